"""The target from the covariates alone."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from functools import cache, cached_property, partial
from itertools import compress
from typing import NamedTuple

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._streams import Stream, derive_seed
from pyboomss._types import BoolArray, Data, FloatArray, IntArray, Numbers, longest_lag
from pyboomss.design._setup import Setup
from pyboomss.errors import InputError
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._conditioning import Conditioned, draws_for
from pyboomss.predict._counts import DrawnCounts, expected_reading
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.predict._recursion import Reading, Regression, feeds_back, limits_of, recurse
from pyboomss.predict._residuals import shock_shape
from pyboomss.predict._sample import Sample, central_regression
from pyboomss.process._paths import ErrorPaths
from pyboomss.process._process import ERRORS, NOISE
from pyboomss.process._shocks import future_shocks
from pyboomss.process._smoother import draw, smooth
from pyboomss.series.frames._frames import describe
from pyboomss.series.grid._gaps import gap_runs
from pyboomss.series.later._scenario import Scenario
from pyboomss.terms._derived import Smoothed
from pyboomss.terms._source import run_levels
from pyboomss.terms._term import Series, Term, levels_of, reads_of

_PATHS, _PATHS_WITH_STATES, _NUMBERS = 100, 1000, 10_000_000


class Hole(NamedTuple):
    start: int
    cause: str


class Simulator:
    """Runs the coefficients that a fit forecasts with, and carries no errors from a reading."""

    def __init__(
        self,
        setup: Setup,
        fit: Estimate,
        seed: int,
        exog: Data | None = None,
        columns: IntArray | None = None,
    ) -> None:
        """`columns` are those whose terms it can run; by default the ones that forecast."""
        self.fitted = setup
        self.has_exog = exog is not None
        self._selected = list(compress(setup.candidates.terms, fit.selected))
        self._needed = np.isin(setup.history.names[:-1], list(reads_of(self._selected)))
        self.scenario = Scenario.of(setup.history, exog, self._needed, not setup.is_filtered)
        if self.scenario.history is not setup.history:
            setup = replace(setup, history=self.scenario.history)
        self.setup = setup
        self.history = setup.history
        self.target = self.history.names[-1]
        self.fit = fit
        self.seed = seed
        self.regression = central_regression(setup, fit, columns)
        self.terms = self.regression.terms
        self.reads = reads_of(self.terms)
        self.lead = max(longest_lag(self.reads), min(len(levels_of(self.terms)), 1))
        self.drift = cache(partial(Drift, self.fitted, fit, seed))  # by start and stop

    def reach(self) -> tuple[int, int]:
        """The times [start, stop) at which all that the selected terms read is there."""
        history, reads = self.history, reads_of(self._selected)
        start = max(longest_lag(reads), min(len(levels_of(self._selected)), 1))
        if self.setup.is_filtered:
            start = max(start, history.first)
        stop = history.first + int(np.cumprod(~np.isnan(history.sizes[history.first :])).sum())
        for name, lags in reads.items():
            real = np.flatnonzero(history.observed[history.position[name]])
            start = max(start, real[0] + max(lags))
            if name == self.target:
                start = max(start, history.first + max(lags))
            else:
                stop = min(stop, real[-1] + min(lags) + 1)
        # The fit never saw the times before an input began, whether or not that one is selected.
        began_late = self.fitted.first_row > history.first + self.setup.candidates.longest
        if began_late and not self.scenario.given[: self.fitted.first_row].any():
            start = max(start, self.fitted.first_row)
        stop = max(stop, history.last + 1)

        if hole := self.hole():
            stop = min(stop, hole.start)
            warn(f"{hole.cause} So this ends before then.")
        later = history.observed[:-1, history.last + 1 :].all(axis=1)
        if short := list(compress(history.names, ~later & self._needed)):
            warn(
                f"Some later values of {quoted(short)} are missing. Short gaps were filled, and "
                f"the simulation ends at {describe(self.times(stop - 1, stop)[0])}."
            )
        if self.has_exog and history.owners and not self.scenario.given[start:stop].any():
            first, last = map(describe, self.times(start, stop)[[0, -1]])
            raise InputError(
                f"exog has no value from {first} to {last}, the times that can be simulated. With "
                "states or target lags, a simulation cannot start before the readings; nor can it "
                "go beyond any covariate that it needs."
            )
        return int(start), int(stop)

    def hole(self) -> Hole | None:
        """The first long gap after the readings, unless it only lies between `exog` and them."""
        unknown = self.scenario.unknown[self._needed]
        for start, stop in zip(*gap_runs(unknown.sum(axis=0) == 0), strict=True):
            is_between = self.has_exog and self.scenario.unknown[:, start:stop].all(axis=0).any()
            if start > self.history.last and not is_between:
                return Hole(int(start), self._lack(np.arange(start, stop)))
        return None

    def known(self, start: int, stop: int) -> BoolArray:
        """By time: whether it lies in no long gap."""
        known = np.asarray(~self.scenario.unknown[self._needed, start:stop].any(axis=0))
        if not known.all():
            warn(
                f"{self._lack(start + np.flatnonzero(~known))} Those are left out. What follows "
                "starts from average conditions, so its band is wider at first, and it is not "
                "scored until that start has been forgotten."
            )
        return known

    def _lack(self, steps: IntArray) -> str:
        lacking = self.scenario.unknown[:, steps].any(axis=1) & self._needed
        names = dict.fromkeys(compress(self.history.owners, lacking))
        first, last = map(describe, self.history.labels(self.history.times[steps[[0, -1]]]))
        return f"{quoted(names)} has no value for {len(steps):,} steps, from {first} to {last}."

    def times(self, start: int, stop: int) -> pd.Index:
        return self.history.labels(self.history.times[start:stop])

    def series(self, start: int, stop: int) -> Series:
        """All that the terms read, from `lead` steps before `start`."""
        return self.setup.source.padded(stop - 1, self.terms, start - self.lead, stop)

    def holding(self, series: Series, values: Mapping[str, Numbers]) -> Series:
        return holding(self.terms, series, values, self.lead, self.target)

    def mean(self, start: int, stop: int) -> FloatArray:
        return self.mean_of(self.series(start, stop), start, stop)

    def mean_of(self, series: Series, start: int, stop: int) -> FloatArray:
        """Where the target's noise changes the mean, that of some paths."""
        steps = stop - start
        drift = sum(self.states(start, stop).values(), np.zeros(steps))
        if self.target not in self.reads:
            return sum(self.shares(series, steps), self.regression.intercept + drift)
        if self.history.link or not feeds_back(self.terms, self.target):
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

    def counts(self, start: int, stop: int, widening: FloatArray | None = None) -> Paths:
        """Of a model that has a link. `widening` is an sd of that, by step."""
        rng = np.random.default_rng(derive_seed(self.seed, Stream.PATHS))
        sample, errors = self.drift(start, stop).paths(rng)
        history = self.history
        sizes = history.sizes[start:stop]
        drawn = DrawnCounts(history, history.learned or 0, sizes, sample.dispersion, rng, widening)
        self.paths(sample.regression, self.series(start, stop), errors, drawn)
        return drawn.paths()

    def paths(
        self,
        regression: Regression,
        series: Series,
        errors: ErrorPaths,
        reading: Reading | None = None,
    ) -> FloatArray:
        """From the target's values before the start."""
        reading = reading or expected_reading(self.history, self.fit.typical_dispersion)
        past: dict[Hashable, FloatArray] = {self.target: np.zeros(self.lead)}
        for key in {self.target, *levels_of(self.terms)} & series.keys():
            past[key] = series[key][..., : self.lead]
        limits = self.limits(series)
        return recurse(regression, {**series, **past}, self.target, errors, limits, None, reading)

    def limits(self, series: Series) -> tuple[float, float] | None:
        return limits_of(self.history, self.terms, self.history.learned or 0, series)

    def smeared(self, centre: FloatArray) -> FloatArray:
        """What the transform must be undone at, to give the mean and not the median.

        This is Duan's smearing, by the simulation's errors on the training data.
        """
        history = self.fitted.history
        if history.treatment.transform.name is None:
            return centre
        start, stop = self.fitted.first_row, (history.learned or 0) + 1
        trained = Simulator(self.fitted, self.fit, self.seed).mean(start, stop)
        errors = history.actual("transformed")[start:stop] - trained
        errors = errors[np.isfinite(errors)]
        shares = shares_for([])
        spread = Paths.of(errors - errors.mean()).quantiles(shares)
        mean = Paths(centre[:, None] + spread, centre, shares).mapped(history.on_user_scale).mean
        smeared = history.treatment.transform.forward(mean)
        return np.where(np.isfinite(smeared), smeared, centre)


