"""The chain for any family that, given latent variables, is a weighted Gaussian regression."""

from typing import Any, NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.samplers.native._gram import adopt_weights
from pyboomss.samplers.native._structures import Gram, Noise, Slab
from pyboomss.samplers.native._vector_ops import add_multiple, assign, places
from pyboomss.samplers.native.linear._posterior import condition, draw_beta
from pyboomss.samplers.native.linear._vector_tableau import open_tableau
from pyboomss.samplers.native.linear._walk import walk_given_sigma

_SWAP_RATE = 1.0
Blur = float | FloatArray  # for all rows, or by row


class Rows(NamedTuple):
    data: FloatArray  # [X, y] as columns x rows
    squares: FloatArray


class State(NamedTuple):
    included: BoolArray
    beta: FloatArray
    scalars: FloatArray


class Latent:
    """A family's part of an iteration. Its data are in a named tuple, so that numba can compile it.

    `fitted` is X beta. The `scalars` are sigma, and then whatever else the family draws.
    """

    def reweigh(
        self, gram: Any, fitted: FloatArray, scalars: FloatArray, rng: np.random.Generator
    ) -> None:
        """Draw `gram.weights`, and any working response into the last row of `gram.data`."""
        raise NotImplementedError

    def log_likelihood(self, fitted: FloatArray) -> FloatArray:
        """By row, up to a constant, if no scalar is drawn."""
        raise NotImplementedError

    def derivatives(self, fitted: FloatArray, blur: Blur) -> tuple[FloatArray, FloatArray]:
        """By row: the slope of `log_likelihood`, and minus its curvature. Never compiled.

        A likelihood with kinks is first smoothed by a normal whose sd is `blur`.
        """
        raise NotImplementedError

    def suited_to(self, fitted: FloatArray) -> "Latent":
        """The form that suits a posterior with these draws of X beta, draws x rows."""
        return self

    def is_exact(self) -> bool:
        """Whether the latent variables stand for the likelihood itself."""
        return True

    def log_excess(self, fitted: FloatArray) -> float:
        """The log likelihood, less that which they stand for."""
        return 0.0

    def draw_scalars(
        self,
        gram: Any,
        noise: Noise,
        fitted: FloatArray,
        scalars: FloatArray,
        rng: np.random.Generator,
    ) -> None:
        """Unless a family draws it, sigma stays at 1."""


def fitted_by(data: FloatArray, beta: FloatArray) -> FloatArray:
    fitted = np.zeros(data.shape[1])
    for j in places(beta != 0):
        add_multiple(fitted, beta[j], data[j])
    return fitted


def run_latent(
    gram: Gram,
    slab: Slab,
    noise: Noise,
    rows: Rows,
    latent: Latent,
    state: State,
    count: int,
    spacing: int,
    memo: Any,
    rng: np.random.Generator,
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Draws of beta and of the scalars, and a sum of inclusion probabilities. Updates the `state`.

    An iteration is reversible for the likelihood that the latent variables stand for, so a
    Metropolis test of `log_excess` makes the chain exact for the true one.
    """
    included, beta, scalars = state
    tableau, p = open_tableau(gram, slab, noise.prior_ss, 0.0, included, memo), len(included)
    beta_draws, scalar_draws = np.zeros((count, p)), np.empty((count, len(scalars)))
    fitted, inclusion = fitted_by(rows.data, beta), np.zeros(p)
    excess = latent.log_excess(fitted)
    for draw in range(count):
        for _ in range(spacing):
            latent.reweigh(gram, fitted, scalars, rng)
            adopt_weights(gram, rows.squares)
            walk_given_sigma(tableau, scalars[0] ** 2, 1.0, _SWAP_RATE, rng)
            members = places(included)
            factor, fit, _ss, _prior = condition(gram, slab, noise.prior_ss, members)
            new_beta = draw_beta(factor, fit, members, p, scalars[0], rng)
            new_fitted = fitted_by(rows.data, new_beta)
            new_excess = latent.log_excess(new_fitted)
            if new_excess >= excess or rng.standard_exponential() > excess - new_excess:
                assign(beta, new_beta)
                fitted, excess = new_fitted, new_excess
            else:
                assign(included, beta != 0)
            # With an excess, the tableau's probabilities are those of another posterior.
            add_multiple(
                inclusion,
                1.0,
                tableau.conditional if latent.is_exact() else included.astype(np.float64),
            )
            latent.draw_scalars(gram, noise, fitted, scalars, rng)
        assign(beta_draws[draw], beta)
        assign(scalar_draws[draw], scalars)
    return beta_draws, scalar_draws, inclusion
