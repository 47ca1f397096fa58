"""One chain of `lm.spike`, its kin or another model in R: numbers in, numbers out."""

import re
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyboomss._checks import warn, whole_number
from pyboomss._limits import MAX_DRAW_BYTES, R_INTEGER_LIMIT
from pyboomss._types import FloatArray
from pyboomss.errors import InputError, RError
from pyboomss.samplers._families import GAUSSIAN, Family
from pyboomss.samplers._model_options import ModelOptions, SsvsOptions
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._tuning import Tuning
from pyboomss.samplers.r._recipes import (
    Recipe,
    prior_recipe,
    r_arguments,
    recipe_of,
    tuning_arguments,
)
from pyboomss.samplers.r._session import in_r

# R remarks on this default whether or not it matters. The check "Prior" tells, on either backend.
_LEFT_TO_THE_CHECKS = re.compile(r"prior\.success\.probability is")
_BROKE_DOWN = "did not start with a legal configuration"  # as R says it, at any iteration


class BreakdownError(RError):
    """R's sampler met a number that is not finite, as its quantile sampler does now and then."""


class RChain(NamedTuple):
    """Every draw of one chain, burn-in included. `beta` has a row for each."""

    beta: FloatArray
    sigma: FloatArray
    tail_thickness: FloatArray | None


def run_chain(
    y: FloatArray,
    X: FloatArray,
    prior: SelectionPrior,
    *,
    niter: int,
    seed: int,
    model_options: ModelOptions | None = None,
    family: Family = GAUSSIAN,
    sizes: FloatArray | None = None,
    tuning: Tuning | None = None,
) -> RChain:
    """R's own draws for `seed`. `X` holds any intercept, and `prior` is in column order."""
    y, X = np.ascontiguousarray(y, dtype=float), np.asarray(X, dtype=float)
    niter, seed = r_integer("niter", niter, minimum=1), r_integer("seed", seed)
    if y.ndim != 1 or X.ndim != 2 or len(X) != len(y) or X.size == 0:
        raise InputError(
            f"R needs a column or more, with a row for each response; y has shape {y.shape} "
            f"and X has shape {X.shape}."
        )
    if not (np.isfinite(y).all() and np.isfinite(X).all()):
        # R would drop the rows with NaN in silence.
        raise InputError("y and X must be finite to go to R. Drop or fill the NaN and Inf first.")
    if (size := family.r_bytes * len(y) * niter) > MAX_DRAW_BYTES:
        raise InputError(
            f"R's {family.r_function} needs about {size / 1e9:,.1f} GB for {len(y):,} "
            f"rows and {niter:,} draws, past the limit of {MAX_DRAW_BYTES // 10**9} GB. "
            'Lower niter and raise chains, or pass backend="numpy".'
        )
    arguments: dict[str, Any] = {
        "y": y,
        "x": X.ravel(order="F"),
        "prior": prior_recipe(prior, family),
        "model.options": recipe_of(model_options or SsvsOptions()),
        "niter": niter,
        "seed": seed,
        "regression": family.r_function,
        "arguments": Recipe("list", tuning_arguments(family, tuning or Tuning())),
    }
    if family.size_name:
        arguments[family.size_name] = sizes
    beta, sigma, tail_thickness = _run("run_chain", arguments)
    beta = np.ascontiguousarray(beta.reshape(-1, niter).T)
    sigma = sigma if family.scalars else np.ones(niter)
    return RChain(beta, sigma, tail_thickness if len(tail_thickness) else None)


def run_model(model: Recipe, rows: FloatArray | None, wanted: list[str]) -> list[FloatArray]:
    """Elements of any other model of R's, flat and in R's order. `rows` is [X, y]."""
    y, X = (np.empty(0), np.empty(0)) if rows is None else (rows[:, -1].copy(), rows[:, :-1])
    return _run("run_model", {"y": y, "x": X.ravel(order="F"), "model": model, "wanted": wanted})


def _run(function: str, arguments: dict[str, Any]) -> list[FloatArray]:
    values, failure, warned = in_r(partial(_call, function, arguments))
    for message in warned:
        if not _LEFT_TO_THE_CHECKS.search(message):
            warn(f"R warns: {message}")
    if failure:
        message = failure[0].strip()
        if _BROKE_DOWN in message:
            cure = "R's sampler broke down. Pass another seed, or backend='numpy'."
            raise BreakdownError(f"{message}\n{cure}")
        raise RError(message)
    return values


def r_integer(name: str, value: int, minimum: int = 0) -> int:
    """`value`, if R can hold it. R turns a larger one into NA."""
    value = whole_number(name, value, minimum)
    if value >= R_INTEGER_LIMIT:
        raise InputError(f"{name} must be below 2**31 for R; got {value}.")
    return value


def _call(
    function: str, arguments: dict[str, Any], functions: Any
) -> tuple[list[FloatArray], list[str], list[str]]:
    """The values, any error, and the warnings."""
    sent = {name: _to_r(value, functions) for name, value in arguments.items()}
    values, failure, warned = functions["quietly"](function, **sent)
    return [_from_r(vector) for vector in values], list(failure), list(warned)


def _to_r(value: Any, functions: Any) -> Any:
    from rpy2 import rinterface

    if isinstance(value, Recipe):
        parts: dict[str, Any] = {".given": list(value.given), ".classes": list(value.classes)}
        if value.amendments:
            parts[".amendments"] = Recipe("list", r_arguments(value.amendments))
        parts |= value.arguments
        sent = {name: _to_r(item, functions) for name, item in parts.items()}
        return functions["recipe"](value.constructor, **sent)
    if isinstance(value, bool):
        return rinterface.BoolSexpVector([value])
    if isinstance(value, int | str):
        return value
    if isinstance(value, list):
        return rinterface.StrSexpVector(value)
    if len(value) == 0:
        return rinterface.FloatSexpVector([])
    return rinterface.FloatSexpVector.from_memoryview(np.asarray(value, dtype=float).data)


def _from_r(vector: Any) -> FloatArray:
    """A copy, so that nothing points into R's memory."""
    return np.array(vector.memoryview(), dtype=float) if len(vector) else np.empty(0)
