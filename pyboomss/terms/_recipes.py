"""What a user offers in `terms`. Each recipe becomes terms once the training data are known."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any, TypeAlias

import numpy as np

from pyboomss._checks import is_list, number_between, switch, whole_number
from pyboomss._limits import check_candidates
from pyboomss.errors import InputError
from pyboomss.series.step._cycles import YEAR
from pyboomss.storage._schema import stored
from pyboomss.terms._clock import WEEKDAYS, Harmonic, Weekdays
from pyboomss.terms._derived import Product, Ramp
from pyboomss.terms._term import Term
from pyboomss.terms._training import Training


class Recipe:
    def _terms(self, training: Training) -> list[Term]:
        raise NotImplementedError


Of: TypeAlias = str | Recipe | Sequence[str | Recipe]


@stored("Memory")
@dataclass(frozen=True)
class Memory(Recipe):
    """Exponentially weighted means, named as "rain, 30-day memory".

    Parameters
    ----------
    of : str, term or list of those, optional
        Columns, the target for its past, or other terms. By default every covariate.
    half_lives : float or list of float, optional
        In steps. By default 1, 3, 10, 30 and so on, as far as the data can tell.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=305, p=1, beta=[3])
    >>> pb.SpikeSlabAR(y, X, lags=0, terms=pb.terms.Memory("x1", [10])).candidates
    ['x1', 'x1, 10-step memory']
    """

    of: Of | None = None
    half_lives: float | Sequence[float] | None = None

    def __post_init__(self) -> None:
        vars(self)["of"] = _checked_of(self.of)
        vars(self)["half_lives"] = _numbers("Each of half_lives", self.half_lives, 0)

    def _terms(self, training: Training) -> list[Term]:
        lives: Any = self.half_lives or training.half_lives()
        terms = _resolved(self.of, training)
        check_candidates(len(terms) * len(lives))
        return [training.memory(*pair) for pair in product(terms, lives)]


@stored("Season")
@dataclass(frozen=True)
class Season(Recipe):
    """Harmonics of the year and of the day, and weekdays: each where the step and length allow.

    Parameters
    ----------
    harmonics : int, optional
        Pairs of a sine and a cosine for each cycle. By default 2 for daily data, and more where
        a cycle has few steps.
    period : float, optional
        Steps in a cycle of your own, in place of the year and the day. Numbered rows need it.
    weekdays : bool
        Whether to offer an indicator for each day of the week.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, _ = pb.simulate(n=305, p=1, beta=[3])
    >>> pb.SpikeSlabAR(y, terms=pb.terms.Season(1, period=12)).candidates
    ['12-step sine 1', '12-step cosine 1']
    """

    harmonics: int | None = None
    period: float | None = None
    weekdays: bool = True

    def __post_init__(self) -> None:
        if self.harmonics is not None:
            vars(self)["harmonics"] = whole_number("harmonics", self.harmonics)
        if self.period is not None:
            vars(self)["period"] = number_between("period", self.period, 2, closed=True)
        vars(self)["weekdays"] = switch("weekdays", self.weekdays)

    def _terms(self, training: Training) -> list[Term]:
        if terms := self._allowed(training):
            return terms
        raise InputError(
            "Season finds no cycle: it needs dates over one and a half of them, at a finer "
            "step. Pass Season(period=...), in steps."
        )

    def _allowed(self, training: Training) -> list[Term]:
        step, span = training.step, (training.stop - training.first) * training.step
        cycles = {"yearly": YEAR, "daily": 1.0} if training.dated else {}
        cycles = {label: days for label, days in cycles.items() if span >= 1.5 * days}
        if period := self.period or (
            None if training.dated else training.history.treatment.season_length
        ):
            cycles = {f"{period:g}-step": period * step}
        terms: list[Term] = []
        for label, length in cycles.items():
            steps = round(length / step, 6)
            usual = 12 if label == "daily" or steps <= 24 else 2
            most = int(min(usual if self.harmonics is None else self.harmonics, steps / 2))
            check_candidates(2 * most)
            for order, sine in product(range(1, most + 1), (True, False)):
                # At two steps a wave, the sine is zero.
                terms += [Harmonic(length, label, order, sine)] * (not sine or 2 * order < steps)
        if self.weekdays and training.dated and step < 2 and span >= 14:
            days = [Weekdays((day,), name) for day, name in enumerate(WEEKDAYS)]
            days = [day for day in days if training.values(day).any()]
            terms += [*days, *[Weekdays((5, 6), "weekend")] * (len(days) == 7)]
        return terms


@stored("Ramps")
@dataclass(frozen=True)
class Ramps(Recipe):
    """Terms that rise from 0 to 1 between two knots. Together they can take any bounded shape.

    Parameters
    ----------
    of : str, term or list of those, optional
        Columns, the target for its past, or other terms. By default every covariate.
    knots : int or list of float
        The number of ramps between percentiles of the training data, named as "temp, p20 to p40";
        or the knots themselves, in its units.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=305, p=1, beta=[3])
    >>> pb.SpikeSlabAR(y, X, lags=0, terms=pb.terms.Ramps("x1", 2)).candidates
    ['x1', 'x1, p0 to p50', 'x1, above p50']
    """

    of: Of | None = None
    knots: int | Sequence[float] = 5

    def __post_init__(self) -> None:
        vars(self)["of"] = _checked_of(self.of)
        if not is_list(self.knots):
            vars(self)["knots"] = whole_number("knots", self.knots, 1)
        elif len(knots := _numbers("Each knot", self.knots, -np.inf) or ()) > 1:
            vars(self)["knots"] = knots
        else:
            raise InputError(f"A ramp needs two different knots; got {self.knots!r}.")

    def _terms(self, training: Training) -> list[Term]:
        terms = _resolved(self.of, training)
        each = self.knots if isinstance(self.knots, int) else len(self.knots) - 1
        check_candidates(max(len(terms), 1) * each)
        if isinstance(self.knots, int):
            percents = np.linspace(0, 100, self.knots + 1).round(2).tolist()
            return [ramp for term in terms for ramp in training.ramps(term, percents)]
        pairs = list(pairwise(self.knots))
        return [Ramp(term, a, b, f"{a:g} to {b:g}") for term in terms for a, b in pairs]


@stored("Interaction")
@dataclass(frozen=True)
class Interaction(Recipe):
    """Products, such as of rain and the ramps of a head: rain whose effect depends on the level.

    Parameters
    ----------
    driver, state : str, term or list of those
        Columns, the target for its past, or other terms. Each of the first is multiplied by each of
        the second.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(n=305, p=2, beta=[3])
    >>> terms = pb.terms.Interaction("x1", pb.terms.Ramps("x2", [0, 1]))
    >>> pb.SpikeSlabAR(y, X, lags=0, terms=terms).candidates
    ['x1', 'x2', 'x1 x (x2, 0 to 1)']
    """

    driver: Of
    state: Of

    def __post_init__(self) -> None:
        vars(self).update(driver=_checked_of(self.driver), state=_checked_of(self.state))

    def _terms(self, training: Training) -> list[Term]:
        drivers, states = _resolved(self.driver, training), _resolved(self.state, training)
        check_candidates(len(drivers) * len(states))
        return [Product(*pair) for pair in product(drivers, states)]


def _checked_of(given: Of | None) -> Of | None:
    each: list[Any] = list(given) if is_list(given) else [given]
    if given is not None and not (each and all(isinstance(one, str | Recipe) for one in each)):
        raise InputError(f"A term is built on a column's name or on another term; got {given!r}.")
    return tuple(each) if is_list(given) else given


def terms_of(several: Sequence[str | Recipe], training: Training) -> list[Term]:
    """They are counted as they come, so that too many are refused before all are made."""
    terms: list[Term] = []
    for each in several:
        terms += _resolved(each, training)
        check_candidates(len(terms))
    return terms


def _resolved(given: Of | None, training: Training) -> list[Term]:
    if given is None:
        return [*training.inputs()]
    if isinstance(given, Recipe):
        return given._terms(training)
    if not isinstance(given, str):
        return terms_of(given, training)
    history = training.history
    names = [
        name for name, owner in zip(history.names, history.owners, strict=False) if owner == given
    ]
    return [training.input(name) for name in names or [given]]


def _numbers(name: str, given: object, above: float) -> tuple[float, ...] | None:
    each = given if is_list(given) else [given]
    return None if given is None else tuple(sorted({number_between(name, x, above) for x in each}))
