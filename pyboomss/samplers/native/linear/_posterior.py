"""The posterior given one model: its weight, and draws of sigma and the coefficients."""

import math

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._gram import gram_block
from pyboomss.samplers.native._structures import Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import (
    assign,
    cholesky,
    dot,
    gammas,
    places,
    scatter,
    slab_block,
    solve_lower,
    solve_upper_rows,
    spread_about,
    times,
)


def condition(
    gram: Gram, slab: Slab, prior_ss: float, members: IntArray
) -> tuple[FloatArray, FloatArray, float, FloatArray]:
    """(L, L'm, SS, Omega_g), where LL' = P = Omega_g + X_g'X_g and m is the posterior mean."""
    size = len(members)
    with_y = np.full(size + 1, len(slab.mean))
    assign(with_y[:size], members)
    data = gram_block(gram, with_y)
    prior, prior_mean = slab_block(slab, members), slab.mean[members]
    pull = times(prior, prior_mean)
    factor = cholesky(prior + data[:size, :size])
    fit = solve_lower(factor, data[size, :size] + pull)
    ss = prior_ss + max(data[size, size] + dot(prior_mean, pull) - dot(fit, fit), 0.0)
    return factor, fit, ss, prior


def log_model_weight(
    gram: Gram, slab: Slab, noise: Noise, included: BoolArray, variance: float
) -> float:
    """Log posterior weight of a model, up to a constant; given sigma^2 if `variance` > 0."""
    members = places(included)
    factor, _, ss, prior = condition(gram, slab, noise.prior_ss, members)
    prior_factor, weight = cholesky(prior), 0.0
    for i in range(len(members)):
        log_odds = slab.log_odds[members[i]]
        weight += math.log(prior_factor[i, i] / factor[i, i]) + (
            log_odds if log_odds < np.inf else 0
        )
    return weight - (ss / (2 * variance) if variance > 0 else exponent(noise) * math.log(ss))


def exponent(noise: Noise) -> float:
    # BoomSpikeSlab's exponent is one less than the textbook's; parity needs theirs.
    return noise.df / 2 - 1


def draw_sigma(noise: Noise, ss: float, rng: np.random.Generator) -> float:
    """sigma^2 ~ InverseGamma(df / 2, SS / 2), below the upper limit."""
    return math.sqrt(ss / (2 * gamma_above(noise.df / 2, ss / (2 * noise.upper_limit**2), rng)))


def gamma_above(shape: float, floor: float, rng: np.random.Generator) -> float:
    """A gamma draw given that it exceeds `floor`, however far into the tail that is."""
    in_tail = floor > shape + math.sqrt(shape)
    while True:
        if in_tail:
            # The tangent to the log density at the floor is an exponential envelope.
            slope = max(shape - 1, 0.0) / floor
            excess = rng.standard_exponential() / (1 - slope)
            if (
                -rng.standard_exponential()
                < (shape - 1) * np.log1p(excess / floor) - slope * excess
            ):
                return floor + excess
        else:
            value = rng.standard_gamma(shape)
            if value > floor:
                return value


def draw_coefficients(
    factor: FloatArray, fit: FloatArray, sigmas: FloatArray, rng: np.random.Generator
) -> FloatArray:
    """beta_g ~ N(m, sigma^2 P^-1), one row for each sigma."""
    rows = rng.standard_normal(len(sigmas) * len(fit)).reshape(len(sigmas), len(fit))
    return solve_upper_rows(factor, spread_about(fit, sigmas, rows))


def weigh_models(gram: Gram, slab: Slab, noise: Noise, models: BoolArray) -> FloatArray:
    weights = np.empty(len(models))
    for i in range(len(models)):
        weights[i] = log_model_weight(gram, slab, noise, models[i], 0.0)
    return weights


def draw_given_models(
    gram: Gram,
    slab: Slab,
    noise: Noise,
    models: BoolArray,
    order: IntArray,
    starts: IntArray,
    slots: IntArray,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """Coefficients and sigma for each row of `models`, with one factorization per distinct model.

    `order[starts[i]:starts[i + 1]]` are the rows that hold the i-th distinct model. Column j's
    coefficients go to place `slots[j]`, so that those in no model need take no room.
    """
    beta, sigma = np.zeros((len(models), slots[-1] + 1)), np.empty((len(models), 1))
    gamma = gammas(np.full(len(models), noise.df / 2), rng)
    for i in range(len(starts) - 1):
        rows = order[starts[i] : starts[i + 1]]
        members = places(models[rows[0]])
        factor, fit, ss, _ = condition(gram, slab, noise.prior_ss, members)
        sigmas = np.sqrt(ss / 2 / gamma[rows])
        for k in places(sigmas >= noise.upper_limit):
            sigmas[k] = draw_sigma(noise, ss, rng)
        scatter(sigma, rows, np.zeros(1, np.int64), sigmas.reshape(-1, 1))
        scatter(beta, rows, slots[members], draw_coefficients(factor, fit, sigmas, rng))
    return beta, sigma.reshape(-1)


def draw_beta(
    factor: FloatArray,
    fit: FloatArray,
    members: IntArray,
    p: int,
    sigma: float,
    rng: np.random.Generator,
) -> FloatArray:
    """One draw of all `p` coefficients, zeros included."""
    beta = np.zeros((1, p))
    scatter(
        beta, np.zeros(1, np.int64), members, draw_coefficients(factor, fit, np.full(1, sigma), rng)
    )
    return beta[0]