def holding(
    terms: Sequence[Term], series: Series, values: Mapping[str, Numbers], lead: int, target: str
) -> Series:
    """With some covariates at these values, as if they had always been."""
    length = series[next(iter(values))].shape[-1]
    held = dict(series) | {name: value + np.zeros(length) for name, value in values.items()}
    for level in levels_of(terms):
        if level.reads.keys().isdisjoint(values) or target in level.reads:
            continue
        if isinstance(level, Smoothed):
            usual = level.of.values(held, lead, length).mean(axis=-1, keepdims=True)
            held[level] = usual + np.zeros(length)
        run_levels([level], held, lead, length)
    return held


def side_by_side(runs: Sequence[Series]) -> Series:
    """On a new first axis, before that of the paths, wherever they differ."""
    series = {}
    for key, first in runs[0].items():
        differs = any(run[key] is not first for run in runs)
        series[key] = np.array([run[key] for run in runs])[:, None] if differs else first
    return series


class Drift:
    """The states over [start, stop): as estimated in the training data, and carried on beyond."""

    def __init__(self, setup: Setup, fit: Estimate, seed: int, start: int, stop: int) -> None:
        history = setup.history
        assert history.learned is not None
        self.steps = stop - start
        self.shown = slice(start - history.first, stop - history.first)
        self.beyond = max(stop - history.learned - 1, 0)
        self.conditioned = Conditioned(setup, fit, draws_for(stop - history.first), seed)
        self.stretch = self.conditioned.stretch(history.first, history.learned)
        self.course = self.conditioned.course(np.arange(start, stop))

    @cached_property
    def means(self) -> dict[str, FloatArray]:
        """By state."""
        found: dict[str, list[FloatArray]] = {}
        for filtered, residuals in self.conditioned.filters(self.stretch, self.beyond):
            for name, path in smooth(filtered, residuals).paths.parts.items():
                if name not in (ERRORS, NOISE):
                    found.setdefault(name, []).append(path[self.shown, 0])
        means = {name: np.mean(paths, axis=0) for name, paths in found.items()}
        if "level" in means:
            means["level"] += self.course.mean(axis=0)
        return means

    def paths(self, rng: np.random.Generator) -> tuple[Sample, ErrorPaths]:
        """The states are drawn given the readings, and the errors and the noise afresh."""
        processes = self.conditioned.processes
        copies = max(min(_PATHS_WITH_STATES, _NUMBERS // self.shown.stop) // len(processes), 1)
        sample = self.conditioned.sample.take(np.arange(len(processes)).repeat(copies))
        drifts = []
        for filtered, residuals in self.conditioned.filters(self.stretch, self.beyond):
            paths, _ = draw(filtered, residuals.repeat(copies, axis=1), rng)
            drifts.append(paths.drift[self.shown].T)
        noise = np.repeat([process.noise for process in processes], copies)
        drift = np.concatenate(drifts) + self.course.repeat(copies, axis=0)
        drift += future_shocks(noise, sample.nu, None, self.steps, rng)
        shocks = future_shocks(sample.sigma, sample.nu, None, self.steps, rng)
        return sample, ErrorPaths(sample.phi, shocks, np.zeros_like(sample.phi), drift)
