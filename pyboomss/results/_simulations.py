"""A result's runs from the covariates alone: its simulation, the inputs' shares, their effects."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import each_warning_once
from pyboomss._parallel import one_blas_thread
from pyboomss._types import Data, Exog, FloatArray, Scale
from pyboomss.errors import InputError
from pyboomss.explain._contributions import CONSTANT, contributions_of
from pyboomss.explain._effect import Baseline, check_effect, effect_paths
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
    observation = Observation(history, history.last)
    mean = observation.within(paths.mean, scale)
    paths = replace(observation.on_scale(paths, scale), mean=mean)
    table = paths.table(options.levels, times, median=True)
    if runs[0].y is None:
        return table
    y = runs[0].y[runs[0].times.isin(times)].to_numpy()
    if scale == "transformed":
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
    if not options.levels:
        spread = np.zeros((len(steps), len(shares)))
    elif simulator.setup.states:
        spread = spread_of_states(simulator, start, stop, shares)[known]
    else:
        spread = fit.held_out_errors.spread(steps - simulator.scenario.earlier, centre, shares)

    places = {name: history.position[name] for name in ranges.covariates(bent_only=False)}
    beyond = ranges.sds({k: history.values[j, :stop] for k, j in places.items()}, known, "band")
    gaps = {name: simulator.scenario.unknown[j, :stop] for name, j in places.items()}
    after_gaps = (np.zeros(stop) + ranges.after_gaps(gaps))[steps]
    extra = Paths.normal(np.zeros(len(steps)), np.hypot(beyond, after_gaps), shares).draws
    spread = np.sign(shares - 0.5) * np.hypot(spread, extra) * bool(options.levels)
    if not warn_if_explosive(simulator, series, centre, times) and not beyond.any():
        warn_of_range(history, simulator.terms, centre, "simulated values")

    paths = on_shared_scale(Paths(centre[:, None] + spread, centre, shares), history)
    if options.scale == "original":
        mean = history.on_user_scale(simulator.smeared(centre))
    else:
        mean = on_scale_of(lead, fit, centre)
    y = None
    if observed is not None:
        is_unsettled = (after_gaps > _SETTLED * ranges.matters) & (steps > history.last)
        y = pd.Series(values_at(history, observed, history.times[steps])).mask(is_unsettled)
    return _Run(times, replace(paths, mean=mean), y)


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
) -> pd.DataFrame:
    average = average.explaining
    check_effect([fit.setup for fit in average.members], names, baseline)
    parts = []
    with one_blas_thread(), each_warning_once():
        for fit, weight in average:
            member = (fit.setup, fit.estimate, fit.plan.settings.seed, fit.ranges)
            parts.append(effect_paths(*member, names, baseline, exog, weight))
    times, paths = pooled_by_time(parts, average.weights)
    return paths.around_mean().table(levels, times)
