"""Forecasts and simulated futures from one estimate, at any cutoff."""

from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, longest_lag
from pyboomss.design._setup import Setup
from pyboomss.forecasting._conditioning import Conditioned
from pyboomss.forecasting._recursion import bounds_of, feeds_back, recurse
from pyboomss.forecasting._residuals import shock_shape
from pyboomss.forecasting._sample import Sample, central_regression
from pyboomss.forecasting._start import RecentPast, Start
from pyboomss.forecasting._tracking import Tracker
from pyboomss.methods._estimate import Estimate
from pyboomss.process._paths import ErrorPaths
from pyboomss.process._shocks import future_shocks
from pyboomss.terms._source import joined
from pyboomss.terms._term import CLOCK, levels_of, reads_of

# With states each draw needs a filter of its own, so several paths share one.
_PATHS_A_DRAW, _FEWEST, _MOST = 20, 10, 200


class Covariates(NamedTuple):
    """What a predictor reads beyond the history. Any leading axis is that of the paths."""

    futures: FloatArray  # its `covariates` x the steps of the horizon
    overdue: dict[str, FloatArray]  # by name: guesses of its last values, up to the cutoff


class Predictor:
    """All is on the transformed scale."""

    starts: RecentPast | Tracker
    drawn: Sample  # by path
    central: Sample  # the forecast is the mean of these draws' paths without shocks

    def __init__(self, setup: Setup, fit: Estimate, paths: int, seed: int) -> None:
        self.history = setup.history
        self.source = setup.source
        self.target = self.history.names[-1]
        self.count = paths
        self.averages = fit.averages
        self.clock: FloatArray | None = None  # over the horizon, where the history's does not hold
        regression = central_regression(setup, fit)
        self.terms = regression.terms
        self.volatility = setup.candidates.volatility
        self.read_by = [*filter(None, (*self.terms, self.volatility))]
        self.reads = reads_of(self.read_by)
        self.covariates = [name for name in self.history.names[:-1] if name in self.reads]
        self.levels = levels_of(self.read_by)
        self.memory = max(setup.ar_lags + longest_lag(self.reads), min(len(self.levels), 1))
        self.shape = None

        if setup.states:
            filtered = int(np.clip(paths // _PATHS_A_DRAW, min(paths, _FEWEST), _MOST))
            self.starts = Tracker(Conditioned(setup, fit, filtered, seed), paths, self.memory)
            self.central = self.starts.sample
            self.drawn = self.central.take(self.starts.owners)
            return
        self.central = self.drawn = Sample.of(setup, fit, paths)
        if not fit.averages:
            self.central = self.drawn._replace(regression=regression, phi=fit.ar_params[None])
        self.starts = RecentPast(self.source, self.central, self.drawn.sigma, self.memory)
        if self.volatility or feeds_back(self.terms, self.target):
            self.shape = shock_shape(setup, fit, paths, weighted=True)

    def mean(self, cutoff: int, expected: Covariates) -> FloatArray:
        revision = self._revision(self.central, cutoff, expected)
        start = self.starts.expected(cutoff, expected.futures.shape[1], revision)
        return self._run(self.central, cutoff, start, expected).mean(axis=0)

    def paths(
        self, cutoff: int, expected: Covariates, drawn: Covariates, rng: np.random.Generator
    ) -> tuple[FloatArray, FloatArray]:
        """The forecast, and simulated futures of the target (draws x steps) around it."""
        h = expected.futures.shape[1]
        shocks = future_shocks(self.drawn.sigma, self.drawn.nu, self.shape, h, rng)
        start = self.starts.drawn(cutoff, h, rng, self._revision(self.drawn, cutoff, drawn))
        paths = self._run(self.drawn, cutoff, start, drawn, shocks)
        bent = not all(term.linear for term in self.terms)
        if feeds_back(self.terms, self.target) or (bent and drawn.futures.ndim > 2):
            return paths.mean(axis=0), paths
        mean = self.mean(cutoff, expected)
        if self.averages:
            return mean, paths
        quiet = self._run(self.drawn, cutoff, self.starts.expected(cutoff, h), expected)
        return mean, paths + (mean - np.median(quiet, axis=0))

    def _revision(self, sample: Sample, cutoff: int, covariates: Covariates) -> FloatArray | None:
        """What the guesses of overdue values add to the terms' share, which states must give up."""
        overdue = covariates.overdue
        if not overdue or not isinstance(self.starts, Tracker):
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
        bounds = bounds_of(self.history, self.terms, cutoff)
        return recurse(sample.regression, series, self.target, errors, bounds, volatility)
