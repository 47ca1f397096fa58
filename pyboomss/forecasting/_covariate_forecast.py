"""Covariates whose future is not known: each is forecast by a sparse autoregression of its own."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray
from pyboomss.design._window import Window
from pyboomss.samplers._priors import SpikeSlabPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._sampling import sample
from pyboomss.samplers._settings import Settings

_ORDER, _ITERATIONS, _LONGEST_TRAINING = 10, 500, 20_000


class _Autoregression(NamedTuple):
    centre: float
    phi: FloatArray  # draws x lags, the longest lag first
    residuals: FloatArray


class CovariateForecaster:
    """Autoregressions learned on one window, each when it is first needed."""

    def __init__(self, window: Window, seed: int) -> None:
        self.history, self.cutoff = window.setup.history, window.cutoff
        self.seed = derive_seed(seed, Stream.COVARIATE_FORECAST)
        self.start = max(window.start, window.cutoff + 1 - _LONGEST_TRAINING)
        self.order = min(_ORDER, (window.cutoff + 1 - self.start) // 4)
        self._of = cache(self._fit)

    def mean(self, cutoff: int, series: Sequence[str], h: int) -> FloatArray:
        """series x steps."""
        phi = np.array([self._of(which).phi.mean(axis=0) for which in series])
        return self._run(cutoff, series, phi[None], np.zeros((h, 1, len(series))))[0]

    def paths(
        self, cutoff: int, series: Sequence[str], h: int, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """count x series x steps. Whole days are resampled, so the covariates move together."""
        fits = [self._of(which) for which in series]
        phi = np.stack([fit.phi[np.arange(count) % len(fit.phi)] for fit in fits], axis=1)
        days = rng.integers(len(fits[0].residuals), size=(h, count))
        return self._run(
            cutoff, series, phi, np.stack([fit.residuals[days] for fit in fits], axis=2)
        )

    def _run(
        self, cutoff: int, series: Sequence[str], phi: FloatArray, shocks: FloatArray
    ) -> FloatArray:
        centres = np.array([self._of(which).centre for which in series])[:, None]
        values = np.empty((len(phi), len(series), self.order + len(shocks)))
        past = self.history.as_of(cutoff, series, cutoff + 1 - self.order, cutoff + 1)
        values[:, :, : self.order] = np.array([*past.values()]) - centres
        for step, shock in enumerate(shocks):
            recent = values[:, :, step : step + self.order]
            values[:, :, step + self.order] = np.einsum("dsk,dsk->ds", phi, recent) + shock
        return values[:, :, self.order :] + centres

    def _fit(self, series: str) -> _Autoregression:
        history, stop = self.history, self.cutoff + 1
        x = history.as_of(self.cutoff, [series], self.start, stop)[series]
        rows = np.lib.stride_tricks.sliding_window_view(x - x.mean(), self.order + 1).copy()
        if np.ptp(rows[:, -1]) == 0 or not history.observed[history.position[series], :stop].any():
            # With nothing to learn from, the last value stands.
            return _Autoregression(0.0, np.eye(self.order)[-1:], np.zeros(len(rows)))
        prior = SpikeSlabPrior(optional_coefficient_estimate=[0.0] * self.order)
        settings = Settings("numpy", _ITERATIONS, _ITERATIONS // 10, 1, self.seed)
        draws = sample(Problem.of_rows(rows), prior, settings).draws
        residuals = rows[:, -1] - rows[:, :-1] @ draws.mean
        return _Autoregression(
            x.mean(), draws.spread_out(draws.values), residuals - residuals.mean()
        )
