"""A fit's process, given the readings: for each of some draws, the filter and the residuals."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray, IntArray, longest_lag
from pyboomss.design._setup import Setup
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._sample import Sample, typical_process
from pyboomss.process._filter import Filter, state_after
from pyboomss.process._likelihood import Counts
from pyboomss.process._link_parameters import level_course
from pyboomss.process._process import Process, State
from pyboomss.process._readings import Readings
from pyboomss.process._smoother import draw
from pyboomss.process._student import Squares
from pyboomss.process._working import Working, in_hindsight, in_turn
from pyboomss.terms._lags import Lag
from pyboomss.terms._source import Source
from pyboomss.terms._term import reads_of

_FIRST_SWEEPS = 10  # over the sizes of Student shocks; each later draw adds one
_DRAWS, _STEPS_IN_ALL = (4, 100), 200_000


def draws_for(steps: int) -> int:
    """The longer the series, the less its draws differ, and the more each costs."""
    return int(np.clip(_STEPS_IN_ALL // steps, *_DRAWS))


class Stretch(NamedTuple):
    """The steps from `start`, as they were known at its last."""

    start: int
    y: FloatArray  # fills included
    columns: FloatArray  # the intercept's and the terms'
    readings: Readings

    @property
    def times(self) -> IntArray:
        return self.start + np.arange(len(self.y))

    def during(self, steps: slice) -> "Stretch":
        start = self.start + (steps.start or 0)
        return Stretch(start, self.y[steps], self.columns[:, steps], self.readings.during(steps))


class Conditioned:
    def __init__(self, setup: Setup, fit: Estimate, count: int, seed: int) -> None:
        self.setup = setup
        self.fit = fit
        self.first_row = fit.first_row or setup.first_row
        self.seed = seed
        self.sample = Sample.centred(setup, fit, count)
        self.count = count
        target = Lag(setup.history.names[-1], 0)
        volatility = filter(None, [setup.candidates.volatility])
        self.read_by = [target, *self.sample.regression.terms, *volatility]

    @cached_property
    def process(self) -> Process:
        """The batch of all the draws."""
        return self.sample.process(self.setup, slice(None))

    @cached_property
    def processes(self) -> list[Process]:
        """By draw."""
        return [self.sample.process(self.setup, row) for row in range(self.count)]

    def stretch(self, start: int, cutoff: int, source: Source | None = None) -> Stretch:
        """Readings from before the fit's first row serve only as the target's lags."""
        lead = longest_lag(reads_of(self.read_by))
        steps = cutoff + 1 - start
        source = source or self.setup.source
        series = source.padded(cutoff, self.read_by, start - lead, cutoff + 1)
        columns = np.array([term.values(series, lead, lead + steps) for term in self.read_by])
        y = columns[0].copy()
        columns[0] = 1.0
        sizes = None
        if self.setup.candidates.volatility:
            columns, sizes = columns[:-1], columns[-1]
        observed = self.setup.history.observed[-1, start : cutoff + 1]
        early = observed & (np.arange(start, cutoff + 1) < self.first_row)
        readings = Readings(observed, sizes, ignored=early if early.any() else None)
        if self.setup.history.link:
            readings = Readings(observed & ~early)
        return Stretch(start, y, columns, readings)

    def for_the_filter(
        self, stretch: Stretch, starts: State | None = None
    ) -> tuple[list[Readings], FloatArray]:
        """By draw: the readings; and the residuals, as draws x steps x 1. `starts` is a batch."""
        shares = self.sample.regression.coefficients @ stretch.columns
        if self.setup.history.link:
            return self._of_counts(stretch, shares + self.course(stretch.times), starts)
        residuals = (stretch.y - shares)[..., None]
        return self._sized(stretch, residuals, starts), residuals

    def course(self, times: IntArray) -> FloatArray:
        """draws x times: what a level has beside its path in the process."""
        history = self.setup.history
        outcome = history.outcome if history.link else None
        return level_course(self.process, outcome, times - self.first_row)

    def _in_hindsight(self, stretch: Stretch) -> Working:
        """The working readings of counts, under the typical draw."""
        times, fit = stretch.readings.times, self.fit
        counts = Counts.of(self.setup.history, stretch.start + times)
        shares = self.sample.regression.coefficients.mean(axis=0) @ stretch.columns[:, times]
        process = typical_process(self.setup, fit)
        shares += level_course(process, counts.outcome, stretch.start + times - self.first_row)
        return in_hindsight(
            process, stretch.readings, counts.likelihood(fit.typical_dispersion), shares
        )

    def _of_counts(
        self, stretch: Stretch, shares: FloatArray, starts: State | None
    ) -> tuple[list[Readings], FloatArray]:
        """Every draw suits the training data, so there they can share their cavities.

        A later count may surprise some far more than others. Each draw takes those in turn.
        """
        history, readings = self.setup.history, stretch.readings
        trained = 0 if starts else max((history.learned or 0) + 1 - stretch.start, 0)
        early, later = stretch.during(slice(trained)), stretch.during(slice(trained, None))
        counts = Counts.of(history, stretch.start + readings.times)
        dispersion, split = self.sample.dispersion[:, None], len(early.readings.times)
        values, variances = np.zeros((2, self.count, len(counts.y)))
        if split:
            likelihood = counts.take(slice(split)).likelihood(dispersion)
            working = Working.of(likelihood, self._in_hindsight(early).cavity)
            values[:, :split], variances[:, :split] = working.values, working.variances
        if split < len(counts.y):
            residuals = early.readings.by_step(values[:, :split]) - shares[:, :trained]
            known = early.readings.working(variances[:, :split])
            start = state_after(self.process, known, residuals[..., None], starts)
            each = [
                counts.take([row]).likelihood(dispersion) for row in range(split, len(counts.y))
            ]
            values[:, split:], variances[:, split:] = in_turn(
                self.process, start, later.readings, each, shares[:, readings.times[split:]]
            )
        residuals = readings.by_step(values) - shares
        return [readings.working(own) for own in variances], residuals[..., None]

    def _sized(self, stretch: Stretch, by_draw: FloatArray, starts: State | None) -> list[Readings]:
        """With the sizes of any Student shocks."""
        plain = readings = stretch.readings
        if self.sample.nu is None:
            return [plain] * self.count
        rng = np.random.default_rng(derive_seed(self.seed, Stream.SIZES, stretch.start))
        found = []
        for number, residuals in enumerate(by_draw):
            process = self.processes[number]
            start = starts and process.state_in(starts, number)
            for _ in range(1 if number else _FIRST_SWEEPS):
                paths, _ = draw(Filter(process, readings, start), residuals, rng)
                squares = Squares.of(paths, process, plain)
                readings = squares.sized(plain, self.sample.nu[number], rng)
            found.append(readings)
        return found

    def filters(self, stretch: Stretch, beyond: int = 0) -> Iterator[tuple[Filter, FloatArray]]:
        """By draw, over the stretch and so many unread steps `beyond` it."""
        by_draw, all_residuals = self.for_the_filter(stretch)
        longer = np.pad(all_residuals, ((0, 0), (0, beyond), (0, 0)))
        for process, readings, residuals in zip(self.processes, by_draw, longer, strict=True):
            yield Filter(process, readings.extended(beyond)), residuals
