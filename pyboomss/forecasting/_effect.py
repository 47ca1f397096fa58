"""What an input does: the simulation with it, less that with it at a baseline."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, unknown_name
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.forecasting._average import Member
from pyboomss.forecasting._mixture import shared_times
from pyboomss.forecasting._ranges import Ranges
from pyboomss.forecasting._recursion import Regression
from pyboomss.forecasting._response import band_table
from pyboomss.forecasting._simulation import Simulator, side_by_side
from pyboomss.process._paths import ErrorPaths
from pyboomss.terms._term import Term

Baseline: TypeAlias = float | Literal["mean"]
_DRAWS, _DRAWS_IF_FED_BACK = 1000, 200


class _Change(NamedTuple):
    """What is taken away: covariates go to a value, and terms of the clock are left out."""

    values: dict[str, float]
    of_the_clock: set[str]

    def removes(self, term: Term) -> bool:
        own = not term.reads and not self.of_the_clock.isdisjoint([term.driver, term.name])
        return own or any(map(self.removes, term.parts))


def effect_table(
    members: Sequence[Member],
    ranges: Sequence[Ranges],
    names: Sequence[str],
    baseline: Baseline,
    exog: Data | None,
    levels: list[float],
) -> pd.DataFrame:
    """In the target's own units. The members' draws are pooled by their weights."""
    if not (isinstance(baseline, str) and baseline == "mean"):
        baseline = number_between("baseline, unless it is 'mean',", baseline, -np.inf)
    _check_names([member.setup for member in members], names)
    most = _DRAWS_IF_FED_BACK if any(map(_has_own_lags, members)) else _DRAWS
    tables = []
    for member, own_ranges in zip(members, ranges, strict=True):
        change = _change_of(member.setup, names, baseline)
        count = max(round(member.weight * most), 1)
        tables.append(_drawn(member, own_ranges, change, exog, count))

    times = shared_times(tables)
    parts = [table.loc[times].to_numpy().T for table in tables]
    mean = sum(member.weight * part[0] for member, part in zip(members, parts, strict=True))
    found = band_table(np.concatenate([part[1:] for part in parts]), levels, times)
    # An input that is hardly ever in has a mean beyond bounds of zero.
    found = found.assign(mean=mean)
    for level in levels:
        found[f"lo-{level:g}"] = np.minimum(found[f"lo-{level:g}"], mean)
        found[f"hi-{level:g}"] = np.maximum(found[f"hi-{level:g}"], mean)
    return found + 0.0  # so that no zero has a sign


def _has_own_lags(member: Member) -> bool:
    return member.setup.history.names[-1] in member.setup.candidates.reads()


def _check_names(setups: Sequence[Setup], names: Sequence[str]) -> None:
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


def _drawn(
    member: Member, ranges: Ranges, change: _Change, exog: Data | None, count: int
) -> pd.DataFrame:
    """By time: the effect under the coefficients that the fit forecasts with, then under draws."""
    fit, seed = member.estimate, member.plan.settings.seed
    columns = np.union1d(fit.columns_in_use, fit.draws.used)
    simulator = Simulator(member.setup, fit, seed, exog, columns)
    start, stop = simulator.reach()
    known = simulator.known(start, stop)
    rows = np.arange(count) * len(fit.draws.sigma) // count
    coefficients = np.vstack([fit.central_params[columns], fit.draws.columns(columns)[rows]])
    effects = _effects(simulator, Regression(simulator.terms, coefficients), change, start, stop)
    effects = effects[:, known]

    bent = [name for name in change.values if name in ranges.covariates(bent_only=True)]
    doubt = ranges.doubt({name: np.full(stop, change.values[name]) for name in bent}, known, "band")
    rng = np.random.default_rng(derive_seed(seed, Stream.EXTRAPOLATION))
    effects[1:] += np.outer(rng.standard_normal(count), doubt)
    if (history := simulator.history).treatment.transform.name:
        with_it = simulator.mean(start, stop)[known]
        effects = history.on_user_scale(with_it) - history.on_user_scale(with_it - effects)
    return pd.DataFrame(effects.T, simulator.times(start, stop)[known])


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
    held = simulator.holding(series, values) if values else series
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
