"""The posterior given one model: its weight, and draws of sigma and the coefficients."""

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._structures import Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import (
    cholesky,
    gram_block,
    slab_block,
    solve_lower,
    solve_upper_rows,
)


def condition(
    gram: Gram, slab: Slab, prior_ss: float, members: IntArray
) -> tuple[FloatArray, FloatArray, float, FloatArray]:
    """(L, L'm, SS, Omega_g), where LL' = P = Omega_g + X_g'X_g and m is the posterior mean."""
    size = len(members)
    with_y = np.empty(size + 1, np.int64)
    with_y[:size] = members
    with_y[size] = len(slab.mean)
    data = gram_block(gram, with_y)
    prior, prior_mean = slab_block(slab, members), slab.mean[members]
    pull = prior @ prior_mean
    factor = cholesky(prior + data[:size, :size])
    fit = solve_lower(factor, data[size, :size] + pull)
    ss = prior_ss + max(data[size, size] + prior_mean @ pull - fit @ fit, 0.0)
    return factor, fit, ss, prior


def log_model_weight(
    gram: Gram, slab: Slab, noise: Noise, included: BoolArray, variance: float
) -> float:
    """Log posterior weight of a model, up to a constant; given sigma^2 if `variance` > 0."""
    members = np.flatnonzero(included)
    factor, _, ss, prior = condition(gram, slab, noise.prior_ss, members)
    log_odds = slab.log_odds[members]
    weight = log_odds[np.isfinite(log_odds)].sum()
    weight += np.log(np.diag(cholesky(prior)) / np.diag(factor)).sum()
    return weight - (ss / (2 * variance) if variance > 0 else exponent(noise) * np.log(ss))


def exponent(noise: Noise) -> float:
    # BoomSpikeSlab's exponent is one less than the textbook's; parity needs theirs.
    return noise.df / 2 - 1


def draw_sigmas(noise: Noise, ss: FloatArray, rng: np.random.Generator) -> FloatArray:
    """sigma^2 ~ InverseGamma(df / 2, SS / 2), below the upper limit, for each SS."""
    shape = noise.df / 2
    gammas = rng.standard_gamma(shape, len(ss))
    if noise.upper_limit < np.inf:
        floors = ss / (2 * noise.upper_limit**2)
        for i in np.flatnonzero(gammas < floors):
            gammas[i] = gamma_above(shape, floors[i], rng)
    return np.sqrt(ss / (2 * gammas))


def gamma_above(shape: float, floor: float, rng: np.random.Generator) -> float:
    """A gamma draw given that it exceeds `floor`, however far into the tail that is."""
    in_tail = floor > shape + np.sqrt(shape)
    # In the tail, the tangent to the log density at the floor is an exponential envelope.
    slope = max(shape - 1, 0.0) / floor
    while True:
        if in_tail:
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
    noise = rng.standard_normal((len(sigmas), len(fit))) * sigmas.reshape(-1, 1)
    # Giving the noise the fit's sign makes a negated column get exactly negated draws.
    return solve_upper_rows(factor, fit + noise * np.copysign(1.0, fit))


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
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray]:
    """Coefficients and sigma for each row of `models`, with one factorization per distinct model.

    `order[starts[i]:starts[i + 1]]` are the rows that hold the i-th distinct model.
    """
    beta, sigma = np.zeros(models.shape), np.empty(len(models))
    flat = beta.reshape(-1)
    for i in range(len(starts) - 1):
        rows = order[starts[i] : starts[i + 1]]
        members = np.flatnonzero(models[rows[0]])
        factor, fit, ss, _ = condition(gram, slab, noise.prior_ss, members)
        sigmas = draw_sigmas(noise, np.full(len(rows), ss), rng)
        sigma[rows] = sigmas
        cells = rows.reshape(-1, 1) * models.shape[1] + members
        flat[cells.ravel()] = draw_coefficients(factor, fit, sigmas, rng).ravel()
    return beta, sigma
