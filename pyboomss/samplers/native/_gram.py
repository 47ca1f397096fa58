"""What the kernels ask of a Gram matrix, for each of its two kinds.

Each public function picks the right form by type. numba does the same from `COMPILED`, so that it
compiles only the form in use.
"""

from typing import Any

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.samplers.native._structures import DataGram, Gram, StoredGram
from pyboomss.samplers.native._vector_ops import assign


def gram_rows(gram: Gram, columns: IntArray) -> FloatArray:
    if isinstance(gram, DataGram):
        return _data_rows(gram, columns)
    if len(gram.mix) == 1:
        return gram.terms[:, 0].take(columns, 0)
    return gram.mix @ gram.terms.take(columns, 0)


def gram_block(gram: Gram, columns: IntArray) -> FloatArray:
    if isinstance(gram, DataGram):
        return _data_block(gram, columns)
    return gram_rows(gram, columns).take(columns, 1)


def adopt_filter(gram: Gram, taps: FloatArray, mix: FloatArray) -> None:
    """Filter the data by `taps`, which for stored cross-products means mixing them by `mix`."""
    if isinstance(gram, DataGram):
        _data_filter(gram, taps, mix)
    else:
        _stored_filter(gram, taps, mix)


def lagged_products(gram: Gram, pairs: IntArray, combination: FloatArray) -> FloatArray:
    """For each pair of lags, the sum of e(t - a) e(t - b), where e = combination @ columns."""
    if isinstance(gram, DataGram):
        return _data_products(gram, pairs, combination)
    columns = combination.nonzero()[0]
    return combination[columns] @ (gram.terms.take(columns, 0) @ combination)


def _weighted(gram: DataGram, columns: IntArray) -> FloatArray:
    """A'WA x for each column x, where A filters and W weights: times the data, a Gram row."""
    order, length = len(gram.filter) - 1, gram.data.shape[1]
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


def _stored_rows(gram: StoredGram, columns: IntArray) -> FloatArray:
    rows = np.zeros((len(columns), gram.terms.shape[2]))
    for m in range(len(gram.mix)):
        share = gram.mix[m]
        if share != 0:
            for i in range(len(columns)):
                row, term = rows[i], gram.terms[columns[i], m]
                for k in range(len(row)):
                    row[k] += share * term[k]
    return rows


def _stored_block(gram: StoredGram, columns: IntArray) -> FloatArray:
    block = np.zeros((len(columns), len(columns)))
    for m in range(len(gram.mix)):
        if gram.mix[m] != 0:
            for i in range(len(columns)):
                for k in range(len(columns)):
                    block[i, k] += gram.mix[m] * gram.terms[columns[i], m, columns[k]]
    return block


def _stored_products(gram: StoredGram, pairs: IntArray, combination: FloatArray) -> FloatArray:
    columns, products = combination.nonzero()[0], np.zeros(len(gram.mix))
    for i in range(len(columns)):
        for m in range(len(products)):
            term = gram.terms[columns[i], m]
            total = term[columns[i]] * combination[columns[i]]
            for k in range(i):
                total += 2 * term[columns[k]] * combination[columns[k]]
            products[m] += total * combination[columns[i]]
    return products


COMPILED: dict[Any, dict[type, Any]] = {
    gram_rows: {StoredGram: _stored_rows, DataGram: _data_rows},
    gram_block: {StoredGram: _stored_block, DataGram: _data_block},
    adopt_filter: {StoredGram: _stored_filter, DataGram: _data_filter},
    lagged_products: {StoredGram: _stored_products, DataGram: _data_products},
}
