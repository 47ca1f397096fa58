"""A result's runs from the covariates alone: its simulation, the inputs' shares, their effects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import each_warning_once
from pyboomss._parallel import one_blas_thread
from pyboomss._types import BoolArray, Data, Exog, FloatArray, Scale
from pyboomss.errors import InputError
from pyboomss.explain._contributions import CONSTANT, contributions_of
from pyboomss.explain._effect import Baseline, Measure, Side, check_effect, effect_paths
from pyboomss.intervals._band import spread_of_states
from pyboomss.intervals._extrapolation import warn_if_explosive, warn_of_range
from pyboomss.predict._observation import Observation, on_shared_scale
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths, pooled_by_time, shared_times, shares_for
from pyboomss.predict._simulation import Simulator
from pyboomss.predict.covariates._known import in_scenario, scenarios_of
from pyboomss.results._average import Average, on_scale_of
from pyboomss.results._fit import Fit
from pyboomss.series.later._appending import values_at

_SETTLED = 0.2  # of what matters to a band; a score is spoilt by less


class _Run(NamedTuple):
    """Of one member in one scenario."""

    times: pd.Index
    paths: Paths  # on the shared scale, but for the mean, which is on the scale asked for
    y: pd.Series | None
    sizes: FloatArray


def simulation(
    average: Average,
    exog: Exog,
    level: Sequence[float] | None,
    scale: Scale = "original",
    observed: Data | None = None,
    refuses_holes: bool = False,
) -> pd.DataFrame:
    """A plot, and so a report, ends at a hole in the covariates rather than fail."""
    options, history = ForecastOptions(level=level, scale=scale), average.history
    runs, weights = [], []
    with one_blas_thread(), each_warning_once():
        for label, scenario in scenarios_of(exog).items():
            for fit, weight in average.given(history.owners):
                with in_scenario(label):
                    simulator = Simulator(fit.setup, fit.estimate, fit.plan.settings.seed, scenario)
                    if refuses_holes:
                        _refuse_hole(simulator)
                    runs.append(_run(fit, simulator, average.lead, options, observed))
                weights.append(weight)
    times, paths = pooled_by_time([run[:2] for run in runs], weights)
    sizes = np.max([run.sizes[run.times.isin(times)] for run in runs], axis=0)
    observation = Observation(history, history.last, sizes)
    mean = observation.within(paths.mean, scale)
    if history.link and scale != "original":
        paths = replace(paths, mean=sizes * history.link.inverse(mean))
    paths = replace(observation.on_scale(paths, scale), mean=mean)
    table = paths.table(options.levels, times, median=True)
    if runs[0].y is None:
        return table
    y = runs[0].y[runs[0].times.isin(times)].to_numpy()
    if scale == "transformed" and history.link and history.outcome:
        y = history.outcome.empirical_link(y, sizes)
    elif scale == "transformed":
        y = history.treatment.transform.checked(y, history.names[-1], times)
    return table.assign(y=y)


def _run(
    fit: Fit, simulator: Simulator, lead: Fit, options: ForecastOptions, observed: Data | None
) -> _Run:
    history, ranges = simulator.history, fit.ranges
    start, stop = simulator.reach()
    known = simulator.known(start, stop)
    steps, times = np.arange(start, stop)[known], simulator.times(start, stop)[known]
    series = simulator.series(start, stop)
    centre = simulator.mean_of(series, start, stop)[known]
    shares = shares_for(options.levels)

    places = {name: history.position[name] for name in ranges.covariates(bent_only=False)}
    beyond = ranges.sds({k: history.values[j, :stop] for k, j in places.items()}, known, "band")
    gaps = {name: simulator.scenario.unknown[j, :stop] for name, j in places.items()}
    after_gaps = (np.zeros(stop) + ranges.after_gaps(gaps))[steps]
    widening = np.hypot(beyond, after_gaps)
    if not warn_if_explosive(simulator, series, centre, times) and not beyond.any():
        warn_of_range(history, simulator.terms, centre, "simulated values")

    if history.link:
        by_step = np.zeros(stop - start)
        by_step[known] = widening
        paths = simulator.counts(start, stop, by_step).take(known).at(shares)
    else:
        spread = np.zeros((len(steps), len(shares)))
        if options.levels:
            spread = _spread(fit, simulator, (start, stop), known, centre, shares)
            extra = Paths.normal(np.zeros(len(steps)), widening, shares).draws
            spread = np.sign(shares - 0.5) * np.hypot(spread, extra)
        paths = on_shared_scale(Paths(centre[:, None] + spread, centre, shares), history)
    if options.scale != "original":
        paths = replace(paths, mean=on_scale_of(lead, fit, centre))
    elif not history.link:
        paths = replace(paths, mean=history.on_user_scale(simulator.smeared(centre)))
    y = None
    if observed is not None:
        is_unsettled = (after_gaps > _SETTLED * ranges.matters) & (steps > history.last)
        y = pd.Series(values_at(history, observed, history.times[steps])).mask(is_unsettled)
    return _Run(times, paths, y, history.sizes[steps])


def _spread(
    fit: Fit,
    simulator: Simulator,
    span: tuple[int, int],
    known: BoolArray,
    centre: FloatArray,
    shares: FloatArray,
) -> FloatArray:
    if simulator.setup.states:
        return spread_of_states(simulator, *span, shares)[known]
    steps = np.arange(*span)[known] - simulator.scenario.earlier
    return fit.held_out_errors.spread(steps, centre, shares)


def _refuse_hole(simulator: Simulator) -> None:
    if hole := simulator.hole():
        raise InputError(
            f"{hole.cause} That is too long to fill, and the steps after it depend on it too. "
            "Supply those values, as from a station nearby, or end the covariates before them."
        )


def contributions(average: Average, exog: Data | None) -> pd.DataFrame:
    """With the lead's intercept, they sum to the simulation on the lead's scale."""
    lead, tables = average.lead, []
    with one_blas_thread(), each_warning_once():
        for fit, weight in average.given(average.history.owners):
            simulator = Simulator(fit.setup, fit.estimate, fit.plan.settings.seed, exog)
            tables.append(weight * _shares_on_scale_of(lead, fit, simulator))
    times = shared_times([each.index for each in tables])
    table = pd.concat([each.loc[times] for each in tables], axis=1)
    table = table.T.groupby(level=0, sort=False).sum().T
    total = table.sum(axis=1).to_numpy() + lead.estimate.params[0]
    cut = Observation(lead.history, lead.history.last).within(total, "transformed") - total
    return table.assign(bounds=cut) if cut.any() else table


def _shares_on_scale_of(lead: Fit, fit: Fit, simulator: Simulator) -> pd.DataFrame:
    """Between a log and none, each step's move from the mean is shared out in proportion."""
    table = contributions_of(simulator, fit.window)
    if fit is lead:
        return table
    own = table.sum(axis=1).to_numpy() + fit.estimate.params[0]
    wanted, usual = on_scale_of(lead, fit, own), on_scale_of(lead, fit, own.mean(keepdims=True))
    moves = own - own.mean()
    slopes: FloatArray = np.divide(wanted - usual, moves, out=np.ones(len(own)), where=moves != 0)
    table = (table - table.mean()).mul(slopes, axis=0) + slopes.mean() * table.mean()
    rest = wanted - lead.estimate.params[0] - table.sum(axis=1)
    return table.assign(**{CONSTANT: table.get(CONSTANT, 0.0) + rest})


def effect(
    average: Average,
    names: Sequence[str],
    baseline: Baseline,
    levels: Sequence[float],
    exog: Data | None,
    measure: Measure,
) -> pd.DataFrame:
    times, paths = pooled_effects(average, names, baseline, exog, measure)
    return paths.around_mean().table(levels, times)


def pooled_effects(
    average: Average,
    names: Sequence[str],
    baseline: Baseline,
    exog: Data | None,
    measure: Measure,
    side: Side = "total",
) -> tuple[pd.Index, Paths]:
    average = average.explaining
    check_effect([fit.setup for fit in average.members], names, baseline)
    parts = []
    with one_blas_thread(), each_warning_once():
        for fit, weight in average:
            member = (fit.setup, fit.estimate, fit.plan.settings.seed, fit.ranges)
            parts.append(effect_paths(*member, names, baseline, exog, weight, measure, side))
    return pooled_by_time(parts, average.weights)
