"""What an input does: the simulation with it, less that with it at a baseline."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, unknown_name
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import BoolArray, Data, FloatArray, Numbers
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.intervals._extrapolation import Ranges
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._paths import Paths
from pyboomss.predict._recursion import Regression
from pyboomss.predict._simulation import Simulator, side_by_side
from pyboomss.process._paths import ErrorPaths
from pyboomss.series.grid._gaps import gap_runs
from pyboomss.terms._term import Series, Term

Baseline: TypeAlias = float | Literal["mean"]
# Of the target with the input and without: the difference, the ratio, or the share that it adds.
Measure = Literal["difference", "ratio", "share"]
Side = Literal["below", "above", "total"]  # of the baseline: the input's values that are taken away
_DRAWS, _DRAWS_IF_FED_BACK = 1000, 200
# Dry spells do not make rain something that can be switched off.
# It must have been zero for half a year; or, where the steps know no year, for this share of them.
_SHARE_OFF, _FEWEST_STEPS = 0.05, 5


class _Change(NamedTuple):
    """What is taken away: covariates go to a value, and terms of the clock are left out."""

    values: dict[str, float]
    of_the_clock: set[str]
    side: Side = "total"

    def held(self, series: Series) -> dict[str, Numbers]:
        if self.side == "total":
            return {name: value for name, value in self.values.items() if name in series}
        limit = np.minimum if self.side == "above" else np.maximum
        return {k: limit(series[k], value) for k, value in self.values.items() if k in series}

    def removes(self, term: Term) -> bool:
        own = not term.reads and not self.of_the_clock.isdisjoint([term.driver, term.name])
        return own or any(map(self.removes, term.parts))


def effect_paths(
    setup: Setup,
    fit: Estimate,
    seed: int,
    ranges: Ranges,
    names: Sequence[str],
    baseline: Baseline,
    exog: Data | None,
    weight: float,
    measure: Measure = "difference",
    side: Side = "total",
) -> tuple[pd.Index, Paths]:
    """In the target's own units. A member of an average needs only its `weight` of the draws."""
    change = _change_of(setup, names, baseline)._replace(side=side)
    has_own_lags = setup.history.names[-1] in setup.candidates.reads()
    count = max(round(weight * (_DRAWS_IF_FED_BACK if has_own_lags else _DRAWS)), 1)
    columns = np.union1d(fit.columns_in_use, fit.draws.used)
    simulator = Simulator(setup, fit, seed, exog, columns)
    start, stop = simulator.reach()
    known = simulator.known(start, stop)
    rows = np.arange(count) * len(fit.draws.sigma) // count
    # The first row has the coefficients that the fit forecasts with.
    coefficients = np.vstack([fit.central_params[columns], fit.draws.columns(columns)[rows]])
    effects = _effects(simulator, Regression(simulator.terms, coefficients), change, start, stop)
    effects = effects[:, known]

    bent = [name for name in change.values if name in ranges.covariates(bent_only=True)]
    recorded = {k: simulator.history.values[setup.history.position[k], :stop] for k in bent}
    held = {name: value + np.zeros(stop) for name, value in change.held(recorded).items()}
    sds = ranges.sds(held, known, "band")
    rng = np.random.default_rng(derive_seed(seed, Stream.EXTRAPOLATION))
    effects[1:] += np.outer(rng.standard_normal(count), sds)
    effects = _measured(simulator, effects, (start, stop), known, measure)
    return simulator.times(start, stop)[known], Paths(effects[1:].T, effects[0])


def _measured(
    simulator: Simulator,
    effects: FloatArray,
    span: tuple[int, int],
    known: BoolArray,
    measure: Measure,
) -> FloatArray:
    """From the transformed scale. The ratio of a binary outcome is that of its odds."""
    history, transform = simulator.history, simulator.history.treatment.transform
    if measure == "difference" and not transform.name:
        return effects
    if measure == "ratio" and history.link:
        return np.exp(effects)
    if measure == "share" and history.link and history.link.of_what == "rate":
        return -np.expm1(-effects)
    sizes = history.sizes[slice(*span)][known]
    if history.link:
        centre = history.link.forward(simulator.counts(*span).mean[known] / sizes.clip(1e-300))
    else:
        centre = simulator.smeared(simulator.mean(*span)[known])
    with_it, without = history.on_user_scale(centre), history.on_user_scale(centre - effects)
    if measure == "difference":
        return sizes * (with_it - without)
    if history.outcome:  # a continuous member may leave its bounds
        link = history.outcome.link
        if measure == "ratio":
            return np.exp(link.forward(with_it) - link.forward(without))
        with_it, without = (link.inverse(link.forward(each)) for each in (with_it, without))
    if with_it.min() <= 0 or without.min() <= 0:
        raise InputError(
            f"A ratio needs {simulator.target!r} to stay above zero, with the input and without. "
            "Fit with transform='log' or outcome='counts', or ask for the difference."
        )
    return with_it / without if measure == "ratio" else 1 - without / with_it


