"""Gaussian *working readings* that stand in for counts, so that the filter can take those.

A reading's *cavity* is the normal distribution of its link, given the other readings. Its working
reading moves that to the same mean and variance as the count itself does. To find each from the
others in turn is expectation propagation (Minka, 2001).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial.hermite_e import hermegauss

from pyboomss._types import FloatArray
from pyboomss.process._filter import Filter
from pyboomss.process._likelihood import Counts, Likelihood, variance_of
from pyboomss.process._matrices import transpose
from pyboomss.process._process import Process, State
from pyboomss.process._readings import Readings
from pyboomss.process._smoother import precisions_of, pulls_of

_NODES, _MASSES = hermegauss(11)
_NEWTON_STEPS, _LONGEST_STEP, _NEAR = 30, 2.0, 0.1  # the last in sds
_VARIANCES = 1e-12, 1e6  # beyond which the filter would lose its digits
_WIDEST = 50.0  # the variance of a cavity, as far as the quadrature can follow
_ROUNDS, _UNDAMPED, _SETTLED = 30, 4, 0.1  # the last in the log of a variance


class Cavity(NamedTuple):
    mean: FloatArray
    variance: FloatArray

    @classmethod
    def first(cls, counts: Counts) -> "Cavity":
        """Wide enough for any of the readings."""
        mean = counts.outcome.pooled_link(counts.y, counts.sizes) - counts.centre
        variance = counts.links.var() + counts.noise**2 / 4
        return cls(np.full(len(counts.y), mean), np.full(len(counts.y), variance))

    def moments(self, counts: Counts, dispersion: float) -> tuple[FloatArray, FloatArray]:
        """The mean and the variance of each count, if its link has this distribution."""
        links = counts.centre + self.mean + np.sqrt(self.variance.clip(0)) * _NODES[:, None]
        means, chances = counts.sizes * counts.outcome.link.inverse(links), _MASSES / _MASSES.sum()
        mean = chances @ means
        own = variance_of(counts.outcome, means, counts.sizes, dispersion)
        return mean, chances @ (own + (means - mean) ** 2)


class Working(NamedTuple):
    """By reading, after any axis of a batch."""

    likelihood: Likelihood
    cavity: Cavity
    values: FloatArray
    variances: FloatArray
    log_integrals: FloatArray  # of the likelihood's kernel over the cavity

    @classmethod
    def of(cls, likelihood: Likelihood, cavity: Cavity) -> "Working":
        """By quadrature about the mode of the likelihood times the cavity."""
        mode, sd = _mode(likelihood, cavity)
        nodes, masses = (each.reshape(-1, *[1] * mode.ndim) for each in (_NODES, _MASSES))
        links = mode + sd * nodes
        logs = likelihood.log_kernel(links) + nodes**2 / 2
        logs -= (links - cavity.mean) ** 2 / (2 * cavity.variance)
        top = logs.max(axis=0)
        weights = masses * np.exp(logs - top)
        total = weights.sum(axis=0)
        weights /= total

        # By Stein's lemma, the straight line that best fits the log likelihood's slope does that.
        slopes, middle = likelihood.slope(links), (weights * nodes).sum(axis=0)
        away = nodes - middle
        squares = (weights * away**2).sum(axis=0).clip(1e-12)
        fall = -(weights * away * slopes).sum(axis=0) / (sd * squares)
        variances = 1 / fall.clip(1 / _VARIANCES[1], 1 / _VARIANCES[0])
        values = mode + sd * middle + variances * (weights * slopes).sum(axis=0)
        log_integrals = top + np.log(total * sd / np.sqrt(2 * np.pi * cavity.variance))
        return cls(likelihood, cavity, values, variances, log_integrals)

    @property
    def log_chances(self) -> FloatArray:
        """Of each count, given the other readings."""
        return self.log_integrals + self.likelihood.constant

    def log_ratio_expected(self) -> FloatArray:
        """Of the counts' likelihood over the working readings', under the cavities."""
        spread = self.cavity.variance + self.variances
        return (self.log_chances - _log_normal(self.values - self.cavity.mean, spread)).sum(axis=-1)

    def log_ratio(self, links: FloatArray) -> FloatArray:
        """The same at given links."""
        exact = self.likelihood.log_kernel(links) + self.likelihood.constant
        return (exact - _log_normal(self.values - links, self.variances)).sum(axis=-1)

    def cavity_under(self, filtered: Filter, whitened: FloatArray) -> Cavity:
        """`whitened` has the residuals, and then what independent normals add to the terms."""
        pulls = pulls_of(filtered, whitened)
        precisions = precisions_of(filtered) - (pulls[:, 1:] ** 2).sum(axis=1)
        spread = 1 / precisions.clip(1 / (2 * _VARIANCES[1]))
        variance = np.maximum(spread - self.variances, 1e-8 * self.variances.clip(max=1.0))
        return Cavity(self.values - pulls[:, 0] * spread, variance)


def propagated(
    likelihood: Likelihood, cavity: Cavity, under: Callable[[Working], Cavity]
) -> Working:
    """From `cavity`, until the working readings agree with the cavities `under` them."""
    working = Working.of(likelihood, cavity)
    for number in range(_ROUNDS):
        old, new = working.cavity, under(working)
        # The likelihood's tails are straight, so a full step can overshoot ever further.
        longest, share = _LONGEST_STEP * 0.85**number, 1.0 if number < _UNDAMPED else 0.5
        step = (share * (new.mean - old.mean)).clip(-longest, longest)
        variance = old.variance + share * (new.variance.clip(max=_WIDEST) - old.variance)
        cavity = Cavity(old.mean + step, variance.clip(_VARIANCES[0]))
        before, working = working, Working.of(likelihood, cavity)
        change = abs(np.log(working.variances / before.variances)).max(initial=0.0)
        if change < _SETTLED and abs(step).max(initial=0.0) < longest:
            break
    return working


def in_hindsight(
    process: Process, readings: Readings, likelihood: Likelihood, shares: FloatArray
) -> Working:
    """Each given all the others. `shares` are the terms', by reading."""

    def under(working: Working) -> Cavity:
        filtered = Filter(process, readings.working(working.variances))
        residuals = readings.by_step(working.values - shares)
        return working.cavity_under(filtered, filtered.whiten(residuals[:, None]))

    return propagated(likelihood, Cavity.first(likelihood.counts), under)


