"""The likelihood of counts, given the link: binomial, or negative binomial.

Both are y psi - total log(1 + e^psi) and a constant, where psi is the link plus an offset.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import betaln, expit

from pyboomss._types import FloatArray, IntArray, Numbers
from pyboomss.series.fills._history import History
from pyboomss.series.frames._outcomes import HALF, Outcome

_POISSON = 1e-14  # a dispersion that no count can tell from none
_LARGEST_MEAN = 1e18  # that NumPy can draw from


@dataclass(frozen=True)
class Counts:
    """By reading. Their links are measured from `centre`."""

    outcome: Outcome
    y: FloatArray
    sizes: FloatArray
    centre: float = 0.0

    @classmethod
    def of(cls, history: History, times: IntArray, centre: float = 0.0) -> "Counts":
        assert history.outcome is not None
        return cls(history.outcome, history.counts[times], history.sizes[times], centre)

    def take(self, rows: list[int] | slice) -> "Counts":
        return Counts(self.outcome, self.y[rows], self.sizes[rows], self.centre)

    @cached_property
    def links(self) -> FloatArray:
        """The empirical ones."""
        return self.outcome.empirical_link(self.y, self.sizes) - self.centre

    @property
    def noise(self) -> float:
        """Roughly the sd of a reading's error on the link's scale, but at most 1."""
        mean = self.y.mean() + HALF / len(self.y)
        if self.outcome.is_binary:
            mean *= 1 - mean / (self.sizes.mean() + 1 / len(self.y))
        changes = np.sum(np.diff(self.links) ** 2) / (2 * max(len(self.y) - 1, 1))
        return float(np.sqrt(min(max(changes, 1 / mean), 1.0)))

    def likelihood(self, dispersion: Numbers) -> "Likelihood":
        """A count's variance is its mean, plus `dispersion` times the square of that."""
        if self.outcome.is_binary:
            others = self.sizes - self.y + 1
            return Likelihood(self, self.sizes, np.full(len(self.y), self.centre), others)
        shape = 1 / np.maximum(dispersion, _POISSON)
        return Likelihood(self, self.y + shape, self.centre + np.log(self.sizes / shape), shape)


@dataclass(frozen=True)
class Likelihood:
    """The readings are the last axis, after that of any batch."""

    counts: Counts
    total: FloatArray
    offset: FloatArray
    others: Numbers  # the second argument of the beta function in the constant

    @cached_property
    def constant(self) -> FloatArray:
        y = self.counts.y
        return -betaln(y + 1, self.others) - np.log(y + self.others)

    def log_kernel(self, links: FloatArray) -> FloatArray:
        psi = links + self.offset
        log_sum = np.maximum(psi, 0) + np.log1p(np.exp(-abs(psi)))
        return self.counts.y * psi - self.total * log_sum

    def slope(self, links: FloatArray) -> FloatArray:
        return self.counts.y - self.total * expit(links + self.offset)

    def curvature(self, links: FloatArray) -> FloatArray:
        psi = links + self.offset
        return self.total * expit(psi) * expit(-psi)


def variance_of(outcome: Outcome, mean: FloatArray, sizes: Numbers, dispersion: Numbers) -> Numbers:
    return mean * (1 - mean / sizes) if outcome.is_binary else mean + dispersion * mean**2


def draw_counts(
    outcome: Outcome,
    rates: FloatArray,
    sizes: Numbers,
    dispersion: Numbers,
    rng: np.random.Generator,
) -> FloatArray:
    if outcome.is_binary:
        return rng.binomial(np.asarray(sizes, np.int64), rates).astype(float)
    shape = 1 / np.maximum(dispersion, _POISSON)
    means = rates * sizes * rng.standard_gamma(shape, rates.shape) / shape
    return rng.poisson(means.clip(max=_LARGEST_MEAN)).astype(float)


def expected_link(
    outcome: Outcome, links: FloatArray, size: float, dispersion: float
) -> FloatArray:
    """The mean of a reading's empirical link. It is exact for an event, and else close."""
    rates = outcome.link.inverse(links).clip(1e-12, 1 - 1e-12 if outcome.is_binary else None)
    variance = variance_of(outcome, size * rates, size, dispersion)
    if outcome.is_binary:
        of_successes = _expected_log(size * rates, variance, size * np.log1p(-rates))
        return of_successes - _expected_log(size * (1 - rates), variance, size * np.log(rates))
    dispersion = max(dispersion, _POISSON)
    log_none = -np.log1p(dispersion * size * rates) / dispersion
    return _expected_log(size * rates, variance, log_none) - np.log(size)


def _expected_log(mean: FloatArray, variance: Numbers, log_none: FloatArray) -> FloatArray:
    """Of a count plus a half. Above zero, that is taken to be lognormal."""
    some = -np.expm1(log_none)
    mean_if_some = mean / some
    variance_if_some = ((variance + mean**2) / some - mean_if_some**2).clip(0)
    shifted = mean_if_some + HALF
    if_some = np.log(shifted) - np.log1p(variance_if_some / shifted**2) / 2
    return some * if_some + (1 - some) * np.log(HALF)
