"""The forecast from the end of a fit's data."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import each_warning_once
from pyboomss._parallel import one_blas_thread
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, Exog, FloatArray
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._average import Member, mean_of_paths
from pyboomss.forecasting._calibration import Calibration
from pyboomss.forecasting._conformal import conformal_bounds, trial_forecasts
from pyboomss.forecasting._covariate_forecast import CovariateForecaster
from pyboomss.forecasting._edge import Edge
from pyboomss.forecasting._ensemble import in_scenario, scenarios_of
from pyboomss.forecasting._intervals import (
    bounds_of_paths,
    check_paths,
    far_outside,
    forecast_columns,
    warn_of_range,
)
from pyboomss.forecasting._known import known_steps
from pyboomss.forecasting._options import ForecastOptions
from pyboomss.forecasting._origin import Forecaster
from pyboomss.forecasting._predictor import Predictor
from pyboomss.forecasting._ranges import Ranges
from pyboomss.series._frames import is_time
from pyboomss.series._future import next_steps
from pyboomss.series._late_values import with_edge_of
from pyboomss.series._moments import horizon_until
from pyboomss.series._wild import at_its_old_level
from pyboomss.terms._clock import clock_of

_PATHS, _FEWEST_A_SCENARIO = 4000, 100


class _Ahead(NamedTuple):
    times: pd.Index
    mean: FloatArray
    paths: FloatArray
    edge: Edge


class Outlook(NamedTuple):
    """What forecasts: one member, or several whose `calibration` replaces conformal bounds."""

    members: Sequence[Member]
    calibration: Calibration | None
    ranges: Sequence[Ranges]  # by member; with none, no interval widens beyond the training data
    known_is_named: bool = False  # by the caller, and not taken from the fit or the data

    def forecast(self, exog: Exog, options: ForecastOptions) -> pd.DataFrame:
        setup, plan = self.members[0].setup, self.members[0].plan
        history, levels = setup.history, options.levels
        times, mean, paths, edge = self._over_scenarios(exog, options, None, plan.settings.seed)
        if options.intervals == "conformal" and self.calibration is None:
            if len(scenarios_of(exog)) > 1:
                raise InputError(
                    "Conformal intervals cannot show an ensemble's spread. Leave out intervals."
                )
            known = edge.as_known()
            trial = replace(setup, history=edge.history).with_delays(known)
            with one_blas_thread():
                cutoffs, means = trial_forecasts(trial, plan, known, history.last, len(times), None)
            cutoffs, means = np.append(cutoffs, history.last), np.r_[means, [mean]]
            bounds = conformal_bounds(history, cutoffs, means, levels)[-1]
        else:
            bounds = bounds_of_paths(paths, levels)
        if options.scale == "original":
            far_outside(history, history.on_user_scale(mean))
        return pd.DataFrame(forecast_columns(history, mean, bounds, levels, options.scale), times)

    def paths(
        self, exog: Exog, options: ForecastOptions, count: int | None, seed: int
    ) -> pd.DataFrame:
        """With no `count`, those behind a forecast."""
        times, _, paths, _ = self._over_scenarios(exog, options, count, seed)
        if options.scale == "original":
            paths = self.members[0].setup.history.on_user_scale(paths)
        return pd.DataFrame(paths, pd.RangeIndex(len(paths), name="draw"), times)

    def _over_scenarios(
        self, exog: Exog, options: ForecastOptions, count: int | None, seed: int
    ) -> _Ahead:
        """On the first member's transformed scale. The scenarios take turns among the paths."""
        scenarios = scenarios_of(exog)
        if count is None:
            # Each path of a covariate that is forecast has its own memories and stores.
            usual = _PATHS // 4 if any(member.setup.offer for member in self.members) else _PATHS
            count = max(usual // len(scenarios), _FEWEST_A_SCENARIO) * len(scenarios)
        each = (
            count if len(scenarios) == 1 else max(-(-count // len(scenarios)), _FEWEST_A_SCENARIO)
        )
        runs = []
        with one_blas_thread(), each_warning_once():
            for number, (label, scenario) in enumerate(scenarios.items()):
                own_seed = derive_seed(seed, Stream.ENSEMBLE, number) if number else seed
                with in_scenario(label):
                    runs.append(self._over_members(scenario, options, each, own_seed))
        if any(not run.times.equals(runs[0].times) for run in runs):
            raise InputError("The members of exog differ in their times. Give them the same.")
        mean = np.mean([run.mean for run in runs], axis=0)
        paths = np.stack([run.paths for run in runs], axis=1).reshape(-1, len(mean))[:count]
        setup, fit = self.members[0].setup, self.members[0].estimate
        warn_of_range(setup.history, [*compress(setup.candidates.terms, fit.selected)], mean)
        return runs[0]._replace(mean=mean, paths=paths)

    def _over_members(
        self, exog: Data | None, options: ForecastOptions, count: int, seed: int
    ) -> _Ahead:
        runs = [
            _run(each, exog, options, self.known_is_named, count, seed) for each in self.members
        ]
        if self.ranges:
            runs = [_with_doubt(*pair, seed) for pair in zip(runs, self.ranges, strict=True)]
        if self.calibration is None:
            return runs[0]
        means, paths = [run.mean for run in runs], [run.paths for run in runs]
        mean, joined = mean_of_paths(self.members, means, paths, self.calibration)
        return runs[0]._replace(mean=mean, paths=joined)


def _with_doubt(ahead: _Ahead, ranges: Ranges, seed: int) -> _Ahead:
    """Wider where a bend meets values that it has not seen. Trending inputs of lags are usual."""
    history, h = ahead.edge.history, len(ahead.times)
    inputs = {}
    for name in ranges.covariates(bent_only=True):
        series = history.position[name]
        future = np.where(np.arange(h) < ahead.edge.known[series], ahead.edge.given[series], np.nan)
        inputs[name] = np.r_[history.values[series, : history.last + 1], future]
    doubt = ranges.doubt(inputs, np.ones(h, dtype=bool), "interval")
    doubt = np.hypot(doubt, ranges.beyond_own_bends(ahead.mean))
    rng = np.random.default_rng(derive_seed(seed, Stream.EXTRAPOLATION))
    return ahead._replace(
        paths=ahead.paths + np.outer(rng.standard_normal(len(ahead.paths)), doubt)
    )


def _run(
    member: Member,
    exog: Data | None,
    options: ForecastOptions,
    known_is_named: bool,
    count: int,
    seed: int,
) -> _Ahead:
    setup, fit = member.setup, member.estimate
    history = setup.history
    h = options.h if options.until is None else horizon_until(history, options.until, exog)
    known = known_steps(history.owners, options.known)
    check_paths(count, h, 0)
    times, given = next_steps(history, h, exog)
    if exog is not None:
        setup = replace(setup, history=with_edge_of(history, exog, h))
    setup = setup.with_delays(known)
    edge = Edge(setup.history, given, history.labels(times), known, exog)
    unchanged, change = at_its_old_level(setup.history)
    setup = replace(setup, history=unchanged) if change else setup
    predictor = Predictor(setup, fit, count, seed)
    used = [history.position[name] for name in predictor.covariates]
    forecast = (edge.as_known()[used] < h).any()
    check_paths(count, h, len(used) + len(predictor.levels) // 3 if forecast else 0)
    if setup.offer and is_time(times) == is_time(history.times):
        predictor.clock = clock_of(times)
    elif any(term.timed for term in predictor.terms):
        raise InputError("With freq=None the season needs the future's times. Give them in exog.")
    # Whoever names covariates in `known` vouches for their values.
    is_all = isinstance(options.known, str) and options.known == "all"
    ragged = edge.ragged(setup.candidates.reads(fit.active)) if is_all or not known_is_named else []
    futures = edge.futures(predictor, setup.candidates.reads(fit.selected), ragged)
    covariate_forecast = CovariateForecaster(Window.ending(setup, history.last))
    forecaster = Forecaster(predictor, covariate_forecast, known)
    rng = np.random.default_rng(derive_seed(seed, Stream.PATHS))
    mean, paths = forecaster.paths(history.last, futures, rng)
    return _Ahead(edge.times, mean + change, paths + change, edge)
