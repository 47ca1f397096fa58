"""What the kernels ask of a Gram matrix, for each of its two kinds.

Each public function picks the right form by type. numba does the same from `COMPILED`, so that it
compiles only the form in use.
"""

from typing import Any

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.samplers.native._structures import DataGram, Gram, StoredGram
from pyboomss.samplers.native._vector_ops import assign, places, times


def gram_rows(gram: Gram, columns: IntArray) -> FloatArray:
    if isinstance(gram, DataGram):
        return _data_rows(gram, columns)
    if len(gram.mix) == 1:
        return gram.terms[:, :, 0].take(columns, 0)
    return gram.terms.take(columns, 0) @ gram.mix


def gram_block(gram: Gram, columns: IntArray) -> FloatArray:
    if isinstance(gram, DataGram):
        return _data_block(gram, columns)
    block = gram.terms.take(columns, 0).take(columns, 1)
    return block[:, :, 0] if len(gram.mix) == 1 else block @ gram.mix


def adopt_filter(gram: Gram, taps: FloatArray, mix: FloatArray) -> None:
    """Filter the data by `taps`, which for stored cross-products means mixing them by `mix`."""
    if isinstance(gram, DataGram):
        _data_filter(gram, taps, mix)
    else:
        _stored_filter(gram, taps, mix)


def adopt_weights(gram: Gram, squares: FloatArray) -> None:
    """Follow new weights, given the data's `squares`. Stored cross-products keep their own."""
    if isinstance(gram, DataGram):
        _data_weights(gram, squares)


def lagged_products(gram: Gram, pairs: IntArray, combination: FloatArray) -> FloatArray:
    """For each pair of lags, the sum of e(t - a) e(t - b), where e = combination @ columns."""
    if isinstance(gram, DataGram):
        return _data_products(gram, pairs, combination)
    columns = combination.nonzero()[0]
    return combination[columns] @ (combination @ gram.terms.take(columns, 0))


def _weighted(gram: DataGram, columns: IntArray) -> FloatArray:
    """A'WA x for each column x, where A filters and W weights: times the data, a Gram row."""
    order, length = len(gram.filter) - 1, gram.data.shape[1]
    if order == 0:
        return gram.data[columns] * gram.weights
    result = np.zeros((len(columns), length))
    for i in range(len(columns)):
        filtered, row = gram.data[columns[i], order:].copy(), result[i]
        for lag in range(1, order + 1):
            if gram.filter[lag] != 0:
                filtered += gram.filter[lag] * gram.data[columns[i], order - lag : length - lag]
        filtered *= gram.weights[order:]
        for lag in range(order + 1):
            if gram.filter[lag] != 0:
                stretch = row[order - lag : length - lag]
                stretch += gram.filter[lag] * filtered
    return result


def _data_rows(gram: DataGram, columns: IntArray) -> FloatArray:
    return _weighted(gram, columns) @ gram.data.T


def _data_block(gram: DataGram, columns: IntArray) -> FloatArray:
    return _weighted(gram, columns) @ gram.data[columns].T


def _data_filter(gram: DataGram, taps: FloatArray, mix: FloatArray) -> None:
    assign(gram.filter, taps)


def _data_weights(gram: DataGram, squares: FloatArray) -> None:
    assign(gram.diagonal, times(squares, gram.weights))


def _stored_weights(gram: StoredGram, squares: FloatArray) -> None:
    pass


def _data_products(gram: DataGram, pairs: IntArray, combination: FloatArray) -> FloatArray:
    columns, q = combination.nonzero()[0], len(gram.filter) - 1
    series, products = combination[columns] @ gram.data[columns], np.empty(pairs.shape[1])
    n = len(series)
    for m in range(len(products)):
        a, b = pairs[0, m], pairs[1, m]
        products[m] = (series[q - a : n - a] * gram.weights[q:]) @ series[q - b : n - b]
    return products


def _stored_filter(gram: StoredGram, taps: FloatArray, mix: FloatArray) -> None:
    assign(gram.mix, mix)


def _mixed(terms: FloatArray, mix: FloatArray, i: int, j: int) -> float:
    total = 0.0
    for m in range(len(mix)):
        total += terms[i, j, m] * mix[m]
    return total


def _stored_rows(gram: StoredGram, columns: IntArray) -> FloatArray:
    terms, mix, rows = gram.terms, gram.mix, np.empty((len(columns), len(gram.terms)))
    for i in range(len(columns)):
        if len(mix) == 1:
            for k in range(len(terms)):
                rows[i, k] = terms[columns[i], k, 0]
        else:
            for k in range(len(terms)):
                rows[i, k] = _mixed(terms, mix, columns[i], k)
    return rows


def _stored_block(gram: StoredGram, columns: IntArray) -> FloatArray:
    terms, mix, block = gram.terms, gram.mix, np.empty((len(columns), len(columns)))
    for i in range(len(columns)):
        for k in range(i + 1):
            block[i, k] = block[k, i] = _mixed(terms, mix, columns[i], columns[k])
    return block


def _stored_products(gram: StoredGram, pairs: IntArray, combination: FloatArray) -> FloatArray:
    terms, columns, products = gram.terms, places(combination != 0), np.zeros(len(gram.mix))
    for i in range(len(columns)):
        for k in range(i + 1):
            first, second = columns[i], columns[k]
            weight = combination[first] * combination[second] * (1 + (k < i))
            for m in range(len(products)):
                products[m] += weight * terms[first, second, m]
    return products


COMPILED: dict[Any, dict[type, Any]] = {
    gram_rows: {StoredGram: _stored_rows, DataGram: _data_rows},
    gram_block: {StoredGram: _stored_block, DataGram: _data_block},
    adopt_filter: {StoredGram: _stored_filter, DataGram: _data_filter},
    adopt_weights: {StoredGram: _stored_weights, DataGram: _data_weights},
    lagged_products: {StoredGram: _stored_products, DataGram: _data_products},
}
