"""Independence proposals of a new model and new coefficients at once, with no latent variables.

A proposal is a model from a frozen table, and a Student draw about that model's mode. It does not
depend on where the chain is, so proposals are made and weighed many at a time. A Metropolis test
against the true posterior keeps the chain exact.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from pyboomss._types import FloatArray
from pyboomss.samplers.native._structures import Slab
from pyboomss.samplers.native._vector_ops import solve_upper_rows
from pyboomss.samplers.native.glm._density import Mode, ModelDensity
from pyboomss.samplers.native.glm._latent import Latent, State

_FEWEST_DF = 3  # heavy tails, since few events or separated classes skew a posterior
_FLATTER = 0.75  # a model that the approximation underrates must still be proposed
_STOCK = 500


class _Proposal(NamedTuple):
    mode: Mode
    values: FloatArray  # of the mode's members
    excess: float


class IndependenceProposals:
    def __init__(
        self,
        columns: FloatArray,
        slab: Slab,
        latent: Latent,
        modes: list[Mode],
        rng: np.random.Generator,
    ) -> None:
        self.posterior = columns, slab, latent
        self.modes = modes
        self.rng = rng
        self.chances = softmax([_FLATTER * mode.log_weight for mode in modes])
        self.places = {mode.members.tobytes(): place for place, mode in enumerate(modes)}
        self.stock: list[_Proposal] = []

    def first_state(self) -> State:
        """A proposal, drawn by its importance weight."""
        self._restock()
        chosen = self.rng.choice(len(self.stock), p=softmax([each.excess for each in self.stock]))
        mode, values, _ = self.stock.pop(chosen)
        beta = np.zeros(len(self.posterior[0]))
        beta[mode.members] = values
        return State(beta != 0, beta, np.ones(1))

    def advance(self, state: State, count: int, thin: int) -> tuple[FloatArray, ...]:
        """Draws of beta and of sigma, and a sum of inclusion indicators. Updates the `state`."""
        draws = np.empty((count, len(state.beta)))
        inclusion = np.zeros(len(state.beta))
        now = self._excess_of(state.beta)
        for draw in draws:
            for margin in self.rng.standard_exponential(thin):
                if not self.stock:
                    self._restock()
                mode, values, excess = self.stock.pop()
                if excess > now - margin:
                    now = excess
                    state.beta[:] = 0
                    state.beta[mode.members] = values
                    state.included[:] = state.beta != 0
                inclusion += state.included
            draw[:] = state.beta
        return draws, np.ones((count, 1)), inclusion

    def _restock(self) -> None:
        stock: list[_Proposal] = []
        for place, count in enumerate(self.rng.multinomial(_STOCK, self.chances)):
            if count:
                mode = self.modes[place]
                draws = _student_draws(mode, count, self.rng)
                excesses = self._excesses(place, draws).tolist()
                stock += [_Proposal(mode, *pair) for pair in zip(draws, excesses, strict=True)]
        self.stock = [stock[number] for number in self.rng.permutation(_STOCK)]

    def _excess_of(self, beta: FloatArray) -> float:
        """Infinite in a model that is never proposed, from which no move can be undone."""
        members = np.flatnonzero(beta)
        place = self.places.get(members.tobytes())
        return np.inf if place is None else self._excesses(place, beta[None, members]).item()

    def _excesses(self, place: int, draws: FloatArray) -> FloatArray:
        """The log of the posterior's density over the proposal's."""
        mode = self.modes[place]
        proposed = math.log(self.chances[place]) + _student_log_density(mode, draws)
        return ModelDensity(*self.posterior, mode.members).at_each(draws) - proposed


def _degrees_of_freedom(mode: Mode) -> int:
    """More in a large model, where a shared heavy tail would spoil nearly every proposal."""
    return _FEWEST_DF + len(mode.members)


def _student_draws(mode: Mode, count: int, rng: np.random.Generator) -> FloatArray:
    df = _degrees_of_freedom(mode)
    noise = rng.standard_normal((count, len(mode.members)))
    noise *= np.sqrt(df / rng.chisquare(df, (count, 1)))
    return mode.beta + solve_upper_rows(mode.factor, noise)


def _student_log_density(mode: Mode, draws: FloatArray) -> FloatArray:
    """Without the powers of 2 pi, which `ModelDensity` leaves out too."""
    df, size = _degrees_of_freedom(mode), len(mode.members)
    squares = (((draws - mode.beta) @ mode.factor) ** 2).sum(axis=1)
    constant = math.lgamma((df + size) / 2) - math.lgamma(df / 2) - size / 2 * math.log(df / 2)
    constant += np.log(mode.factor.diagonal()).sum()
    return constant - (df + size) / 2 * np.log1p(squares / df)
