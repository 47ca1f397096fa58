"""The states that a user may ask for: their settings, their priors and their parts.

Every sd is a multiple of that of the errors' shocks over the usual interval between readings, so no
prior has units. Its log is normal and very wide: the data can all but switch a state off.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import ClassVar, NamedTuple

import numpy as np

from pyboomss._checks import is_list, number_between, switch, whole_number
from pyboomss._types import FloatArray, Numbers
from pyboomss.errors import InputError
from pyboomss.process._autoregression import Block, autoregression_block, lags_in_block
from pyboomss.process._matrices import by_matrix
from pyboomss.process._process import VAGUE, Part
from pyboomss.storage._schema import stored

_VAGUE_SLOPE = VAGUE / 10
_RECORDS_A_HALF_LIFE = 30
MOST_HARMONICS = 200


class Unknown(NamedTuple):
    """The normal prior of a parameter's log, and where searches for its modes start."""

    mean: float
    sd: float
    if_steady: float  # where its state explains little
    if_free: float  # where its state explains all that drifts
    switch: bool = False  # a low value turns a drift off


_DRIFT = Unknown(mean=-2.0, sd=3.0, if_steady=-5.0, if_free=0.0, switch=True)
_STEADY_SLOPE = Unknown(mean=-1.0, sd=2.0, if_steady=-2.0, if_free=0.0)
_SIZE = Unknown(mean=0.0, sd=3.0, if_steady=0.0, if_free=0.0)


class Values(NamedTuple):
    """A state's parameters, by step and in the order of its `_labels`."""

    values: tuple[Numbers, ...]
    variance: Numbers  # that its shocks add over the usual interval


@dataclass(frozen=True)
class StateKind:
    _LABELS: ClassVar[tuple[str, ...]]

    @property
    def _labels(self) -> tuple[str, ...]:
        """Of its parameters. Those that end in "sd" are in the target's units."""
        return self._LABELS

    def _unknowns(self, readings: int) -> list[Unknown]:
        raise NotImplementedError

    def _values(self, unknowns: Sequence[Numbers], interval: float) -> Values:
        raise NotImplementedError

    def _part(self, name: str, values: Sequence[Numbers], vague: Numbers, unit: Numbers) -> Part:
        """`vague` is the sd of where it starts, if it has to find the target's height."""
        raise NotImplementedError


@stored("Level")
@dataclass(frozen=True)
class Level(StateKind):
    """A random walk: each step's shock moves the target for good."""

    _LABELS = ("shock sd",)

    def _unknowns(self, readings: int) -> list[Unknown]:
        return [_DRIFT]

    def _values(self, unknowns: Sequence[Numbers], interval: float) -> Values:
        (sd,) = unknowns
        return Values((sd / math.sqrt(interval),), sd**2)

    def _part(self, name: str, values: Sequence[Numbers], vague: Numbers, unit: Numbers) -> Part:
        return Part(name, level_block, values[0], by_matrix(vague) ** 2)


@stored("Trend")
@dataclass(frozen=True)
class Trend(StateKind):
    """A slope that drifts, and may fade.

    Parameters
    ----------
    damping : float, optional
        The share of the slope that is left after a step, above 0 and up to 1. By default it is
        learned. With 1 the slope never fades, as in a local linear trend.
    drift : bool
        False gives the slope no shocks, so that it is steady unless `damping` is given. Beside a
        level, that is a random walk with drift.
    """

    damping: float | None = None
    drift: bool = True

    @property
    def _labels(self) -> tuple[str, ...]:
        return "slope's shock sd" if self.drift else "slope's sd", "damping"

    def __post_init__(self) -> None:
        if self.damping is not None:
            vars(self)["damping"] = number_between("damping", self.damping, 0, 1, closed=True)
            number_between("damping", self.damping, 0)
        vars(self)["drift"] = switch("drift", self.drift)

    def _unknowns(self, readings: int) -> list[Unknown]:
        """The sd of the slope's shock, and the slope's half-life in readings."""
        if not self.drift:
            return [_STEADY_SLOPE]
        # Any finite stretch of a slope that never fades looks as if it did, so the prior leans
        # the other way.
        longer = math.log(_RECORDS_A_HALF_LIFE * readings)
        half_life = Unknown(mean=longer, sd=2.5, if_steady=longer, if_free=1.0)
        # The shocks of a half-life add up to the slope, which is to be as large as another drift.
        less = longer / 2
        shock = _DRIFT._replace(mean=_DRIFT.mean - less, if_steady=_DRIFT.if_steady - less)
        return [shock, half_life] if self.damping is None else [shock]

    def _values(self, unknowns: Sequence[Numbers], interval: float) -> Values:
        if not self.drift:
            return Values((unknowns[0] / interval, self.damping or 1.0), 0.0)
        damping = self.damping or np.minimum(0.5 ** (1 / (unknowns[1] * interval)), 1 - 1e-12)
        return Values((unknowns[0] / interval**1.5, damping), unknowns[0] ** 2)

    def _part(self, name: str, values: Sequence[Numbers], vague: Numbers, unit: Numbers) -> Part:
        shock, damping = values
        if not self.drift:
            slope, shock = shock, 0.0
        elif np.all(damping == 1):
            slope = _VAGUE_SLOPE * unit
        else:
            slope = shock / np.sqrt(1 - damping**2)
        start = by_matrix(vague) ** 2 * np.diag([1, 0]) + by_matrix(slope) ** 2 * np.diag([0, 1])
        return Part(name, partial(trend_block, damping), shock, start)


