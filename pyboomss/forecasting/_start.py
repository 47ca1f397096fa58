"""The target's last values, from which a forecast starts, where some of them are missing."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from pyboomss._types import FloatArray, longest_lag
from pyboomss.methods._expectation import WARM_UP, latest_shifts
from pyboomss.terms._lags import Lag
from pyboomss.terms._source import Source
from pyboomss.terms._term import Term, reads_of


@dataclass(frozen=True)
class Coefficients:
    """One row for each draw."""

    intercept: FloatArray
    beta: FloatArray
    phi: FloatArray


class GapFiller:
    """Moves the fills to what the model expects of them, given the covariates and the readings."""

    def __init__(self, source: Source, terms: Sequence[Term], coefficients: Coefficients) -> None:
        self.source, self.history = source, source.history
        self.terms = [*terms, Lag(self.history.names[-1], 0)]
        self.coefficients, self.past = coefficients, lru_cache(1)(self._past)

    def _past(self, cutoff: int, memory: int) -> tuple[FloatArray, FloatArray]:
        """The last `memory` values; and rows that, weighted by standard shocks, are their error."""
        history, target, stop = self.history, self.history.names[-1], cutoff + 1
        reads, q = reads_of(self.terms), self.coefficients.phi.shape[1]
        observed, depth = history.observed[-1, :stop], q + max(reads[target])
        past = history.as_of(cutoff, [target], stop - memory, stop)[target]
        if history.treatment.invents or observed[stop - depth :].all():
            return past, np.zeros((0, memory))

        lead = q + longest_lag(reads)
        begin = max(int(np.flatnonzero(observed)[-1]) - WARM_UP - depth, lead)
        series, length = self.source.as_of(cutoff, self.terms, begin - lead, stop), stop - begin
        columns = [term.values(series, lead - q, lead + length) for term in self.terms]
        weights, effect = self._shock_weights(), np.zeros(depth + 1)
        shares = weights[:, :1] + weights[:, 1:] @ np.array(columns)
        misfit = np.sum([shares[k, q - k : q - k + length] for k in range(q + 1)], axis=0)
        for j, term in enumerate(self.terms):
            if isinstance(term, Lag) and term.input == target:
                effect[term.lag : term.lag + q + 1] += weights[:, j + 1]
        shifts, covariance = latest_shifts(misfit, observed[begin:], -effect[1:])

        lags = np.flatnonzero(~observed[::-1][: min(depth, length)])
        past, spread = past.copy(), np.zeros((len(lags), memory))
        past[-1 - lags] += shifts[lags]
        spread[:, -1 - lags] = np.linalg.cholesky(covariance[np.ix_(lags, lags)]).T
        return past, spread

    def _shock_weights(self) -> FloatArray:
        """The shock as a sum over lags 0 to q (rows) of [1, terms, y], averaged over the draws."""
        own, ones = self.coefficients, np.ones((len(self.coefficients.phi), 1))
        return np.c_[ones, -own.phi].T @ np.c_[-own.intercept, -own.beta, ones] / len(ones)
