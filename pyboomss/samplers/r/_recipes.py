"""Priors and sampler options as calls to R's constructors."""

from dataclasses import dataclass
from typing import Any

from pyboomss.errors import InputError
from pyboomss.samplers import _priors
from pyboomss.samplers._zellner import LogitZellnerPrior, PoissonZellnerPrior

_FIRST_DEGREES_OF_FREEDOM = 30

# Most specific first. R's constructors have the names of these classes.
_KINDS = (
    _priors.StudentIndependentSpikeSlabPrior,
    _priors.StudentSpikeSlabPrior,
    _priors.IndependentSpikeSlabPrior,
    _priors.SpikeSlabPrior,
    LogitZellnerPrior,
    PoissonZellnerPrior,
    _priors.UniformPrior,
    _priors.GammaPrior,
    _priors.SsvsOptions,
    _priors.OdaOptions,
)


@dataclass(frozen=True)
class Recipe:
    """A call to an R constructor. The names are ours and the values are numbers: no user text."""

    constructor: str
    arguments: dict[str, "bool | tuple[float, ...] | Recipe"]


def recipe_of(options: Any) -> Recipe:
    """The call that builds `options` in R. What is None is left to R, which takes it from data."""
    kind = next((kind for kind in _KINDS if isinstance(options, kind)), None)
    if kind is None:
        raise TypeError(f"R has no constructor for {options!r}.")
    if kind is _priors.UniformPrior and not options.lo <= _FIRST_DEGREES_OF_FREEDOM <= options.hi:
        raise InputError(
            f"R starts the degrees of freedom at {_FIRST_DEGREES_OF_FREEDOM}, which {options!r} "
            'rules out. Widen it to include that value, or use a GammaPrior or backend="numpy".'
        )
    arguments: dict[str, bool | tuple[float, ...] | Recipe] = {}
    for name, value in _priors.options_of(options).items():
        r_name = name.replace("_", ".")
        if isinstance(value, _KINDS):
            arguments[r_name] = recipe_of(value)
        elif name == "scale_by_residual_variance":
            arguments[r_name] = bool(value)
        elif isinstance(value, dict):
            raise TypeError(f"{name} must be put in column order before it goes to R.")
        elif value is not None:
            arguments[r_name] = tuple(map(float, value if isinstance(value, tuple) else [value]))
    return Recipe(kind.__name__, arguments)
