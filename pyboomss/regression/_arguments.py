"""The arguments of a call for one regression, of any family, checked."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal, get_args

from pyboomss._checks import one_of
from pyboomss._limits import check_draws
from pyboomss.errors import InputError
from pyboomss.regression._inputs import ModelMatrix, model_matrix
from pyboomss.regression._quantile_scale import estimated_scale, resistant_prior
from pyboomss.samplers._families import Family
from pyboomss.samplers._glm_families import Quantile
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._settings import Settings

FamilyName = Literal["gaussian", "logit", "probit", "poisson", "quantile"]
# The arguments that only some families take: their defaults, and those families.
_OWN: dict[str, tuple[object, list[str]]] = {
    "trials": (None, ["logit", "probit"]),
    "exposure": (None, ["poisson"]),
    "quantile": (0.5, ["quantile"]),
    "scale": (1.0, ["quantile"]),
    "error_distribution": ("gaussian", ["gaussian"]),
}


def check_family(family: str, given: Mapping[str, Any]) -> None:
    """Where one call serves every family, refuse what belongs to another."""
    one_of("family", family, get_args(FamilyName))
    for name, (default, owners) in _OWN.items():
        value = given.get(name, default)
        if family not in owners and (value is not None if default is None else value != default):
            needed = " or ".join(f"family={owner!r}" for owner in owners)
            raise InputError(f"{name} needs {needed}. Leave it out of a {family} regression.")


def prepared(
    family: Family, given: Mapping[str, Any], backend: str
) -> tuple[ModelMatrix, SelectionPrior, Settings]:
    settings = Settings.among(given, backend=backend, family=family)
    sizes = given.get(family.size_name or "")
    matrix = model_matrix(given["y"], given["X"], given["data"], given["intercept"], family, sizes)
    prior = matrix.prior_in_order(family.prior(given["prior"], settings.model_options))
    check_draws(settings.chains * settings.niter, len(matrix.columns))
    if isinstance(family, Quantile) and given["scale"] == "auto":
        prior, notes = resistant_prior(prior, matrix.y)
        matrix = replace(matrix, notes=matrix.notes + notes)
        settings = replace(settings, family=estimated_scale(matrix, prior, family, settings.seed))
    return matrix, prior, settings
