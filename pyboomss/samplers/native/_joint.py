"""One Markov chain for the regression and its autoregressive errors together.

Given phi, the filtered data are an ordinary regression; given beta, the errors are a regression
on their own lags. The likelihood is conditional on the first q rows. The prior of phi is normal,
cut off where the process is not stationary, and does not involve sigma.
"""

from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.samplers.native._posterior import (
    condition,
    draw_coefficients,
    draw_sigmas,
    log_model_weight,
)
from pyboomss.samplers.native._structures import Atlas, Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import open_tableau, pick
from pyboomss.samplers.native._walk import place_in, walk_given_sigma

_SLICE_EVERY = 4


class Errors(NamedTuple):
    """The autoregression of the errors."""

    gram: Gram  # of [e(t-1), ..., e(t-q), e(t)], rewritten at each iteration
    slab: Slab  # its ridge is rewritten too, to undo the sigma^2 that the tableau assumes
    precision: FloatArray
    pairs: IntArray  # the two lags whose cross-products each of the main Gram's terms holds
    diagonal_terms: FloatArray


class Modes(NamedTuple):
    """An atlas over both sets of indicators, with a normal approximation to phi in each model."""

    atlas: Atlas
    centres: FloatArray
    roots: FloatArray  # phi = centre + root @ noise; the identity at lags that are out
    whiteners: FloatArray  # the inverses of the roots
    log_scales: FloatArray  # log(landing probability / det(root))


def is_stationary(phi: FloatArray) -> bool:
    """Levinson's recursion, backwards: every partial autocorrelation must lie inside (-1, 1)."""
    work = phi.copy()
    for order in range(len(phi) - 1, -1, -1):
        partial = work[order]
        if not abs(partial) < 1:
            return False
        if partial != 0:
            work[:order] = (work[:order] + partial * work[:order][::-1]) / (1 - partial**2)
    return True


def set_filter(gram: Gram, errors: Errors, phi: FloatArray) -> None:
    """Make `gram` that of the data filtered by 1 - phi(B): a quadratic form in the filter."""
    gram.filter[1:] = -phi
    first, second = errors.pairs[0], errors.pairs[1]
    gram.mix[:] = gram.filter[first] * gram.filter[second] * (1.0 + (first != second))
    gram.diagonal[:] = gram.mix @ errors.diagonal_terms


def set_error_products(gram: Gram, errors: Errors, beta: FloatArray) -> None:
    """Make `errors.gram` that of the errors y - X beta and their lags."""
    combination = np.ones(len(beta) + 1)
    combination[:-1] = -beta
    columns, q = np.flatnonzero(combination), len(errors.precision)
    products = np.zeros(len(gram.mix))
    if gram.terms.size:
        for j in columns:
            products += combination[j] * (gram.terms[j] @ combination)
    else:
        series = combination[columns] @ gram.data[columns]
        n = len(series)
        for m in range(len(products)):
            a, b = errors.pairs[0, m], errors.pairs[1, m]
            products[m] = (series[q - a : n - a] * gram.weights[q:]) @ series[q - b : n - b]
    # Lag 0 is the response, which a Gram matrix has last.
    first, second = (errors.pairs[0] + q) % (q + 1), (errors.pairs[1] + q) % (q + 1)
    flat = errors.gram.terms.reshape(-1)
    flat[first * (q + 1) + second] = products
    flat[second * (q + 1) + first] = products
    errors.gram.diagonal[:] = flat[:: q + 2]


def normal_given_lags(
    errors: Errors, lags_in: BoolArray, sigma: float, rng: np.random.Generator
) -> FloatArray:
    """The mean of phi and one draw of it, were it not held stationary."""
    members = np.flatnonzero(lags_in)
    factor, fit, _, _ = condition(errors.gram, errors.slab, 0.0, members)
    both = np.zeros((2, len(lags_in)))
    both[:, members] = draw_coefficients(factor, fit, np.array([0.0, sigma]), rng)
    return both


def slice_phi(
    errors: Errors, lags_in: BoolArray, phi: FloatArray, sigma: float, rng: np.random.Generator
) -> None:
    """An elliptical slice step. It moves even where nearly all of the normal is explosive."""
    both = normal_given_lags(errors, lags_in, sigma, rng)
    angle = 2 * np.pi * rng.random()
    low, high = angle - 2 * np.pi, angle
    while high - low > 1e-12:
        trial = both[0] + (phi - both[0]) * np.cos(angle) + (both[1] - both[0]) * np.sin(angle)
        if is_stationary(trial):
            phi[:] = trial
            return
        if angle < 0:
            low = angle
        else:
            high = angle
        angle = low + (high - low) * rng.random()


