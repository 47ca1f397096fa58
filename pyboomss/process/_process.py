"""A process with given parameters, and its matrices over a block of steps.

The parameters may be a batch: many values of each, along a first axis that every matrix then has.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, Numbers
from pyboomss.process._autoregression import Block, autoregression_block, stationary_covariance
from pyboomss.process._matrices import by_matrix, transpose
from pyboomss.process._stationarity import are_stationary, growth_of, made_stationary

ERRORS, NOISE = "errors", "noise"
# An sd of this many ordinary shocks stands for knowing nothing. More would cost digits.
VAGUE = 1e3
# Longer blocks take fewer calls, but more arithmetic for each step. A batch shares its calls.
_BLOCK_LENGTH, _BLOCK_LENGTH_OF_A_BATCH = 64, 32
_MOST_GROWTH = 10.0  # of an explosive feedback within a block


class Part(NamedTuple):
    """One of the paths whose sum is the process."""

    name: str
    block: Callable[[int], Block]  # by length
    sd: Numbers  # of its shocks
    start: FloatArray  # the covariance of its state before the first step


class State(NamedTuple):
    """The parts' states one after another, and then the last shifts, the latest first."""

    mean: FloatArray  # entries x columns
    covariance: FloatArray


@dataclass(frozen=True)
class Process:
    """target = its own lags times `feedback` + the other terms + errors + states + noise.

    A gap in the target holds a fill. Its *shift* is the true value less that fill, and is zero at
    a reading. So the process less the residuals is the shock of an autoregression of the shifts.
    """

    phi: FloatArray = field(default_factory=partial(np.zeros, 0))  # of the errors; stationary
    sigma: Numbers = 1.0  # the sd of the errors' shocks
    states: tuple[Part, ...] = ()
    noise: Numbers = 0.0  # its sd
    feedback: FloatArray = field(default_factory=partial(np.zeros, 0))
    unit: Numbers = 1.0  # the sd of all the shocks of a step together

    @property
    def batch(self) -> tuple[int, ...]:
        """Its shape; empty for one process."""
        return self.phi.shape[:-1]

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The errors come first. Their state reaches to their longest lag that is not zero."""
        phi = self.phi[..., : self.phi.nonzero()[-1].max(initial=-1) + 1]
        start = by_matrix(self.sigma) ** 2 * stationary_covariance(phi)
        return Part(ERRORS, partial(autoregression_block, phi), self.sigma, start), *self.states

    @cached_property
    def places(self) -> list[slice]:
        """Of each part in the state, and last of the shifts."""
        places, start = [], 0
        for size in (*(part.start.shape[-1] for part in self.parts), self.feedback.shape[-1]):
            places.append(slice(start, start + size))
            start += size
        return places

    @cached_property
    def block_length(self) -> int:
        usual = _BLOCK_LENGTH_OF_A_BATCH if self.batch else _BLOCK_LENGTH
        longest = max(usual, self.places[-1].stop)
        feedbacks = np.atleast_2d(self.feedback)
        if feedbacks.size == 0 or are_stationary(feedbacks).all():
            return longest
        rate = math.log(max(*map(growth_of, feedbacks), 1 + 1e-9))
        return int(np.clip(math.log(_MOST_GROWTH) / rate, 1, longest))

    @cached_property
    def fading(self) -> "Process":
        """With its feedback made stationary."""
        return replace(self, feedback=made_stationary(self.feedback))

    def first_state(self) -> State:
        """Before any reading. The target's values before the first step are taken as real."""
        size = self.places[-1].stop
        covariance = np.zeros((*self.batch, size, size))
        for part, place in zip(self.parts, self.places, strict=False):
            covariance[..., place, place] = part.start
        return State(np.zeros((*self.batch, size, 1)), covariance)

    def state_in(self, batch: State, row: int) -> State:
        """Its own, in a batch whose other rows may reach to longer error lags."""
        size, errors = batch.covariance.shape[-1], self.places[0].stop
        own = np.r_[:errors, size - self.places[-1].stop + errors : size]
        return State(batch.mean[row, own], batch.covariance[row][np.ix_(own, own)])

    def system(self, length: int) -> "System":
        if length not in self._systems:
            self._systems[length] = System(self, length)
        return self._systems[length]

    @cached_property
    def _systems(self) -> dict[int, "System"]:
        return {}


class System:
    """A process over a block. The rows are the shifts at its steps, and then the state after them.

    rows = `reach` @ state before + `entry` @ (noise - residuals) + what the shocks add
    """

    def __init__(self, process: Process, length: int) -> None:
        parts, places = process.parts, process.places
        self.length = length
        self.blocks = [part.block(length) for part in parts]
        self.has_feedback = process.feedback.size > 0
        size = length + places[-1].stop
        steps, state = slice(length), slice(length, None)
        rows = [slice(length + place.start, length + place.stop) for place in places]

        self.reach = np.zeros((*process.batch, size, size - length))
        for block, place, own in zip(self.blocks, places, rows, strict=False):
            self.reach[..., steps, place] = block.reach[..., steps, :]
            self.reach[..., own, place] = block.reach[..., state, :]

        self.of_states = np.zeros((*process.batch, size, size))  # the covariance from their shocks
        for part, block, own in zip(parts[1:], self.blocks[1:], rows[1:], strict=False):
            spread = by_matrix(part.sd) ** 2 * block.spread
            self.of_states[..., steps, steps] += spread[..., steps, steps]
            self.of_states[..., own, steps] = spread[..., state, steps]
            self.of_states[..., steps, own] = spread[..., steps, state]
            self.of_states[..., own, own] = spread[..., state, state]

        self.loadings = np.zeros((*process.batch, size, length))  # of the errors' shocks
        self.loadings[..., : rows[0].stop, :] = self.blocks[0].loadings
        self.entry = np.eye(size, length)
        if self.has_feedback:
            self._feed_back(autoregression_block(process.feedback, length), places[-1])

    def spread(self, shock_sds: FloatArray, noise_sds: FloatArray) -> FloatArray:
        """The covariance of the rows, given the state before the block."""
        shocks = self.loadings * shock_sds[..., None, :]
        spread = shocks @ transpose(shocks)
        spread += self.of_states
        if np.count_nonzero(noise_sds):
            noise = self.entry * noise_sds[..., None, :]
            spread += noise @ transpose(noise)
        return spread

    def _feed_back(self, block: Block, place: slice) -> None:
        """Pass the parts' sum through the target's own autoregression."""
        length = self.length
        *batch, size, _ = self.reach.shape
        rows = np.r_[:length, length + place.start : length + place.stop]
        mix = np.tile(np.eye(size), (*batch, 1, 1))
        mix[..., rows, :length] = block.loadings
        self.entry = mix[..., :length]
        self.reach = mix @ self.reach
        self.reach[..., rows, place] = block.reach
        self.of_states = mix @ self.of_states @ transpose(mix)
        self.loadings = mix @ self.loadings
