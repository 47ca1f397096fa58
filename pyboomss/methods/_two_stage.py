"""The paper's method: select the covariates' lags, then the lags of the residuals."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from pyboomss._streams import Stream, derive_seed
from pyboomss._types import FilePath, FloatArray
from pyboomss.design._design import Design
from pyboomss.methods._estimate import (
    Carried,
    Estimate,
    error_prior,
    estimate,
    regression_prior,
    select_lags,
    select_terms,
)
from pyboomss.methods._plan import Plan
from pyboomss.methods._rows import Rows
from pyboomss.methods._stepwise_rows import rows_of
from pyboomss.methods._whitening import PrewhitenedRows
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._model_options import OdaOptions
from pyboomss.samplers._priors import IndependentSpikeSlabPrior
from pyboomss.samplers._sampling import Sample, sample
from pyboomss.samplers._settings import Settings
from pyboomss.series.frames._frames import INTERCEPT


def samples_intercept(plan: Plan, design: Design) -> bool:
    """Centring settles the intercept of a Gaussian regression; in other cases it is a column."""
    centred = design.window.setup.standardize
    if plan.whitened and len(design.active):
        return False
    return not centred or not plan.settings.family.conjugate or len(design.active) == 0


def second_stage_settings(plan: Plan) -> Settings:
    settings = replace(plan.settings, seed=plan.settings.seed_for(Stream.SECOND_STAGE))
    if isinstance(settings.model_options, OdaOptions) and not isinstance(
        plan.ar_prior, IndependentSpikeSlabPrior
    ):
        return replace(settings, model_options=None)
    return settings


def _rows(plan: Plan, design: Design, carried: Carried) -> Rows:
    rows = rows_of(design, carried)
    return PrewhitenedRows(rows) if plan.whitened and len(design.active) else rows


def fit_two_stage(
    plan: Plan,
    design: Design,
    carried: Carried,
    n_jobs: int,
    sample: Callable[..., Sample] = sample,
) -> Estimate:
    rows = _rows(plan, design, carried)
    intercept = samples_intercept(plan, design)
    problem, prior = rows.regression(intercept), regression_prior(plan.prior, design, intercept)
    draws, carried.main, thin = sample(problem, prior, plan.settings, n_jobs, carried.main)
    draws = draws if intercept else _with_intercept(draws, rows.level_sums, plan.settings.seed)
    terms = select_terms(plan, design, draws, rows.gram)
    if not intercept:
        terms.coefficients[0] = _level(rows.level_sums, terms.coefficients[1:])
    if rows.q == 0:
        none = draws.part(0, 0)
        return estimate(design, draws, none, terms, select_lags(plan, none), (thin, 1))

    problem, prior = rows.errors(terms.coefficients), error_prior(plan.ar_prior, design)
    settings = second_stage_settings(plan)
    ar_draws, carried.errors, ar_thin = sample(problem, prior, settings, n_jobs, carried.errors)
    ar_draws, lags = rows.per_step(ar_draws, select_lags(plan, ar_draws, problem.gram))
    return estimate(design, draws, ar_draws, terms, lags, (thin, ar_thin))


def write_r_script(
    folder: FilePath, plan: Plan, design: Design, fit: Estimate, overwrite: bool
) -> Path:
    from pyboomss.samplers.r._export import Sampling, write_two_stage_script

    setup, rows = design.window.setup, _rows(plan, design, Carried())
    intercept, errors = samples_intercept(plan, design), None
    first, problem = 0 if intercept else 1, rows.regression(intercept)
    names = [
        INTERCEPT,
        *(setup.candidates.names[j] for j in design.active),
        setup.history.names[-1],
    ]
    if rows.q and (type(rows) is not Rows or setup.candidates.volatility):
        slopes = fit.params[1:][design.active]
        level = fit.params[0] + slopes @ design.centres[1:-1] - design.centres[-1]
        errors = rows.errors(np.r_[level, slopes * design.scales[1:-1]] / design.scales[-1]).rows()
    # Where a threshold cost too much, the script is told what was kept in its place.
    always = np.r_[True, fit.selected[design.active] if fit.refitted[0] else design.fixed]
    thresholds = np.where(always, -1.0, fit.thresholds[0])[first:]
    ar_thresholds = np.where(fit.ar_selected & fit.refitted[1], -1.0, fit.thresholds[1])
    means = 0.0 if intercept else rows.level_sums / rows.level_sums[0]
    prior = regression_prior(plan.prior, design, intercept)
    ar_prior = error_prior(plan.ar_prior, design)
    ar_settings = second_stage_settings(plan.sampling(backend="r"))
    stages = (
        Sampling(prior, plan.settings, fit.thins[0], fit.draws.r_seeds),
        Sampling(ar_prior, ar_settings, fit.thins[1], fit.ar_draws.r_seeds),
    )
    return write_two_stage_script(
        folder,
        problem.rows(),
        names[first:],
        stages,
        times=rows.times,
        thresholds=(thresholds, ar_thresholds),
        refitted=fit.refitted,
        centres=(design.centres + means * design.scales)[1:],
        scales=design.scales[1:],
        errors=errors,
        overwrite=overwrite,
    )


def _level(sums: FloatArray, slopes: FloatArray) -> FloatArray:
    """The intercept that centring implies. It is zero unless the rows are weighted."""
    return (sums[-1] - slopes @ sums[1:-1]) / sums[0]


def _with_intercept(draws: Draws, sums: FloatArray, seed: int) -> Draws:
    """Put the intercept first, give or take sigma over root n. See `Rows.level_sums`."""
    level = np.random.default_rng(derive_seed(seed, Stream.INTERCEPT)).standard_normal(
        len(draws.sigma)
    )
    level *= draws.sigma / np.sqrt(sums[0])
    centre = _level(sums[np.r_[0, draws.used + 1, -1]], draws.values)
    return replace(
        draws,
        used=np.r_[0, draws.used + 1],
        values=np.c_[centre + level - level.mean(), draws.values],
        batches=np.concatenate([np.ones((*draws.batches.shape[:2], 1)), draws.batches], axis=2),
    )