def draw_lags_and_phi(
    errors: Errors,
    tableau: Any,
    phi: FloatArray,
    sigma: float,
    swap_rate: float,
    rng: np.random.Generator,
) -> None:
    """Propose from a kernel that is reversible without the cut-off; accept if stationary."""
    before = tableau.included.copy()
    walk_given_sigma(tableau, sigma**2, swap_rate, rng)
    trial = normal_given_lags(errors, tableau.included, sigma, rng)[1]
    if is_stationary(trial):
        phi[:] = trial
    else:
        tableau.included[:] = before


def log_importance(
    gram: Gram,
    slab: Slab,
    noise: Noise,
    errors: Errors,
    modes: Modes,
    place: int,
    phi: FloatArray,
    sigma: float,
) -> float:
    """Log of (posterior, with beta integrated out) / (the density with which a jump lands)."""
    p = len(slab.mean)
    set_filter(gram, errors, phi)
    posterior = log_model_weight(gram, slab, noise, modes.atlas.models[place, :p], sigma**2)
    for lag in np.flatnonzero(modes.atlas.models[place, p:]):
        precision, log_odds = errors.precision[lag], errors.slab.log_odds[lag]
        posterior += (np.log(precision) - precision * (phi[lag] - errors.slab.mean[lag]) ** 2) / 2
        posterior += log_odds if log_odds < np.inf else 0.0
    whitened = modes.whiteners[place] @ (phi - modes.centres[place])
    return posterior - modes.log_scales[place] + whitened @ whitened / 2


def jump_between_modes(
    gram: Gram,
    slab: Slab,
    noise: Noise,
    errors: Errors,
    modes: Modes,
    model: BoolArray,
    phi: FloatArray,
    sigma: float,
    rng: np.random.Generator,
) -> None:
    """An independence Metropolis-Hastings step for both sets of indicators and phi at once."""
    p, key = len(slab.mean), 0
    for j in np.flatnonzero(model):
        key ^= slab.keys[j] if j < p else errors.slab.keys[j - p]
    here = place_in(modes.atlas, key)
    if here < 0:
        return
    there = pick(modes.atlas.cumulative, rng.random())
    step = rng.standard_normal(len(phi)) * modes.atlas.models[there, p:]
    trial = modes.centres[there] + modes.roots[there] @ step
    if not is_stationary(trial):
        return
    gain = log_importance(gram, slab, noise, errors, modes, there, trial, sigma)
    gain -= log_importance(gram, slab, noise, errors, modes, here, phi, sigma)
    if -rng.standard_exponential() < gain:
        model[:] = modes.atlas.models[there]
        phi[:] = trial


def run_joint(
    gram: Gram,
    slab: Slab,
    noise: Noise,
    errors: Errors,
    modes: Modes,
    model: BoolArray,
    phi: FloatArray,
    scalars: FloatArray,
    count: int,
    spacing: int,
    swap_rate: float,
    jump_rate: float,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Draws of [beta, phi] and of sigma, and the inclusion probabilities of [beta, phi].

    `model` (both sets of indicators), `phi` and `scalars` (sigma) are updated in place.
    """
    p, q = len(slab.mean), len(phi)
    included, lags_in = model[:p], model[p:]
    tableau = open_tableau(gram, slab, noise.prior_ss, 0.0, included, None)
    lag_tableau = open_tableau(errors.gram, errors.slab, 0.0, 0.0, lags_in, None)
    draws, sigmas, inclusion = np.empty((count, p + q)), np.empty((count, 1)), np.zeros(p + q)
    beta = np.zeros(p)
    for draw in range(count):
        for _ in range(spacing):
            if rng.random() < jump_rate:
                jump_between_modes(gram, slab, noise, errors, modes, model, phi, scalars[0], rng)
            set_filter(gram, errors, phi)
            walk_given_sigma(tableau, scalars[0] ** 2, swap_rate, rng)
            members = np.flatnonzero(included)
            factor, fit, ss, _prior = condition(gram, slab, noise.prior_ss, members)
            scalars[:] = draw_sigmas(noise, np.full(1, ss), rng)
            beta[:] = 0.0
            beta[members] = draw_coefficients(factor, fit, scalars, rng)[0]
            if q:
                set_error_products(gram, errors, beta)
                errors.slab.ridge[:] = errors.precision * scalars[0] ** 2
                if rng.random() * _SLICE_EVERY < 1:
                    slice_phi(errors, lags_in, phi, scalars[0], rng)
                draw_lags_and_phi(errors, lag_tableau, phi, scalars[0], swap_rate, rng)
            inclusion[:p] += tableau.conditional
            # The cut-off leaves no closed form for a lag's conditional probability, so count.
            inclusion[p:] += lags_in
        draws[draw, :p], draws[draw, p:], sigmas[draw] = beta, phi, scalars
    return draws, sigmas, inclusion / (count * spacing)
