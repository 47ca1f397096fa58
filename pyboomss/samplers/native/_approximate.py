"""Rough posteriors, at a small part of a chain's cost. They tell whether two priors agree.

Their seed is fixed, so that what is decided by them does not depend on the user's.
"""

import numpy as np
from scipy.special import expit, softmax

from pyboomss.samplers._draws import Chain
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._chains import walker_for
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._vector_ops import solve_upper_rows
from pyboomss.samplers.native.glm._latent import Latent
from pyboomss.samplers.native.glm._search import good_modes
from pyboomss.samplers.native.multinomial._chain import MultinomialSampler
from pyboomss.samplers.native.multinomial._density import Entries, IndependentSlab

_SEED, _SEARCHES, _MOST_MODELS, _MOST_TOGETHER = 0, 2, 150, 20
_SWAP_RATE, _JUMP_RATE = 0.1, 0.2


def by_short_walk(problem: Problem, prior: SelectionPrior, count: int) -> Chain:
    walker = walker_for(problem, prior, False, np.random.default_rng(_SEED))
    found = walker.first_found()
    for _ in range(_SEARCHES):
        found = found.merged(walker.short_walk())
    if problem.p <= _MOST_TOGETHER:
        # Some columns pay only together, and a walk from the empty model seldom gathers them.
        found = found.merged(walker.short_walk(walker.slab.log_odds > -np.inf))
    found = found.best(_MOST_MODELS)
    walker.mode_table = found.mode_table()
    start = walker.first_model(found)
    models, keys, inclusion = walker.walk(start, count, 1, _SWAP_RATE, _JUMP_RATE)
    used = np.logical_or.reduce(models)
    beta, sigma = walker.draw(models, keys, used)
    return Chain(np.flatnonzero(used), beta, sigma, None, inclusion[None], None)


def by_laplace(problem: Problem, prior: SelectionPrior, latent: Latent, count: int) -> Chain:
    """A normal about the mode of each good model."""
    slab, _ = build_prior(prior, problem)
    modes = good_modes(np.ascontiguousarray(problem.rows()[:, :-1].T), slab, latent)
    weights = softmax([mode.log_weight for mode in modes])
    rng = np.random.default_rng(_SEED)
    inclusion, parts = np.zeros(problem.p), []
    for mode, weight, own in zip(modes, weights, rng.multinomial(count, weights), strict=True):
        inclusion[mode.members] += weight
        scores = rng.standard_normal((own, len(mode.members)))
        part = np.zeros((own, problem.p))
        part[:, mode.members] = mode.beta + solve_upper_rows(mode.factor, scores)
        parts.append(part)
    return Chain.of(np.concatenate(parts), np.ones(count), batches=inclusion[None])


def by_best_mode(entries: Entries, slab: IndependentSlab, count: int) -> Chain:
    """For the multinomial. Each column's probability is that given the rest of the best model."""
    rng = np.random.default_rng(_SEED)
    sampler = MultinomialSampler(entries, slab, rng)
    sampler.climb()
    mode = sampler.mode
    scores = rng.standard_normal((count, len(mode.beta)))
    beta = mode.beta + scores @ mode.spread.T
    inclusion = expit(sampler.conditional_log_odds())
    return Chain(np.flatnonzero(mode.included), beta, np.ones(count), None, inclusion[None], None)
