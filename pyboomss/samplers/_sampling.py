"""From a regression and a prior to draws: chains, seeds, and sampling to a precision."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from pyboomss._checks import warn
from pyboomss._limits import check_draws
from pyboomss._parallel import check_n_jobs, one_blas_thread, run_tasks
from pyboomss._progress import now_at, working
from pyboomss.errors import InputError
from pyboomss.samplers._draws import Chain, Draws, Start, repeats
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._r_seeds import next_seed
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.native._effort import compiles, iteration_seconds, part_of_job
from pyboomss.samplers.native._run import Run
from pyboomss.samplers.native.linear._flip_ratio import TOO_LARGE

_DEFAULT_BUDGET = {"r": 8, "numpy": 100}  # in multiples of niter
_MOST_BREAKDOWNS, _MOST_RERUNS = 5, 10


class _Settling(NamedTuple):
    """The errors are those of a run of the default length."""

    slow: float  # the Monte Carlo error that shows slow mixing
    goal: float
    budget: int


# By whether the family is conjugate, so that its iterations need no pass over the rows.
_SETTLING = {True: _Settling(0.02, 0.01, 100), False: _Settling(0.03, 0.02, 8)}


class Sample(NamedTuple):
    draws: Draws
    start: Start | None  # for a later run on nearly the same data
    thin: int  # iterations per stored draw


def sample(
    problem: Problem,
    prior: SelectionPrior,
    settings: Settings,
    n_jobs: int = 1,
    warm: Start | None = None,
    settle: bool = False,
) -> Sample:
    """Draws from the posterior that R has for the family of `settings`."""
    one_chain: Callable[[Run], Chain]
    if settings.backend == "r":
        one_chain = partial(_r_chain, problem, prior, settings)
    else:
        one_chain = settings.family.native_sampler(prior, problem)
    each = iteration_seconds(problem.p, prior, not settings.family.conjugate)
    with part_of_job(each * settings.niter * settings.chains), working("Sampling"):
        return run_chains(one_chain, problem.p, settings, n_jobs, warm, settle)


def run_chains(
    one_chain: Callable[[Run], Chain],
    columns: int,
    settings: Settings,
    n_jobs: int = 1,
    warm: Start | None = None,
    settle: bool = False,
) -> Sample:
    """Run the chains; for a precision, again and longer, thinned, until the errors are below it.

    To `settle` is to do the same unasked, if the chains prove to mix slowly.
    """
    check_draws(settings.chains * settings.niter, columns)
    n_jobs, thin, start = check_n_jobs(n_jobs), 1, warm
    goal, budget = settings.precision, _DEFAULT_BUDGET[settings.backend]
    settling = _SETTLING[settings.family.conjugate]
    if goal is None:
        budget = settling.budget
    budget = (settings.max_niter or 0) // settings.niter or budget
    seeds = settings.chain_seeds()
    while True:
        explore = warm is None or thin > 1
        compiled = settings.backend == "numpy" and compiles(0.0, thin)
        runs = [
            Run(settings.niter, settings.burn, thin, seed, start, explore, compiled)
            for seed in seeds
        ]
        tasks, chains = [partial(_guarded, one_chain, run) for run in runs], list[Chain]()
        for chain in run_tasks(tasks, n_jobs, threads=compiled):
            chains.append(chain)
            now_at(f"{len(chains)} of {len(tasks)} chains done")
        if settings.backend == "r":
            chains = without_copies(chains, runs, one_chain, settings)
        draws, starts = Draws.pool(chains), [c.start for c in chains if c.start is not None]
        start = Start(*map(np.concatenate, zip(*starts, strict=True))) if starts else None
        if goal is None and settle and mixes_slowly(draws, settings):
            goal = settling.goal * error_factor(settings)
        if goal is None or (worst := draws.mcse.max(initial=0.0)) < goal:
            break
        if thin >= budget:
            if settings.precision or mixes_slowly(draws, settings):
                above = f", above precision={goal:g}" if settings.precision else ""
                warn(
                    f"The budget of {thin * settings.niter:,} iterations a chain ran out with "
                    f"a Monte Carlo error of {worst:.2g}{above}. Raise max_niter."
                )
            break
        # Error falls with the root of the iterations; but pooling the models found often does more.
        wanted = np.clip(1.5 * (worst / goal) ** 2, 2, 4)
        thin = min(math.ceil(thin * wanted), budget)
    return Sample(draws, start, thin)


def error_factor(settings: Settings) -> float:
    """By which a run that was asked to be short may err more than one of the default length."""
    kept = settings.chains * (settings.niter - settings.burn)
    return max(math.sqrt(0.9 * Settings.niter / kept), 1.0)


def mixes_slowly(draws: Draws, settings: Settings) -> bool:
    slow = _SETTLING[settings.family.conjugate].slow
    return bool(draws.mcse.max(initial=0.0) > slow * error_factor(settings))


def _guarded(one_chain: Callable[[Run], Chain], run: Run) -> Chain:
    try:
        return one_chain(run)
    except np.linalg.LinAlgError as error:
        raise InputError(
            "Columns that must all be in the model are collinear, and the prior does not separate "
            "them. Force fewer in, or raise diagonal_shrinkage above zero."
        ) from error
    except OverflowError as error:
        raise InputError(f"{TOO_LARGE} Lower expected_model_size.") from error


def _r_chain(problem: Problem, prior: SelectionPrior, settings: Settings, run: Run) -> Chain:
    return past_breakdowns(partial(_r_chain_once, problem, prior, settings), settings, run)


def _r_chain_once(problem: Problem, prior: SelectionPrior, settings: Settings, run: Run) -> Chain:
    from pyboomss.samplers.r._bridge import run_chain

    check_draws(run.niter * run.thin, problem.p)
    with one_blas_thread():
        rows = problem.rows()
    niter = run.niter * run.thin
    chain = run_chain(
        rows[:, -1],
        rows[:, :-1],
        prior,
        niter=niter,
        seed=run.seed,
        model_options=settings.model_options,
        family=settings.family,
        sizes=problem.sizes,
        tuning=settings.tuning,
    )
    kept = slice(run.burn * run.thin, None)
    tail = None if chain.tail_thickness is None else chain.tail_thickness[kept][:: run.thin]
    whole = Chain.of(chain.beta[kept], chain.sigma[kept], tail)
    return whole._replace(
        values=whole.values[:: run.thin], sigma=whole.sigma[:: run.thin], r_seed=run.seed
    )


def past_breakdowns(one_chain: Callable[[Run], Chain], settings: Settings, run: Run) -> Chain:
    """The user's own seed gives what R gives, its errors too. The others are ours to change."""
    from pyboomss.samplers.r._bridge import BreakdownError

    for _ in range(0 if run.seed == settings.seed else _MOST_BREAKDOWNS):
        try:
            return one_chain(run)
        except BreakdownError:
            run = _reseeded(run, settings)
    return one_chain(run)


def without_copies(
    chains: list[Chain], runs: list[Run], one_chain: Callable[[Run], Chain], settings: Settings
) -> list[Chain]:
    """A chain that repeats an earlier one is run again, with another seed.

    The seeds are chosen to prevent this, but which of them overflow depends on the platform.
    """
    distinct: list[Chain] = []
    for chain, run in zip(chains, runs, strict=True):
        reruns = 0
        while any(repeats(chain, earlier) for earlier in distinct):
            if reruns == _MOST_RERUNS:
                warn(
                    "This build of R gave the same draws for every seed that was tried, so its "
                    "chains are copies, and the Monte Carlo errors are too small. Pass chains=1, "
                    "or backend='numpy'."
                )
                return chains
            run = _reseeded(run, settings)
            chain = one_chain(run)
            reruns += 1
        distinct.append(chain)
    return distinct


def _reseeded(run: Run, settings: Settings) -> Run:
    return run._replace(seed=next_seed(run.seed, settings.family.r_generators))
