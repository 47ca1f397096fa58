"""Rows of a Gram matrix that is computed from the data rather than stored."""

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.samplers.native._structures import Gram


def weighted_columns(gram: Gram, columns: IntArray) -> FloatArray:
    """A'WA x for each column x, where A filters and W weights: times the data, a Gram row."""
    series = gram.data[columns]
    order, length = len(gram.filter) - 1, series.shape[1]
    if order == 0:
        series *= gram.weights
        return series
    filtered = np.zeros((len(columns), length - order))
    for lag in np.flatnonzero(gram.filter):
        filtered += gram.filter[lag] * series[:, order - lag : length - lag]
    filtered *= gram.weights[order:]
    series[:] = 0.0
    for lag in np.flatnonzero(gram.filter):
        series[:, order - lag : length - lag] += gram.filter[lag] * filtered
    return series
