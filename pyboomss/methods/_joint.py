"""The joint method: one sampler for the regression and its errors' autoregression."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logit

from pyboomss.errors import InputError
from pyboomss.methods._estimate import (
    Carried,
    Estimate,
    error_prior,
    estimate,
    regression,
    regression_prior,
    select_lags,
    select_terms,
)
from pyboomss.methods._plan import Plan
from pyboomss.methods._rows import Rows, ScatteredRows, rows_of
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._sampling import run_chains
from pyboomss.samplers.native._decay import Decay
from pyboomss.samplers.native._holes import Gaps, Holes
from pyboomss.samplers.native._joint_chain import JointProblem, joint_chain
from pyboomss.samplers.native._lagged import by_column
from pyboomss.samplers.native._prior import inclusion_prior
from pyboomss.terms._design import Design
from pyboomss.terms._sums import RunningSums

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


def fit_joint(plan: Plan, design: Design, carried: Carried, n_jobs: int) -> Estimate:
    rows, ar_prior = rows_of(design, carried), error_prior(plan.ar_prior, design)
    if isinstance(rows, ScatteredRows):
        joint = _scattered_problem(rows, ar_prior)
    else:
        carried.lagged_sums = carried.lagged_sums or RunningSums(rows.q)
        joint = replace(joint_problem(design, carried.lagged_sums), unseen=_holes(rows))
    prior, p = regression_prior(plan.prior, design, intercept=True), joint.problem.p
    one_chain = partial(joint_chain, joint, prior, ar_prior._subset(range(joint.q)))
    both, carried.main, thin = run_chains(
        one_chain, p + rows.q, plan.settings, n_jobs, carried.main
    )
    draws, ar_draws = both.part(0, p), both.part(p, p + rows.q)
    ar_draws, lags = rows.per_step(ar_draws, select_lags(plan, ar_draws))
    terms = select_terms(plan, design, draws, design.gram)
    fit = estimate(design, draws, ar_draws, terms, lags, (thin, thin))
    return replace(fit, averages=True, widening=1.0)


def _scattered_problem(rows: ScatteredRows, ar_prior: Prior) -> JointProblem:
    design, decay, rows.measured_at = rows.design, None, rows.spacing.usual
    if rows.q:
        (log_odds,) = logit(inclusion_prior(ar_prior, 1))
        decay = partial(Decay, rows.plain, rows.spacing, rows.decay, log_odds)
    products = design.gram[:, None, None, :]
    return JointProblem(regression(design, intercept=True), 0, design.n, products, unseen=decay)


def _holes(rows: Rows) -> Callable[[], Holes] | None:
    """The step that draws the target's missing values, if any are among the complete rows."""
    design, complete = rows.design, rows.design.window.complete(rows.q)
    if len(holes := np.flatnonzero(complete & ~rows.usable)) == 0:
        return None
    columns, lags, factors = design.own_lags()
    reach = np.arange(rows.q + lags.max() + 1)
    changed = np.unique(holes[:, None] + reach)
    times = np.union1d(changed, holes[:, None] - np.arange(rows.q + 1))
    inside = times.clip(max=len(complete) - 1)
    counts = np.isin(times, changed) & complete[inside] & (times == inside)
    data, share = design.rows_at(inside).T.copy(), len(holes) / complete.sum()
    weights = counts * rows.weights[inside]
    gaps = Gaps(data, weights, np.searchsorted(times, holes), times, columns, lags, factors, share)
    rows.regression()  # which settles the pilot's beta, as `errors` does its phi
    errors = rows.errors(rows.beta)
    taps = np.append(-rows.phi, 1.0)
    return partial(
        Holes, gaps, rows.beta, rows.phi, np.sqrt(abs(taps @ errors.gram @ taps) / errors.n)
    )
