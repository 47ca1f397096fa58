"""One chain of each of our samplers, on the kernels that its run asks for."""

import numpy as np

from pyboomss._least_squares import stepwise
from pyboomss._parallel import one_blas_thread
from pyboomss.samplers._draws import Chain, Start
from pyboomss.samplers._priors import Prior, SelectionPrior, SpikeSlabPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._effort import compiles
from pyboomss.samplers.native._kernels import kernels
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._run import Run
from pyboomss.samplers.native.glm._latent import Latent, State
from pyboomss.samplers.native.glm._latent_chain import LatentSampler, Move, chain_of
from pyboomss.samplers.native.glm._moves import tuned_moves
from pyboomss.samplers.native.glm._student import StudentLatent
from pyboomss.samplers.native.joint._chain import (
    JointProblem,
    JointSampler,
    chain_from_sums,
    shared_search,
)
from pyboomss.samplers.native.joint._filtered_chain import (
    FilteredSampler,
    ModeSearch,
    chain_by_filter,
    mode_search,
)
from pyboomss.samplers.native.joint._link_chain import LinkSampler, link_search
from pyboomss.samplers.native.joint._marginal import ProcessProblem
from pyboomss.samplers.native.linear._chain import Walker, gaussian_chain


def native_chain(problem: Problem, prior: SelectionPrior, latent: Latent | None, run: Run) -> Chain:
    with one_blas_thread():
        walker = walker_for(problem, prior, run.compiled, run.rng())
        if latent is not None:
            return _latent_chain(walker, problem, latent, run)
        return gaussian_chain(walker, run)


def walker_for(
    problem: Problem, prior: SelectionPrior, compiled: bool, rng: np.random.Generator
) -> Walker:
    slab, noise = build_prior(prior, problem)
    walker = Walker(problem.gram, slab, noise, kernels(compiled), rng)
    if isinstance(prior, SpikeSlabPrior) and prior._is_weak:
        # Each column then costs so much that a walk may never gather those that only pay together.
        walker.suggest(stepwise(problem.gram, problem.n) != 0)
    return walker


def joint_mode_search(
    joint: JointProblem, prior: Prior, ar_prior: Prior, seed: int, iterations: int
) -> Start:
    with one_blas_thread():
        rng = np.random.default_rng(seed)
        sampler = JointSampler(joint, prior, ar_prior, rng, kernels(compiles(0.0)))
        return shared_search(sampler, joint.problem.y_sd, iterations)


def joint_chain(
    joint: JointProblem, prior: Prior, ar_prior: Prior, run: Run, shared: Start | None = None
) -> Chain:
    with one_blas_thread():
        sampler = JointSampler(joint, prior, ar_prior, run.rng(), kernels(run.compiled))
        return chain_from_sums(sampler, joint.problem.y_sd, run, shared)


def filtered_mode_search(
    problem: ProcessProblem, seed: int, rough: bool, earlier: ModeSearch | None = None
) -> tuple[ProcessProblem, ModeSearch]:
    """The problem as its chains take it, and the modes. Those of an `earlier` window will do."""
    with one_blas_thread():
        own, rng = kernels(compiles(0.0)), np.random.default_rng(seed)
        if problem.counts is not None:
            return link_search(problem, own, rng, rough, earlier)
        return problem, earlier or mode_search(problem, own, rng, rough)


def filtered_chain(problem: ProcessProblem, search: ModeSearch, run: Run) -> Chain:
    kind = FilteredSampler if problem.counts is None else LinkSampler
    with one_blas_thread():
        return chain_by_filter(kind(problem, kernels(run.compiled), run.rng()), search, run)


def _latent_chain(walker: Walker, problem: Problem, latent: Latent, run: Run) -> Chain:
    sampler = LatentSampler(problem.rows(), *walker.posterior[1:], walker.kernels, walker.rng)
    if isinstance(latent, StudentLatent):  # which the Gaussian posterior is close enough to start
        model = walker.first_model(walker.survey(run))
        (beta,), (sigma,) = walker.draw(model[None], np.zeros(1, np.int64), np.ones_like(model))
        state = State(model, beta, latent.first_scalars(sigma))
        moves = [Move(sampler.advance_by(latent))]
    else:
        state, moves = tuned_moves(sampler, latent)
    return chain_of(moves, state, run.niter, run.burn, run.thin)
