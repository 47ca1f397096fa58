"""The paper's method: select the covariates' lags, then the lags of the residuals."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pyboomss._stored import FilePath
from pyboomss.data._design import Design
from pyboomss.data._lags import INTERCEPT
from pyboomss.methods._estimate import (
    Estimate,
    Plan,
    Warm,
    choose,
    default_threshold,
    error_prior,
    error_regression,
    estimate,
    no_lags,
    regression,
    regression_prior,
)
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, OdaOptions, StudentPrior
from pyboomss.samplers._sampling import Settings, derive_seed, sample


def samples_intercept(plan: Plan, design: Design) -> bool:
    """Centring settles the intercept of a Gaussian regression; in other cases it is a column."""
    centred = design.window.history.spec.standardize
    return not centred or isinstance(plan.prior, StudentPrior) or len(design.active) == 0


def second_stage_settings(plan: Plan) -> Settings:
    settings = plan.settings.branch(1)
    if isinstance(settings.model_options, OdaOptions) and not isinstance(
        plan.ar_prior, IndependentSpikeSlabPrior
    ):
        return replace(settings, model_options=None)
    return settings


def fit_two_stage(plan: Plan, design: Design, n_jobs: int, warm: Warm) -> tuple[Estimate, Warm]:
    intercept = samples_intercept(plan, design)
    prior = regression_prior(plan.prior, design, intercept)
    first = sample(regression(design, intercept), prior, plan.settings, n_jobs, warm.main)
    draws = first.draws if intercept else with_intercept(first.draws, design.n, plan.settings.seed)
    if design.window.history.spec.ar_lags == 0:
        return estimate(plan, design, draws, no_lags(draws), (first.effort, 1)), Warm(first.start)

    chosen = choose(draws, design, default_threshold(plan.threshold, len(design.active)))
    second = sample(
        error_regression(design, draws.mean * chosen),
        error_prior(plan.ar_prior, design),
        second_stage_settings(plan),
        n_jobs,
        warm.errors,
    )
    fit = estimate(plan, design, draws, second.draws, (first.effort, second.effort))
    return fit, Warm(first.start, second.start)


def write_r_script(folder: FilePath, plan: Plan, design: Design, fit: Estimate) -> Path:
    from pyboomss.samplers.r._export import write_two_stage_script

    history, intercept = design.window.history, samples_intercept(plan, design)
    first, candidates = 0 if intercept else 1, history.spec.candidates
    rows, settings, second = design.rows(first), plan.settings, second_stage_settings(plan)
    thresholds = np.r_[-1.0, np.where(candidates.fixed[design.active], -1.0, fit.thresholds[0])]
    return write_two_stage_script(
        folder,
        y=rows[:, -1],
        X=rows[:, :-1],
        response=history.names[-1],
        columns=[INTERCEPT, *(candidates.names[j] for j in design.active)][first:],
        rows=np.flatnonzero(design.window.usable),
        has_intercept=intercept,
        prior=regression_prior(plan.prior, design, intercept),
        ar_prior=error_prior(plan.ar_prior, design),
        ar_lags=history.spec.ar_lags,
        thresholds=thresholds[first:],
        ar_threshold=fit.thresholds[1],
        niter=settings.niter * fit.efforts[0],
        burn=settings.burn * fit.efforts[0],
        seeds=settings.chain_seeds(),
        ar_niter=second.niter * fit.efforts[1],
        ar_burn=second.burn * fit.efforts[1],
        ar_seeds=second.chain_seeds(),
        model_options=settings.model_options,
        to_user_units=(
            design.centres[-1],
            design.scales[-1],
            design.centres[1:-1],
            design.scales[1:-1],
        ),
    )


def with_intercept(draws: Draws, n: int, seed: int) -> Draws:
    """Put the intercept of the centred data first: zero, give or take sigma over root n."""
    level = np.random.default_rng(derive_seed(seed, 2)).standard_normal(len(draws.sigma))
    level *= draws.sigma / np.sqrt(n)
    return replace(
        draws,
        used=np.r_[0, draws.used + 1],
        values=np.c_[level - level.mean(), draws.values],
        batches=np.concatenate([np.ones((*draws.batches.shape[:2], 1)), draws.batches], axis=2),
    )
