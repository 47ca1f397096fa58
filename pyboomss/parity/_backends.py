"""R against NumPy, for one regression or for both stages of the forecaster."""

from dataclasses import replace
from typing import Any, Literal

import numpy as np

from pyboomss._checks import warn
from pyboomss._parallel import one_blas_thread
from pyboomss._types import Data
from pyboomss.design._design import Design
from pyboomss.design._setup import Setup
from pyboomss.design._sums import RunningSums
from pyboomss.design._window import Window
from pyboomss.errors import InputError
from pyboomss.methods._estimate import Carried
from pyboomss.methods._fitting import left_out_note, planned
from pyboomss.methods._plan import FitOptions, MethodName, Plan
from pyboomss.methods._two_stage import fit_two_stage, samples_intercept
from pyboomss.model import SpikeSlabAR
from pyboomss.parity._results import BackendComparison, Stage
from pyboomss.parity._stages import check_comparable, compare_regression, compare_stage, comparison
from pyboomss.regression._arguments import FamilyName, check_family, family_named
from pyboomss.regression._fitting import chosen_model
from pyboomss.regression._responses import Sizes
from pyboomss.regression._signatures import SamplingArguments, takes
from pyboomss.samplers._families import ErrorDistribution
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._priors import Prior, SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._sampling import Sample
from pyboomss.samplers._settings import Settings
from pyboomss.series.frames._frames import INTERCEPT


@takes(SamplingArguments, chains=8)
def compare_backends(
    y: Data | str | SpikeSlabAR,
    X: Data | None = None,
    niter: int = 5000,
    *,
    prior: SelectionPrior | None = None,
    family: FamilyName = "gaussian",
    trials: Sizes = None,
    exposure: Sizes = None,
    quantile: float = 0.5,
    scale: float | Literal["auto"] | None = None,
    choice_formula: str | None = None,
    choice_name_separator: str = ".",
    error_distribution: ErrorDistribution = "gaussian",
    model_options: ModelOptions | None = None,
    method: MethodName | None = None,
    ar_prior: Prior | None = None,
    threshold: float | None = None,
    ar_threshold: float | None = None,
    **shared: Any,
) -> BackendComparison:
    """Fit with R and with NumPy, and judge the differences against Monte Carlo error.

    This needs R. Each backend runs `chains` chains.

    Parameters
    ----------
    y : series, array, str or SpikeSlabAR
        A response or a formula, as for `lm_spike`; or a forecaster.
    prior : SpikeSlabPrior or another of the priors, optional
        Used as it is. By default the one that a fit would take.
    family : {"gaussian", "logit", "probit", "poisson", "quantile", "multinomial"}
        For one regression: that of `lm_spike`, or of one of its kin.
    trials, exposure, quantile, scale, choice_formula, choice_name_separator
        As for `logit_spike`, `poisson_spike`, `qreg_spike` and `mlm_spike`.
    method : {"two-stage"}, optional
        For a forecaster: the paper's method. By default stage 1 is whitened on both sides, where
        a fit's would be.
    ar_prior : SpikeSlabPrior or another of the priors, optional
        For a forecaster: the prior of the error lags.
    threshold, ar_threshold : float, optional
        Selected means an inclusion probability above it: by default 1/p for p candidates, and 1/q
        for q error lags.

    Returns
    -------
    BackendComparison
        The verdict, and both estimates of every quantity.
    """
    given = {**locals(), **shared}
    check_family(family, given)
    if not isinstance(y, SpikeSlabAR):
        if method not in (None, "two-stage") or any(
            each is not None for each in (ar_prior, threshold, ar_threshold)
        ):
            raise InputError(
                "method, ar_prior, threshold and ar_threshold go with a forecaster: "
                "pb.compare_backends(pb.SpikeSlabAR(y, X), ...). Leave them out for one regression."
            )
        model = chosen_model(family_named(family, given), given, "r")
        return compare_regression(model, shared["n_jobs"])
    if family != "gaussian":
        raise InputError("A SpikeSlabAR has Gaussian or Student errors. Leave out family.")
    of_data = [given[name] for name in ("X", "data", "subset", "contrasts")]
    if any(each is not None for each in of_data) or not shared["intercept"]:
        raise InputError(
            "A SpikeSlabAR has its own data and intercept. Leave out X, data, subset, contrasts "
            "and intercept."
        )
    options, setup = FitOptions.among(given, backend="r"), y._setup
    options.method_and_backend(setup.beyond_r)  # R must be able to run it
    options = replace(options, backend="auto")
    setup, plan, notes = planned(setup, setup.history.last, options, may_add_level=False)
    plan = plan.sampling(backend="r")
    check_comparable(plan.settings)
    with one_blas_thread():
        return _compare_stages(setup, plan, notes, shared["n_jobs"])


def _compare_stages(setup: Setup, plan: Plan, notes: list[str], n_jobs: int) -> BackendComparison:
    history = setup.history
    design = Design.of(Window.ending(setup, history.last), RunningSums())
    candidates, y_scale = setup.candidates.names, design.scales[-1]
    notes += left_out_note(plan, candidates, np.isin(np.arange(len(candidates)), design.active))
    for note in notes:
        warn(note)
    intercept = samples_intercept(plan, design)
    if intercept and setup.standardize:
        notes.append("The intercept is that of the centred data.")
    first, lags = 0 if intercept else 1, [f"error lag {lag + 1}" for lag in range(setup.ar_lags)]
    names = [[INTERCEPT, *(candidates[j] for j in design.active)][first:], lags]
    units = [y_scale / design.scales[first:-1], np.ones(len(lags))]
    stages: list[Stage] = []

    # The fit goes on with NumPy's draws. A candidate near the threshold may be selected on one
    # side only, and each side's own residuals would make two different second stages.
    def on_both(problem: Problem, prior: Prior, settings: Settings, *_: object) -> Sample:
        i = len(stages)
        labels = f"Stage {i + 1}", names[i], np.r_[units[i], y_scale]
        stage, ours = compare_stage(problem, prior, settings, n_jobs, *labels, shifts={})
        stages.append(stage)
        return ours

    fit_two_stage(plan, design, Carried(), n_jobs, on_both)
    if lags:
        notes.append("In stage 2 both backends get the same residuals: those of NumPy's stage 1.")
    return comparison(
        history.names[-1], stages, plan.settings, [*setup.history.notes, *notes, *plan.repairs]
    )
