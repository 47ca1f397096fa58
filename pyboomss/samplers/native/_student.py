"""Student errors, with the steps of `lm.spike` in its order.

Its draw of sigma ignores the coefficients' prior, so the steps are not the conditionals of one
joint density, and the order is part of what defines the result.
"""

import math

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers.native._posterior import condition, draw_beta, draw_sigma
from pyboomss.samplers.native._structures import DataGram, Noise, Slab
from pyboomss.samplers.native._vector_ops import add_multiple, assign, dot, places, weighted_squares
from pyboomss.samplers.native._vector_tableau import open_tableau
from pyboomss.samplers.native._walk import walk_given_sigma

TailPrior = tuple[float, float, float, float]  # a gamma density's shape and rate; its bounds
_SLICE_WIDTH = 2.0


def log_tail_density(log_nu: float, squares: FloatArray, prior: TailPrior) -> float:
    """Log posterior density of log(nu), given the squared standardized residuals."""
    shape, rate, low, high = prior
    nu = math.exp(log_nu)
    if not low <= nu <= high:
        return -np.inf
    constant = math.lgamma((nu + 1) / 2) - math.lgamma(nu / 2) - log_nu / 2
    likelihood = len(squares) * constant - (nu + 1) / 2 * np.log1p(squares / nu).sum()
    return likelihood + shape * log_nu - rate * nu


def draw_tail_thickness(
    nu: float, squares: FloatArray, prior: TailPrior, rng: np.random.Generator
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


def residuals_of(data: FloatArray, beta: FloatArray) -> FloatArray:
    residuals = data[-1].copy()
    for j in places(beta != 0):
        add_multiple(residuals, -beta[j], data[j])
    return residuals


def run_student(
    gram: DataGram,
    slab: Slab,
    noise: Noise,
    tail_prior: TailPrior,
    included: BoolArray,
    beta: FloatArray,
    scalars: FloatArray,
    count: int,
    spacing: int,
    swap_rate: float,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Draws of beta and of (sigma, nu), and the mean conditional inclusion probabilities.

    `included`, `beta` and `scalars` hold the chain's state, and are updated in place.
    """
    tableau = open_tableau(gram, slab, noise.prior_ss, 0.0, included, None)
    p, n = len(included), len(gram.weights)
    beta_draws, scalar_draws, inclusion = np.zeros((count, p)), np.empty((count, 2)), np.zeros(p)
    sigma, nu = scalars[0], scalars[1]
    residuals = residuals_of(gram.data, beta)
    for draw in range(count):
        for _ in range(spacing):
            gammas = rng.standard_gamma((nu + 1) / 2, n)
            assign(gram.weights, gammas * 2 / (nu + (residuals / sigma) ** 2))
            assign(gram.diagonal, weighted_squares(gram.data, gram.weights))
            walk_given_sigma(tableau, sigma**2, 1.0, swap_rate, rng)
            add_multiple(inclusion, 1 / (count * spacing), tableau.conditional)
            members = places(included)
            factor, fit, _ss, _prior = condition(gram, slab, noise.prior_ss, members)
            assign(beta, draw_beta(factor, fit, members, p, sigma, rng))
            residuals = residuals_of(gram.data, beta)
            sigma = draw_sigma(noise, noise.prior_ss + dot(gram.weights, residuals**2), rng)
            nu = draw_tail_thickness(nu, (residuals / sigma) ** 2, tail_prior, rng)
        scalars[0], scalars[1] = sigma, nu
        assign(beta_draws[draw], beta)
        assign(scalar_draws[draw], scalars)
    return beta_draws, scalar_draws, inclusion
