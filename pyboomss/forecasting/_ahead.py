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
from pyboomss._types import Data, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._average import Member, mean_of_paths
from pyboomss.forecasting._calibration import Calibration
from pyboomss.forecasting._conformal import conformal_bounds, trial_forecasts
from pyboomss.forecasting._covariate_forecast import CovariateForecaster
from pyboomss.forecasting._edge import Edge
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
from pyboomss.methods._estimate import Estimate
from pyboomss.series._frames import is_time
from pyboomss.series._future import next_steps
from pyboomss.series._late_values import with_edge_of
from pyboomss.series._scenario import horizon_until
from pyboomss.terms._clock import clock_of

_PATHS = 4000


class _Ahead(NamedTuple):
    times: pd.Index
    mean: FloatArray
    paths: FloatArray
    edge: Edge


def forecast_ahead(
    members: Sequence[Member],
    calibration: Calibration | None,
    exog: Data | None,
    options: ForecastOptions,
) -> pd.DataFrame:
    """Of one member; or of their average, whose `calibration` does the work of conformal bounds."""
    setup, plan = members[0].setup, members[0].plan
    history, levels = setup.history, options.levels
    # Each path of a covariate that is forecast has its own memories and stores.
    count = _PATHS // 4 if any(member.setup.offer for member in members) else _PATHS
    times, mean, paths, edge = _run_all(
        members, calibration, exog, options, count, plan.settings.seed
    )
    if options.intervals == "conformal" and calibration is None:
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


def paths_ahead(
    members: Sequence[Member],
    calibration: Calibration | None,
    exog: Data | None,
    options: ForecastOptions,
    count: int,
    seed: int,
) -> pd.DataFrame:
    times, _, paths, _ = _run_all(members, calibration, exog, options, count, seed)
    paths = members[0].setup.history.on_user_scale(paths) if options.scale == "original" else paths
    return pd.DataFrame(paths, pd.RangeIndex(count, name="draw"), times)


def _run_all(
    members: Sequence[Member],
    calibration: Calibration | None,
    exog: Data | None,
    options: ForecastOptions,
    count: int,
    seed: int,
) -> _Ahead:
    """On the first member's transformed scale."""
    with one_blas_thread(), each_warning_once():
        runs = [_run(each.setup, each.estimate, exog, options, count, seed) for each in members]
    ahead = runs[0]
    if calibration is not None:
        means, paths = [run.mean for run in runs], [run.paths for run in runs]
        mean, joined = mean_of_paths(members, means, paths, calibration)
        ahead = ahead._replace(mean=mean, paths=joined)
    setup, fit = members[0].setup, members[0].estimate
    warn_of_range(setup.history, [*compress(setup.candidates.terms, fit.selected)], ahead.mean)
    return ahead


def _run(
    setup: Setup, fit: Estimate, exog: Data | None, options: ForecastOptions, count: int, seed: int
) -> _Ahead:
    history = setup.history
    h = options.h if options.until is None else horizon_until(history, options.until, exog)
    known = known_steps(history.owners, options.known)
    check_paths(count, h, 0)
    times, given = next_steps(history, h, exog)
    if exog is not None:
        setup = replace(setup, history=with_edge_of(history, exog, h))
    setup = setup.with_delays(known)
    edge = Edge(setup.history, given, history.labels(times), known, exog)
    predictor = Predictor(setup, fit, count, seed)
    used = [history.position[name] for name in predictor.covariates]
    forecast = (edge.as_known()[used] < h).any()
    check_paths(count, h, len(used) + len(predictor.levels) // 3 if forecast else 0)
    if setup.offer and is_time(times) == is_time(history.times):
        predictor.clock = clock_of(times)
    elif any(term.timed for term in predictor.terms):
        raise InputError("With freq=None the season needs the future's times. Give them in exog.")
    # Whoever names covariates in `known` vouches for their values.
    by_default = isinstance(options.known, str) and options.known == "all"
    ragged = edge.ragged(setup.candidates.reads(fit.active)) if by_default else []
    futures = edge.futures(predictor, setup.candidates.reads(fit.selected), ragged)
    covariate_forecast = CovariateForecaster(Window.ending(setup, history.last))
    forecaster = Forecaster(predictor, covariate_forecast, known)
    rng = np.random.default_rng(derive_seed(seed, Stream.PATHS))
    return _Ahead(edge.times, *forecaster.paths(history.last, futures, rng), edge)
