"""The chain for any family that, given latent variables, is a weighted Gaussian regression."""

from typing import Protocol

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers.native._posterior import condition, draw_beta
from pyboomss.samplers.native._structures import DataGram, Noise, Slab
from pyboomss.samplers.native._vector_ops import add_multiple, assign, places, weighted_squares
from pyboomss.samplers.native._vector_tableau import open_tableau
from pyboomss.samplers.native._walk import walk_given_sigma


class Latent(Protocol):
    """A family's part of an iteration, as a named tuple whose methods numba can compile."""

    def first_scalars(self, sigma: float) -> FloatArray:
        """Sigma, and then whatever else the family draws."""

    def reweigh(
        self, gram: DataGram, residuals: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        """Draw `gram.weights`, and any working response into the last row of `gram.data`."""

    def draw_scalars(
        self,
        gram: DataGram,
        noise: Noise,
        residuals: FloatArray,
        scalars: FloatArray,
        rng: np.random.Generator,
    ) -> None: ...


def residuals_of(data: FloatArray, beta: FloatArray) -> FloatArray:
    residuals = data[-1].copy()
    for j in places(beta != 0):
        add_multiple(residuals, -beta[j], data[j])
    return residuals


def run_latent(
    gram: DataGram,
    slab: Slab,
    noise: Noise,
    latent: Latent,
    included: BoolArray,
    beta: FloatArray,
    scalars: FloatArray,
    count: int,
    spacing: int,
    swap_rate: float,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Draws of beta and of the scalars, and the mean conditional inclusion probabilities.

    `included`, `beta` and `scalars` hold the chain's state, and are updated in place.
    """
    tableau, p = open_tableau(gram, slab, noise.prior_ss, 0.0, included, None), len(included)
    beta_draws, scalar_draws = np.zeros((count, p)), np.empty((count, len(scalars)))
    residuals, inclusion = residuals_of(gram.data, beta), np.zeros(p)
    for draw in range(count):
        for _ in range(spacing):
            latent.reweigh(gram, residuals, scalars, rng)
            assign(gram.diagonal, weighted_squares(gram.data, gram.weights))
            walk_given_sigma(tableau, scalars[0] ** 2, 1.0, swap_rate, rng)
            add_multiple(inclusion, 1 / (count * spacing), tableau.conditional)
            members = places(included)
            factor, fit, _ss, _prior = condition(gram, slab, noise.prior_ss, members)
            assign(beta, draw_beta(factor, fit, members, p, scalars[0], rng))
            residuals = residuals_of(gram.data, beta)
            latent.draw_scalars(gram, noise, residuals, scalars, rng)
        assign(beta_draws[draw], beta)
        assign(scalar_draws[draw], scalars)
    return beta_draws, scalar_draws, inclusion
