"""An autoregression: its filter on a complete series, and how it moves over a block of steps."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.process._matrices import solve, transpose


@dataclass(frozen=True)
class Block:
    """How one part of a process moves over some steps.

    The rows are its value at each step, and then its state after the last.
    """

    reach: FloatArray  # by entry of its state before the first step
    loadings: FloatArray  # by shock of sd 1

    @cached_property
    def spread(self) -> FloatArray:
        """The covariance that those shocks give."""
        return self.loadings @ transpose(self.loadings)


def taps_of(phi: FloatArray) -> FloatArray:
    """The weights, by lag from 0, that turn an autoregression into its shocks."""
    return np.concatenate((np.ones((*phi.shape[:-1], 1)), -phi), axis=-1)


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
    *batch, order = phi.shape
    if order == 0:
        return _white_block(length)
    lags = lags_in_block(length)
    impulse = np.zeros((*batch, length, 1))
    impulse[..., 0, 0] = 1.0
    response = solve(_padded(taps_of(phi), length)[..., lags], impulse)[..., 0]
    of_shocks = _padded(response, length)[..., lags]
    # The earlier values act as shocks in the first steps.
    first = min(order, length)
    as_shocks = _padded(phi, 2 * order)[..., np.add.outer(np.arange(first), np.arange(order))]
    reach = _with_state(of_shocks[..., :first] @ as_shocks, np.eye(order))
    return Block(reach, _with_state(of_shocks, np.zeros((order, length))))


def stationary_covariance(phi: FloatArray) -> FloatArray:
    """Of the state, for shocks of sd 1, by the Yule-Walker equations."""
    order = phi.shape[-1]
    if order <= 1:
        return np.eye(order) / (1 - phi[..., None] ** 2)
    lags = np.arange(order + 1)
    apart: IntArray = np.abs(np.subtract.outer(lags, lags))
    equations = np.einsum("...k,jkl->...jl", taps_of(phi), np.eye(order + 1)[apart])
    return np.linalg.inv(equations)[..., apart[:order, :order], 0]


@lru_cache(maxsize=64)
def lags_in_block(length: int) -> IntArray:
    """For each pair of steps, the lag from one to the other; or -1 from a later one."""
    steps = np.arange(length)
    return (steps[:, None] - steps).clip(-1)


@lru_cache(maxsize=64)
def _white_block(length: int) -> Block:
    return Block(np.zeros((length, 0)), np.eye(length))


def _padded(values: FloatArray, length: int) -> FloatArray:
    """With zeros up to that length, and one more for a lag of -1."""
    padded = np.zeros((*values.shape[:-1], max(length, values.shape[-1]) + 1))
    padded[..., : values.shape[-1]] = values
    return padded


def _with_state(rows: FloatArray, before: FloatArray) -> FloatArray:
    """The rows of a block's steps, and then those of the state that follows the one `before`."""
    order, length = len(before), rows.shape[-2]
    kept = before[: max(order - length, 0)]
    kept = np.broadcast_to(kept, (*rows.shape[:-2], *kept.shape))
    return np.concatenate([rows, rows[..., : -order - 1 : -1, :], kept], axis=-2)
