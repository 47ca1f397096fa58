"""Where paths start from, if the process has states: those depend on all the readings."""

from functools import lru_cache

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.forecasting._conditioning import Conditioned
from pyboomss.forecasting._start import Start
from pyboomss.process._filter import Filter
from pyboomss.process._paths import scattered_about_zero, step_on
from pyboomss.process._process import State
from pyboomss.process._readings import Readings
from pyboomss.process._shocks import future_shocks
from pyboomss.terms._term import reads_of

_SECOND_THOUGHTS = 30  # steps for which later readings may still change a Student shock's size


class Tracker:
    """It filters for each of some draws, and goes on from one cutoff to the next.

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
