"""What the target's missing lags are expected to be, given only the readings before each row.

An interpolated yesterday contains today, and biases a regression on it. An expected yesterday does
not: its error is unrelated to all that was known, and only adds to the row's variance.
"""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._filter import Filter, Passed, solve
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings

WARM_UP = 32  # steps, beyond the lags, in which the filter forgets that it began on fills


class Expected(NamedTuple):
    """For the rows with a real value that have a gap among their lags."""

    rows: IntArray
    shifts: FloatArray  # rows x lags from 0, at which there is none
    weights: FloatArray  # one over the sd of the row's error, in those of a shock

    def among(self, wanted: BoolArray) -> "Expected":
        """`wanted` is by step."""
        return Expected._make(part[wanted[self.rows]] for part in self)

    def filtered(self, taps: FloatArray, lags: IntArray) -> FloatArray:
        """rows x `lags`: the shifts of the target, filtered by `taps`, at those lags."""
        return self.shifts[:, lags[:, None] + np.arange(len(taps))] @ taps

    def with_volatility(self, observed: BoolArray, weights: FloatArray) -> "Expected":
        """What a row gains in variance comes from the missing step, which may have been wild."""
        last_missing = np.maximum.accumulate(np.where(observed, 0, np.arange(len(observed))))
        relative_size = weights[self.rows] / weights[last_missing[self.rows]]
        gained = (self.weights**-2 - 1) * relative_size**2
        return self._replace(weights=(1 + gained) ** -0.5)


def expected_lags(misfit: FloatArray, observed: BoolArray, feedback: FloatArray) -> Expected:
    """`misfit` holds the shocks that the fills imply, if the target has this `feedback`."""
    depth = len(feedback)
    missing_before = np.concatenate(([0], np.cumsum(~observed)))
    earliest_lag = (np.arange(len(observed)) - depth).clip(0)
    rows = np.flatnonzero(observed & (missing_before[:-1] > missing_before[earliest_lag]))
    if len(rows) == 0:
        return Expected(rows, np.zeros((0, depth + 1)), np.zeros(0))
    times, read, places = _near_gaps(rows, observed, depth)
    filtered = Filter(Process(feedback=feedback), Readings(read))
    blocks = filtered.forward(misfit[times, None])
    lags = np.concatenate([_lags_in(filtered, block, misfit[times]) for block in blocks])
    readings = np.cumsum(read)[places] - 1
    return Expected(rows, np.c_[np.zeros(len(rows)), lags[readings]], 1 / filtered.sds[readings])


def _near_gaps(
    rows: IntArray, observed: BoolArray, depth: int
) -> tuple[IntArray, BoolArray, IntArray]:
    """The stretches that lead up to `rows`, end to end: their times, which are read, and `rows`.

    Rows close together share a stretch. Each opens with `depth` steps taken as read, so that the
    filter forgets the stretch before.
    """
    length = max(WARM_UP, 2 * depth)
    groups, group_of, counts = np.unique(rows // length, return_inverse=True, return_counts=True)
    missing = np.flatnonzero(~observed)
    first_gaps = missing[np.searchsorted(missing, groups * length - WARM_UP - depth)]
    starts = first_gaps - depth
    sizes = rows[np.cumsum(counts) - 1] + 1 - starts
    offsets = np.cumsum(sizes) - sizes
    into = np.arange(sizes.sum()) - np.repeat(offsets, sizes)
    times = (np.repeat(starts, sizes) + into).clip(0)
    return times, observed[times] | (into < depth), rows + (offsets - starts)[group_of]


def _lags_in(filtered: Filter, block: Passed, misfit: FloatArray) -> FloatArray:
    """By reading of one block: the expected shifts at its lags."""
    update, system = block.update, block.update.system
    length, depth, count = system.length, len(block.before), len(update.read)
    if count == length and not abs(update.before).max() > 1e-12:
        return np.zeros((count, depth))
    # Both run over the shifts in order of time: those before the block, and then its own.
    own = system.reach[:length] @ block.before[:, 0] - system.entry[:length] @ misfit[update.steps]
    means = np.concatenate([block.before[::-1, 0], own])
    with_earlier = update.reach[:count] @ update.before[:, ::-1]
    with_own = filtered.joint_covariance(update)[update.read, :length]
    moves = solve(update.factor, np.hstack([with_earlier, with_own])) * block.whitened
    before_each = means + np.cumsum(moves, axis=0) - moves
    lags = update.read[:, None] + np.arange(depth)[::-1]
    return before_each[np.arange(count)[:, None], lags]
