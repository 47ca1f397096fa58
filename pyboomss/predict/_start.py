"""Where paths start from: the target's last values, and the process at the cutoff."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, IntArray, longest_lag
from pyboomss.predict._conditioning import Conditioned
from pyboomss.predict._sample import Sample
from pyboomss.process._expectation import WARM_UP
from pyboomss.process._filter import Filter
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
    """States depend on all the readings. This filters for some draws, from cutoff to cutoff.

    `owners` says by path, in order, which of those draws it belongs to. A `revision` is what
    guesses of overdue covariates add to the terms' share, by draw or path, over the last steps.
    """

    def __init__(self, conditioned: Conditioned, paths: int, memory: int) -> None:
        self.conditioned = conditioned
        self.history = conditioned.setup.history
        self.sample = conditioned.sample
        self.processes = conditioned.processes
        self.owners = np.arange(paths) * len(self.processes) // paths
        self.memory = memory
        self._at = lru_cache(1)(self._states_at)
        self._start_again()

    def expected(self, cutoff: int, h: int, revision: FloatArray | None = None) -> Start:
        """By draw."""
        states = self._revised(cutoff, revision, np.arange(len(self.processes)))
        return self._start(cutoff, [state.mean for state in states], h, None)

    def drawn(
        self, cutoff: int, h: int, rng: np.random.Generator, revision: FloatArray | None = None
    ) -> Start:
        """By path."""
        revised = self._revised(cutoff, revision, self.owners)
        pairs = zip(revised, np.bincount(self.owners).tolist(), strict=True)
        states = [
            state.mean + scattered_about_zero(state.covariance, count, rng)
            for state, count in pairs
        ]
        start = self._start(cutoff, states, h, rng)
        noise = np.array([process.noise for process in self.processes])[self.owners]
        if not noise.any():
            return start
        nu = None if self.sample.nu is None else self.sample.nu[self.owners]
        assert start.drift is not None
        return start._replace(drift=start.drift + future_shocks(noise, nu, None, h, rng))

    def _start(
        self, cutoff: int, states: list[FloatArray], h: int, rng: np.random.Generator | None
    ) -> Start:
        """From each draw's columns of states."""
        target, stop = self.history.names[-1], cutoff + 1
        filled = self.history.as_of(cutoff, [target], stop - self.memory, stop)[target]
        unread = Readings(np.zeros(h, dtype=bool))
        past, errors, drift = [], [], []
        for process, state in zip(self.processes, states, strict=True):
            past.append(filled + _oldest_first(state[process.places[-1]], self.memory))
            errors.append(_oldest_first(state[process.places[0]], len(process.phi)))
            drift.append(step_on(process, state, unread, rng).drift.T)
        return Start(np.concatenate(past), np.concatenate(errors), np.concatenate(drift))

    def _revised(self, cutoff: int, revision: FloatArray | None, owners: IntArray) -> list[State]:
        """By draw: the state at the cutoff, with a column for each of its rows of `revision`."""
        states = []
        for number, (state, unsettled, residuals) in enumerate(self._at(cutoff)):
            if unsettled is not None and revision is not None:
                own = revision[owners == number].T[-len(residuals) :]
                residuals = residuals - np.pad(own, ((len(residuals) - len(own), 0), (0, 0)))
            states.append(state if unsettled is None else unsettled.last_state(residuals))
        return states

    def _start_again(self) -> None:
        self._settled_until = self.conditioned.first_row
        self._settled: list[State | None] = [None] * len(self.processes)

    def _states_at(self, cutoff: int) -> list[tuple[State, Filter | None, FloatArray]]:
        """By draw: the last state that no later data can change, and any steps after it."""
        if cutoff < self._settled_until:
            self._start_again()
        stretch = self.conditioned.stretch(self._settled_until, cutoff)
        settled = self.history.settled(cutoff, reads_of(self.conditioned.read_by))
        if self.sample.nu is not None:
            settled = min(settled, cutoff - _SECOND_THOUGHTS)
        count = max(settled + 1 - stretch.start, 0)
        old, new = slice(count), slice(count, None)

        kept: list[State | None] = []
        latest = []
        given = self.conditioned.each(stretch, self._settled)
        for process, start, (readings, residuals) in zip(
            self.processes, self._settled, given, strict=True
        ):
            state = Filter(process, readings.during(old), start).last_state(residuals[old])
            kept.append(state)
            unsettled = None
            if count < len(residuals):
                unsettled = Filter(process, readings.during(new), state)
            latest.append((state, unsettled, residuals[new]))
        self._settled = kept
        self._settled_until += count
        return latest


def _oldest_first(latest_first: FloatArray, count: int) -> FloatArray:
    """From lags x paths to paths x `count` steps, with zeros at the longer lags."""
    steps = np.zeros((latest_first.shape[1], count))
    steps[:, count - len(latest_first) :] = latest_first.T[:, ::-1]
    return steps
