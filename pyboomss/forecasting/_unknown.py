"""Covariates whose future is not known: each is forecast by a sparse autoregression of its own."""

from typing import Any, NamedTuple

import numpy as np

from pyboomss._checks import unknown_name
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.data._arguments import is_list
from pyboomss.data._design import Window
from pyboomss.data._frames import sources
from pyboomss.data._history import History
from pyboomss.errors import InputError
from pyboomss.samplers._priors import SpikeSlabPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._sampling import Settings, derive_seed, sample

_ORDER, _ITERATIONS, _LONGEST_TRAINING = 10, 500, 20_000


def known_mask(history: History, known: Any) -> BoolArray:
    """By covariate: whether a forecast may read its future."""
    owners = sources(history.names[:-1], history.levels)
    if isinstance(known, str) and known == "all":
        return np.ones(len(owners), dtype=bool)
    if not (isinstance(known, str) or is_list(known)):
        raise InputError(f"known must be 'all' or a list of covariates, even []; got {known!r}.")
    names = [known] if isinstance(known, str) else list(map(str, known))
    for name in names:
        if name not in owners:
            raise unknown_name("known", name, dict.fromkeys(owners))
    return np.array([owner in names for owner in owners], dtype=bool)


def describe_known(history: History, known: BoolArray) -> str:
    owners = np.array(sources(history.names[:-1], history.levels), dtype=object)
    if len(known) == 0:
        return "there are no covariates, so the errors are those of real forecasts"
    if known.all():
        return (
            "all known: the forecasts read the covariates' actual future values, as in the paper, "
            "so the errors are conditional on them (known=[] forecasts them too)"
        )
    if not known.any():
        return "unknown: every covariate is forecast too, so the errors are those of real forecasts"
    return (
        f"{', '.join(dict.fromkeys(owners[known]))} known, so the errors are conditional on those; "
        "the other covariates are unknown, and forecast too"
    )


class _Autoregression(NamedTuple):
    centre: float
    phi: FloatArray  # draws x lags, the longest lag first
    residuals: FloatArray


class CovariateForecaster:
    """Autoregressions learned on one window, each when it is first needed."""

    def __init__(self, window: Window, seed: int) -> None:
        self.window, self.seed = window, seed
        self.start = max(window.start, window.cutoff + 1 - _LONGEST_TRAINING)
        self.order = min(_ORDER, (window.cutoff + 1 - self.start) // 4)
        self._fitted: dict[int, _Autoregression] = {}

    def mean(self, cutoff: int, series: IntArray, h: int) -> FloatArray:
        """series x steps."""
        phi = np.array([self._of(which).phi.mean(axis=0) for which in series.tolist()])
        return self._run(cutoff, series, phi[None], np.zeros((h, 1, len(series))))[0]

    def paths(
        self, cutoff: int, series: IntArray, h: int, count: int, rng: np.random.Generator
    ) -> FloatArray:
        """count x series x steps. Whole days are resampled, so the covariates move together."""
        fits = [self._of(which) for which in series.tolist()]
        phi = np.stack([fit.phi[np.arange(count) % len(fit.phi)] for fit in fits], axis=1)
        days = rng.integers(len(fits[0].residuals), size=(h, count))
        return self._run(
            cutoff, series, phi, np.stack([fit.residuals[days] for fit in fits], axis=2)
        )

    def _run(
        self, cutoff: int, series: IntArray, phi: FloatArray, shocks: FloatArray
    ) -> FloatArray:
        centres = np.array([self._of(which).centre for which in series.tolist()])[:, None]
        values = np.empty((len(phi), len(series), self.order + len(shocks)))
        past = self.window.history.as_of(cutoff, series, cutoff + 1 - self.order, cutoff + 1)
        values[:, :, : self.order] = past - centres
        for step, shock in enumerate(shocks):
            recent = values[:, :, step : step + self.order]
            values[:, :, step + self.order] = np.einsum("dsk,dsk->ds", phi, recent) + shock
        return values[:, :, self.order :] + centres

    def _of(self, series: int) -> _Autoregression:
        if series not in self._fitted:
            self._fitted[series] = self._fit(series)
        return self._fitted[series]

    def _fit(self, series: int) -> _Autoregression:
        window = self.window
        (x,) = window.history.as_of(
            window.cutoff, np.array([series]), self.start, window.cutoff + 1
        )
        rows = np.lib.stride_tricks.sliding_window_view(x - x.mean(), self.order + 1).copy()
        if (
            np.ptp(rows[:, -1]) == 0
            or not window.history.observed[series, : window.cutoff + 1].any()
        ):
            # With nothing to learn from, the last value stands.
            return _Autoregression(0.0, np.eye(self.order)[-1:], np.zeros(len(rows)))
        prior = SpikeSlabPrior(optional_coefficient_estimate=[0.0] * self.order)
        settings = Settings("numpy", _ITERATIONS, _ITERATIONS // 10, 1, derive_seed(self.seed, 3))
        draws = sample(Problem.of_rows(rows), prior, settings).draws
        residuals = rows[:, -1] - rows[:, :-1] @ draws.mean
        return _Autoregression(
            x.mean(), draws.spread_out(draws.values), residuals - residuals.mean()
        )
