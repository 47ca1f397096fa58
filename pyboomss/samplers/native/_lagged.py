"""Cross-products of a design's lags, from which the Gram matrix under any filter follows."""

from functools import cache

import numpy as np

from pyboomss._types import FloatArray, IntArray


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


def pair_terms(wide_gram: FloatArray, q: int) -> FloatArray:
    """`terms[i, m, j]`: the sum over t of z_i(t - a) z_j(t - b) for pair m, made symmetric.

    `wide_gram` is the Gram matrix of the rows [z(t), z(t - 1), ..., z(t - q)].
    """
    width, (first, second) = len(wide_gram) // (q + 1), lag_pairs(q)
    blocks = wide_gram.reshape(q + 1, width, q + 1, width)[first, :, second]
    return np.ascontiguousarray((blocks + blocks.transpose(0, 2, 1)).transpose(1, 0, 2)) / 2
