"""A fit's process, given the readings: for each of some draws, the filter and the residuals."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FloatArray, longest_lag
from pyboomss.design._setup import Setup
from pyboomss.methods._estimate import Estimate
from pyboomss.predict._sample import Sample
from pyboomss.process._filter import Filter
from pyboomss.process._process import Process, State
from pyboomss.process._readings import Readings
from pyboomss.process._smoother import draw
from pyboomss.process._student import Squares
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


class Conditioned:
    def __init__(self, setup: Setup, fit: Estimate, count: int, seed: int) -> None:
        self.setup = setup
        self.first_row = fit.first_row or setup.first_row
        self.seed = seed
        self.sample = Sample.centred(setup, fit, count)
        self.count = count
        target = Lag(setup.history.names[-1], 0)
        volatility = filter(None, [setup.candidates.volatility])
        self.read_by = [target, *self.sample.regression.terms, *volatility]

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
        return Stretch(start, y, columns, readings)

    def residuals(self, stretch: Stretch) -> FloatArray:
        """draws x steps x 1"""
        return (stretch.y - self.sample.regression.coefficients @ stretch.columns)[..., None]

    def readings(self, stretch: Stretch, starts: State | None = None) -> list[Readings]:
        """By draw, with the sizes of any Student shocks. `starts` is a batch."""
        plain = readings = stretch.readings
        if self.sample.nu is None:
            return [plain] * self.count
        rng = np.random.default_rng(derive_seed(self.seed, Stream.SIZES, stretch.start))
        found = []
        for number, residuals in enumerate(self.residuals(stretch)):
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
        longer = np.pad(self.residuals(stretch), ((0, 0), (0, beyond), (0, 0)))
        each = zip(self.processes, self.readings(stretch), longer, strict=True)
        for process, readings, residuals in each:
            yield Filter(process, readings.extended(beyond)), residuals
