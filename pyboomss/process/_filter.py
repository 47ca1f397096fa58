"""The Kalman filter, which takes a block of steps at a time.

A block is one multivariate reading, so the work is a few matrix products that need no compiler,
and a gap only leaves rows out. Time and memory grow in proportion to the steps.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.process._matrices import cholesky, solve, transpose
from pyboomss.process._process import VAGUE, Process, State, System
from pyboomss.process._readings import Readings

_BLOCKS_AT_ONCE = 8


class Update(NamedTuple):
    """What the readings of one block do, whatever their values."""

    steps: slice
    system: System
    before: FloatArray  # the covariance of the state before the block
    read: IntArray  # the steps of the block that were read
    reach: FloatArray  # the system's, in the rows of those steps and of the state
    factor: FloatArray  # Cholesky's, of the readings' covariance given all earlier ones
    gain: FloatArray  # the covariance of the whitened readings with the state after the block


class Passed(NamedTuple):
    """What one block does to given columns."""

    update: Update
    before: FloatArray  # the mean of the state
    whitened: FloatArray
    after: FloatArray


class Filter:
    """For one process and one pattern of readings. Columns are residuals, as steps x columns."""

    def __init__(self, process: Process, readings: Readings, start: State | None = None) -> None:
        self.process = process
        self.readings = readings
        self.start = start or process.first_state()
        self.shock_sds = readings.shock_sds(process)
        self.noise_sds = readings.noise_sds(process)
        self._spreads: dict[System, FloatArray] = {}
        self.updates: list[Update] = []
        self.covariance = self.start.covariance  # of the state, after the last step so far
        for steps, read in readings.blocks(process.block_length):
            self._take_in(steps, read)

    @cached_property
    def sds(self) -> FloatArray:
        """By reading: that of its error, given the earlier ones."""
        return np.concatenate([each.factor.diagonal(0, -2, -1) for each in self.updates], axis=-1)

    def whiten(self, columns: FloatArray) -> FloatArray:
        """By reading: its error given the earlier ones, over the sd of that."""
        return np.concatenate([passed.whitened for passed in self.forward(columns)], axis=-2)

    def last_state(self, columns: FloatArray) -> State:
        mean = self.start.mean
        for passed in self.forward(columns):
            mean = passed.after
        return State(mean, self.covariance)

    def forward(self, columns: FloatArray, mean: FloatArray | None = None) -> Iterator[Passed]:
        """Block by block, from the start's mean or another."""
        mean = self.start.mean if mean is None else mean
        if mean.shape[-1] != columns.shape[-1]:
            mean = mean.repeat(columns.shape[-1], axis=-1)
        for update in self.updates:
            system, count = update.system, len(update.read)
            entered = columns[..., update.steps, :]
            expected = update.reach @ mean
            after = expected[..., count:, :]
            if system.has_feedback:
                entered = system.entry @ entered
                after -= entered[..., system.length :, :]
            surprise = entered.take(update.read, -2) - expected[..., :count, :]
            whitened = solve(update.factor, surprise)
            after += transpose(update.gain) @ whitened
            yield Passed(update, mean, whitened, after)
            mean = after

    def spread(self, system: System, steps: slice) -> FloatArray:
        """The covariance of a block's rows, given the state before it."""
        if self.readings.alike and system in self._spreads:
            return self._spreads[system]
        spread = system.spread(self.shock_sds[..., steps], self.noise_sds[..., steps])
        self._spreads[system] = spread
        return spread

    def _has_lost_the_target(self) -> bool:
        """As when an explosive feedback has run through a long gap."""
        variances = self.covariance.diagonal(0, -2, -1)[..., self.process.places[-1]]
        largest = variances.max(axis=-1, initial=0.0)
        return bool((largest > (10 * VAGUE * self.process.unit) ** 2).any())

    def _take_in(self, steps: slice, read: IntArray) -> None:
        process, count = self.process, len(read)
        if count == 0 and self._has_lost_the_target():
            process = process.fading  # more growth would only cost the next reading its digits
        system = process.system(steps.stop - steps.start)
        reach = system.reach
        spread = self.spread(system, steps)
        if count < system.length:
            rows = np.concatenate([read, np.arange(system.length, reach.shape[-2])])
            reach = reach.take(rows, -2)
            spread = spread.take(rows, -2).take(rows, -1)
        joint = reach @ self.covariance @ transpose(reach)
        joint += spread
        factor = cholesky(joint[..., :count, :count])
        gain = solve(factor, joint[..., :count, count:])
        self.updates.append(Update(steps, system, self.covariance, read, reach, factor, gain))
        after = joint[..., count:, count:] - transpose(gain) @ gain
        self.covariance = (after + transpose(after)) / 2


def state_after(
    process: Process, readings: Readings, columns: FloatArray, start: State | None
) -> State:
    """A filter's `last_state`. It takes a stretch at a time, or a batch would fill the memory."""
    state = start or process.first_state()
    length = _BLOCKS_AT_ONCE * process.block_length
    for first in range(0, len(readings.observed), length):
        steps = slice(first, first + length)
        state = Filter(process, readings.during(steps), state).last_state(columns[..., steps, :])
    return state
