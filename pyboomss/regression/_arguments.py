"""The arguments of a call for one regression, of any family, checked."""

from collections.abc import Mapping
from dataclasses import fields, replace
from typing import Any, Literal, get_args

from pyboomss._checks import one_of, quoted, unknown_name, warn
from pyboomss._limits import check_draws
from pyboomss.errors import InputError
from pyboomss.regression._base import RegressionResult
from pyboomss.regression._choice_inputs import choice_matrix
from pyboomss.regression._inputs import ModelMatrix, model_matrix
from pyboomss.regression._model import Regression
from pyboomss.regression._quantile_scale import resistant_prior, with_estimated_scale
from pyboomss.regression._signatures import PriorOptions
from pyboomss.samplers._families import Family, error_family
from pyboomss.samplers._glm_families import Quantile, glm_family
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._multinomial import Multinomial
from pyboomss.samplers._priors import SelectionPrior, own_copy
from pyboomss.samplers._settings import Settings
from pyboomss.samplers._tuning import Tuning
from pyboomss.samplers._zellner import LogitZellnerPrior

FamilyName = Literal["gaussian", "logit", "probit", "poisson", "quantile", "multinomial"]
# The arguments that only some families take: their defaults, and those families.
_OWN: dict[str, tuple[object, list[str]]] = {
    "trials": (None, ["logit", "probit"]),
    "exposure": (None, ["poisson"]),
    "quantile": (0.5, ["quantile"]),
    "scale": (None, ["quantile"]),
    "choice_formula": (None, ["multinomial"]),
    "choice_name_separator": (".", ["multinomial"]),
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


def family_named(name: str, given: Mapping[str, Any]) -> Family:
    if name == "gaussian":
        return error_family(given["error_distribution"])
    return Multinomial() if name == "multinomial" else glm_family(name, given)


def option_names(*kinds: type[SelectionPrior]) -> frozenset[str]:
    return frozenset(option.name for kind in kinds for option in fields(kind) if option.init)


def prepared(family: Family, given: Mapping[str, Any], backend: str) -> Regression:
    """As it was asked for, with R's defaults for the rest."""
    settings = Settings.among(given, backend=backend, family=family)
    prior = _prior(family, given["prior"], settings.model_options)
    matrix: ModelMatrix
    if isinstance(family, Multinomial):
        matrix = choice_matrix(given["y"], given["X"], given)
        family = matrix.family
    else:
        # R's default prior takes the chance of a success from the data, which must then have both.
        is_default = isinstance(prior, LogitZellnerPrior) and not prior.prior_success_probability
        matrix = model_matrix(given["y"], given["X"], given, family, one_class=not is_default)
    prior = matrix.prior_in_order(prior)
    settings = replace(settings, family=family, tuning=_tuning(given, matrix, settings))
    check_draws(settings.chains * settings.niter, len(matrix.coefficient_names))
    if isinstance(family, Quantile) and isinstance(given["scale"], str):
        prior, notes = resistant_prior(prior, matrix.y)
        return with_estimated_scale(Regression(matrix, prior, settings).noting(*notes))
    return Regression(matrix, prior, settings)


def _prior(family: Family, given: object, options: ModelOptions | None) -> SelectionPrior:
    if not isinstance(given, PriorOptions):
        return family.plain_prior(given, options)
    kind = type(family.plain_prior(None, options))
    for name in sorted(given.keys() - option_names(kind)):
        where = f"Among the options of {kind.__name__}, the default prior here"
        raise unknown_name(where, name, sorted(option_names(kind)))
    return family.plain_prior(kind(**given), options)


def _tuning(given: Mapping[str, Any], matrix: ModelMatrix, settings: Settings) -> Tuning:
    start = given.get("initial_value")
    tuning = Tuning.among(given, initial_value=None if start is None else _start(start, matrix))
    tuning.check_moves(settings.family.r_moves)
    if settings.backend == "r" and (tuning.nthreads or 0) > 1:
        warn("On several threads, R's draws differ from run to run whatever the seed.")
    return tuning


def _start(given: Any, matrix: ModelMatrix) -> tuple[float, ...]:
    """From numbers, from the last draw of an earlier fit, or from the `params` of statsmodels'."""
    if isinstance(given, RegressionResult):
        given = given.beta.iloc[-1]
    values = own_copy("initial_value", getattr(given, "params", given)) or ()
    if isinstance(values, dict):
        if absent := [name for name in matrix.columns if name not in values]:
            raise InputError(f"initial_value lacks {quoted(absent)}. It has {quoted(values)}.")
        return tuple(values[name] for name in matrix.columns)
    if len(values) == len(matrix.offered):
        return tuple(values[place] for place in matrix.positions_offered())
    raise InputError(
        f"initial_value has {len(values)} values, but needs one for each of "
        f"{quoted(matrix.offered)}."
    )
