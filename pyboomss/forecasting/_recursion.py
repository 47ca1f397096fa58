"""The paper's forecast recursion, for one set of coefficients or for many draws at once."""

from collections.abc import Sequence
from functools import lru_cache, reduce

import numpy as np
from scipy.special import ndtri

from pyboomss._types import FloatArray, longest_lag
from pyboomss.forecasting._residuals import explained, innovations
from pyboomss.forecasting._start import Coefficients, GapFiller
from pyboomss.methods._estimate import Estimate
from pyboomss.series._history import History
from pyboomss.terms._setup import Setup
from pyboomss.terms._source import joined, run_levels
from pyboomss.terms._term import CARRIED, CLOCK, Series, Term, levels_of, reads_of
from pyboomss.terms._window import Window

_FEWEST_DRAWS = 50
_MARGIN = 0.5  # of the range seen


def recurse(
    coefficients: Coefficients,
    terms: Sequence[Term],
    series: Series,
    target: str,
    shocks: FloatArray,
    bounds: tuple[float, float] | None = None,
    volatility: Term | None = None,
) -> FloatArray:
    """Forecasts, draws x steps, after any leading axes that the series have.

    The covariates and the clock run through the horizon, and the target and the levels up to it.
    """
    beta, phi, series = coefficients.beta, coefficients.phi, dict(series)
    (count, q), past, h = phi.shape, series[target].shape[-1], shocks.shape[1]
    fed_back = [j for j, term in enumerate(terms) if target in term.reads]
    given = [j for j, term in enumerate(terms) if target not in term.reads]
    levels = levels_of(filter(None, (*terms, volatility)))
    own_levels = [level for level in levels if target in level.reads]
    run_levels((level for level in levels if target not in level.reads), series, past, past + h)

    def share_of(which: list[int], stop: int) -> FloatArray:
        columns = (terms[j].values(series, past - q, stop) for j in which)
        if which and all(each.shape[-2:-1] in ((), (1,)) for each in series.values()):
            return beta[:, which] @ np.concatenate(
                np.broadcast_arrays(*map(np.atleast_2d, columns)), axis=-2
            )
        shares = (beta[:, j, None] * column for j, column in zip(which, columns, strict=True))
        return reduce(np.add, shares, np.zeros((count, stop - past + q)))

    def with_room(start: FloatArray) -> FloatArray:
        """Each step's values lie together in memory."""
        whole = np.moveaxis(np.empty((start.shape[-1] + h, *paths)), 0, -1)
        whole[..., : start.shape[-1]] = start
        return whole

    paths = np.broadcast_shapes((count,), *(each.shape[:-1] for each in series.values()))
    given_share = coefficients.intercept[:, None] + share_of(given, past + h)
    series[CARRIED] = series[target]
    errors = with_room(
        series[target][..., past - q :] - given_share[..., :q] - share_of(fed_back, past)
    )
    series.update({key: with_room(series[key]) for key in (target, *own_levels)})
    y = series[CARRIED] = series[target]
    for step, time in enumerate(range(past, past + h)):
        for level in own_levels:
            series[level][..., time : time + 1] = level.run(
                series[level][..., time - 1], series, time, time + 1
            )
        recent, shock = errors[..., step : q + step], shocks[:, step]
        if volatility:
            shock = shock * volatility.values(series, time, time + 1)[..., 0]
        errors[..., q + step] = np.einsum("dk,...dk->...d", phi[:, ::-1], recent) + shock
        value = given_share[..., q + step] + errors[..., q + step]
        for j in fed_back:
            value += beta[:, j] * terms[j].values(series, time, time + 1)[..., 0]
        y[..., time] = value if bounds is None else value.clip(*bounds)
    return y[..., past:]


def feeds_back(terms: Sequence[Term], target: str) -> bool:
    """Whether the target's past enters other than in proportion, so that its noise matters."""
    return any(target in term.reads and not term.linear for term in terms)


