"""The joint method: one sampler for the regression and its process."""

from dataclasses import replace

from pyboomss.design._design import Design
from pyboomss.methods._estimate import Carried, Estimate, estimate, select_lags, select_terms
from pyboomss.methods._joint_by_filter import Sampled, sample_by_filter
from pyboomss.methods._joint_by_sums import sample_by_sums
from pyboomss.methods._plan import Plan


def fit_joint(plan: Plan, design: Design, carried: Carried, n_jobs: int) -> Estimate:
    """Stored cross-products are much the quicker way, where they will do."""
    setup = design.window.setup
    design = design.on_link_scale() if setup.history.link else design
    if plan.needs_filter(setup):
        found, thin = sample_by_filter(plan, design, carried, n_jobs)
    else:
        draws, ar_draws, thin = sample_by_sums(plan, design, carried, n_jobs)
        found = Sampled(draws, ar_draws)
    # A few rows cannot tell which terms would stand in for others.
    is_too_few = setup.leans_on_pool and design.n < len(design.gram)
    terms = select_terms(plan, design, found.terms, None if is_too_few else design.gram)
    lags = select_lags(plan, found.errors)
    fit = estimate(design, found.terms, found.errors, terms, lags, (thin, thin))
    return replace(
        fit, averages=True, widening=1.0, state_draws=found.states, dispersion=found.dispersion
    )
