"""One model's paths from the end of its data, in one scenario."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyboomss._limits import check_paths
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths
from pyboomss.predict._predictor import Forecaster, Predictor
from pyboomss.predict.covariates._forecast import CovariateForecaster
from pyboomss.predict.covariates._known import known_steps
from pyboomss.predict.covariates._ragged_edge import Edge
from pyboomss.series.fills._gross_outliers import at_its_old_level
from pyboomss.series.frames._frames import is_time
from pyboomss.series.later._future import next_steps
from pyboomss.series.later._late_values import with_edge_of
from pyboomss.series.later._later_sizes import sizes_ahead
from pyboomss.series.later._moments import horizon_until
from pyboomss.terms._clock import clock_of


def paths_ahead(
    setup: Setup,
    fit: Estimate,
    exog: Data | None,
    options: ForecastOptions,
    known_is_named: bool,
    count: int,
    seed: int,
    widening: Callable[[Edge], FloatArray] | None = None,
) -> tuple[Paths, Edge]:
    """As a `Predictor` gives them. `widening` is for counts, which cannot have it afterwards."""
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
    if history.outcome:
        predictor.sizes = sizes_ahead(history, h, exog)
        predictor.widening = widening(edge) if widening else None
    used = [history.position[name] for name in predictor.covariates]
    forecast = (edge.as_known()[used] < h).any()
    check_paths(count, h, len(used) + len(predictor.levels) // 3 if forecast else 0)
    if (setup.offer or setup.pooled) and is_time(times) == is_time(history.times):
        predictor.clock = clock_of(times)
    elif any(term.timed for term in predictor.terms):
        raise InputError("With freq=None the season needs the future's times. Give them in exog.")
    # Whoever names covariates in `known` vouches for their values.
    is_all = isinstance(options.known, str) and options.known == "all"
    ragged = edge.ragged(setup.candidates.reads(fit.active)) if is_all or not known_is_named else []
    futures = edge.futures(predictor.reads, setup.candidates.reads(fit.selected), ragged)
    covariate_forecast = CovariateForecaster(Window.ending(setup, history.last))
    forecaster = Forecaster(predictor, covariate_forecast, known)
    rng = np.random.default_rng(derive_seed(seed, Stream.PATHS))
    paths = forecaster.paths(history.last, futures, rng)
    return Paths(paths.draws + change, paths.mean + change), edge
