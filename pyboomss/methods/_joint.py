"""The joint method: one sampler for the regression and its errors' autoregression."""

from dataclasses import replace
from functools import partial

from pyboomss.errors import InputError
from pyboomss.methods._estimate import (
    Carried,
    Estimate,
    error_prior,
    estimate,
    regression,
    regression_prior,
)
from pyboomss.methods._plan import Plan
from pyboomss.samplers._sampling import run_chains
from pyboomss.samplers.native._joint_chain import JointProblem, joint_chain
from pyboomss.samplers.native._lagged import by_column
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
        return JointProblem(problem, q, n, None, design.series(), complete.astype(float))
    products = by_column(lagged_sums.at(window), q)
    return JointProblem(problem, q, n, design.select(products, lagged_sums))


def fit_joint(plan: Plan, design: Design, carried: Carried, n_jobs: int) -> Estimate:
    carried.lagged_sums = carried.lagged_sums or RunningSums(design.window.setup.ar_lags)
    joint = joint_problem(design, carried.lagged_sums)
    priors = (
        regression_prior(plan.prior, design, intercept=True),
        error_prior(plan.ar_prior, design),
    )
    p, one_chain = joint.problem.p, partial(joint_chain, joint, *priors)
    draws, carried.main, thin = run_chains(
        one_chain, p + joint.q, plan.settings, n_jobs, carried.main
    )
    fit = estimate(plan, design, draws.part(0, p), draws.part(p, p + joint.q), (thin, thin))
    return replace(fit, averages=True)
