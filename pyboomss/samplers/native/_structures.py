"""What the kernels are given: named tuples of arrays and numbers, which numba accepts."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray


class StoredGram(NamedTuple):
    """The Gram matrix of [X, y] as a mix of stored ones: `terms @ mix`."""

    terms: FloatArray
    mix: FloatArray
    diagonal: FloatArray

    @classmethod
    def of(cls, matrix: FloatArray) -> "StoredGram":
        return cls(np.ascontiguousarray(matrix)[:, :, None], np.ones(1), matrix.diagonal().copy())


class DataGram(NamedTuple):
    """The Gram matrix of `data` (columns x time) once filtered along time, and weighted."""

    data: FloatArray
    filter: FloatArray
    weights: FloatArray
    diagonal: FloatArray

    @classmethod
    def of(cls, data: FloatArray) -> "DataGram":
        return cls(data, np.ones(1), np.ones(data.shape[1]), np.einsum("jt,jt->j", data, data))


# A kernel takes only the rows that it needs, so neither kind is ever formed whole.
Gram = StoredGram | DataGram


class Slab(NamedTuple):
    """The coefficients' prior. Its precision is `weight * base + diag(ridge)`, over sigma^2."""

    base: FloatArray
    weight: float
    ridge: FloatArray
    mean: FloatArray
    log_odds: FloatArray  # of inclusion; infinite for a column that is forced in or out
    off_zero: IntArray  # columns that can flip and whose prior mean is not zero
    keys: IntArray  # a model's key is the XOR of its columns' keys


class Noise(NamedTuple):
    """The prior of sigma, and the sample size."""

    df: float  # rows plus the prior's degrees of freedom
    prior_ss: float
    upper_limit: float


class ModeTable(NamedTuple):
    """Good models found before sampling, between which a chain may jump. Sorted by key."""

    keys: IntArray
    models: BoolArray
    cumulative: FloatArray  # of the probabilities with which a jump lands on each

    @classmethod
    def empty(cls, columns: int) -> "ModeTable":
        return cls(np.empty(0, np.int64), np.empty((0, columns), np.bool_), np.empty(0))


def column_keys(count: int) -> IntArray:
    """Random, so that two models share a key with a chance of one in 2^63."""
    return np.random.default_rng(0).integers(1, 2**63, size=count)
