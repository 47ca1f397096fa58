"""A process with given parameters, and its matrices over a block of steps."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.process._autoregression import Block, autoregression_block, stationary_covariance
from pyboomss.process._stationarity import growth_of, is_stationary, made_stationary

ERRORS, NOISE = "errors", "noise"
# An sd of this many ordinary shocks stands for knowing nothing. More would cost digits.
VAGUE = 1e3
_BLOCK_LENGTH = 64  # longer blocks take fewer calls, but more arithmetic for each step
_MOST_GROWTH = 10.0  # of an explosive feedback within a block


class Part(NamedTuple):
    """One of the paths whose sum is the process."""

    name: str
    block: Callable[[int], Block]  # by length
    sd: float  # of its shocks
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
    sigma: float = 1.0  # the sd of the errors' shocks
    states: tuple[Part, ...] = ()
    noise: float = 0.0  # its sd
    feedback: FloatArray = field(default_factory=partial(np.zeros, 0))
    unit: float = 1.0  # the sd of all the shocks of a step together

    @cached_property
    def parts(self) -> tuple[Part, ...]:
        """The errors come first. Their state reaches to their longest lag that is not zero."""
        phi = self.phi[: self.phi.nonzero()[0].max(initial=-1) + 1]
        start = self.sigma**2 * stationary_covariance(phi)
        return Part(ERRORS, partial(autoregression_block, phi), self.sigma, start), *self.states

    @cached_property
    def places(self) -> list[slice]:
        """Of each part in the state, and last of the shifts."""
        places, start = [], 0
        for size in (*(len(part.start) for part in self.parts), len(self.feedback)):
            places.append(slice(start, start + size))
            start += size
        return places

    @cached_property
    def block_length(self) -> int:
        longest = max(_BLOCK_LENGTH, self.places[-1].stop)
        if len(self.feedback) == 0 or is_stationary(self.feedback):
            return longest
        rate = math.log(max(growth_of(self.feedback), 1 + 1e-9))
        return int(np.clip(math.log(_MOST_GROWTH) / rate, 1, longest))

    @cached_property
    def fading(self) -> "Process":
        """With its feedback made stationary."""
        return replace(self, feedback=made_stationary(self.feedback))

    def first_state(self) -> State:
        """Before any reading. The target's values before the first step are taken as real."""
        size = self.places[-1].stop
        covariance = np.zeros((size, size))
        for part, place in zip(self.parts, self.places, strict=False):
            covariance[place, place] = part.start
        return State(np.zeros((size, 1)), covariance)

    def system(self, length: int) -> "System":
        if length not in self._systems:
            self._systems[length] = System(self.parts, self.places, self.feedback, length)
        return self._systems[length]

    @cached_property
    def _systems(self) -> dict[int, "System"]:
        return {}


class System:
    """A process over a block. The rows are the shifts at its steps, and then the state after them.

    rows = `reach` @ state before + `entry` @ (noise - residuals) + what the shocks add
    """

    def __init__(
        self, parts: tuple[Part, ...], places: list[slice], feedback: FloatArray, length: int
    ) -> None:
        self.length = length
        self.blocks = [part.block(length) for part in parts]
        self.has_feedback = len(feedback) > 0
        size = length + places[-1].stop
        steps = slice(length)

        self.reach = np.zeros((size, size - length))
        for block, place in zip(self.blocks, places, strict=False):
            self.reach[steps, place] = block.reach[steps]
            self.reach[length:][place, place] = block.reach[length:]

        self.of_states = np.zeros((size, size))  # the covariance from the states' shocks
        for part, block, place in zip(parts[1:], self.blocks[1:], places[1:], strict=False):
            spread = part.sd**2 * block.spread
            self.of_states[steps, steps] += spread[steps, steps]
            self.of_states[length:][place, steps] = spread[length:, steps]
            self.of_states[steps, length:][:, place] = spread[steps, length:]
            self.of_states[length:, length:][place, place] = spread[length:, length:]

        own = self.blocks[0].loadings
        self.loadings = np.zeros((size, length))  # of the errors' shocks
        self.loadings[: len(own)] = own
        self.entry = np.eye(size, length)
        if self.has_feedback:
            self._feed_back(autoregression_block(feedback, length), places[-1])

    def spread(self, shock_sds: FloatArray | float, noise_sds: FloatArray | float) -> FloatArray:
        """The covariance of the rows, given the state before the block."""
        shocks = self.loadings * shock_sds
        spread = self.of_states + shocks @ shocks.T
        if np.count_nonzero(noise_sds):
            noise = self.entry * noise_sds
            spread += noise @ noise.T
        return spread

    def _feed_back(self, block: Block, place: slice) -> None:
        """Pass the parts' sum through the target's own autoregression."""
        length = self.length
        rows = np.r_[:length, length + place.start : length + place.stop]
        mix = np.eye(len(self.reach))
        mix[rows, :length] = block.loadings
        self.entry = mix[:, :length]
        self.reach = mix @ self.reach
        self.reach[rows, place] = block.reach
        self.of_states = mix @ self.of_states @ mix.T
        self.loadings = mix @ self.loadings
