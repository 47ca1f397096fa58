"""A forecast from one cutoff, given whatever is known of the covariates by then."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.forecasting._covariate_forecast import CovariateForecaster
from pyboomss.forecasting._predictor import Covariates, Predictor


class Forecaster(NamedTuple):
    """The predictor's setup must be one `with_delays` of `known`."""

    predictor: Predictor
    covariate_forecast: CovariateForecaster
    known: IntArray  # by covariate, as from `known_steps`

    def recorded(self, cutoff: int, h: int) -> FloatArray:
        """The covariates' future as far as it is known, with gaps filled from within that."""
        history, names = self.predictor.history, self.predictor.covariates
        futures = np.full((len(names), h), np.nan)
        for row, name in zip(futures, names, strict=True):
            series = history.position[name]
            assert history.delays.get(series, 0) >= -self.known[series]
            if (steps := min(int(self.known[series]), h)) > 0:
                stop = min(cutoff + steps, history.last)
                row[:steps] = 0.0  # past the data, where nothing is scored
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
    ) -> Covariates:
        """With a mean forecast for NaN and for overdue values; or, given `rng`, with paths."""
        history, covariates = self.predictor.history, self.predictor.covariates
        overdue = np.array([history.overdue(name, cutoff) for name in covariates], dtype=np.int64)
        rows = np.flatnonzero(np.isnan(futures).any(axis=1) | (overdue > 0))
        if not (names := [covariates[row] for row in rows.tolist()]):
            return Covariates(futures, {})

        back = int(overdue.max())
        origin = cutoff - back
        recent = np.array([*history.as_of(cutoff, names, origin + 1, cutoff + 1).values()])
        recent[np.arange(back) >= back - overdue[rows, None]] = np.nan
        given = np.c_[recent, futures[rows]]
        if rng is None:
            self._put_estimates(given, names, cutoff, origin, None)
            guess = self.covariate_forecast.mean(cutoff, origin, names, given)
        else:
            given = np.tile(given, (self.predictor.count, 1, 1))
            self._put_estimates(given, names, cutoff, origin, rng)
            guess = self.covariate_forecast.paths(cutoff, origin, names, given, rng)

        whole = np.tile(futures, (*guess.shape[:-2], 1, 1))
        whole[..., rows, :] = np.where(np.isnan(futures[rows]), guess[..., back:], futures[rows])
        late = {
            name: guess[..., place, back - steps : back]
            for place, (name, steps) in enumerate(zip(names, overdue[rows], strict=True))
            if steps
        }
        return Covariates(whole, late)

    def _put_estimates(
        self,
        given: FloatArray,
        names: list[str],
        cutoff: int,
        origin: int,
        rng: np.random.Generator | None,
    ) -> None:
        """Into `given`, for unfinished periods that are known this early."""
        history = self.predictor.history
        for row, name in enumerate(names):
            if name not in history.unfinished:
                continue
            time = history.unfinished_at(name)
            latest = min(cutoff + self.known[history.position[name]], origin + given.shape[-1])
            if origin < time <= latest:
                _, mean, sd = history.unfinished[name]
                place = given[..., row, time - origin - 1]
                normals = 0.0 if rng is None else rng.standard_normal(place.shape)
                place[...] = np.where(np.isnan(place), mean + sd * normals, place)
