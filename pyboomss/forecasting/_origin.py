"""A forecast from one cutoff, given whatever is known of the covariates' future."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.forecasting._covariate_forecast import CovariateForecaster
from pyboomss.forecasting._predictor import Predictor


class Forecaster(NamedTuple):
    predictor: Predictor
    covariate_forecast: CovariateForecaster
    known: BoolArray  # by covariate

    def recorded(self, cutoff: int, h: int) -> FloatArray:
        """The known covariates' actual future, with gaps filled from within the horizon."""
        history, names = self.predictor.history, self.predictor.covariates
        futures, stop = np.full((len(names), h), np.nan), min(cutoff + h, history.last)
        for row, name in zip(futures, names, strict=True):
            if self.known[history.position[name]]:
                row[:] = 0.0  # past the data, where nothing is scored
                row[: stop - cutoff] = history.as_of(stop, [name], cutoff + 1, stop + 1)[name]
        return futures

    def mean(self, cutoff: int, futures: FloatArray) -> FloatArray:
        return self.predictor.mean(cutoff, self._completed(cutoff, futures))

    def paths(
        self, cutoff: int, futures: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The forecast and its simulated paths. NaN in `futures` is forecast, with its spread."""
        drawn = self._completed(cutoff, futures, rng)
        return self.predictor.paths(cutoff, self._completed(cutoff, futures), drawn, rng)

    def _completed(
        self, cutoff: int, futures: FloatArray, rng: np.random.Generator | None = None
    ) -> FloatArray:
        """With the covariates' mean forecast in place of NaN; or, given `rng`, its paths."""
        rows, h = np.flatnonzero(np.isnan(futures).any(axis=1)), futures.shape[1]
        if not (names := [self.predictor.covariates[row] for row in rows.tolist()]):
            return futures
        if rng is None:
            guess = self.covariate_forecast.mean(cutoff, names, h)
        else:
            guess = self.covariate_forecast.paths(cutoff, names, h, self.predictor.count, rng)
        whole = np.tile(futures, (*guess.shape[:-2], 1, 1))
        whole[..., rows, :] = np.where(np.isnan(futures[rows]), guess, futures[rows])
        return whole
