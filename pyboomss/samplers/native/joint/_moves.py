"""One Markov chain for the regression and its autoregressive errors together.

Given phi, the filtered data are an ordinary regression; given beta, the errors are a regression
on their own lags. The likelihood is conditional on the first q rows. The prior of phi is normal,
cut off where the process is not stationary, and does not involve sigma.
"""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._stationarity import is_stationary
from pyboomss.samplers.native._gram import adopt_filter, lagged_products
from pyboomss.samplers.native._structures import Gram, ModeTable, Noise, Slab, StoredGram
from pyboomss.samplers.native._vector_ops import add_multiple, assign, dot, pick, places, times
from pyboomss.samplers.native.linear._posterior import (
    condition,
    draw_beta,
    draw_sigma,
    log_model_weight,
)
from pyboomss.samplers.native.linear._vector_tableau import open_tableau
from pyboomss.samplers.native.linear._walk import place_in, walk_given_sigma

_SLICE_EVERY = 4


class Errors(NamedTuple):
    """The autoregression of the errors."""

    gram: StoredGram  # of [e(t-1), ..., e(t-q), e(t)], rewritten at each iteration
    slab: Slab  # its ridge is rewritten too, to undo the sigma^2 that the tableau assumes
    precision: FloatArray
    pairs: IntArray  # the two lags whose cross-products each of the main Gram's terms holds
    diagonal_terms: FloatArray  # columns x pairs
    cells: IntArray  # for each cell of `gram`, flattened, the pair that it holds


class Modes(NamedTuple):
    """Good models over both sets of indicators, with a normal approximation to phi in each."""

    table: ModeTable
    centres: FloatArray
    roots: FloatArray  # phi = centre + root @ noise; the identity at lags that are out
    whiteners: FloatArray  # the inverses of the roots
    log_scales: FloatArray  # log(landing probability / det(root))

    @classmethod
    def empty(cls, p: int, q: int) -> "Modes":
        squares = np.empty((0, q, q))
        return cls(ModeTable.empty(p + q), np.empty((0, q)), squares, squares, np.empty(0))


def set_filter(gram: Gram, errors: Errors, phi: FloatArray) -> None:
    """Make `gram` that of the data filtered by 1 - phi(B): a quadratic form in the filter."""
    taps, first, second = np.ones(len(phi) + 1), errors.pairs[0], errors.pairs[1]
    assign(taps[1:], -phi)
    mix = taps[first] * taps[second] * (1.0 + (first != second))
    adopt_filter(gram, taps, mix)
    assign(gram.diagonal, times(errors.diagonal_terms, mix))


def set_errors(gram: Gram, errors: Errors, beta: FloatArray, sigma: float) -> None:
    """Make `errors` the regression of y - X beta on its own lags."""
    combination = np.ones(len(beta) + 1)
    assign(combination[:-1], -beta)
    products = lagged_products(gram, errors.pairs, combination)[errors.cells]
    assign(errors.gram.terms.reshape(-1), products)
    assign(errors.gram.diagonal, products[:: len(errors.precision) + 2])
    assign(errors.slab.ridge, errors.precision * sigma**2)


def free_phi(
    errors: Errors, lags_in: BoolArray, sigma: float, rng: np.random.Generator
) -> FloatArray:
    """A draw of phi, were it not held stationary. With a sigma of zero, its mean."""
    members = places(lags_in)
    factor, fit, _, _ = condition(errors.gram, errors.slab, 0.0, members)
    return draw_beta(factor, fit, members, len(lags_in), sigma, rng)


def slice_phi(
    phi: FloatArray, mean: FloatArray, draw: FloatArray, rng: np.random.Generator
) -> None:
    """An elliptical slice step. It moves even where nearly all of the normal is explosive."""
    angle = 2 * np.pi * rng.random()
    low, high = angle - 2 * np.pi, angle
    while high - low > 1e-12:
        trial = mean + (phi - mean) * np.cos(angle) + (draw - mean) * np.sin(angle)
        if is_stationary(trial):
            assign(phi, trial)
            return
        if angle < 0:
            low = angle
        else:
            high = angle
        angle = low + (high - low) * rng.random()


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
    posterior = log_model_weight(gram, slab, noise, modes.table.models[place, :p], sigma**2)
    for lag in places(modes.table.models[place, p:]):
        precision, log_odds = errors.precision[lag], errors.slab.log_odds[lag]
        posterior += (np.log(precision) - precision * (phi[lag] - errors.slab.mean[lag]) ** 2) / 2
        posterior += log_odds if log_odds < np.inf else 0.0
    whitened = times(modes.whiteners[place], phi - modes.centres[place])
    return posterior - modes.log_scales[place] + dot(whitened, whitened) / 2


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
    for j in places(model):
        key ^= slab.keys[j] if j < p else errors.slab.keys[j - p]
    here = place_in(modes.table, key)
    if here < 0:
        return
    there = pick(modes.table.cumulative, rng.random())
    step = rng.standard_normal(len(phi)) * modes.table.models[there, p:]
    trial = modes.centres[there] + times(modes.roots[there], step)
    if not is_stationary(trial):
        return
    gain = log_importance(gram, slab, noise, errors, modes, there, trial, sigma)
    gain -= log_importance(gram, slab, noise, errors, modes, here, phi, sigma)
    if -rng.standard_exponential() < gain:
        assign(model, modes.table.models[there])
        assign(phi, trial)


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
    hold_phi: bool,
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
    beta, sigma, steps = np.zeros(p), scalars[0], count * spacing
    for draw in range(count):
        for step in range(draw * spacing, (draw + 1) * spacing):
            if rng.random() < jump_rate and not hold_phi:
                jump_between_modes(gram, slab, noise, errors, modes, model, phi, sigma, rng)

            set_filter(gram, errors, phi)
            # Building a tableau is most of the work, so the indicators walk for two iterations'
            # time at every second one.
            walks, duration = step % 2 == 0, min(steps - step, 2.0)
            if walks:
                walk_given_sigma(tableau, sigma**2, duration, swap_rate, rng)
                add_multiple(inclusion[:p], duration / steps, tableau.conditional)
            members = places(included)
            factor, fit, ss, _prior = condition(gram, slab, noise.prior_ss, members)
            sigma = draw_sigma(noise, ss, rng)
            beta = draw_beta(factor, fit, members, p, sigma, rng)
            if q == 0 or hold_phi:
                continue

            set_errors(gram, errors, beta, sigma)
            if rng.random() * _SLICE_EVERY < 1:
                mean = free_phi(errors, lags_in, 0.0, rng)
                slice_phi(phi, mean, free_phi(errors, lags_in, sigma, rng), rng)
            # The walk and the draw are reversible without the cut-off, so as a proposal they
            # are accepted whenever they end stationary.
            before = lags_in.copy()
            if walks:
                walk_given_sigma(lag_tableau, sigma**2, duration, swap_rate, rng)
            trial = free_phi(errors, lags_in, sigma, rng)
            if is_stationary(trial):
                assign(phi, trial)
            else:
                assign(lags_in, before)
            # The cut-off leaves no closed form for a lag's conditional probability, so count.
            add_multiple(inclusion[p:], 1 / steps, lags_in.astype(np.float64))
        assign(draws[draw, :p], beta)
        assign(draws[draw, p:], phi)
        sigmas[draw, 0] = scalars[0] = sigma
    return draws, sigmas, inclusion
