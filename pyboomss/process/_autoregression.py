"""An autoregression: its filter on a complete series, and how it moves over a block of steps."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from pyboomss._types import FloatArray, IntArray


class Block(NamedTuple):
    """How one part of a process moves over some steps.

    The rows are its value at each step, and then its state after the last.
    """

    reach: FloatArray  # by entry of its state before the first step
    loadings: FloatArray  # by shock of sd 1
    spread: FloatArray  # the covariance that those shocks give

    @classmethod
    def of(cls, reach: FloatArray, loadings: FloatArray) -> "Block":
        return cls(reach, loadings, loadings @ loadings.T)


def taps_of(phi: FloatArray) -> FloatArray:
    """The weights, by lag from 0, that turn an autoregression into its shocks."""
    return np.concatenate(((1.0,), -phi))


def shocks_of(series: FloatArray, phi: FloatArray) -> FloatArray:
    """From the first step that has all its lags. Time is the last axis, and NaN spreads."""
    order = len(phi)
    length = series.shape[-1]
    shocks = series[..., order:].copy()
    for lag in np.flatnonzero(phi) + 1:
        shocks -= phi[lag - 1] * series[..., order - lag : length - lag]
    return shocks


def shocks_from_rest(series: FloatArray, phi: FloatArray) -> FloatArray:
    """At every step, as if the series had been zero before its first."""
    return np.convolve(series, taps_of(phi))[: len(series)]


def in_series(first: FloatArray, second: FloatArray) -> FloatArray:
    """The one autoregression that two make, where the values of one are the other's shocks."""
    return -np.convolve(taps_of(first), taps_of(second))[1:]


def autoregression_block(phi: FloatArray, length: int) -> Block:
    """Its state is its last values, the latest first."""
    order = len(phi)
    if order == 0:
        return _white_block(length)
    size = order + length
    taps = np.zeros(size + 1)
    taps[: order + 1] = taps_of(phi)
    to_shocks = taps[lags_in_block(order, length)]
    # By row, the earlier values and the new; by column, the earlier values and the shocks.
    effects = lapack.dtrtri(to_shocks, lower=1)[0]
    rows = np.concatenate([effects[order:], effects[length:][::-1]])
    return Block.of(rows[:, :order][:, ::-1], rows[:, order:])


def stationary_covariance(phi: FloatArray) -> FloatArray:
    """Of the state, for shocks of sd 1, by the Yule-Walker equations."""
    order = len(phi)
    if order <= 1:
        return np.diag(1 / (1 - phi**2))
    lags = np.arange(order + 1)
    apart = abs(lags[:, None] - lags)
    equations = np.zeros((order + 1, order + 1))
    np.add.at(equations, (lags[:, None], apart), taps_of(phi))
    covariances = lapack.dgesv(equations, np.eye(order + 1)[0])[2]
    return covariances[apart[:order, :order]]


@lru_cache(maxsize=64)
def _white_block(length: int) -> Block:
    return Block.of(np.zeros((length, 0)), np.eye(length))


@lru_cache(maxsize=64)
def lags_in_block(order: int, length: int) -> IntArray:
    """For each pair of steps, the lag from one to the other; or -1 where there is no tap."""
    steps = np.arange(order + length)
    lags = (steps[:, None] - steps).clip(-1)
    lags[:order][lags[:order] > 0] = -1  # the earlier values are given, and have no shocks
    return lags
