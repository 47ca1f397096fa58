"""One regression on both backends, with enumeration as the referee where it is small."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.parity._judgement import judge
from pyboomss.parity._results import BackendComparison, Stage
from pyboomss.regression._enumeration import exact_posterior
from pyboomss.regression._model import Regression
from pyboomss.samplers._backends import choose_backend, versions
from pyboomss.samplers._draws import Shifts
from pyboomss.samplers._model_options import OdaOptions
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._sampling import Sample, sample
from pyboomss.samplers._settings import Settings

_REFEREE_FREE, _REFEREE_FORCED = 20, 10
_FEWEST_DRAWS = 100
_ODA_NOTE = (
    "OdaOptions shifts R's posterior on small samples, unless its fallback_probability is 1. "
    "NumPy samples the posterior without that shift."
)


def compare_regression(model: Regression, n_jobs: int) -> BackendComparison:
    matrix, prior, settings = model
    check_comparable(settings)
    problem, prior = matrix.posed(prior, settings.family)
    units = np.full(problem.p + 1, settings.family.unit)
    labels = "", matrix.coefficient_names, units, matrix.shifts()
    stage, _ = compare_stage(problem, prior, settings, n_jobs, *labels)
    return comparison(matrix.response, [stage], settings, matrix.notes)


def check_comparable(settings: Settings) -> None:
    whole_number("chains", settings.chains, 2)
    if settings.niter - settings.burn < _FEWEST_DRAWS:
        raise InputError(
            f"A comparison needs {_FEWEST_DRAWS} draws a chain after burn-in to gauge their error; "
            f"there are {settings.niter - settings.burn}. Raise niter."
        )
    choose_backend("r")


def compare_stage(
    problem: Problem,
    prior: SelectionPrior,
    settings: Settings,
    n_jobs: int,
    name: str,
    columns: list[str],
    units: FloatArray,
    shifts: Shifts,
) -> tuple[Stage, Sample]:
    """The judgement, and NumPy's draws. `units` multiply the coefficients, and last sigma."""
    # NumPy goes first: it is quick, and explains a prior that cannot be used.
    ours = sample(problem, prior, replace(settings, backend="numpy"), n_jobs)
    theirs = sample(problem, prior, replace(settings, backend="r"), n_jobs)
    exact = _exact_values(problem, prior, shifts) if settings.family.conjugate else None
    noise = settings.family.scalars
    judged = judge(theirs.draws.uncentred(shifts), ours.draws.uncentred(shifts), exact)
    judged = judged.iloc[: 2 * problem.p + len(noise)].copy()
    factors = np.r_[np.ones(problem.p), units, 1.0][: len(judged)]
    figures = judged.select_dtypes(float).columns
    judged[figures] = judged[figures].mul(factors, axis=0)
    judged.index = pd.Index([*columns, *columns, *noise])
    judged["quantity"] = ["inclusion"] * problem.p + ["mean"] * problem.p + ["noise"] * len(noise)
    return Stage(name, problem.n, judged, (theirs.thin, ours.thin)), ours


def comparison(
    response: str, stages: list[Stage], settings: Settings, notes: list[str]
) -> BackendComparison:
    options = settings.model_options
    if isinstance(options, OdaOptions) and options.fallback_probability < 1:
        notes = [*notes, _ODA_NOTE]
    return BackendComparison(response, stages, settings, notes, versions("r") | versions("numpy"))


def _exact_values(problem: Problem, prior: SelectionPrior, shifts: Shifts) -> FloatArray | None:
    chances = prior._chances(problem.p)
    free, forced = ((chances > 0) & (chances < 1)).sum(), (chances == 1).sum()
    if free > _REFEREE_FREE:
        return None
    # Forced columns add no models, but make each of them dearer.
    if forced > _REFEREE_FORCED and free > _REFEREE_FREE // 2:
        return None
    exact = exact_posterior(problem, prior, list(range(problem.p)), shifts)
    return np.r_[exact.inclusion_probabilities, exact.params, exact.residual_sd]