def shock_shape(setup: Setup, fit: Estimate, count: int, weighted: bool) -> FloatArray:
    """The fit's own errors, in sigmas, as the means of `count` equal shares of them.

    Real errors are mostly small and sometimes wild. Normal ones would cross ramps far too often.
    If `weighted`, they are without the volatility, which the caller puts back.
    """
    learned = setup.history.learned
    assert learned is not None
    shocks = innovations(np.subtract(*explained(setup, fit.params, learned)), fit.ar_params)
    if weighted:
        shocks *= Window.ending(setup, learned).weights
    shocks = np.sort(shocks[~np.isnan(shocks)])
    sums = np.r_[0, np.cumsum(shocks - shocks.mean())]
    means = np.diff(np.interp(np.linspace(0, len(shocks), count + 1), np.arange(len(sums)), sums))
    return means * count / len(shocks) / fit.ar_draws.sigma.mean()


def bounds_of(history: History, terms: Sequence[Term], cutoff: int) -> tuple[float, float] | None:
    """Beyond its ramps the target's lags act alone, and were not fitted to be stable alone."""
    if all(term.plain for term in terms if history.names[-1] in term.reads):
        return None
    seen = history.values[-1, : cutoff + 1][history.observed[-1, : cutoff + 1]]
    return seen.min() - _MARGIN * np.ptp(seen), seen.max() + _MARGIN * np.ptp(seen)


@lru_cache(maxsize=8)
def _normal_quantiles(count: int) -> FloatArray:
    return ndtri((np.arange(count) + 0.5) / count)


class Predictor:
    """Forecasts from one estimate at any cutoff, on the transformed scale."""

    def __init__(self, setup: Setup, fit: Estimate, paths: int) -> None:
        self.history, self.source, self.averages = setup.history, setup.source, fit.averages
        self.clock: FloatArray | None = None  # over the horizon, where the history's does not hold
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
        if setup.offer and not fit.averages:
            beta += fit.params[np.r_[0, terms + 1]] - beta.mean(axis=0)
        phi = ar_draws.spread_out(ar_draws.values[spread])
        phi = np.tile(fit.ar_params, (paths, 1)) if fit.widening > 1 else phi
        self.drawn = Coefficients(beta[:, 0], beta[:, 1:], phi)
        self.sigma = ar_draws.sigma[spread] * fit.widening
        self.nu = None if ar_draws.tail_thickness is None else ar_draws.tail_thickness[spread]

        self.terms = [setup.candidates.terms[j] for j in terms.tolist()]
        self.volatility, self.shape = setup.candidates.volatility, None
        self.read_by = [*filter(None, (*self.terms, self.volatility))]
        self.reads = reads_of(self.read_by)
        if self.volatility or feeds_back(self.terms, self.history.names[-1]):
            self.shape, self.nu = shock_shape(setup, fit, paths, weighted=True), None
        self.covariates = [name for name in self.history.names[:-1] if name in self.reads]
        self.levels = levels_of(self.read_by)
        self.memory = max(setup.ar_lags + longest_lag(self.reads), bool(self.levels))
        self._gaps = GapFiller(self.source, self.terms, self.drawn if fit.averages else self.point)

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
        starts = past
        if len(spread):
            starts = past + rng.standard_normal((count, len(spread))) @ spread * self.sigma[:, None]
        paths = self._run(self.drawn, cutoff, starts, drawn_futures, shocks)
        bent = not all(term.linear for term in self.terms)
        if feeds_back(self.terms, self.history.names[-1]) or (bent and drawn_futures.ndim > 2):
            return paths.mean(axis=0), paths
        quiet = self._run(self.drawn, cutoff, past, futures)
        if self.averages:
            return quiet.mean(axis=0), paths
        mean = self.mean(cutoff, futures)
        return mean, paths + (mean - np.median(quiet, axis=0))

    def _standard_shocks(self, count: int, rng: np.random.Generator) -> FloatArray:
        shocks = rng.permutation(_normal_quantiles(count) if self.shape is None else self.shape)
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
        series = self.source.as_of(cutoff, self.read_by, stop - self.memory, stop) | {target: past}
        for name, future in zip(self.covariates, np.moveaxis(futures, -2, 0), strict=True):
            series[name] = joined(series[name], future)
        if CLOCK in series:
            recorded = self.source.clock.take(stop + np.arange(h), mode="clip")
            series[CLOCK] = joined(series[CLOCK], recorded if self.clock is None else self.clock)
        volatility = None if shocks is None else self.volatility
        shocks = np.zeros((1, h)) if shocks is None else shocks
        bounds = bounds_of(self.history, self.terms, cutoff)
        with np.errstate(over="ignore", invalid="ignore"):
            return recurse(coefficients, self.terms, series, target, shocks, bounds, volatility)
