"""Where paths start from: the target's last values, and the process at the cutoff."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray, longest_lag
from pyboomss.forecasting._sample import Sample
from pyboomss.process._expectation import WARM_UP
from pyboomss.process._filter import Filter
from pyboomss.process._process import Process, State
from pyboomss.process._readings import Readings
from pyboomss.terms._lags import Lag
from pyboomss.terms._source import Source
from pyboomss.terms._term import reads_of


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
        """A `revision` is for a `Tracker`: here `recurse` finds the errors from the series."""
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
        q, stop, lead = self.sample.phi.shape[1], cutoff + 1, self.lead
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
