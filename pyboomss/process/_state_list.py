"""A model's states together: as the user names them, as the data settle them, and as a process."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cache
from typing import Literal, TypeAlias

import numpy as np

from pyboomss._checks import is_list, quoted
from pyboomss._types import BoolArray, FloatArray, Numbers
from pyboomss.errors import InputError
from pyboomss.process._process import VAGUE, Process
from pyboomss.process._states import MOST_HARMONICS, Level, Noise, Season, StateKind, Trend
from pyboomss.series.fills._history import History
from pyboomss.series.step._cycles import cycles_of

_Named: TypeAlias = Literal["level", "trend", "season", "noise"] | StateKind
States: TypeAlias = _Named | Sequence[_Named] | None
StateList: TypeAlias = tuple[StateKind, ...]
_KINDS = {"level": Level, "trend": Trend, "season": Season, "noise": Noise}
_HARMONICS, _HARMONICS_IF_NESTED = 12, 24


def checked_states(given: States) -> StateList:
    """In the order of their kinds, whatever the order given."""
    states: list[StateKind] = []
    for each in given if is_list(given) else [] if given is None else [given]:
        if isinstance(each, str) and each in _KINDS:
            each = _KINDS[each]()
        if not isinstance(each, StateKind):
            raise InputError(
                f"states takes {quoted(_KINDS)}, or objects from pb.states such as "
                f"pb.states.Season(12); got {each!r}."
            )
        states.append(each)
    ordered: list[StateKind] = []
    for name, kind in _KINDS.items():
        own = list(dict.fromkeys(each for each in states if isinstance(each, kind)))
        if len(own) > 1 and kind is not Season:
            raise InputError(f"states has {len(own)} of the kind {name!r}. Give one.")
        ordered += own
    return tuple(ordered)


def with_period(states: StateList, period: int | None) -> StateList:
    """The model's `period` serves any season that has none."""
    return tuple(
        replace(each, period=period) if isinstance(each, Season) and not each.period else each
        for each in states
    )


def settled(states: StateList, history: History, cutoff: int) -> StateList:
    """With each season's period and harmonics, from the data up to `cutoff`."""
    seasons = [each for each in states if isinstance(each, Season)]
    by_period: dict[float, Season] = {}
    for season in sorted(seasons, key=lambda season: season.period is not None):
        periods = [season.period] if season.period else _default_periods(history, cutoff)
        by_period |= dict.fromkeys(periods, season)
    done: list[Season] = []
    for period, season in sorted(by_period.items()):
        if orders := _orders(period, season.harmonics, done):
            done.append(Season(period, orders, season.drift))
    before = [each for each in states if isinstance(each, Level | Trend)]
    return (*before, *done, *(each for each in states if isinstance(each, Noise)))


def finds_height(states: StateList) -> bool:
    """Whether a state takes the intercept's place."""
    return any(isinstance(each, Level | Trend) for each in states)


@cache
def names_of(states: StateList) -> tuple[str, ...]:
    """Several seasons are told apart by their periods."""
    several = sum(isinstance(each, Season) for each in states) > 1
    return tuple(
        f"season {each.period:g}"
        if several and isinstance(each, Season)
        else type(each).__name__.lower()
        for each in states
    )


def labels_of(states: StateList) -> list[str]:
    """Of their parameters."""
    pairs = zip(names_of(states), states, strict=True)
    return [f"{name}: {label}" for name, state in pairs for label in state._labels]


def are_sds(states: StateList) -> BoolArray:
    return np.array([label.endswith("sd") for label in labels_of(states)], dtype=bool)


def with_states(process: Process, states: StateList, values: FloatArray) -> Process:
    """`values` follow `labels_of`, along their last axis."""
    parts, start = [], 0
    noise: Numbers = 0.0
    for number, (name, state) in enumerate(zip(names_of(states), states, strict=True)):
        own = list(values.T[start : start + len(state._labels)])
        start += len(own)
        if isinstance(state, Noise):
            noise = own[0]
        else:  # beside a level, a trend starts from zero
            vague = VAGUE * process.unit if number == 0 else 0.0
            parts.append(state._part(name, own, vague, process.unit))
    return Process(process.phi, process.sigma, tuple(parts), noise, process.feedback, process.unit)


def _default_periods(history: History, cutoff: int) -> list[float]:
    """Those that the readings can follow and that fit twice; or else the shortest."""
    spacing = history.calendar.spacing or 1
    periods = [each for each in cycles_of(history.calendar, history.times) if each >= 2 * spacing]
    if not periods:
        raise InputError(
            f"states: steps of {history.calendar} suggest no season. Give its length in steps, as "
            "in period=12."
        )
    return [each for each in periods if 2 * each <= cutoff + 1 - history.first] or periods[:1]


def _orders(
    period: float, asked: int | Sequence[int] | None, shorter: Sequence[Season]
) -> tuple[int, ...]:
    """Without the waves that a shorter season has already."""
    taken = [
        order / other.period
        for other in shorter
        if other.period and isinstance(other.harmonics, tuple)
        for order in other.harmonics
    ]
    fastest = int(period / 2)
    if asked is None:
        nested = any(other.period and period % other.period == 0 for other in shorter)
        asked = min(_HARMONICS_IF_NESTED if nested else _HARMONICS, fastest)
    orders = range(1, asked + 1) if isinstance(asked, int) else asked
    if orders[-1] > fastest:
        raise InputError(
            f"states: a season of {period:g} steps has no harmonic above {fastest}; got "
            f"{orders[-1]}. Lower harmonics."
        )
    if len(orders) + len(taken) > MOST_HARMONICS:
        raise InputError(
            f"states: the seasons have over {MOST_HARMONICS} harmonics. Lower harmonics."
        )
    return tuple(k for k in orders if not np.isclose(k / period, taken, atol=0, rtol=1e-9).any())
