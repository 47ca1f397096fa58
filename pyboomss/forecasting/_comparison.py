"""R against NumPy, for one regression or for both stages of the forecaster."""

from typing import Any

import numpy as np

from pyboomss._checks import warn
from pyboomss._parallel import one_blas_thread
from pyboomss.data._design import Design, RunningSums, Window
from pyboomss.data._history import History
from pyboomss.data._lags import INTERCEPT
from pyboomss.errors import InputError
from pyboomss.forecasting._model import SpikeSlabAR
from pyboomss.methods._estimate import (
    Plan,
    choose,
    default_threshold,
    error_prior,
    error_regression,
    regression,
    regression_prior,
)
from pyboomss.methods._fitting import left_out_note, make_plan
from pyboomss.methods._two_stage import samples_intercept, second_stage_settings, with_intercept
from pyboomss.regression._comparison import (
    check_comparable,
    compare_regression,
    compare_stage,
    comparison,
)
from pyboomss.regression._comparison_results import BackendComparison
from pyboomss.samplers._priors import ModelOptions, Prior


def compare_backends(
    y: Any,
    X: Any = None,
    niter: int = 5000,
    *,
    data: Any = None,
    burn: int | None = None,
    intercept: bool = True,
    prior: Prior | None = None,
    error_distribution: str = "gaussian",
    model_options: ModelOptions | None = None,
    chains: int = 8,
    precision: float | None = None,
    max_niter: int | None = None,
    method: str = "two-stage",
    ar_prior: Prior | None = None,
    threshold: float | None = None,
    ar_threshold: float | None = None,
    n_jobs: int = 1,
    seed: int | None = 1,
) -> BackendComparison:
    """Fit with R and with NumPy, and judge the differences against Monte Carlo error.

    Give what `lm_spike` takes, or a `SpikeSlabAR` and what its `fit` takes; `method`, `ar_prior`
    and the thresholds are for the latter. Each backend runs `chains` chains. This needs R.
    """
    shared: dict[str, Any] = {
        "prior": prior,
        "error_distribution": error_distribution,
        "model_options": model_options,
        "niter": niter,
        "burn": burn,
        "chains": chains,
        "precision": precision,
        "max_niter": max_niter,
        "seed": seed,
    }
    stages: dict[str, Any] = {
        "ar_prior": ar_prior,
        "threshold": threshold,
        "ar_threshold": ar_threshold,
    }
    if not isinstance(y, SpikeSlabAR):
        if method != "two-stage" or any(value is not None for value in stages.values()):
            raise InputError(
                "method, ar_prior, threshold and ar_threshold go with a forecaster: "
                "pb.compare_backends(pb.SpikeSlabAR(y, X), ...). Leave them out for one regression."
            )
        return compare_regression(y, X, data=data, intercept=intercept, n_jobs=n_jobs, **shared)
    if X is not None or data is not None or not intercept:
        raise InputError(
            "A SpikeSlabAR has its own data and intercept. Leave out X, data and intercept."
        )
    plan = make_plan(y._history.spec, method=method, backend="r", **shared, **stages)
    check_comparable(plan.settings)
    with one_blas_thread():
        return _compare_stages(y._history.filled(y._history.last), plan, n_jobs)


def _compare_stages(history: History, plan: Plan, n_jobs: int) -> BackendComparison:
    design = Design.of(Window.ending(history, history.last), RunningSums())
    candidates, y_scale = history.spec.candidates.names, design.scales[-1]
    notes = left_out_note(plan, candidates, np.isin(np.arange(len(candidates)), design.active))
    for note in notes:
        warn(note)
    intercept = samples_intercept(plan, design)
    if intercept and history.spec.standardize:
        notes.append("The intercept is that of the centred data.")
    first = 0 if intercept else 1
    stage, draws = compare_stage(
        "Stage 1",
        regression(design, intercept),
        regression_prior(plan.prior, design, intercept),
        plan.settings,
        n_jobs,
        [INTERCEPT, *(candidates[j] for j in design.active)][first:],
        np.r_[y_scale / design.scales[first:-1], y_scale],
    )
    stages = [stage]
    if lags := history.spec.ar_lags:
        # A candidate near the threshold may be selected on one side only, by chance. Each side's
        # own residuals would then make two different regressions of the second stage.
        if not intercept:
            draws = with_intercept(draws, design.n, plan.settings.seed)
        chosen = choose(draws, design, default_threshold(plan.threshold, len(design.active)))
        stage, _ = compare_stage(
            "Stage 2",
            error_regression(design, draws.mean * chosen),
            error_prior(plan.ar_prior, design),
            second_stage_settings(plan),
            n_jobs,
            [f"error lag {lag + 1}" for lag in range(lags)],
            np.r_[np.ones(lags), y_scale],
        )
        stages.append(stage)
        notes.append("In stage 2 both backends get the same residuals: those of NumPy's stage 1.")
    return comparison(history.names[-1], stages, plan.settings, [*history.notes, *notes])
