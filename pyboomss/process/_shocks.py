"""The shocks of simulated futures."""

from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from pyboomss._types import FloatArray


def future_shocks(
    sigma: FloatArray,
    nu: FloatArray | None,
    shape: FloatArray | None,
    steps: int,
    rng: np.random.Generator,
) -> FloatArray:
    """paths x steps, for each path's `sigma`: with a given `shape`, or Student's, or normal.

    Shuffled quantiles, in place of random normals, take most noise out of the bounds.
    """
    quantiles = _normal_quantiles(len(sigma)) if shape is None else shape
    shocks = np.empty((steps, len(sigma)))
    for row in shocks:
        row[:] = rng.permutation(quantiles)
        if shape is None and nu is not None:
            row /= np.sqrt(rng.chisquare(nu) / nu)
    return (shocks * sigma).T


def shape_of(shocks: FloatArray, count: int) -> FloatArray:
    """The means of `count` equal shares of the shocks, in order of size, about their mean."""
    shocks = np.sort(shocks[~np.isnan(shocks)])
    sums = np.r_[0, np.cumsum(shocks - shocks.mean())]
    edges = np.linspace(0, len(shocks), count + 1)
    return np.diff(np.interp(edges, np.arange(len(sums)), sums)) * count / len(shocks)


@lru_cache(maxsize=8)
def _normal_quantiles(count: int) -> FloatArray:
    return ndtri((np.arange(count) + 0.5) / count)
