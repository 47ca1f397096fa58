"""Learning what a set of series shares, in two passes that are tasks for joblib or Dask.

The first reads each series, and gives the set's scale and its common movement. The second fits each
briefly with that movement, and gives the priors.
"""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.backtesting._schedule import WindowOptions
from pyboomss.design._pooled import NOISE, Goal, Pooled
from pyboomss.design._spec import Spec
from pyboomss.errors import InputError
from pyboomss.many._lessons import Lesson, Mixture
from pyboomss.many._models import Models, Survey, last_step
from pyboomss.many._movement import Changes, Indices
from pyboomss.many._usual import on_scale, readings_of, suits, usual_among
from pyboomss.predict._options import ForecastOptions
from pyboomss.series.fills._history import History
from pyboomss.storage._schema import stored
from pyboomss.terms.search._offer import Offer

Series = Mapping[Hashable, pd.DataFrame]
# Runs tasks, and gives the results of those that did not fail.
Runner = Callable[[Mapping[Hashable, Callable[[], Any]]], dict[Hashable, Any]]
_FEWEST = 6  # readings, for a series to teach the others
_PATTERNS = 2  # of departing from the mean movement


@stored("Pool")
@dataclass(frozen=True)
class Pool:
    """What a set has shown. It is the same size for any number of series."""

    purpose: dict[str, object]  # what a later call must agree with
    shared: Pooled  # but for the movement and the priors
    indices: Indices | None
    coefficients: Mixture
    parameters: Mixture

    def for_series(self, own: Lesson | None, weight: float, part: FloatArray | None) -> Pooled:
        """`weight` and `part` are what it gave to the sums."""
        coefficients, parameters = (own.coefficients, own.parameters) if own else ({}, {})
        return replace(
            self.shared,
            siblings=self.shared.siblings - (weight > 0),
            movement=self.indices.movement(part) if self.indices else None,
            coefficients=self.coefficients.priors(coefficients, weight),
            parameters=self.parameters.priors(parameters, weight),
            noise=parameters[NOISE].mean if NOISE in parameters else None,
        )


@stored("Sharing")
@dataclass(frozen=True)
class Sharing:
    """What a pooled result keeps."""

    pool: Pool | None  # None if no series could teach
    alone: dict[Hashable, str]  # by series that was not pooled: why not

    @property
    def notes(self) -> dict[Hashable, list[str]]:
        return {name: [f"It was not pooled: {why}."] for name, why in self.alone.items()}

    @property
    def fact(self) -> str:
        if self.pool is None:
            return "nothing"
        shared = ["priors", *["a common movement"] * bool(self.pool.indices)]
        return f"{' and '.join(shared)}, learned from {self.pool.shared.siblings:,} series"


class Learned(NamedTuple):
    sharing: Sharing
    pooled: dict[Hashable, Pooled]  # by series that is pooled


