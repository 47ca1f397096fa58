"""What the target's missing lags are expected to be, given only the readings before each row.

An interpolated yesterday contains today, and biases a regression on it. An expected yesterday does
not: its error is unrelated to all that was known, and only adds to the row's variance.
"""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._filter import Filter, Passed
from pyboomss.process._matrices import solve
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
        """What a row gains in variance comes from the missing step, which may be an outlier."""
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
    times, read, wanted = _leading_up_to(rows, observed, depth)
    near, readings = Readings(read).near_gaps(depth)
    misfit = misfit[times[near]]
    filtered = Filter(Process(feedback=feedback), readings)
    blocks = filtered.forward(misfit[:, None])
    lags = np.concatenate([_lags_in(filtered, block, misfit) for block in blocks])
    wanted = wanted[near][readings.observed]
    return Expected(rows, np.c_[np.zeros(len(rows)), lags[wanted]], 1 / filtered.sds[wanted])


def _leading_up_to(
    rows: IntArray, observed: BoolArray, depth: int
) -> tuple[IntArray, BoolArray, BoolArray]:
    """Stretches of steps, end to end: their times, which are read, and which are the `rows`.

    Rows close together share a stretch. It reaches back a warm-up, or to the last `depth` readings
    in a row. It opens with `depth` steps taken as read, so the filter forgets the stretch before.
    """
    length = max(WARM_UP, 2 * depth)
    groups, firsts, counts = np.unique(rows // length, return_index=True, return_counts=True)
    missing = np.flatnonzero(~observed)
    after_clear_runs = missing[np.diff(missing, prepend=-depth - 1) > depth]
    first_gaps = np.maximum(
        missing[np.searchsorted(missing, groups * length - WARM_UP - depth)],
        after_clear_runs[np.searchsorted(after_clear_runs, rows[firsts]) - 1],
    )
    starts = first_gaps - depth
    sizes = rows[firsts + counts - 1] + 1 - starts
    offsets = np.cumsum(sizes) - sizes
    into = np.arange(sizes.sum()) - np.repeat(offsets, sizes)
    times = (np.repeat(starts, sizes) + into).clip(0)
    wanted = np.zeros(len(times), dtype=bool)
    wanted[rows + np.repeat(offsets - starts, counts)] = True
    return times, observed[times] | (into < depth), wanted


def _lags_in(filtered: Filter, block: Passed, misfit: FloatArray) -> FloatArray:
    """By reading of one block: the expected shifts at its lags."""
    update, system = block.update, block.update.system
    depth, count = len(block.before), len(update.read)
    missing = (~filtered.readings.observed[update.steps]).nonzero()[0]
    # The shifts that are not known to be zero: those before the block, and those in its gaps
    reach = np.concatenate([np.eye(depth)[::-1], system.reach[missing]])
    means = reach @ block.before[:, 0]
    means[depth:] -= system.entry[missing] @ misfit[update.steps]
    with_readings = update.reach[:count] @ update.before @ reach.T
    with_readings[:, depth:] += filtered.spread(system, update.steps)[missing][:, update.read].T
    moves = solve(update.factor, with_readings) * block.whitened
    before_each = means + moves.cumsum(axis=0) - moves

    by_step = np.zeros((count, depth + system.length))
    by_step[:, :depth] = before_each[:, :depth]
    by_step[:, depth + missing] = before_each[:, depth:]
    return by_step[np.arange(count)[:, None], update.read[:, None] + np.arange(depth)[::-1]]
