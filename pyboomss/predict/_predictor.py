"""Forecasts and simulated futures from one estimate, at any cutoff."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray, longest_lag
from pyboomss.design._setup import Setup
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._conditioning import Conditioned
from pyboomss.predict._counts import DrawnCounts, rounded_at_random
from pyboomss.predict._observation import Observation, on_shared_scale
from pyboomss.predict._paths import Paths
from pyboomss.predict._recursion import Reading, feeds_back, limits_of, recurse
from pyboomss.predict._residuals import shock_shape
from pyboomss.predict._sample import Sample, central_regression
from pyboomss.predict._start import FilteredState, RecentPast, Start
from pyboomss.predict.covariates._forecast import CovariateForecaster
from pyboomss.process._paths import ErrorPaths
from pyboomss.process._shocks import future_shocks
from pyboomss.terms._common import Common
from pyboomss.terms._source import joined
from pyboomss.terms._term import CLOCK, levels_of, reads_of

# With states each draw needs a filter of its own, so several paths share one.
_PATHS_A_DRAW, _FEWEST, _MOST = 20, 10, 200
_STEPS_IN_ALL = 60_000  # of those filters, since a long series' draws differ little
_FEWEST_OF_COUNTS = 1000  # paths; their shocks cannot be spread as evenly as normal ones


class Covariates(NamedTuple):
    """What a predictor reads beyond the history. Any leading axis is that of the paths."""

    futures: FloatArray  # its `covariates` x the steps of the horizon
    overdue: dict[str, FloatArray]  # by name: guesses of its last values, up to the cutoff


class Predictor:
    """All is on the transformed scale; but where the target counts, the paths are of counts."""

    starts: RecentPast | FilteredState
    drawn: Sample  # by path
    central: Sample  # the forecast is the mean of these draws' paths without shocks

    def __init__(self, setup: Setup, fit: Estimate, paths: int, seed: int) -> None:
        self.history = setup.history
        self.source = setup.source
        self.target = self.history.names[-1]
        self.count = max(paths, _FEWEST_OF_COUNTS) if self.history.link else paths
        self.averages = fit.averages
        self.clock: FloatArray | None = None  # over the horizon, where the history's does not hold
        self.sizes: FloatArray | None = None  # likewise
        self.widening: FloatArray | None = None  # by step: an sd that counts get before rounding
        regression = central_regression(setup, fit)
        self.terms = regression.terms
        self.volatility = setup.candidates.volatility
        self.read_by = [*filter(None, (*self.terms, self.volatility))]
        self.reads = reads_of(self.read_by)
        self.covariates = [name for name in self.history.names[:-1] if name in self.reads]
        self.levels = levels_of(self.read_by)
        self.memory = max(setup.ar_lags + longest_lag(self.reads), min(len(self.levels), 1))
        self.shape = None

        if setup.is_filtered:
            steps = (self.history.learned or 0) + 1 - self.history.first
            wanted = min(paths // _PATHS_A_DRAW, _STEPS_IN_ALL // steps)
            filtered = int(np.clip(wanted, min(paths, _FEWEST), _MOST))
            conditioned = Conditioned(setup, fit, filtered, seed)
            self.starts = FilteredState(conditioned, self.count, self.memory)
            self.central = self.starts.sample
            self.drawn = self.central.take(self.starts.owners)
            return
        self.central = self.drawn = Sample.of(setup, fit, paths)
        if not fit.averages:
            self.central = self.drawn._replace(regression=regression, phi=fit.ar_params[None])
        self.starts = RecentPast(self.source, self.central, self.drawn.sigma, self.memory)
        if self.volatility or feeds_back(self.terms, self.target):
            self.shape = shock_shape(setup, fit, paths, weighted=True)

    def paths(
        self, cutoff: int, expected: Covariates, drawn: Covariates, rng: np.random.Generator
    ) -> Paths:
        h = expected.futures.shape[1]
        shocks = future_shocks(self.drawn.sigma, self.drawn.nu, self.shape, h, rng)
        start = self.starts.drawn(cutoff, h, rng, self._revision(self.drawn, cutoff, drawn))
        history, widening = self.history, self._widening(h)
        if history.link:
            sizes = history.sizes[cutoff + 1 :][:h] if self.sizes is None else self.sizes
            sizes = np.pad(sizes, (0, h - len(sizes)), constant_values=np.nan)
            sizes = np.where(np.isnan(sizes), history.sizes[cutoff], sizes)  # past the data
            counts = DrawnCounts(history, cutoff, sizes, self.drawn.dispersion, rng, widening)
            self._run(self.drawn, cutoff, start, drawn, shocks, counts)
            return counts.paths()
        draws = self._run(self.drawn, cutoff, start, drawn, shocks)
        paths = self._about_the_mean(draws, cutoff, expected, drawn)
        if widening is not None:
            paths = paths.widened(widening, rng)
        if history.outcome is None:
            return paths
        paths = on_shared_scale(paths, history)
        return rounded_at_random(Observation(history, cutoff).moved_within(paths), rng)

    def _widening(self, h: int) -> FloatArray | None:
        """By step. The future of a common movement is itself a forecast."""
        squares = np.mean(self.drawn.regression.coefficients[:, 1:] ** 2, axis=0)
        pairs = zip(self.drawn.regression.terms, squares, strict=True)
        parts = [size * term.variances_ahead(h) for term, size in pairs if isinstance(term, Common)]
        if not parts:
            return self.widening
        if self.widening is not None:
            parts.append(self.widening**2)
        return np.sqrt(np.sum(parts, axis=0))

    def _about_the_mean(
        self, draws: FloatArray, cutoff: int, expected: Covariates, drawn: Covariates
    ) -> Paths:
        """Where a run without shocks gives that more exactly than the draws do."""
        h = draws.shape[1]
        forecasts_covariates = drawn.futures.ndim > 2
        bent = not all(term.linear for term in self.terms)
        if feeds_back(self.terms, self.target) or (bent and forecasts_covariates):
            return Paths.of(draws.T)

        start = self.starts.expected(cutoff, h, self._revision(self.central, cutoff, expected))
        mean = self._run(self.central, cutoff, start, expected).mean(axis=0)
        if self.shape is None and not forecasts_covariates:
            centre = np.median(draws, axis=0)  # symmetric shocks leave it at the mean
        elif self.averages:
            centre = mean
        else:
            quiet = self._run(self.drawn, cutoff, self.starts.expected(cutoff, h), expected)
            centre = np.median(quiet, axis=0)
        return Paths((draws + (mean - centre)).T, mean)

    def _revision(self, sample: Sample, cutoff: int, covariates: Covariates) -> FloatArray | None:
        """What the guesses of overdue values add to the terms' share, which states must give up."""
        overdue = covariates.overdue
        if not overdue or not isinstance(self.starts, FilteredState):
            return None
        lead = longest_lag(self.reads)
        steps = lead + max(guess.shape[-1] for guess in overdue.values())
        moved = [j for j, term in enumerate(self.terms) if overdue.keys() & term.reads.keys()]
        guessed = self.source.with_guesses(cutoff, self.read_by, steps, overdue)
        filled = self.source.padded(cutoff, self.read_by, cutoff + 1 - steps, cutoff + 1)
        share_of = sample.regression.share_of
        return share_of(moved, guessed, lead, steps) - share_of(moved, filled, lead, steps)

    def _run(
        self,
        sample: Sample,
        cutoff: int,
        start: Start,
        covariates: Covariates,
        shocks: FloatArray | None = None,
        reading: Reading | None = None,
    ) -> FloatArray:
        futures = covariates.futures
        h, stop = futures.shape[-1], cutoff + 1
        series = self.source.with_guesses(cutoff, self.read_by, self.memory, covariates.overdue)
        series[self.target] = start.past
        for name, future in zip(self.covariates, np.moveaxis(futures, -2, 0), strict=True):
            series[name] = joined(series[name], future)
        if CLOCK in series:
            recorded = self.source.clock.take(stop + np.arange(h), mode="clip")
            series[CLOCK] = joined(series[CLOCK], recorded if self.clock is None else self.clock)
        volatility = None if shocks is None else self.volatility
        shocks = np.zeros((1, h)) if shocks is None else shocks
        errors = ErrorPaths(sample.phi, shocks, start.errors, start.drift)
        limits = limits_of(self.history, self.terms, cutoff, series)
        return recurse(sample.regression, series, self.target, errors, limits, volatility, reading)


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
                row[:steps] = history.first_value(series)  # past the data, nothing is scored
                row[: stop - cutoff] = history.as_of(stop, [name], cutoff + 1, stop + 1)[name]
            row[max(h - min(self.predictor.reads[name]), 0) :] = history.first_value(series)
        return futures

    def paths(self, cutoff: int, futures: FloatArray, rng: np.random.Generator) -> Paths:
        """NaN in `futures` is forecast, with its spread."""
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
