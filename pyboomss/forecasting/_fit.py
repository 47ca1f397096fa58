"""A fitted forecaster's state, and the forecast from the end of its data."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import one_of, quoted, warn, whole_number
from pyboomss._parallel import one_blas_thread
from pyboomss._stored import stored
from pyboomss._types import FloatArray
from pyboomss.data._design import Window
from pyboomss.data._frames import describe, sources
from pyboomss.data._future import future
from pyboomss.data._history import History
from pyboomss.errors import InputError
from pyboomss.forecasting._conformal import conformal_bounds, trial_forecasts
from pyboomss.forecasting._intervals import (
    INTERVALS,
    SCALES,
    bounds_of_paths,
    check_paths,
    checked_levels,
    far_outside,
    forecast_columns,
)
from pyboomss.forecasting._origin import Forecaster
from pyboomss.forecasting._recursion import Predictor
from pyboomss.forecasting._unknown import CovariateForecaster, known_mask
from pyboomss.methods._estimate import Estimate, Plan
from pyboomss.samplers._sampling import derive_seed

_PATHS = 4000


@stored("ForecasterFit")
@dataclass(frozen=True)
class ForecasterFit:
    history: History
    plan: Plan
    estimate: Estimate
    appended: int  # rows of the history that came after the fit
    notes: list[str]
    versions: dict[str, str]

    @property
    def window(self) -> Window:
        """The rows that were trained on."""
        return Window.ending(self.history, self.history.last - self.appended)

    def regression_part(self) -> tuple[FloatArray, FloatArray]:
        """The transformed target and the regression's share of it, NaN in rows not trained on."""
        window, params = Window.ending(self.history, self.history.last), self.estimate.params
        which = np.append(np.flatnonzero(params[1:]), -1)
        parts = []
        for begin, end in window.chunks(window.start, window.cutoff + 1, len(which)):
            columns = window.columns(which, begin, end)
            parts.append([columns[-1], params[0] + params[which[:-1] + 1] @ columns[:-1]])
        y, explained = np.where(window.usable, np.concatenate(parts, axis=1), np.nan)
        return y, explained

    def forecast(
        self, h: Any, exog: Any, level: Any, known: Any, intervals: str, scale: str
    ) -> pd.DataFrame:
        history, seed = self.history, self.plan.settings.seed
        h, levels, readable = (
            whole_number("h", h, 1),
            checked_levels(level),
            known_mask(history, known),
        )
        one_of("intervals", intervals, INTERVALS)
        one_of("scale", scale, SCALES)
        predictor = Predictor(history, self.estimate, self.plan.method == "joint", _PATHS)
        unknown = not readable[predictor.covariates].all()
        check_paths(_PATHS, h, unknown * len(predictor.covariates))
        times, given = future(history, h, exog)
        futures = self._needed(predictor, given, readable, history.labels(times), exog)
        covariates = CovariateForecaster(Window.ending(history, history.last), seed)
        with one_blas_thread():
            rng = np.random.default_rng(derive_seed(seed, 5))
            mean, paths = Forecaster(predictor, covariates, readable).paths(
                history.last, futures, rng
            )
            if intervals == "conformal":
                cutoffs, means = trial_forecasts(
                    history, self.plan, readable, history.last, h, None
                )
                bounds = conformal_bounds(
                    history, np.append(cutoffs, history.last), np.r_[means, [mean]], levels
                )[-1]
            else:
                bounds = bounds_of_paths(paths, levels)
        if scale == "original":
            far_outside(history, history.on_user_scale(mean))
        return pd.DataFrame(
            forecast_columns(history, mean, bounds, levels, scale), history.labels(times)
        )

    def _needed(
        self, predictor: Predictor, given: FloatArray, known: Any, times: pd.Index, exog: Any
    ) -> FloatArray:
        """The futures that the predictor reads, with NaN where they are to be forecast."""
        history, h = self.history, given.shape[1]
        candidates, owners = history.spec.candidates, sources(history.names[:-1], history.levels)
        futures, guessed = given[predictor.covariates], []
        for row, series in enumerate(predictor.covariates.tolist()):
            # A covariate that enters only at lag 2 or more is not needed for the last two steps.
            futures[row, max(h - predictor.lags[predictor.series == row].min(), 0) :] = 0.0
            if not known[series]:
                futures[row] = np.nan
                continue
            chosen = candidates.lags[self.estimate.selected & (candidates.series == series)]
            absent = np.isnan(futures[row, : max(h - chosen.min(initial=h), 0)])
            if absent.any():
                where = "Pass it in exog" if exog is None else "Add it to exog"
                raise InputError(
                    f"{owners[series]!r} has no value for {describe(times[absent.argmax()])}, "
                    f"which a {h}-step forecast needs.\n{where}, or pass known=[] (--known none) "
                    "to have the covariates forecast too."
                )
            if np.isnan(futures[row]).any():
                guessed.append(owners[series])
        if guessed:
            warn(f"Forecast the missing future values of {quoted(guessed)}, which a few draws use.")
        return futures