def check_effect(setups: Sequence[Setup], names: Sequence[str], baseline: Baseline) -> None:
    if not (isinstance(baseline, str) and baseline == "mean"):
        number_between("baseline, unless it is 'mean',", baseline, -np.inf)
    timed = [term for setup in setups for term in setup.candidates.terms if not term.reads]
    choices = [*setups[0].history.owners, *(term.driver for term in timed)]
    if not names:
        raise InputError("effect needs the name of an input.")
    for name in names:
        if name not in choices and name not in (term.name for term in timed):
            raise unknown_name("effect", name, dict.fromkeys(choices))


def _change_of(setup: Setup, names: Sequence[str], baseline: Baseline) -> _Change:
    history = setup.history
    values = {}
    for series, owner in enumerate(history.owners):
        if owner not in names:
            continue
        if owner in history.levels and baseline not in (0, "mean"):
            raise InputError(
                f"{owner!r} holds categories. Its baseline is 0, for {history.levels[owner][0]!r}, "
                "or 'mean'."
            )
        mean = history.values[series, history.span].mean()
        values[history.names[series]] = float(mean if baseline == "mean" else baseline)
    return _Change(values, set(names) - set(history.owners))


def _effects(
    simulator: Simulator, regression: Regression, change: _Change, start: int, stop: int
) -> FloatArray:
    """draws x steps, on the transformed scale."""
    terms, lead, steps = simulator.terms, simulator.lead, stop - start
    values = {name: value for name, value in change.values.items() if name in simulator.reads}
    kept = np.array([not change.removes(term) for term in terms], dtype=bool)
    if not values and kept.all():
        return np.zeros((len(regression.coefficients), steps))
    series = simulator.series(start, stop)
    held = simulator.holding(series, change.held(series)) if values else series
    if simulator.target not in simulator.reads:
        moved = [j for j, term in enumerate(terms) if values.keys() & term.reads or not kept[j]]
        columns = [
            terms[j].values(series, lead, lead + steps)
            - kept[j] * terms[j].values(held, lead, lead + steps)
            for j in moved
        ]
        return regression.slopes[:, moved] @ np.array(columns)

    drift = sum(simulator.states(start, stop).values(), np.zeros(steps))
    quiet = ErrorPaths.quiet(steps, drift[None])
    if kept.all():
        with_it, without = simulator.paths(regression, side_by_side([series, held]), quiet)
        return with_it - without
    fewer = Regression(terms, regression.coefficients * np.r_[True, kept])
    return simulator.paths(regression, series, quiet) - simulator.paths(fewer, held, quiet)


def can_be_off(setup: Setup, name: str) -> bool:
    """Whether it has a sign, or was once zero for long, as a pump or a dummy is."""
    if name in setup.signs:
        return True
    history = setup.history
    if name not in history.names[:-1]:
        return False
    series = history.position[name]
    values = history.values[series, history.begins[series] : history.last + 1]
    starts, stops = gap_runs(values != 0)
    longest = int((stops - starts).max(initial=0))
    is_dummy = set(values.tolist()) == {0.0, 1.0}
    a_year = max(history.cycles, default=0) if history.calendar.kind != "fixed" else 0
    return is_dummy or longest > max(a_year / 2 or _SHARE_OFF * len(values), _FEWEST_STEPS)


def usual_value(setup: Setup, name: str) -> float:
    """Zero for an input that can be off, and else its mean beside the readings."""
    history = setup.history
    if can_be_off(setup, name):
        return 0.0
    return float(history.values[history.position[name], history.span].mean())
