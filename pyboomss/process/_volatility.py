"""Shocks whose size varies, so that a few storms do not decide the fit for every calm day."""

import numpy as np

from pyboomss._types import FloatArray


def shock_sizes(foretold: FloatArray) -> FloatArray:
    """In those of ordinary steps.

    No step counts for more than an ordinary one, lest a spell of frozen readings decide the fit.
    """
    return np.maximum(foretold, 1.0)


def absolute_errors(
    columns: FloatArray, y: FloatArray, ridge: FloatArray, sizes: FloatArray
) -> FloatArray:
    """Of a ridge regression in which each row is divided by the size of its shock."""
    weighted = columns.T / sizes**2
    coefficients = np.linalg.solve(weighted @ columns + np.diag(ridge), weighted @ y)
    return np.abs(y - columns @ coefficients)


def foretelling(columns: FloatArray, errors: FloatArray) -> FloatArray:
    """The coefficients by which `columns` give the size of each error, over the mean size."""
    return np.linalg.lstsq(columns, errors / errors.mean(), rcond=None)[0]
