"""The posterior of a logit, probit, Poisson or quantile regression, without latent variables.

Within one model it has a single mode, which Newton's method finds. The normal approximation there
(Laplace's) only starts the chain and shapes proposals, so its errors leave the posterior as it is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_solve
from scipy.special import softmax

from pyboomss._types import FloatArray, IntArray
from pyboomss.samplers.native._structures import Slab
from pyboomss.samplers.native._vector_ops import cholesky, slab_block, solve_lower
from pyboomss.samplers.native.glm._latent import Latent
from pyboomss.samplers.native.linear._swept import prior_rows

_NEWTON_STEPS = 100
_NO_GAIN = 0.001  # in log density
_AT_ONCE = 100_000  # rows times draws
# Steps along an axis, in its sds: close together near zero, and out to several thousand.
_STEPS = np.sinh(np.linspace(-9, 9, 37))


class Mode(NamedTuple):
    """A normal approximation to the posterior within one model."""

    members: IntArray
    beta: FloatArray  # of the members
    factor: FloatArray  # Cholesky's, of the precision
    log_weight: float  # of the model
    fitted_sd: float  # the posterior sd of X beta in a typical row


class ModelDensity:
    """The log posterior density in one model, on a scale that all models share."""

    def __init__(self, columns: FloatArray, slab: Slab, latent: Latent, members: IntArray) -> None:
        self.members = members
        self.columns = columns[members]
        self.latent = latent
        self.prior_mean = slab.mean[members]
        self.prior_precision = slab_block(slab, members)
        self.prior_pivots = cholesky(self.prior_precision).diagonal()
        log_odds = slab.log_odds[members]
        self.constant = log_odds[np.isfinite(log_odds)].sum() + np.log(self.prior_pivots).sum()

    @cached_property
    def gram(self) -> FloatArray:
        return self.columns @ self.columns.T

    def at(self, beta: FloatArray) -> float:
        away = beta - self.prior_mean
        likelihood = self.latent.log_likelihood(beta @ self.columns).sum()
        return self.constant + likelihood - away @ self.prior_precision @ away / 2

    def at_each(self, draws: FloatArray) -> FloatArray:
        away = draws - self.prior_mean
        densities = self.constant - (away @ self.prior_precision * away).sum(axis=1) / 2
        count = max(_AT_ONCE // self.columns.shape[1], 1)
        for start in range(0, len(draws), count):
            part = slice(start, start + count)
            densities[part] += self.latent.log_likelihood(draws[part] @ self.columns).sum(axis=1)
        return densities

    def mode(self, beta: FloatArray, blur: float) -> Mode:
        """By Newton's method from `beta`.

        A likelihood with kinks is smoothed over `blur`, which narrows with the steps until it is
        the posterior's own width.
        """
        rows = self.columns.shape[1]
        density = self.at(beta)
        if len(beta) == 0:
            return Mode(self.members, beta, np.empty((0, 0)), density, blur)
        for _ in range(_NEWTON_STEPS):
            slopes, weights = self.latent.derivatives(beta @ self.columns, blur)
            gradient = self.columns @ slopes - self.prior_precision @ (beta - self.prior_mean)
            factor = cholesky(self.columns * weights @ self.columns.T + self.prior_precision)
            covariance = cho_solve((factor, True), np.eye(len(beta)), check_finite=False)
            fitted_sd = np.sqrt(abs((covariance * self.gram).sum()) / rows)
            step, gain = self._uphill(beta, density, covariance @ gradient, gradient)
            beta = beta + step
            density += gain
            if gain < _NO_GAIN and 0.5 < blur / fitted_sd < 2:
                break
            blur = np.sqrt(fitted_sd**2 + abs(step @ self.gram @ step) / rows)
        log_weight = density - np.log(factor.diagonal()).sum()
        return Mode(self.members, beta, factor, log_weight, fitted_sd)

    def allowing_for_skew(self, mode: Mode) -> Mode:
        """With the mean and sd measured along each axis on which a normal is not to be trusted.

        Those are the axes on which one sd moves some row's X beta by more than 1. For a group with
        no events, the posterior is a cliff on one side and as wide as the prior on the other.
        """
        if len(mode.members) == 0:
            return mode
        whitening = solve_lower(mode.factor, np.eye(len(mode.members)))
        _, rotation = np.linalg.eigh(whitening @ self.gram @ whitening.T)
        axes = rotation.T[::-1] @ whitening  # the longest first
        doubtful = np.abs(axes @ self.columns).max(axis=1) > 1
        if not doubtful.any():
            return mode
        beta, widths = mode.beta, np.gradient(_STEPS)
        for number in np.flatnonzero(doubtful):
            densities = self.at_each(beta + np.outer(_STEPS, axes[number]))
            shares = softmax(densities + np.log(widths))
            mean = shares @ _STEPS
            variance = shares @ ((_STEPS - mean) ** 2 + widths**2 / 12)
            beta = beta + mean * axes[number]
            axes[number] *= np.sqrt(variance)
        # The precision is inv(axes) inv(axes)', and QR factors that without squaring it.
        _, upper = np.linalg.qr(np.linalg.inv(axes).T)
        factor = upper.T * np.sign(upper.diagonal())
        log_weight = self.at(beta) - np.log(factor.diagonal()).sum()
        return mode._replace(beta=beta, factor=factor, log_weight=log_weight)

    def _uphill(
        self, beta: FloatArray, density: float, step: FloatArray, gradient: FloatArray
    ) -> tuple[FloatArray, float]:
        """`step`, halved until it gains; and the gain."""
        while _NO_GAIN < step @ gradient < np.inf:
            gain = self.at(beta + step) - density
            if gain > 0:
                return step, gain
            step = step / 2
        return np.zeros(len(beta)), 0.0


def flip_gains(columns: FloatArray, slab: Slab, latent: Latent, mode: Mode) -> FloatArray:
    """By column: roughly what its flip would add to the model's log weight.

    The likelihood is taken to be quadratic about the `mode`, so no other model need be fitted.
    """
    members = mode.members
    slopes, weights = latent.derivatives(mode.beta @ columns[members], mode.fitted_sd)
    of_prior = prior_rows(slab, members)
    prior_diagonal = slab.weight * slab.base.diagonal()[:-1] + slab.ridge
    prior_factor = cholesky(slab_block(slab, members))

    # A column that enters does so at zero, and Newton's step then moves it and the members.
    rows = columns[members] * weights @ columns.T + of_prior
    diagonal = np.einsum("jt,jt,t->j", columns, columns, weights) + prior_diagonal
    pivots = diagonal - (solve_lower(mode.factor, rows) ** 2).sum(axis=0)
    prior_pivots = prior_diagonal - (solve_lower(prior_factor, of_prior) ** 2).sum(axis=0)
    pull = (mode.beta - slab.mean[members]) @ of_prior
    gradient = columns @ slopes - pull + prior_diagonal * slab.mean
    at_zero = slab.mean * (pull - prior_diagonal * slab.mean / 2)
    with np.errstate(divide="ignore", invalid="ignore"):
        gains = slab.log_odds + np.log(prior_pivots / pivots) / 2
        gains += at_zero + gradient**2 / (2 * pivots)

    # A member that leaves is held at zero, and takes its own term of the prior with it.
    identity = np.eye(len(members))
    variances = (solve_lower(mode.factor, identity) ** 2).sum(axis=0)
    prior_variances = (solve_lower(prior_factor, identity) ** 2).sum(axis=0)
    gains[members] = (
        np.log(prior_variances / variances) / 2
        - slab.log_odds[members]
        - mode.beta**2 / (2 * variances)
        + prior_diagonal[members] * slab.mean[members] ** 2 / 2
    )
    return np.where(np.isnan(gains), -np.inf, gains)
