"""From a regression and a prior to draws: chains, seeds, and sampling to a precision."""

import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyboomss._checks import number_between, one_of, warn, whole_number
from pyboomss._limits import check_draws
from pyboomss._parallel import check_n_jobs, one_blas_thread, run_tasks
from pyboomss._stored import stored
from pyboomss.errors import InputError
from pyboomss.samplers._draws import Chain, Draws, Start
from pyboomss.samplers._priors import (
    IndependentSpikeSlabPrior,
    ModelOptions,
    OdaOptions,
    Prior,
    SpikeSlabPrior,
    StudentIndependentSpikeSlabPrior,
    StudentPrior,
    StudentSpikeSlabPrior,
    options_of,
)
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._chains import Run, native_chain
from pyboomss.samplers.native._kernels import kernels
from pyboomss.samplers.native._odds import TOO_LARGE

_CHAINS_TO_JUDGE_PRECISION = 4
_DEFAULT_BUDGET = {"r": 8, "numpy": 100}  # in multiples of niter


@stored("Settings")
@dataclass(frozen=True)
class Settings:
    """How to sample."""

    backend: str
    niter: int
    burn: int
    chains: int
    seed: int
    precision: float | None = None
    max_niter: int | None = None
    model_options: ModelOptions | None = None

    @classmethod
    def checked(
        cls,
        backend: str,
        niter: Any,
        burn: Any,
        chains: Any,
        seed: Any,
        precision: Any = None,
        max_niter: Any = None,
        model_options: Any = None,
    ) -> "Settings":
        niter, chains = whole_number("niter", niter, 1), whole_number("chains", chains, 1)
        burn = niter // 10 if burn is None else whole_number("burn", burn)
        if burn >= niter:
            raise InputError(f"burn={burn} leaves none of the {niter} iterations. Raise niter.")
        seed = secrets.randbits(31) if seed is None else whole_number("seed", seed)
        if precision is not None:
            precision = number_between("precision", precision, 0, 1)
            chains = max(chains, _CHAINS_TO_JUDGE_PRECISION)
        if max_niter is not None:
            max_niter = whole_number("max_niter", max_niter, niter)
        if not isinstance(model_options, ModelOptions | None):
            raise InputError(
                f"model_options must be a pb.SsvsOptions or pb.OdaOptions; got {model_options!r}."
            )
        return cls(backend, niter, burn, chains, seed, precision, max_niter, model_options)

    def branch(self, *path: int) -> "Settings":
        """These settings with a seed of their own, for one part of a larger job."""
        return replace(self, seed=derive_seed(self.seed, *path))

    def chain_seeds(self) -> list[int]:
        """The first chain has the user's own seed, so that R's draws are those of a plain call."""
        seeds = [derive_seed(self.seed, 0, chain) for chain in range(self.chains)]
        return [self.seed, *seeds[1:]] if self.seed < 2**31 else seeds


def derive_seed(seed: int, *path: int) -> int:
    """An independent seed that fits one of R's integers."""
    return int(np.random.SeedSequence(seed, spawn_key=path).generate_state(1)[0] >> 1)


def choose_prior(prior: Any, error_distribution: Any, model_options: Any, name: str) -> Prior:
    """The prior that `lm.spike` would use; its class says whether the errors are Student."""
    student = one_of("error_distribution", error_distribution, ("gaussian", "student")) == "student"
    oda = isinstance(model_options, OdaOptions)
    if prior is None:
        prior = IndependentSpikeSlabPrior() if oda else SpikeSlabPrior()
    if not isinstance(prior, SpikeSlabPrior | IndependentSpikeSlabPrior):
        raise InputError(
            f"{name} must be a pb.SpikeSlabPrior(...) or another of its priors; got {prior!r}."
        )
    independent = isinstance(prior, IndependentSpikeSlabPrior)
    if oda and (student or not independent):
        raise InputError("OdaOptions needs Gaussian errors and an IndependentSpikeSlabPrior.")
    if student == isinstance(prior, StudentPrior):
        return prior
    options = options_of(prior)
    if student:
        kind = StudentIndependentSpikeSlabPrior if independent else StudentSpikeSlabPrior
        return kind(**options)
    warn(
        f"{name} is for Student errors, but the errors are Gaussian, as they would be in R. "
        "Pass error_distribution='student' to use it in full."
    )
    del options["degrees_of_freedom_prior"]
    return (IndependentSpikeSlabPrior if independent else SpikeSlabPrior)(**options)


class Sample(NamedTuple):
    draws: Draws
    start: Start | None  # for a later run on nearly the same data
    effort: int  # iterations per stored draw


def sample(
    problem: Problem, prior: Prior, settings: Settings, n_jobs: int = 1, warm: Start | None = None
) -> Sample:
    """Draws from `lm.spike`'s posterior. This is the only place where the backends differ."""
    if settings.backend == "r":
        one_chain = partial(_r_chain, problem, prior, settings.model_options)
    else:
        one_chain = partial(native_chain, problem, prior)
    return run_chains(one_chain, problem.p, settings, n_jobs, warm)


def run_chains(
    one_chain: Callable[[Run], Chain],
    columns: int,
    settings: Settings,
    n_jobs: int = 1,
    warm: Start | None = None,
) -> Sample:
    """Run the chains; for a precision, again and longer, thinned, until the errors are below it."""
    check_draws(settings.chains * settings.niter, columns)
    n_jobs, effort, start = check_n_jobs(n_jobs), 1, warm
    budget = (settings.max_niter or _DEFAULT_BUDGET[settings.backend] * settings.niter) // (
        settings.niter
    )
    while True:
        explore = warm is None or effort > 1
        tasks = [
            partial(
                _guarded,
                one_chain,
                Run(settings.niter, settings.burn, effort, seed, start, explore),
            )
            for seed in settings.chain_seeds()
        ]
        threads = settings.backend == "numpy" and kernels().compiled
        chains = list(run_tasks(tasks, n_jobs, threads=threads))
        draws, starts = Draws.pool(chains), [c.start for c in chains if c.start is not None]
        start = Start(*map(np.concatenate, zip(*starts, strict=True))) if starts else None
        if settings.precision is None:
            break
        worst = draws.mcse.max(initial=0.0)
        if worst < settings.precision:
            break
        if effort >= budget:
            warn(
                f"The budget of {effort * settings.niter:,} iterations a chain ran out with "
                "a Monte "
                f"Carlo error of {worst:.2g}, above precision={settings.precision:g}. "
                "Raise max_niter."
            )
            break
        # Error falls with the root of the effort; but pooling the models found often does more.
        wanted = np.clip(1.5 * (worst / settings.precision) ** 2, 2, 4)
        effort = min(math.ceil(effort * wanted), budget)
    return Sample(draws, start, effort)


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


def _r_chain(problem: Problem, prior: Prior, options: ModelOptions | None, run: Run) -> Chain:
    from pyboomss.samplers.r._bridge import run_chain

    check_draws(run.niter * run.effort, problem.p)
    with one_blas_thread():
        rows = problem.rows()
    niter = run.niter * run.effort
    chain = run_chain(
        rows[:, -1], rows[:, :-1], prior, niter=niter, seed=run.seed, model_options=options
    )
    kept = slice(run.burn * run.effort, None)
    tail = None if chain.tail_thickness is None else chain.tail_thickness[kept][:: run.effort]
    whole = Chain.of(chain.beta[kept], chain.sigma[kept], tail)
    return whole._replace(values=whole.values[:: run.effort], sigma=whole.sigma[:: run.effort])
