"""From a call to a result: R's answer where that is right, and a repaired one where it is not."""

from collections.abc import Mapping
from typing import Any, TypeVar

from pyboomss._checks import warn
from pyboomss._limits import MAX_DRAW_BYTES
from pyboomss.errors import InputError, RError
from pyboomss.regression._answer_checks import R_AGREES, fell_into_empty_model
from pyboomss.regression._arguments import prepared
from pyboomss.regression._base import RegressionResult
from pyboomss.regression._model import Regression
from pyboomss.regression._quantile_scale import scale_ratio, suits, with_estimated_scale
from pyboomss.regression._repaired_prior import harm_of_prior, with_repaired_prior
from pyboomss.regression._second_opinion import disagreement
from pyboomss.samplers._backends import choose_backend, names_r, versions
from pyboomss.samplers._families import Family
from pyboomss.samplers._glm_families import Quantile
from pyboomss.samplers._model_options import OdaOptions
from pyboomss.samplers._sampling import Sample

Results = TypeVar("Results", bound=RegressionResult)


def fit_regression(kind: type[Results], family: Family, given: Mapping[str, Any]) -> Results:
    model = chosen_model(family, given, choose_backend(given["backend"]))
    known: dict[str, Any] = {"_prior_findings": []} if _may_repair(given) else {}
    if names_r(given["backend"]):
        found = model.sample(given["n_jobs"])
    elif model.settings.backend == "numpy":
        found = model.sample(given["n_jobs"], settle=True)
    else:
        model, found, agrees = _on_r_if_right(model, given["n_jobs"])
        known |= {"_r_findings": [R_AGREES]} if agrees else {}
    fit = kind(*model, found.thin, found.draws, versions(model.settings.backend))
    vars(fit).update(known)  # so that its checks need not do that work again
    for check in fit._grave_checks():
        if not check.passed:
            warn(check.detail[0].upper() + check.detail[1:])
    return fit


def chosen_model(family: Family, given: Mapping[str, Any], backend: str) -> Regression:
    """The model that a call stands for. It is the same on any backend, but for R by name."""
    model = prepared(family, given, backend)
    if not _may_repair(given):
        return model
    if isinstance(family, Quantile) and given["scale"] is None:
        model = _with_suitable_scale(model)
    if (harm := harm_of_prior(model)) is None:
        return model
    columns = "" if harm.repaired.matrix.centres is None else ", with the columns centred"
    return harm.repaired.noting(
        f"R's default prior was replaced: {harm}. The new one is set by the level and the "
        f"precision of the data{columns}. For R's, pass backend='r', or "
        f"prior=pb.{type(model.prior).__name__}()."
    )


def _may_repair(given: Mapping[str, Any]) -> bool:
    """`OdaOptions` name a prior too, as they need one of their own."""
    names_prior = given["prior"] is not None or isinstance(given.get("model_options"), OdaOptions)
    return not (names_prior or names_r(given.get("backend", "auto")))


def _with_suitable_scale(model: Regression) -> Regression:
    if suits(scale_ratio(model)):
        return model
    model = with_estimated_scale(model, with_repaired_prior)
    return model.noting(
        f"R's scale of 1 was replaced by {model.family.unit:.3g}, which suits the units of y. "
        "For R's, pass backend='r', or scale=1."
    )


def _on_r_if_right(model: Regression, n_jobs: int) -> tuple[Regression, Sample, bool]:
    """The model as it was run, and its draws; and whether they are R's, and confirmed."""
    found = None
    if model.family.r_bytes * len(model.matrix.rows) * model.settings.niter > MAX_DRAW_BYTES:
        fault = "R would need too much memory"
    else:
        try:
            of_r = model.sample(n_jobs)
        except RError:
            fault = "R's sampler broke down"
        else:
            fault = "R's chain fell into the model with no coefficients"
            if not fell_into_empty_model(model, of_r.draws):
                try:
                    other = disagreement(model, of_r.draws, n_jobs)
                except InputError:  # the check says so
                    return model, of_r, False
                if other is None:
                    return model, of_r, True
                fault, found = f"R's chain is stuck, too short or inexact: {other}", other.of_numpy
    model = model.sampling(backend="numpy").noting(
        f"{fault}. These draws are NumPy's, from the same posterior. For R's, pass backend='r'."
    )
    return model, found or model.sample(n_jobs, settle=True), False
