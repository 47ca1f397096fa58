"""Cross-products of a design's lags, from which the Gram matrix under any filter follows."""

from functools import cache

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.samplers.native._structures import Gram, StoredGram


@cache
def lag_pairs(q: int) -> IntArray:
    """Each pair of lags 0 <= a <= b <= q, as two rows."""
    return np.array(np.triu_indices(q + 1))


@cache
def pair_numbers(q: int) -> IntArray:
    """For lags a and b, in either order, their place in `lag_pairs`."""
    first, second = lag_pairs(q)
    numbers = np.empty((q + 1, q + 1), np.int64)
    numbers[first, second] = numbers[second, first] = np.arange(len(first))
    return numbers


def by_column(wide_gram: FloatArray, q: int) -> FloatArray:
    """`products[i, a, b, j]`: the sum over t of z_i(t - a) z_j(t - b).

    `wide_gram` is the Gram matrix of the rows [z(t), z(t - 1), ..., z(t - q)].
    """
    width = len(wide_gram) // (q + 1)
    return wide_gram.reshape(q + 1, width, q + 1, width).transpose(1, 0, 2, 3)


def pair_terms(products: FloatArray) -> FloatArray:
    """`terms[i, j, m]`: the products for pair m, averaged over the two orders of its lags."""
    first, second = lag_pairs(products.shape[1] - 1)
    both = products[:, first, second] + products[:, second, first]
    return np.ascontiguousarray(both.transpose(0, 2, 1)) / 2


def terms_of(gram: Gram, columns: IntArray) -> FloatArray:
    """`pair_terms` among some columns."""
    if isinstance(gram, StoredGram):
        return gram.terms[columns[:, None], columns]
    q, data, times = len(gram.filter) - 1, gram.data[columns], np.flatnonzero(gram.weights)
    wide = np.concatenate([data[:, times - lag] for lag in range(q + 1)])
    wide *= np.sqrt(gram.weights[times])
    return pair_terms(by_column(wide @ wide.T, q))


def linearized_gram(products: FloatArray, beta: FloatArray, phi: FloatArray) -> FloatArray:
    """The Gram matrix of the regression that the joint model is, to first order about a point.

    Its columns are the filtered X, the lags of the errors e, and the response: the filtered y
    plus the part of e that its lags explain.
    """
    p, q, taps, combination = len(beta), len(phi), np.r_[1.0, -phi], np.r_[-beta, 1.0]
    # As few, large products: NumPy is slow on stacks of small ones.
    half_filtered = (taps @ products.reshape(p + 1, q + 1, -1)).reshape(p + 1, q + 1, p + 1)
    with_errors = (combination @ products.reshape(p + 1, -1)).reshape(q + 1, q + 1, p + 1)[1:]
    cross, errors = taps @ with_errors, with_errors[:, 1:] @ combination
    gram = np.block([[taps @ half_filtered, cross.T], [cross, errors]])
    gram[p] += phi @ gram[p + 1 :]
    gram[:, p] += gram[:, p + 1 :] @ phi
    order = np.r_[:p, p + 1 : p + 1 + q, p]
    return gram[np.ix_(order, order)]