@stored("SeasonState")
@dataclass(frozen=True)
class Season(StateKind):
    """A pattern that repeats, and may change from one cycle to the next.

    Parameters
    ----------
    period : float, optional
        Steps in a cycle. By default the model's `period`; or else each cycle that suits the step
        and fits twice into the data: the day and the week, or the week and the year.
    harmonics : int or list of int, optional
        How many waves make up the pattern, or which. By default all, up to 12; or up to 24 in a
        cycle that holds a shorter one, as a week of hours holds days.
    drift : bool
        False keeps the pattern fixed.
    """

    period: float | None = None
    harmonics: int | Sequence[int] | None = None
    drift: bool = True
    _LABELS = ("pattern sd", "shock sd")

    def __post_init__(self) -> None:
        if self.period is not None:
            vars(self)["period"] = number_between("period", self.period, 2, 1e9, closed=True)
        if is_list(self.harmonics):
            orders = {whole_number("Each of harmonics", each, 1) for each in self.harmonics}
            if not orders:
                raise InputError("harmonics is empty. Name at least one, such as [1].")
            vars(self)["harmonics"] = tuple(sorted(orders))
        elif self.harmonics is not None:
            vars(self)["harmonics"] = whole_number("harmonics", self.harmonics, 1)
        vars(self)["drift"] = switch("drift", self.drift)

    def _unknowns(self, readings: int) -> list[Unknown]:
        return [_SIZE, _DRIFT] if self.drift else [_SIZE]

    def _values(self, unknowns: Sequence[Numbers], interval: float) -> Values:
        shock = unknowns[1] if self.drift else 0.0
        return Values((unknowns[0], shock / math.sqrt(interval)), shock**2)

    def _part(self, name: str, values: Sequence[Numbers], vague: Numbers, unit: Numbers) -> Part:
        assert self.period and isinstance(self.harmonics, tuple)
        pattern, shock = values
        start = by_matrix(pattern) ** 2 * np.diag(season_shares(self.period, self.harmonics))
        return Part(name, partial(season_block, self.period, self.harmonics), shock, start)


@stored("Noise")
@dataclass(frozen=True)
class Noise(StateKind):
    """An error of each reading's own, which the error lags do not carry on to the next."""

    _LABELS = ("sd",)

    def _unknowns(self, readings: int) -> list[Unknown]:
        return [_SIZE]

    def _values(self, unknowns: Sequence[Numbers], interval: float) -> Values:
        return Values((unknowns[0],), unknowns[0] ** 2)


@lru_cache(maxsize=128)
def level_block(length: int) -> Block:
    return autoregression_block(np.ones(1), length)


def trend_block(damping: Numbers, length: int) -> Block:
    """The state is the trend and its slope. A step damps the slope, shocks it, and adds it on."""
    batch = np.shape(damping)
    left = np.power.outer(damping, np.arange(length + 1))  # of a change in the slope, by step
    added = left.cumsum(axis=-1)
    added[..., -1] = 0.0  # before the change, at a lag of -1
    reach = np.ones((*batch, length + 2, 2))
    reach[..., :length, 1] = left[..., 1:].cumsum(axis=-1)
    reach[..., length, 1] = reach[..., length - 1, 1]
    reach[..., -1, 0] = 0.0
    reach[..., -1, 1] = left[..., -1]
    loadings = np.empty((*batch, length + 2, length))
    loadings[..., :length, :] = added[..., lags_in_block(length)]
    loadings[..., length, :] = added[..., -2::-1]
    loadings[..., -1, :] = left[..., -2::-1]
    return Block(reach, loadings)


@lru_cache(maxsize=128)
def season_shares(period: float, orders: tuple[int, ...]) -> FloatArray:
    """By entry of the state: its harmonic's share of the variance, less for the faster ones."""
    shares = 1 / np.array(orders, dtype=float)
    return np.repeat(shares / shares.sum(), 2)[: _entries(period, orders)]


@lru_cache(maxsize=128)
def season_block(period: float, orders: tuple[int, ...], length: int) -> Block:
    """Each harmonic is a pair of numbers that turns with each step, and is shocked in both."""
    size = _entries(period, orders)
    angles = 2 * np.pi * np.outer(np.arange(1, length + 1), orders) / period
    values = np.stack([np.cos(angles), np.sin(angles)], axis=2).reshape(length, -1)
    turned = np.zeros((2 * len(orders),) * 2)
    for first in range(0, len(turned), 2):
        cosine, sine = values[-1, first : first + 2]
        turned[first : first + 2, first : first + 2] = [[cosine, sine], [-sine, cosine]]
    reach = np.vstack([values[:, :size], turned[:size, :size]])
    # Turned back, each entry is a random walk. Two rows share the shocks up to the earlier one.
    shocks = np.arange(1, length + size + 1).clip(max=length)
    spread = np.minimum.outer(shocks, shocks) * (reach * season_shares(period, orders) @ reach.T)
    variances, axes = np.linalg.eigh(spread)
    return Block(reach, axes * np.sqrt(variances.clip(0)) @ axes.T)


def _entries(period: float, orders: tuple[int, ...]) -> int:
    """At two steps a wave, the second of the pair never shows."""
    return 2 * len(orders) - (2 * orders[-1] == period)
