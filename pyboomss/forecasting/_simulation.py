"""The target from the covariates alone."""

from collections.abc import Hashable
from dataclasses import replace
from functools import cache, partial
from itertools import compress

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import Data, FloatArray, longest_lag
from pyboomss.design._setup import Setup
from pyboomss.forecasting._drifting import Drift
from pyboomss.forecasting._recursion import Regression, bounds_of, feeds_back, recurse
from pyboomss.forecasting._residuals import shock_shape
from pyboomss.forecasting._sample import central_regression
from pyboomss.methods._estimate import Estimate
from pyboomss.process._paths import ErrorPaths
from pyboomss.series._frames import describe
from pyboomss.series._scenario import with_covariates
from pyboomss.terms._term import Series, levels_of, reads_of

_PATHS = 100


class Simulator:
    """Runs the coefficients that a fit forecasts with, and carries no errors from a reading."""

    def __init__(self, setup: Setup, fit: Estimate, seed: int, exog: Data | None = None) -> None:
        self.fitted = setup
        if exog is not None:
            setup = replace(setup, history=with_covariates(setup.history, exog))
        self.setup = setup
        self.history = setup.history
        self.target = self.history.names[-1]
        self.fit = fit
        self.seed = seed
        self.regression = central_regression(setup, fit)
        self.terms = self.regression.terms
        self.reads = reads_of(self.terms)
        self.lead = max(longest_lag(self.reads), min(len(levels_of(self.terms)), 1))
        self.drift = cache(partial(Drift, self.fitted, fit, seed))  # by start and stop

    def reach(self) -> tuple[int, int]:
        """The times [start, stop) at which all that the selected terms read is there."""
        history = self.history
        selected = list(compress(self.setup.candidates.terms, self.fit.selected))
        reads = reads_of(selected)
        start = max(longest_lag(reads), min(len(levels_of(selected)), 1))
        if self.setup.states:
            start = max(start, history.first)
        stop = len(history.times)
        for name, lags in reads.items():
            real = np.flatnonzero(history.observed[history.position[name]])
            start = max(start, real[0] + max(lags))
            if name == self.target:
                start = max(start, history.first + max(lags))
            else:
                stop = min(stop, real[-1] + min(lags) + 1)
        stop = max(stop, history.last + 1)
        later = history.observed[:, history.last + 1 :]
        read = [name for name in history.names[:-1] if name in reads]
        if short := [name for name in read if not later[history.position[name]].all()]:
            warn(
                f"{quoted(short)} lacks some later values. Its gaps were filled, and the "
                f"simulation ends at {describe(self.times(stop - 1, stop)[0])}."
            )
        return int(start), int(stop)

    def times(self, start: int, stop: int) -> pd.Index:
        return self.history.labels(self.history.times[start:stop])

    def series(self, start: int, stop: int) -> Series:
        """All that the terms read, from `lead` steps before `start`."""
        return self.setup.source.padded(stop - 1, self.terms, start - self.lead, stop)

    def mean(self, start: int, stop: int) -> FloatArray:
        return self.mean_of(self.series(start, stop), start, stop)

    def mean_of(self, series: Series, start: int, stop: int) -> FloatArray:
        """Where the target's noise changes the mean, that of some paths."""
        steps = stop - start
        drift = sum(self.states(start, stop).values(), np.zeros(steps))
        if self.target not in self.reads:
            return sum(self.shares(series, steps), self.regression.intercept + drift)
        if not feeds_back(self.terms, self.target):
            quiet = ErrorPaths.quiet(steps, drift[None])
            return self.paths(self.regression, series, quiet).mean(axis=-2)
        rng = np.random.default_rng(derive_seed(self.seed, Stream.PATHS))
        if self.setup.states:
            sample, errors = self.drift(start, stop).paths(rng)
            return self.paths(sample.regression, series, errors).mean(axis=-2)
        sizes = shock_shape(self.fitted, self.fit, _PATHS, weighted=False)
        sizes *= self.fit.ar_draws.sigma.mean()
        shocks = rng.permuted(np.tile(sizes, (steps, 1)), axis=1).T
        phi = self.fit.ar_params[None]
        errors = ErrorPaths(phi, shocks, recent=np.zeros_like(phi))
        regression = Regression(self.terms, self.regression.coefficients.repeat(_PATHS, axis=0))
        return self.paths(regression, series, errors).mean(axis=-2)

    def states(self, start: int, stop: int) -> dict[str, FloatArray]:
        """The mean of each, by name."""
        return self.drift(start, stop).means if self.setup.states else {}

    def shares(self, series: Series, steps: int) -> list[FloatArray]:
        """Of each term, where none reads the target."""
        pairs = zip(self.terms, self.regression.slopes[0], strict=True)
        return [slope * term.values(series, self.lead, self.lead + steps) for term, slope in pairs]

    def paths(self, regression: Regression, series: Series, errors: ErrorPaths) -> FloatArray:
        """From the target's values before the start."""
        past: dict[Hashable, FloatArray] = {self.target: np.zeros(self.lead)}
        for key in {self.target, *levels_of(self.terms)} & series.keys():
            past[key] = series[key][..., : self.lead]
        bounds = bounds_of(self.history, self.terms, self.history.learned or 0)
        return recurse(regression, {**series, **past}, self.target, errors, bounds)
