"""The coefficients that must have one sign. A chain draws them in turn with all the rest.

The columns are turned so that each coefficient is zero or positive, with a half-normal slab. Given
sigma and the process, and with the model's other coefficients integrated out, they are a small
regression. A move proposes other members, draws all their coefficients as if those were free, and
is refused if one is negative. So near-copies can trade places at one stroke.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._matrices import solve
from pyboomss.samplers.native._vector_ops import cholesky

_MOVES = 40
_NEAR = 4  # places; the columns of like responses stand side by side


class Signed(NamedTuple):
    columns: FloatArray  # columns x steps
    log_odds: FloatArray  # of inclusion; infinite for one that is forced in or out
    sds: FloatArray  # of the slabs


class _Members(NamedTuple):
    included: BoolArray
    log_weight: float
    factor: FloatArray
    fit: FloatArray


class SignedWalk:
    """The log likelihood of the coefficients c is `pull` c - c' `precision` c / 2."""

    def __init__(
        self, signed: Signed, precision: FloatArray, pull: FloatArray, rng: np.random.Generator
    ) -> None:
        self.precision = precision + np.diag(signed.sds**-2.0)
        self.pull = pull
        self.rng = rng
        self.log_odds = signed.log_odds
        self.free = np.flatnonzero(np.isfinite(signed.log_odds))
        self.log_heights = np.log(2 / signed.sds)  # a half-normal is twice as high as a normal

    def advanced(self, values: FloatArray) -> FloatArray:
        return self._moved(self._swept(values, np.flatnonzero(self.log_odds > -np.inf)))

    def reversibly(self, values: FloatArray) -> FloatArray:
        """The same in an order that is as likely backwards, so that it can serve as a proposal."""
        order = self.rng.permutation(np.flatnonzero(self.log_odds > -np.inf))
        return self._moved(self._swept(self._moved(values), order))

    def _moved(self, values: FloatArray) -> FloatArray:
        now = self._weighed(values > 0)
        for _ in range(_MOVES):
            included, log_correction = self._proposed(now.included)
            there = self._weighed(included)
            bar = now.log_weight - log_correction - self.rng.standard_exponential()
            if there.log_weight < bar:
                continue
            whitened = there.fit + self.rng.standard_normal(len(there.fit))
            drawn = solve(there.factor, whitened, transposed=True)
            if (drawn > 0).all():
                now = there
                values = np.zeros(len(values))
                values[included] = drawn
        return values

    def _swept(self, values: FloatArray, order: IntArray) -> FloatArray:
        """One at a time, which moves even where the data would have the other sign."""
        values = values.copy()
        sds = self.precision.diagonal() ** -0.5
        for j in order.tolist():
            values[j] = 0.0
            score = (self.pull[j] - self.precision[j] @ values) * sds[j]
            log_positive = log_ndtr(score)
            log_factor = self.log_heights[j] + math.log(sds[j]) + score**2 / 2 + log_positive
            if self.log_odds[j] + log_factor > self.rng.logistic():
                above = -ndtri_exp(log_positive - self.rng.standard_exponential())
                values[j] = sds[j] * max(score + above, 1e-12)
        return values

    def _proposed(self, included: BoolArray) -> tuple[BoolArray, float]:
        """With the log of the chance of the way back over that of the way there."""
        members = self.free[included[self.free]]
        proposed, kind = included.copy(), self.rng.random()
        if kind < 0.2 and len(members) < len(self.free):
            others = self.free[~included[self.free]]
            proposed[others[self.rng.integers(len(others))]] = True
            return proposed, math.log(len(others) / (len(members) + 1))
        if kind < 0.2 or len(members) == 0:
            return proposed, 0.0
        leaving = members[self.rng.integers(len(members))]
        if kind < 0.4:
            proposed[leaving] = False
            return proposed, math.log(len(members) / (len(self.free) - len(members) + 1))
        reach = _NEAR if kind < 0.85 else len(included)
        entering = leaving + self.rng.integers(-reach, reach + 1)
        if 0 <= entering < len(included) and np.isfinite(self.log_odds[entering]):
            proposed[leaving], proposed[entering] = proposed[entering], True
        return proposed, 0.0

    def _weighed(self, included: BoolArray) -> _Members:
        members = included.nonzero()[0]
        if len(members) == 0:
            return _Members(included, 0.0, np.zeros((0, 0)), np.zeros(0))
        factor = cholesky(self.precision[members[:, None], members])
        fit = solve(factor, self.pull[members])
        log_odds = self.log_odds[members]
        log_prior = log_odds[np.isfinite(log_odds)].sum() + self.log_heights[members].sum()
        log_weight = log_prior - np.log(factor.diagonal()).sum() + fit @ fit / 2
        return _Members(included, float(log_weight), factor, fit)
