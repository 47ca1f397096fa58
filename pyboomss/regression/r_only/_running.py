"""What the calls of the models that only R can fit have in common."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pyboomss._limits import check_draws
from pyboomss._progress import working
from pyboomss._types import Data, FloatArray
from pyboomss.errors import BackendUnavailableError, InputError
from pyboomss.regression._inputs import ModelMatrix, model_matrix
from pyboomss.regression.r_only._priors import RegressionSuf
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.r._probe import probe
from pyboomss.samplers.r._recipes import Recipe, r_arguments


def r_settings(model: str, niter: int, shared: Mapping[str, Any]) -> Settings:
    if not (status := probe()).works:
        raise BackendUnavailableError(
            f"{model} runs only in R, which cannot run: {str(status.problem).rstrip('.')}.\n"
            f"To mend it: {status.remedy}"
        )
    return Settings("r", niter, shared["burn"], seed=shared["seed"])


def rows_or_sums(
    y: Data | str | None, X: Data | None, sums: object, shared: Mapping[str, Any]
) -> ModelMatrix | None:
    """As in R, these models take an X as it is. Only a formula adds an intercept."""
    if (y is None) == (sums is None):
        raise InputError("Give y and X, or a formula and its data, or else suf.")
    if y is None:
        return None
    return model_matrix(y, X, {**shared, "intercept": isinstance(y, str) and shared["intercept"]})


def numbered_columns(sums: RegressionSuf) -> list[str]:
    return [f"x{place + 1}" for place in range(len(sums.xty))]


def r_list(items: list[Recipe]) -> Recipe:
    return Recipe("list", {f"item{place}": item for place, item in enumerate(items)})


def run(
    model: Recipe, matrix: ModelMatrix | None, settings: Settings, sizes: Mapping[str, int]
) -> dict[str, FloatArray]:
    """By each name of `sizes`, that element of R's result. `sizes` has its numbers in one draw."""
    from pyboomss.samplers.r._bridge import r_integer, run_model

    check_draws(settings.niter, sum(sizes.values()))
    niter = r_integer("niter", settings.niter, 1)
    sampling = r_arguments({"niter": niter, "ping": niter, "seed": settings.chain_seeds()[0]})
    model = replace(model, arguments=model.arguments | sampling)
    with working("Sampling"):
        values = run_model(model, None if matrix is None else matrix.rows, list(sizes))
    return dict(zip(sizes, values, strict=True))