@dataclass(frozen=True)
class Pooling:
    models: Models
    goal: Goal
    run: Runner
    ahead: ForecastOptions
    windows: WindowOptions | None = None  # of a backtest

    def learned(self, series: Series, earlier: Pool | None) -> Learned:
        """From these series; or from an `earlier` set, of which they then take the priors."""
        if self.models.of_fit.get("prior") is not None:
            raise InputError(
                "pool learns the prior from the other series. Leave out one of the two."
            )
        if earlier and earlier.purpose != self._purpose:
            raise _of_another_kind(earlier.purpose, self._purpose)
        surveys = self._surveys(series, self.models)
        until = self._until(list(surveys.values()))
        # What later readings show of one series must not reach another's earlier forecasts.
        later = [name for name, each in surveys.items() if each.clock[each.cutoff] > until]
        early = self._surveys({name: series[name] for name in later}, self.models, until)
        seen = {name: _up_to(each.history, until) for name, each in (surveys | early).items()}
        seen = {name: history for name, history in seen.items() if _can_teach(history)}
        if earlier is None and not seen:
            why = f"no series has {_FEWEST} readings that vary, to learn from"
            return Learned(Sharing(None, dict.fromkeys(series, why)), {})

        may_take_log = self.models.auto and "transform" not in self.models.of_model
        shared = (
            earlier.shared if earlier else usual_among([*seen.values()], self.goal, may_take_log)
        )
        seen = {
            name: on_scale(history, shared)
            for name, history in seen.items()
            if shared.has_steps_of(history) and suits(shared, history)
        }
        indices, parts = (earlier.indices, {}) if earlier else self._indices(seen, shared, until)
        first = replace(shared, siblings=0, terms=())
        tasks = {}
        for name in seen:
            movement = indices.movement(parts.get(name)) if indices else None
            models = replace(self.models, pooled=replace(first, movement=movement))
            tasks[name] = partial(models.lesson, series[name], until)
        lessons: dict[Hashable, Lesson] = self.run(tasks)
        weights = {} if earlier else _weights(lessons)
        pool = earlier or _pool_of(self._purpose, shared, indices, lessons, weights)

        pooled = {
            name: pool.for_series(lessons.get(name), weights.get(name, 0.0), parts.get(name))
            for name in series
        }
        alone = self._alone(series, surveys, pooled, until)
        pooled = {name: own for name, own in pooled.items() if name not in alone}
        return Learned(Sharing(pool, alone), pooled)

    def _surveys(
        self, series: Series, models: Models, until: float = np.inf
    ) -> dict[Hashable, Survey]:
        survey = partial(models.survey, ahead=self.ahead, windows=self.windows, until=until)
        return self.run({name: partial(survey, rows) for name, rows in series.items()})

    def _alone(
        self,
        series: Series,
        surveys: Mapping[Hashable, Survey],
        pooled: Mapping[Hashable, Pooled],
        until: float,
    ) -> dict[Hashable, str]:
        """By each series that cannot be pooled: why not."""
        # The shortest and the constant ones can be read only with the others' step.
        unread = {name: rows for name, rows in series.items() if name not in surveys}
        any_one = next(iter(pooled.values()))
        models = replace(self.models, pooled=replace(any_one, siblings=1))
        surveys = {**surveys, **self._surveys(unread, models)}
        reasons = {name: _why_alone(own, surveys.get(name), until) for name, own in pooled.items()}
        return {name: why for name, why in reasons.items() if why}

    @property
    def _purpose(self) -> dict[str, object]:
        series = Spec.among(self.models.of_model).series
        transform = series.transform if isinstance(series.transform, str | None) else "custom"
        named = {"transform": transform, "outcome": series.outcome}
        return {"auto": self.models.auto, "goal": self.goal, **named}

    def _until(self, surveys: list[Survey]) -> float:
        """The first cutoff of a backtest. A series that ended long before the others has no say."""
        if self.windows is None or not surveys:
            return np.inf
        cutoffs = np.array([each.clock[each.cutoff] for each in surveys])
        ends = np.array([each.clock[each.history.last] for each in surveys])
        return float(cutoffs[ends >= np.median(cutoffs)].min())

    def _indices(
        self, seen: Mapping[Hashable, History], shared: Pooled, until: float
    ) -> tuple[Indices | None, dict[Hashable, FloatArray]]:
        """None where an input's slow effect, which all may share, could pass for their movement."""
        given = Spec.among(self.models.of_model).offer
        offer = Offer.of(given.terms, given.causal, None, given.signs or {})
        has_inputs = any(each.owners for each in seen.values())
        is_slow = has_inputs and offer and (offer.auto or offer.names_inputs or offer.signs)
        regular = {name: each for name, each in seen.items() if not each.calendar.spacing}
        if self.goal == "simulate" or is_slow or not regular:
            return None, {}
        changes = [Changes.of(each, shared) for each in regular.values()]
        # A given model has no validation, to tell where a pattern is only a few series' spikes.
        patterns = _PATTERNS if self.models.auto else 0
        indices, parts = Indices.of(changes, until, next(iter(regular.values())).cycles, patterns)
        return indices, dict(zip(regular, parts, strict=True))


def _pool_of(
    purpose: dict[str, object],
    shared: Pooled,
    indices: Indices | None,
    lessons: Mapping[Hashable, Lesson],
    weights: Mapping[Hashable, float],
) -> Pool:
    pairs = [(lesson, weights[name]) for name, lesson in lessons.items()]
    terms = {term.name: term for lesson in lessons.values() for term in lesson.terms}
    return Pool(
        purpose,
        replace(shared, siblings=len(lessons), terms=tuple(terms.values())),
        indices,
        Mixture.of([(lesson.coefficients, weight) for lesson, weight in pairs], of_logs=False),
        Mixture.of([(lesson.parameters, weight) for lesson, weight in pairs], of_logs=True),
    )


def _weights(lessons: Mapping[Hashable, Lesson]) -> dict[Hashable, float]:
    """A short series' posterior is mostly its vague prior, and would only blur the others'."""
    counts = np.array([lesson.readings for lesson in lessons.values()])
    usual = counts @ counts / max(counts.sum(), 1)
    return {name: min(each.readings / usual, 1.0) ** 2 for name, each in lessons.items()}


def _up_to(history: History, until: float) -> History:
    return replace(history, learned=min(last_step(history, until), history.last))


def _can_teach(history: History) -> bool:
    readings = readings_of(history)
    return len(readings) >= _FEWEST and bool(np.ptp(readings) > 0)


def _why_alone(pooled: Pooled, survey: Survey | None, until: float) -> str | None:
    """One that has no survey is left to fail with its own cause."""
    if not pooled.siblings:
        return "no other series has enough readings to learn from"
    if survey is None:
        return None
    if not pooled.has_steps_of(survey.history):
        return f"its times differ from those of the others, which have steps of {pooled.calendar}"
    if survey.clock[survey.cutoff] < until < np.inf:
        return "its backtest is over before those of the others begin"
    if suits(pooled, replace(survey.history, learned=survey.cutoff)):
        return None
    return f"the others are {'counts or events' if pooled.outcome else 'positive'}, and it is not"


def _of_another_kind(theirs: dict[str, object], ours: dict[str, object]) -> InputError:
    name = next(name for name in ours if ours[name] != theirs[name])
    return InputError(
        f"pool was learned with {name}={theirs[name]!r}, and this call has {name}={ours[name]!r}. "
        "Make the two alike, or pass pool=True to learn it again."
    )
