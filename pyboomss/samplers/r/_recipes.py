"""Priors and sampler options as calls to R's constructors."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, TypeAlias

import numpy as np

from pyboomss.errors import InputError
from pyboomss.samplers import _priors
from pyboomss.samplers._direct import DirectSlab, SpikeSlabGlmPriorDirect
from pyboomss.samplers._families import Family
from pyboomss.samplers._multinomial import Multinomial, MultinomialLogitSpikeSlabPrior
from pyboomss.samplers._tuning import MOVES, Tuning
from pyboomss.samplers._zellner import PoissonZellnerPrior, SpikeSlabGlmPrior

Argument: TypeAlias = "bool | str | tuple[float, ...] | Recipe"

_FIRST_DEGREES_OF_FREEDOM = 30


@dataclass(frozen=True)
class Recipe:
    """A call to an R constructor. The names are ours and the values are numbers: no user text.

    `given` names the data that go ahead of the arguments. What comes of the call then gets the
    `amendments` as elements, and the `classes` beside its own.
    """

    constructor: str
    arguments: dict[str, Argument] = field(default_factory=dict)
    given: tuple[str, ...] = ()
    amendments: dict[str, float] = field(default_factory=dict)
    classes: tuple[str, ...] = ()


NULL = Recipe("c")


def matrix_recipe(matrix: Any) -> Recipe:
    values = np.asarray(matrix, dtype=float)
    return Recipe(
        "matrix", {"data": numbers(values.ravel(order="F")), "nrow": numbers(len(values))}
    )


def numbers(values: Any) -> tuple[float, ...]:
    return tuple(np.atleast_1d(np.asarray(values, dtype=float)).tolist())


def recipe_of(options: Any) -> Recipe:
    """The call that builds `options` in R. What is None is left to R, which takes it from data."""
    kind = next(kind for kind in type(options).__mro__ if kind.__module__.startswith("pyboomss."))
    if kind is _priors.UniformPrior and not options.lo <= _FIRST_DEGREES_OF_FREEDOM <= options.hi:
        raise InputError(
            f"R starts the degrees of freedom at {_FIRST_DEGREES_OF_FREEDOM}, which {options!r} "
            'rules out. Widen it to include that value, or use a GammaPrior or backend="numpy".'
        )
    values = {each.name: getattr(options, each.name) for each in fields(options) if each.init}
    if isinstance(options, DirectSlab):
        del values["expected_model_size"]
        chances = options._chances(len(options.coefficient_precision))
        values["prior_inclusion_probabilities"] = numbers(chances)
    # R's constructors have the names of our classes.
    arguments = r_arguments(values)
    if not isinstance(options, _priors.SelectionPrior):
        return Recipe(kind.__name__, arguments)
    amendments = {}
    if isinstance(options, _priors.IndependentSpikeSlabPrior):
        # Its constructor takes no max.flips, but the sampler reads that from any prior.
        del arguments["max.flips"]
        amendments["max.flips"] = float(options.max_flips)
    if isinstance(options, SpikeSlabGlmPrior):  # whose arguments have no defaults
        unset = ["optional.coefficient.estimate", "prior.inclusion.probabilities"]
        arguments = dict.fromkeys(unset, NULL) | arguments
    return Recipe(kind.__name__, arguments, _data_of(options), amendments, _classes_of(options))


def prior_recipe(prior: _priors.SelectionPrior, family: Family) -> Recipe:
    recipe = recipe_of(prior)
    if isinstance(family, Multinomial) and isinstance(prior, _priors.IndependentSpikeSlabPrior):
        # The constructor would measure these on a matrix with a column for each coefficient.
        stand_ins = {"sdy": 1, "sdx": 1, "number_of_variables": len(numbers(prior.prior_beta_sd))}
        arguments = recipe.arguments | r_arguments(stand_ins)
        return Recipe(recipe.constructor, arguments, (), recipe.amendments)
    return recipe


def tuning_arguments(family: Family, tuning: Tuning) -> dict[str, Argument]:
    """What the family's function takes, beside the data and the prior."""
    given = tuning.given()
    if "initial_value" in given:
        given["initial_value"] = np.divide(given["initial_value"], family.unit)
    if len(given.get("sampler_weights", ())) == len(MOVES):
        named = dict(zip(MOVES, given["sampler_weights"], strict=True))
        given["sampler_weights"] = Recipe("c", r_arguments(named))
    return r_arguments(family.r_arguments() | given)


def r_arguments(values: Mapping[str, Any]) -> dict[str, Argument]:
    """Under R's names, without those that are None."""
    arguments: dict[str, Argument] = {}
    for name, value in values.items():
        if isinstance(value, dict):
            raise TypeError(f"{name} must be put in column order before it goes to R.")
        if value is not None:
            arguments[name.replace("_", ".")] = _argument(name, value)
    return arguments


def _argument(name: str, value: Any) -> Argument:
    if isinstance(value, Recipe | str):
        return value
    if name == "scale_by_residual_variance" or value is False:
        return bool(value)
    if is_dataclass(value):
        return recipe_of(value)
    return matrix_recipe(value) if np.ndim(value) == 2 else numbers(value)


def _data_of(prior: _priors.SelectionPrior) -> tuple[str, ...]:
    if isinstance(prior, DirectSlab):
        return ()
    if isinstance(prior, SpikeSlabGlmPrior):
        return ("x",)
    if isinstance(prior, MultinomialLogitSpikeSlabPrior):
        return "y", "x", "choice"
    return ("x", "y", "exposure") if isinstance(prior, PoissonZellnerPrior) else ("x", "y")


def _classes_of(prior: _priors.SelectionPrior) -> tuple[str, ...]:
    """R's samplers handle these priors, and only a check of their class stands in the way."""
    if isinstance(prior, _priors.StudentIndependentSpikeSlabPrior):
        return ("StudentSpikeSlabPrior",)
    if isinstance(prior, SpikeSlabGlmPrior):
        return "LogitZellnerPrior", "LogitPrior"
    return ("SpikeSlabGlmPrior", "LogitPrior") if isinstance(prior, SpikeSlabGlmPriorDirect) else ()
