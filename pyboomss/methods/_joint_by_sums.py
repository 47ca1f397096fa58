"""The joint method for Gaussian errors with lags alone, from stored cross-products."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from pyboomss._streams import Stream
from pyboomss._types import BoolArray, IntArray
from pyboomss.design._design import Design
from pyboomss.design._sums import RunningSums
from pyboomss.errors import InputError
from pyboomss.methods._estimate import (
    Carried,
    error_prior,
    regression,
    regression_prior,
)
from pyboomss.methods._plan import Plan
from pyboomss.methods._stepwise_rows import GappyRows
from pyboomss.process._autoregression import taps_of
from pyboomss.process._process import VAGUE
from pyboomss.process._readings import Readings
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._sampling import run_chains
from pyboomss.samplers.native._chains import joint_chain, joint_mode_search
from pyboomss.samplers.native.joint._chain import JointProblem
from pyboomss.samplers.native.joint._holes import Gaps, Holes
from pyboomss.samplers.native.joint._lagged import by_column

# Past this width of [z(t), ..., z(t - q)], its cross-products take too much memory to store.
_WIDEST_STORED = 4000


def joint_problem(design: Design, lagged_sums: RunningSums) -> JointProblem:
    window, q, problem = design.window, lagged_sums.depth, regression(design, intercept=True)
    complete = window.complete(q)
    if (n := int(complete.sum())) < 3:
        raise InputError(
            f"The joint method needs rows whose {q} predecessors are all there, and the gaps leave "
            f"{n}. Lower ar_lags, or let more gaps be filled."
        )
    if (q + 1) * (len(window.offered) + 2) > _WIDEST_STORED and q > 0:
        return JointProblem(problem, q, n, None, design.series(), complete * window.weights**2)
    products = by_column(lagged_sums.at(window), q)
    return JointProblem(problem, q, n, design.select(products, lagged_sums))


def sample_by_sums(
    plan: Plan, design: Design, carried: Carried, n_jobs: int
) -> tuple[Draws, Draws, int]:
    """The draws of the terms and of the error lags, and their thinning."""
    q = design.window.setup.ar_lags
    carried.lagged_sums = carried.lagged_sums or RunningSums(q)
    joint = replace(joint_problem(design, carried.lagged_sums), holes=_holes(design, carried))
    prior = regression_prior(plan.prior, design, intercept=True)
    posterior = joint, prior, error_prior(plan.ar_prior, design)
    settings, shared = plan.settings, None
    if settings.chains > 1 and carried.main is None:
        seed = settings.seed_for(Stream.MODE_SEARCH)
        shared = joint_mode_search(*posterior, seed, settings.chains * settings.niter)
    one_chain = partial(joint_chain, *posterior, shared=shared)
    p = joint.problem.p
    both, carried.main, thin = run_chains(one_chain, p + q, settings, n_jobs, carried.main)
    return both.part(0, p), both.part(p, p + q), thin


def _holes(design: Design, carried: Carried) -> Callable[[], Holes] | None:
    """The step that draws the target's missing values, if any are among the complete rows."""
    window = design.window
    complete = window.complete(window.setup.ar_lags)
    holes = np.flatnonzero(complete & ~window.usable)
    if len(holes) == 0:
        return None
    rows = GappyRows(design, carried)
    errors = rows.errors(rows.beta)
    taps = np.roll(taps_of(rows.phi), -1)  # lag 0 is the response, which comes last
    sigma = float(np.sqrt(abs(taps @ errors.gram @ taps) / errors.n))
    return partial(Holes, _round_gaps(rows, holes, complete), rows.beta, rows.phi, sigma)


def _round_gaps(rows: GappyRows, holes: IntArray, complete: BoolArray) -> Gaps:
    changed = np.unique(holes[:, None] + np.arange(rows.q + rows.own.lags.max() + 1))
    times = np.union1d(changed, holes[:, None] - np.arange(rows.q + 1))
    inside = times.clip(max=len(complete) - 1)
    reached = np.isin(times, changed)
    counts = reached & complete[inside] & (times == inside)
    # A row outside the likelihood must say nothing of the holes before it.
    sizes = np.where(reached & ~counts, VAGUE, 1 / rows.weights[inside])
    return Gaps(
        data=rows.design.rows_at(inside).T.copy(),
        weights=counts * rows.weights[inside],
        readings=Readings(~np.isin(times, holes), None if (sizes == 1).all() else sizes),
        times=times,
        own=rows.own,
        share=len(holes) / complete.sum(),
    )
