"""A forecast from one cutoff, given whatever is known of the covariates' future."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.data._history import History
from pyboomss.forecasting._recursion import Predictor
from pyboomss.forecasting._unknown import CovariateForecaster


class Forecaster(NamedTuple):
    predictor: Predictor
    covariates: CovariateForecaster
    known: BoolArray  # by covariate

    def recorded(self, cutoff: int, h: int) -> FloatArray:
        """The known covariates' actual future, with gaps filled from within the horizon."""
        history: History = self.predictor.history
        used = self.predictor.covariates
        futures = np.full((len(used), h), np.nan)
        stop = min(cutoff + h, history.last)
        futures[self.known[used], : stop - cutoff] = history.as_of(
            stop, used[self.known[used]], cutoff + 1, stop + 1
        )
        futures[self.known[used], stop - cutoff :] = 0.0  # past the data, where nothing is scored
        return futures

    def mean(self, cutoff: int, futures: FloatArray) -> FloatArray:
        return self.predictor.mean(cutoff, self._completed(cutoff, futures))

    def paths(
        self, cutoff: int, futures: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The forecast and its simulated paths. NaN in `futures` is forecast, with its spread."""
        drawn, open_rows = None, np.isnan(futures).any(axis=1)
        if open_rows.any():
            count, series = len(self.predictor.sigma), self.predictor.covariates[open_rows]
            drawn = np.tile(futures, (count, 1, 1))
            simulated = self.covariates.paths(cutoff, series, futures.shape[1], count, rng)
            drawn[:, open_rows] = np.where(
                np.isnan(futures[open_rows]), simulated, futures[open_rows]
            )
        return self.predictor.paths(cutoff, self._completed(cutoff, futures), drawn, rng)

    def _completed(self, cutoff: int, futures: FloatArray) -> FloatArray:
        open_rows, futures = np.isnan(futures).any(axis=1), futures.copy()
        if open_rows.any():
            means = self.covariates.mean(
                cutoff, self.predictor.covariates[open_rows], futures.shape[1]
            )
            futures[open_rows] = np.where(np.isnan(futures[open_rows]), means, futures[open_rows])
        return futures
