"""The moves of a logit, probit, Poisson or quantile chain, fitted to where the posterior lies.

Each suits other data. Latent variables cope with any shape, but crawl where rows hold many trials
or large counts. The quadratic changes models freely, but needs a posterior that is near normal.
Independence proposals reach any good model at once, but only those that the search found.
"""

from functools import partial

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.samplers.native.glm._density import ModelDensity
from pyboomss.samplers.native.glm._independence import IndependenceProposals
from pyboomss.samplers.native.glm._latent import Latent, State
from pyboomss.samplers.native.glm._latent_chain import Advance, LatentSampler, Move
from pyboomss.samplers.native.glm._quadratic import QuadraticLatent
from pyboomss.samplers.native.glm._search import good_modes

_ROUNDS, _TRIAL = 4, 25  # of tuning, which comes before any burn-in
_CYCLE, _SHORTEST_TURN = 50, 3  # in draws
_LATENT_MERIT = 0.15  # they are never refused, but are dear and slow to change the model
_MOST_STEPS, _STRETCHES = 4, 6


def tuned_moves(sampler: LatentSampler, latent: Latent) -> tuple[State, list[Move]]:
    """A start near the mode, and the moves. They are frozen from here on, so the chain is exact."""
    posterior = sampler.columns, sampler.slab, latent
    proposals = IndependenceProposals(*posterior, good_modes(*posterior), sampler.rng)
    state = proposals.first_state()
    stretch = partial(_stretch, sampler, latent)

    def trial(advance: Advance) -> FloatArray:
        return advance(state, _TRIAL, 1)[0]

    draws = trial(proposals.advance)
    proposed, quadratic_steps = [], []
    for _ in range(_ROUNDS):
        own = sampler.advance_by(latent.suited_to(draws @ sampler.columns))
        proposed.append(trial(proposals.advance))
        draws = np.r_[draws[-_TRIAL:], proposed[-1], trial(own)]
        stretch(state)
        quadratic = QuadraticLatent.fitted_to(latent, draws @ sampler.columns)
        draws = trial(sampler.advance_by_quadratic(quadratic))
        quadratic_steps.append(draws)

    # A move that is often refused, as a quantile's is, sticks where its tails are too light. It
    # is widened as far as the model's size allows, and makes more steps.
    accepted = _share_accepted(quadratic_steps)
    flatter = min(2 * (1 - accepted) / 3, 0.5 / np.sqrt(max(int(state.included.sum()), 4)))
    steps = round(1 / max(accepted**2, 1 / _MOST_STEPS))
    widened = sampler.advance_by_quadratic(quadratic.scaled(1 - flatter), steps)

    # The moves that are accepted most make most of the draws, and each makes some.
    merits = np.array([_share_accepted(proposed) ** 2, _LATENT_MERIT, accepted**2])
    turns = [max(round(_CYCLE * share), _SHORTEST_TURN) for share in merits / merits.sum()]
    return state, [
        Move(proposals.advance, turns[0]),
        Move(own, turns[1], then=stretch),
        Move(widened, turns[2]),
    ]


def _share_accepted(trials: list[FloatArray]) -> float:
    return float(np.diff(trials, axis=1).any(axis=2).mean())


def _stretch(sampler: LatentSampler, latent: Latent, state: State) -> None:
    """Metropolis steps that multiply all the coefficients, or one.

    Where classes are separated, the other moves would take thousands of steps to do as much.
    """
    members, rng = np.flatnonzero(state.beta), sampler.rng
    density = ModelDensity(sampler.columns, sampler.slab, latent, members)

    def log_density(beta: FloatArray) -> float:
        """Of the coefficients' logs."""
        return density.at(beta) + np.log(abs(beta)).sum()

    beta = state.beta[members]
    now = log_density(beta)
    for step in range(_STRETCHES if len(members) else 0):
        trial = beta.copy()
        trial[rng.integers(len(members)) if step % 2 else slice(None)] *= rng.lognormal(0, 0.7)
        if (new := log_density(trial)) > now - rng.standard_exponential():
            beta, now = trial, new
    state.beta[members] = beta
