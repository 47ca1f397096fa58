"""The forecast from the end of a fit's data."""

from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._parallel import one_blas_thread
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, FloatArray, IntArray, Reads
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.forecasting._conformal import conformal_bounds, trial_forecasts
from pyboomss.forecasting._covariate_forecast import CovariateForecaster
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
from pyboomss.methods._plan import Plan
from pyboomss.series._frames import describe, is_time
from pyboomss.series._future import next_steps
from pyboomss.series._scenario import horizon_until
from pyboomss.terms._clock import clock_of

_PATHS = 4000


class _Ahead(NamedTuple):
    times: pd.Index
    mean: FloatArray
    paths: FloatArray
    forecaster: Forecaster


def forecast_ahead(
    setup: Setup, plan: Plan, fit: Estimate, exog: Data | None, options: ForecastOptions
) -> pd.DataFrame:
    history, levels = setup.history, options.levels
    # Each path of a covariate that is forecast has its own memories and stores.
    count = _PATHS // 4 if setup.offer else _PATHS
    with one_blas_thread():
        times, mean, paths, forecaster = _run(setup, fit, exog, options, count, plan.settings.seed)
        if options.intervals == "conformal":
            cutoffs, means = trial_forecasts(
                setup.with_delays(forecaster.known),
                plan,
                forecaster.known,
                history.last,
                len(times),
                None,
            )
            cutoffs, means = np.append(cutoffs, history.last), np.r_[means, [mean]]
            bounds = conformal_bounds(history, cutoffs, means, levels)[-1]
        else:
            bounds = bounds_of_paths(paths, levels)
    warn_of_range(history, [*compress(setup.candidates.terms, fit.selected)], mean)
    if options.scale == "original":
        far_outside(history, history.on_user_scale(mean))
    return pd.DataFrame(forecast_columns(history, mean, bounds, levels, options.scale), times)


def paths_ahead(
    setup: Setup, fit: Estimate, exog: Data | None, options: ForecastOptions, count: int, seed: int
) -> pd.DataFrame:
    with one_blas_thread():
        times, mean, paths, _ = _run(setup, fit, exog, options, count, seed)
    warn_of_range(setup.history, [*compress(setup.candidates.terms, fit.selected)], mean)
    paths = setup.history.on_user_scale(paths) if options.scale == "original" else paths
    return pd.DataFrame(paths, pd.RangeIndex(count, name="draw"), times)


def _run(
    setup: Setup, fit: Estimate, exog: Data | None, options: ForecastOptions, count: int, seed: int
) -> _Ahead:
    history = setup.history
    h = options.h if options.until is None else horizon_until(history, options.until, exog)
    known = known_steps(history.owners, options.known)
    setup = setup.with_delays(known)
    check_paths(count, h, 0)
    predictor = Predictor(setup, fit, count, seed)
    used = [history.position[name] for name in predictor.covariates]
    check_paths(count, h, 0 if (known[used] >= h).all() else len(used) + len(predictor.levels) // 3)
    times, given = next_steps(history, h, exog)
    if setup.offer and is_time(times) == is_time(history.times):
        predictor.clock = clock_of(times)
    elif any(term.timed for term in predictor.terms):
        raise InputError("With freq=None the season needs the future's times. Give them in exog.")
    times, needed = history.labels(times), setup.candidates.reads(fit.selected)
    futures = _futures(predictor, needed, given[used], known, times, exog is not None)
    covariate_forecast = CovariateForecaster(Window.ending(setup, history.last))
    forecaster = Forecaster(predictor, covariate_forecast, known)
    rng = np.random.default_rng(derive_seed(seed, Stream.PATHS))
    return _Ahead(times, *forecaster.paths(history.last, futures, rng), forecaster)


def _futures(
    predictor: Predictor,
    needed: Reads,
    given: FloatArray,
    known: IntArray,
    times: pd.Index,
    has_exog: bool,
) -> FloatArray:
    """The futures that the predictor reads, with NaN where they are to be forecast."""
    history, h, guessed = predictor.history, len(times), []
    for row, name in zip(given, predictor.covariates, strict=True):
        series = history.position[name]
        # A covariate that enters only at lag 2 or more is not needed for the last two steps.
        row[max(h - min(predictor.reads[name]), 0) :] = 0.0
        steps = max(int(known[series]), 0)
        row[steps:] = np.nan
        if (absent := np.isnan(row[:steps][: max(h - min(needed.get(name, [h])), 0)])).any():
            raise InputError(
                f"{history.owners[series]!r} has no value for {describe(times[absent.argmax()])}, "
                f"which a {h}-step forecast needs.\n{'Add it to' if has_exog else 'Pass it in'} "
                "exog, or pass known=[] (--known none) to have the covariates forecast too."
            )
        elif np.isnan(row[:steps]).any():
            guessed.append(history.owners[series])
    if guessed:
        warn(f"Forecast the missing future values of {quoted(guessed)}, which the intervals use.")
    return given
