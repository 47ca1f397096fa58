"""The paper's forecast recursion, for one set of coefficients or for many draws at once."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy.special import ndtri

from pyboomss._types import FloatArray, longest_lag
from pyboomss.forecasting._start import Coefficients, GapFiller
from pyboomss.methods._estimate import Estimate
from pyboomss.terms._candidates import reads_of
from pyboomss.terms._setup import Setup
from pyboomss.terms._term import Series, Term

_FEWEST_DRAWS = 50


def recurse(
    coefficients: Coefficients,
    terms: Sequence[Term],
    series: Series,
    target: str,
    shocks: FloatArray,
) -> FloatArray:
    """Forecasts, draws x steps. The covariates run through the horizon, and the target up to it."""
    beta, phi = coefficients.beta, coefficients.phi
    (count, q), past, h = phi.shape, series[target].shape[-1], shocks.shape[1]
    fed_back = [j for j, term in enumerate(terms) if target in term.reads]
    given = [j for j, term in enumerate(terms) if target not in term.reads]

    def share_of(which: list[int], stop: int) -> FloatArray:
        columns = [terms[j].values(series, past - q, stop) for j in which]
        if all(column.ndim == 1 for column in columns):
            return beta[:, which] @ np.reshape(columns, (len(which), stop - past + q))
        shares = (beta[:, j, None] * column for j, column in zip(which, columns, strict=True))
        return reduce(np.add, shares)

    explained = coefficients.intercept[:, None] + share_of(given, past + h)
    y, errors = np.empty((count, past + h)), np.empty((count, q + h))
    y[:, :past] = series[target]
    errors[:, :q] = y[:, past - q : past] - explained[:, :q] - share_of(fed_back, past)
    paths, states = {**series, target: y}, {j: terms[j].state(series, past) for j in fed_back}
    for step in range(h):
        recent = errors[:, step : q + step]
        errors[:, q + step] = np.einsum("dk,dk->d", phi[:, ::-1], recent) + shocks[:, step]
        value = explained[:, q + step] + errors[:, q + step]
        for j in fed_back:
            column, states[j] = terms[j].step(states[j], paths, past + step)
            value += beta[:, j] * column
        y[:, past + step] = value
    return y[:, past:]


@lru_cache(maxsize=8)
def _normal_quantiles(count: int) -> FloatArray:
    return ndtri((np.arange(count) + 0.5) / count)


class Predictor:
    """Forecasts from one estimate at any cutoff, on the transformed scale."""

    def __init__(self, setup: Setup, fit: Estimate, paths: int) -> None:
        self.history, self.averages = setup.history, fit.averages
        draws, ar_draws, selected = fit.draws, fit.ar_draws, np.flatnonzero(fit.selected)
        terms = np.union1d(selected, draws.used[1:] - 1) if fit.averages else selected
        self.point = Coefficients(fit.params[:1], fit.params[terms + 1][None], fit.ar_params[None])

        # The intervals belong to the model that gives the forecast: only draws within it count.
        outside = ~np.isin(draws.used, np.r_[0, terms + 1])
        within = np.flatnonzero(~draws.values[:, outside].any(axis=1))
        spread = np.arange(paths) * len(draws.sigma) // paths
        if fit.averages or len(within) >= _FEWEST_DRAWS:
            beta = draws.columns(np.r_[0, terms + 1])[
                within[np.arange(paths) * len(within) // paths]
            ]
        else:
            beta = np.tile(fit.params[np.r_[0, terms + 1]], (paths, 1))
        phi = ar_draws.spread_out(ar_draws.values[spread])
        phi = np.tile(fit.ar_params, (paths, 1)) if fit.widening > 1 else phi
        self.drawn = Coefficients(beta[:, 0], beta[:, 1:], phi)
        self.sigma = ar_draws.sigma[spread] * fit.widening
        self.nu = None if ar_draws.tail_thickness is None else ar_draws.tail_thickness[spread]

        self.terms = [setup.candidates.terms[j] for j in terms.tolist()]
        self.reads = reads_of(self.terms)
        self.covariates = [name for name in self.history.names[:-1] if name in self.reads]
        self.memory = setup.ar_lags + longest_lag(self.reads)
        self._gaps = GapFiller(self.history, self.terms, self.drawn if fit.averages else self.point)

    def mean(self, cutoff: int, futures: FloatArray) -> FloatArray:
        """`futures` holds `self.covariates` over the horizon: series x steps."""
        past, _ = self._gaps.past(cutoff, self.memory)
        quiet = self._run(self.drawn if self.averages else self.point, cutoff, past, futures)
        return quiet.mean(axis=0)

    def paths(
        self, cutoff: int, futures: FloatArray, drawn_futures: FloatArray, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The forecast, and simulated futures of the target (draws x steps) around it."""
        count, h = len(self.sigma), futures.shape[1]
        # Shuffled quantiles, in place of random normals, take most noise out of the bounds.
        shocks = np.array([self._standard_shocks(count, rng) * self.sigma for _ in range(h)]).T
        past, spread = self._gaps.past(cutoff, self.memory)
        quiet = self._run(self.drawn, cutoff, past, futures)
        if len(spread):
            past = past + rng.standard_normal((count, len(spread))) @ spread * self.sigma[:, None]
        paths = self._run(self.drawn, cutoff, past, drawn_futures, shocks)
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
        past: FloatArray,
        futures: FloatArray,
        shocks: FloatArray | None = None,
    ) -> FloatArray:
        target, h = self.history.names[-1], futures.shape[-1]
        stop = cutoff + 1
        series = self.history.as_of(cutoff, self.covariates, stop - self.memory, stop) | {
            target: past
        }
        whole = np.empty((*futures.shape[:-1], self.memory + h))
        whole[..., : self.memory] = np.reshape(
            [series[name] for name in self.covariates], (len(self.covariates), self.memory)
        )
        whole[..., self.memory :] = futures
        series.update(zip(self.covariates, np.moveaxis(whole, -2, 0), strict=True))
        shocks = np.zeros((1, h)) if shocks is None else shocks
        with np.errstate(over="ignore", invalid="ignore"):
            return recurse(coefficients, self.terms, series, target, shocks)
