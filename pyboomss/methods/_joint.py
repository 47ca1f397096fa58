"""The joint method: one sampler for the regression and its process."""

from dataclasses import replace

from pyboomss.design._design import Design
from pyboomss.methods._estimate import Carried, Estimate, estimate, select_lags, select_terms
from pyboomss.methods._joint_by_filter import sample_by_filter
from pyboomss.methods._joint_by_sums import sample_by_sums
from pyboomss.methods._plan import Plan


def fit_joint(plan: Plan, design: Design, carried: Carried, n_jobs: int) -> Estimate:
    """Stored cross-products are much the quicker way, where they will do."""
    state_draws = None
    if plan.needs_filter(design.window.setup):
        draws, ar_draws, state_draws, thin = sample_by_filter(plan, design, carried, n_jobs)
    else:
        draws, ar_draws, thin = sample_by_sums(plan, design, carried, n_jobs)
    terms = select_terms(plan, design, draws, design.gram)
    fit = estimate(design, draws, ar_draws, terms, select_lags(plan, ar_draws), (thin, thin))
    return replace(fit, averages=True, widening=1.0, state_draws=state_draws)