def in_turn(
    process: Process,
    start: State,
    readings: Readings,
    likelihoods: list[Likelihood],
    shares: FloatArray,
) -> tuple[FloatArray, FloatArray]:
    """For a batch, by reading: the working values and variances, given the earlier ones alone."""
    system = process.system(1)
    spread = system.spread(np.asarray(process.sigma)[..., None], np.zeros(1))
    mean, covariance = start
    values, variances = np.empty((2, *shares.shape))
    number = 0
    for is_read in readings.observed[: readings.times.max(initial=-1) + 1].tolist():
        mean = system.reach @ mean
        covariance = system.reach @ covariance @ transpose(system.reach) + spread
        if is_read:
            own = slice(number, number + 1)
            cavity = Cavity(mean[:, 0] + shares[:, own], covariance[:, 0, :1].clip(_VARIANCES[0]))
            working = Working.of(likelihoods[number], cavity)
            values[:, own], variances[:, own] = working.values, working.variances
            gain = covariance[:, :, :1] / (cavity.variance + working.variances)[:, None]
            mean = mean + gain * (working.values - cavity.mean)[:, None]
            covariance = covariance - gain @ covariance[:, :1]
            number += 1
        mean, covariance = mean[:, 1:], covariance[:, 1:, 1:]
    return values, variances


def _mode(likelihood: Likelihood, cavity: Cavity) -> tuple[FloatArray, FloatArray]:
    """Of their product, with the sd that its curvature gives."""
    own, prior = likelihood.counts.links, 1 / cavity.variance
    precision = likelihood.curvature(own)
    mode = (precision * own + prior * cavity.mean) / (precision + prior)
    for number in range(_NEWTON_STEPS):
        precision = likelihood.curvature(mode) + prior
        step = (likelihood.slope(mode) - prior * (mode - cavity.mean)) / precision
        longest = _LONGEST_STEP * 0.9**number  # or it could leap to and fro for ever
        mode += step.clip(-longest, longest)
        if (step**2 * precision).max(initial=0.0) < _NEAR**2:
            break
    return mode, precision**-0.5


def _log_normal(errors: FloatArray, variances: FloatArray) -> FloatArray:
    return -(errors**2 / variances + np.log(2 * np.pi * variances)) / 2
