"""The paper's method: select the covariates' lags, then the lags of the residuals."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FilePath
from pyboomss.methods._estimate import (
    Carried,
    Estimate,
    choose,
    default_threshold,
    error_prior,
    error_regression,
    estimate,
    regression,
    regression_prior,
)
from pyboomss.methods._plan import Plan
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, OdaOptions
from pyboomss.samplers._sampling import Sample, sample
from pyboomss.samplers._settings import Settings
from pyboomss.series._frames import INTERCEPT
from pyboomss.terms._design import Design


def samples_intercept(plan: Plan, design: Design) -> bool:
    """Centring settles the intercept of a Gaussian regression; in other cases it is a column."""
    centred = design.window.setup.standardize
    return not centred or not plan.settings.family.conjugate or len(design.active) == 0


def second_stage_settings(plan: Plan) -> Settings:
    settings = plan.settings.branch(Stream.SECOND_STAGE)
    if isinstance(settings.model_options, OdaOptions) and not isinstance(
        plan.ar_prior, IndependentSpikeSlabPrior
    ):
        return replace(settings, model_options=None)
    return settings


def fit_two_stage(
    plan: Plan,
    design: Design,
    carried: Carried,
    n_jobs: int,
    sample: Callable[..., Sample] = sample,
) -> Estimate:
    intercept = samples_intercept(plan, design)
    problem, prior = regression(design, intercept), regression_prior(plan.prior, design, intercept)
    draws, carried.main, thin = sample(problem, prior, plan.settings, n_jobs, carried.main)
    draws = draws if intercept else with_intercept(draws, design.n, plan.settings.seed)
    if design.window.setup.ar_lags == 0:
        return estimate(plan, design, draws, draws.part(0, 0), (thin, 1))

    chosen = choose(draws, design, default_threshold(plan.threshold, len(design.active)))
    problem, prior = (
        error_regression(design, draws.mean * chosen),
        error_prior(plan.ar_prior, design),
    )
    settings = second_stage_settings(plan)
    ar_draws, carried.errors, ar_thin = sample(problem, prior, settings, n_jobs, carried.errors)
    return estimate(plan, design, draws, ar_draws, (thin, ar_thin))


def write_r_script(folder: FilePath, plan: Plan, design: Design, fit: Estimate) -> Path:
    from pyboomss.samplers.r._export import Sampling, write_two_stage_script

    setup, intercept = design.window.setup, samples_intercept(plan, design)
    first = 0 if intercept else 1
    names = [
        INTERCEPT,
        *(setup.candidates.names[j] for j in design.active),
        setup.history.names[-1],
    ]
    stages = (
        Sampling(regression_prior(plan.prior, design, intercept), plan.settings, fit.thins[0]),
        Sampling(error_prior(plan.ar_prior, design), second_stage_settings(plan), fit.thins[1]),
    )
    return write_two_stage_script(
        folder,
        design.rows(first),
        names[first:],
        stages,
        times=np.flatnonzero(design.window.usable),
        thresholds=np.r_[-1.0, np.where(design.fixed, -1.0, fit.thresholds[0])][first:],
        ar_threshold=fit.thresholds[1],
        ar_lags=setup.ar_lags,
        centres=design.centres[1:],
        scales=design.scales[1:],
    )


def with_intercept(draws: Draws, n: int, seed: int) -> Draws:
    """Put the intercept of the centred data first: zero, give or take sigma over root n."""
    level = np.random.default_rng(derive_seed(seed, Stream.INTERCEPT)).standard_normal(
        len(draws.sigma)
    )
    level *= draws.sigma / np.sqrt(n)
    return replace(
        draws,
        used=np.r_[0, draws.used + 1],
        values=np.c_[level - level.mean(), draws.values],
        batches=np.concatenate([np.ones((*draws.batches.shape[:2], 1)), draws.batches], axis=2),
    )
