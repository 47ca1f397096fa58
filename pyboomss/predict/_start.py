"""Where paths start from: the target's last values, and the process at the cutoff."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray, longest_lag
from pyboomss.predict._conditioning import Conditioned
from pyboomss.predict._sample import Sample
from pyboomss.process._expectation import WARM_UP
from pyboomss.process._filter import Filter, state_after
from pyboomss.process._matrices import transpose
from pyboomss.process._paths import scattered_about_zero, step_on
from pyboomss.process._process import Process, State
from pyboomss.process._readings import Readings
from pyboomss.process._shocks import future_shocks
from pyboomss.terms._lags import Lag
from pyboomss.terms._source import Source
from pyboomss.terms._term import reads_of

_SECOND_THOUGHTS = 30  # steps for which later readings may still change a Student shock's size


class Start(NamedTuple):
    """Each array has a row for each path, unless all paths share it. See `ErrorPaths`."""

    past: FloatArray
    errors: FloatArray | None = None
    drift: FloatArray | None = None


class RecentPast:
    """For errors with lags alone, the last values say all. The filter supplies any missing.

    All the draws of `sample` share one filter, for the mean of their autoregressions.
    """

    def __init__(self, source: Source, sample: Sample, sigma: FloatArray, memory: int) -> None:
        """`sigma` is by path, and `memory` counts the values to give."""
        self.source = source
        self.history = source.history
        self.target = self.history.names[-1]
        self.terms = [*sample.regression.terms, Lag(self.target, 0)]
        self.reads = reads_of(self.terms)
        self.lead = sample.phi.shape[1] + longest_lag(self.reads)
        self.sample = sample
        self.sigma = sigma
        self.memory = memory
        self._past = lru_cache(1)(self._past_and_spread)

    def expected(self, cutoff: int, h: int, revision: FloatArray | None = None) -> Start:
        """It needs no `revision`, as `recurse` finds the errors from the series."""
        return Start(self._past(cutoff)[0])

    def drawn(
        self, cutoff: int, h: int, rng: np.random.Generator, revision: FloatArray | None = None
    ) -> Start:
        past, spread = self._past(cutoff)
        if len(spread) == 0:
            return Start(past)
        normals = rng.standard_normal((len(self.sigma), len(spread)))
        return Start(past + normals @ spread * self.sigma[:, None])

    def _past_and_spread(self, cutoff: int) -> tuple[FloatArray, FloatArray]:
        """The last values; and rows that, weighted by standard shocks, are their error."""
        history, stop = self.history, cutoff + 1
        past = history.as_of(cutoff, [self.target], stop - self.memory, stop)[self.target]
        depth = self.sample.phi.shape[1] + max(self.reads[self.target])
        missing = np.flatnonzero(~history.observed[-1, :stop][::-1][:depth])  # by lag
        if history.treatment.invents or len(missing) == 0:
            return past, np.zeros((0, self.memory))
        last_read = int(np.flatnonzero(history.observed[-1, :stop])[-1])
        steps = stop - max(last_read - WARM_UP - depth, self.lead)
        missing = missing[missing < steps]
        if len(missing) == 0:
            return past, np.zeros((0, self.memory))
        shifts = self._shifts(cutoff, steps, depth)
        past = past.copy()
        past[-1 - missing] += shifts.mean[missing, 0]
        spread = np.zeros((len(missing), self.memory))
        spread[:, -1 - missing] = np.linalg.cholesky(shifts.covariance[np.ix_(missing, missing)]).T
        return past, spread

    def _shifts(self, cutoff: int, steps: int, depth: int) -> State:
        """From the last `depth` fills to what the last `steps` say of them, for shocks of sd 1."""
        q = self.sample.phi.shape[1]
        stop, lead = cutoff + 1, self.lead
        series = self.source.as_of(cutoff, self.terms, stop - steps - lead, stop)
        columns = np.array([term.values(series, lead - q, lead + steps) for term in self.terms])
        weights = self._shock_weights()
        shares = weights[:, :1] + weights[:, 1:] @ columns
        misfit = np.sum([shares[k, q - k : q - k + steps] for k in range(q + 1)], axis=0)
        taps = np.zeros(depth + 1)
        for term, own in zip(self.terms, weights[:, 1:].T, strict=True):
            if isinstance(term, Lag) and term.input == self.target:
                taps[term.lag : term.lag + q + 1] += own
        readings = Readings(self.history.observed[-1, stop - steps : stop])
        return Filter(Process(feedback=-taps[1:]), readings).last_state(misfit[:, None])

    def _shock_weights(self) -> FloatArray:
        """The shock as a sum over lags 0 to q (rows) of [1, terms, y], averaged over the draws."""
        ones = np.ones((len(self.sample.phi), 1))
        by_lag = np.c_[ones, -self.sample.phi]
        by_column = np.c_[-self.sample.regression.coefficients, ones]
        return by_lag.T @ by_column / len(ones)


class FilteredState:
    """States depend on all the readings. This filters for a batch of draws, from cutoff to cutoff.

    `owners` says by path, in order, which of those draws it belongs to. A `revision` is what
    guesses of overdue covariates add to the terms' share, by draw or path, over the last steps.
    """

    def __init__(self, conditioned: Conditioned, paths: int, memory: int) -> None:
        self.conditioned = conditioned
        self.history = conditioned.setup.history
        self.sample = conditioned.sample
        self.process = conditioned.process
        self.owners = np.arange(paths) * conditioned.count // paths
        self.memory = memory
        self._at = lru_cache(1)(self._states_at)
        self._start_again()

    def expected(self, cutoff: int, h: int, revision: FloatArray | None = None) -> Start:
        """By draw."""
        places = _Places.of(np.arange(self.conditioned.count))
        return self._start(cutoff, self._revised(cutoff, revision, places).mean, places, h, None)

    def drawn(
        self, cutoff: int, h: int, rng: np.random.Generator, revision: FloatArray | None = None
    ) -> Start:
        """By path."""
        places = _Places.of(self.owners)
        mean, covariance = self._revised(cutoff, revision, places)
        states = mean + scattered_about_zero(covariance, places.width, rng)
        start = self._start(cutoff, states, places, h, rng)
        if not np.any(self.process.noise):
            return start
        noise = np.take(self.process.noise, self.owners)
        nu = None if self.sample.nu is None else self.sample.nu[self.owners]
        assert start.drift is not None
        return start._replace(drift=start.drift + future_shocks(noise, nu, None, h, rng))

    def _start(
        self,
        cutoff: int,
        states: FloatArray,
        places: "_Places",
        h: int,
        rng: np.random.Generator | None,
    ) -> Start:
        target, stop, process = self.history.names[-1], cutoff + 1, self.process
        filled = self.history.as_of(cutoff, [target], stop - self.memory, stop)[target]
        drift = step_on(process, states, Readings(np.zeros(h, dtype=bool)), rng).drift
        drift += self.conditioned.course(stop + np.arange(h))[..., None]
        by_path = places.rows_of(states)
        past = filled + _oldest_first(by_path[:, process.places[-1]], self.memory)
        errors = _oldest_first(by_path[:, process.places[0]], process.phi.shape[1])
        return Start(past, errors, places.rows_of(drift))

    def _revised(self, cutoff: int, revision: FloatArray | None, places: "_Places") -> State:
        """The states at the cutoff, with a column for each row of `revision`."""
        state, unsettled, residuals = self._at(cutoff)
        if unsettled is None:
            return state
        if revision is not None:
            steps = min(revision.shape[1], residuals.shape[1])
            residuals = residuals.repeat(places.width, axis=2)
            residuals[places.draws, -steps:, places.columns] -= revision[:, -steps:]
        return unsettled.last_state(residuals)

    def _start_again(self) -> None:
        self._settled_until = self.conditioned.first_row
        self._settled: State | None = None

    def _states_at(self, cutoff: int) -> tuple[State, Filter | None, FloatArray]:
        """The last states that no later data can change, and any steps after them."""
        if cutoff < self._settled_until:
            self._start_again()
        stretch = self.conditioned.stretch(self._settled_until, cutoff)
        settled = self.history.settled(cutoff, reads_of(self.conditioned.read_by))
        if self.sample.nu is not None:
            settled = min(settled, cutoff - _SECOND_THOUGHTS)
        count = max(settled + 1 - stretch.start, 0)
        old, new = slice(count), slice(count, None)

        by_draw, residuals = self.conditioned.for_the_filter(stretch, self._settled)
        readings = Readings.stacked(by_draw)
        state = state_after(self.process, readings.during(old), residuals[:, old], self._settled)
        self._settled = state
        self._settled_until += count
        if count == len(stretch.y):
            return state, None, residuals[:, new]
        return state, Filter(self.process, readings.during(new), state), residuals[:, new]


class _Places(NamedTuple):
    """By path: its draw in a batch, and its column there."""

    draws: IntArray
    columns: IntArray

    @classmethod
    def of(cls, owners: IntArray) -> "_Places":
        return cls(owners, np.arange(len(owners)) - owners.searchsorted(owners))

    @property
    def width(self) -> int:
        return int(self.columns.max()) + 1

    def rows_of(self, batch: FloatArray) -> FloatArray:
        """A row for each path."""
        return transpose(batch)[self.draws, self.columns]


def _oldest_first(latest_first: FloatArray, count: int) -> FloatArray:
    """From paths x lags to paths x `count` steps, with zeros at the longer lags."""
    steps = np.zeros((len(latest_first), count))
    steps[:, count - latest_first.shape[1] :] = latest_first[:, ::-1]
    return steps
