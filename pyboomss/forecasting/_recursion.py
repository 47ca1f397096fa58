"""The paper's forecast recursion, for one set of coefficients or for many draws at once."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import ndtri

from pyboomss._types import FloatArray, IntArray
from pyboomss.data._history import History
from pyboomss.methods._estimate import Estimate

_FEWEST_DRAWS = 50


@dataclass(frozen=True)
class Coefficients:
    """One row for each draw."""

    intercept: FloatArray
    beta: FloatArray
    phi: FloatArray


def recurse(
    coefficients: Coefficients,
    series: IntArray,
    lags: IntArray,
    covariates: FloatArray,
    target: FloatArray,
    shocks: FloatArray,
) -> FloatArray:
    """Forecasts, draws x steps.

    `covariates` (1 or draws x series x time) runs through the horizon, and `target` up to the
    cutoff. Coefficient j is that of `series[j]` at `lags[j]`; series -1 is the target.
    """
    beta, phi = coefficients.beta, coefficients.phi
    (count, q), past, h = phi.shape, len(target), shocks.shape[1]
    own = series < 0
    own_beta, own_lags, beta, series, lags = (
        beta[:, own],
        lags[own],
        beta[:, ~own],
        series[~own],
        lags[~own],
    )
    y = np.empty((count, past + h))
    y[:, :past] = target
    times = np.arange(past - q, past + h)
    if len(covariates) == 1:
        explained = beta @ covariates[0, series[:, None], times - lags[:, None]]
    else:
        explained = np.transpose(
            [np.einsum("dj,dj->d", beta, covariates[:, series, t - lags]) for t in times]
        )
    explained += coefficients.intercept[:, None]

    errors = np.empty((count, q + h))
    errors[:, :q] = (
        target[times[:q]] - explained[:, :q] - own_beta @ target[times[:q] - own_lags[:, None]]
    )
    for step in range(h):
        errors[:, q + step] = (
            np.einsum("dk,dk->d", phi[:, ::-1], errors[:, step : q + step]) + shocks[:, step]
        )
        fed_back = np.einsum("dj,dj->d", own_beta, y[:, past + step - own_lags])
        y[:, past + step] = explained[:, q + step] + fed_back + errors[:, q + step]
    return y[:, past:]


@lru_cache(maxsize=8)
def _normal_quantiles(count: int) -> FloatArray:
    return ndtri((np.arange(count) + 0.5) / count)


class Predictor:
    """Forecasts from one estimate at any cutoff, on the transformed scale."""

    def __init__(self, history: History, fit: Estimate, averages: bool, paths: int) -> None:
        """With `averages`, the forecast is the mean over the draws; else that of `fit.params`."""
        self.history, self.averages, draws, ar_draws = history, averages, fit.draws, fit.ar_draws
        candidates, selected = history.spec.candidates, np.flatnonzero(fit.selected)
        terms = np.union1d(selected, draws.used[1:] - 1) if averages else selected
        self.point = Coefficients(fit.params[:1], fit.params[terms + 1][None], fit.ar_params[None])

        # The intervals belong to the model that gives the forecast: only draws within it count.
        outside = ~np.isin(draws.used, np.r_[0, terms + 1])
        within = np.flatnonzero(~draws.values[:, outside].any(axis=1))
        spread = np.arange(paths) * len(draws.sigma) // paths
        if averages or len(within) >= _FEWEST_DRAWS:
            beta = draws.columns(np.r_[0, terms + 1])[
                within[np.arange(paths) * len(within) // paths]
            ]
        else:
            beta = np.tile(fit.params[np.r_[0, terms + 1]], (paths, 1))
        self.drawn = Coefficients(
            beta[:, 0], beta[:, 1:], ar_draws.spread_out(ar_draws.values[spread])
        )
        self.sigma = ar_draws.sigma[spread]
        self.nu = None if ar_draws.tail_thickness is None else ar_draws.tail_thickness[spread]

        self.lags, of_target = candidates.lags[terms], candidates.series[terms] == history.target
        self.covariates = np.unique(candidates.series[terms][~of_target])
        self.series = np.where(
            of_target, -1, np.searchsorted(self.covariates, candidates.series[terms])
        )
        self.memory = history.spec.ar_lags + int(self.lags.max(initial=0))

    def mean(self, cutoff: int, futures: FloatArray) -> FloatArray:
        """`futures` holds `self.covariates` over the horizon: series x steps."""
        quiet = self._run(self.drawn if self.averages else self.point, cutoff, futures[None], None)
        return quiet.mean(axis=0)

    def paths(
        self,
        cutoff: int,
        futures: FloatArray,
        drawn_futures: FloatArray | None,
        rng: np.random.Generator,
    ) -> tuple[FloatArray, FloatArray]:
        """The forecast, and simulated futures of the target (draws x steps) around it."""
        count, h = len(self.sigma), futures.shape[1]
        # Shuffled quantiles, in place of random normals, take most noise out of the bounds.
        shocks = (
            np.array([self._standard_shocks(count, rng) for _ in range(h)]).T * self.sigma[:, None]
        )
        quiet = self._run(self.drawn, cutoff, futures[None], None)
        paths = self._run(
            self.drawn, cutoff, futures[None] if drawn_futures is None else drawn_futures, shocks
        )
        if self.averages:
            return quiet.mean(axis=0), paths
        mean = self.mean(cutoff, futures)
        return mean, paths + (mean - np.median(quiet, axis=0))

    def _standard_shocks(self, count: int, rng: np.random.Generator) -> FloatArray:
        shocks = rng.permutation(_normal_quantiles(count))
        return shocks if self.nu is None else shocks / np.sqrt(rng.chisquare(self.nu) / self.nu)

    def _run(
        self,
        coefficients: Coefficients,
        cutoff: int,
        futures: FloatArray,
        shocks: FloatArray | None,
    ) -> FloatArray:
        history = self.history
        series = np.append(self.covariates, history.target)
        past = history.as_of(cutoff, series, cutoff + 1 - self.memory, cutoff + 1)
        before = np.broadcast_to(past[:-1], (len(futures), *past[:-1].shape))
        shocks = np.zeros((1, futures.shape[2])) if shocks is None else shocks
        with np.errstate(over="ignore", invalid="ignore"):
            covariates = np.concatenate([before, futures], axis=2)
            return recurse(coefficients, self.series, self.lags, covariates, past[-1], shocks)
