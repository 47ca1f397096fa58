"""Student errors, with the steps of `lm.spike` in its order.

Its draw of sigma ignores the coefficients' prior, so the steps are not the conditionals of one
joint density, and the order is part of what defines the result.
"""

import math
from typing import NamedTuple

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.samplers.native._structures import DataGram, Noise
from pyboomss.samplers.native._vector_ops import assign, dot
from pyboomss.samplers.native.glm._latent import Latent
from pyboomss.samplers.native.linear._posterior import draw_sigma

_SLICE_WIDTH = 2.0


class _Student(NamedTuple):
    shape: float
    rate: float
    low: float
    high: float


class StudentLatent(_Student, Latent):
    """The prior of nu: a gamma density between bounds. The scalars are sigma and nu."""

    def first_scalars(self, sigma: float) -> FloatArray:
        return np.array([sigma, min(self.low + 10, (self.low + self.high) / 2)])

    def reweigh(
        self, gram: DataGram, fitted: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        sigma, nu, residuals = scalars[0], scalars[1], gram.data[-1] - fitted
        gammas = rng.standard_gamma((nu + 1) / 2, len(residuals))
        assign(gram.weights, gammas * 2 / (nu + (residuals / sigma) ** 2))

    def draw_scalars(
        self,
        gram: DataGram,
        noise: Noise,
        fitted: FloatArray,
        scalars: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        residuals = gram.data[-1] - fitted
        scalars[0] = draw_sigma(noise, noise.prior_ss + dot(gram.weights, residuals**2), rng)
        scalars[1] = draw_tail_thickness(scalars[1], (residuals / scalars[0]) ** 2, self, rng)


def log_tail_density(log_nu: float, squares: FloatArray, prior: StudentLatent) -> float:
    """Log posterior density of log(nu), given the squared standardized residuals."""
    shape, rate, low, high = prior
    nu = math.exp(log_nu)
    if not low <= nu <= high:
        return -np.inf
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - log_nu / 2
    likelihood = len(squares) * constant - (nu + 1) / 2 * np.log1p(squares / nu).sum()
    return likelihood + shape * log_nu - rate * nu


def draw_tail_thickness(
    nu: float, squares: FloatArray, prior: StudentLatent, rng: np.random.Generator
) -> float:
    """One slice-sampling step on log(nu)."""
    now = math.log(nu)
    level = log_tail_density(now, squares, prior) - rng.standard_exponential()
    low = now - _SLICE_WIDTH * rng.random()
    high = low + _SLICE_WIDTH
    while high - low > 1e-12:
        trial = low + (high - low) * rng.random()
        if log_tail_density(trial, squares, prior) >= level:
            return math.exp(trial)
        if trial < now:
            low = trial
        else:
            high = trial
    return nu
