"""The functions that a formula may call, under R's names.

A function's annotations say what it is given. `pd.Series` is a column of any kind, `FloatArray` a
column of numbers, and `Constants` a list; any other argument is one constant. A function with a
`state` keeps there what it learns in training, and treats new rows by that.
"""

import ast
import inspect
import math
from collections.abc import Callable, Iterator
from functools import cache, partial
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import number_between, quoted, whole_number
from pyboomss._limits import MAX_CANDIDATES, check_candidates
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.regression.formula import _categories, _splines
from pyboomss.regression.formula._values import (
    Constants,
    State,
    as_text,
    is_categorical,
    logical,
    quantiles,
    require_finite,
)

_NAMED_ALIKE = "exp expm1 log10 log1p log2 sqrt floor trunc sign sin cos tan tanh"
_ELEMENTWISE = {name: getattr(np, name) for name in _NAMED_ALIKE.split()}
_ELEMENTWISE |= {"abs": np.abs, "ceiling": np.ceil}
_ELEMENTWISE |= {"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan}
_SIGNIFICANT = 1e15  # beyond it, a number has no more digits to round away
_QUARTILES = [0, 0.25, 0.5, 0.75, 1]


def combine(*parts: Constants) -> Constants:
    return [value for part in parts for value in part]


def sequence(
    from_: float = 1,
    to: float | None = None,
    by: float | None = None,
    length_out: int | None = None,
) -> Constants:
    if to is None or (by is not None and length_out is not None):
        raise ValueError("give from, to, and at most one of by and length.out")
    if length_out is not None:
        count = whole_number("length.out", length_out, 1)
    else:
        by = (1 if to >= from_ else -1) if by is None else by
        if by == 0 or (to - from_) / by < 0:
            raise ValueError(f"steps of {by} do not lead from {from_} to {to}")
        count = int((to - from_) / by + 1e-10) + 1
    if count > MAX_CANDIDATES:
        raise ValueError(f"it has {count:,} values, past the limit of {MAX_CANDIDATES:,}")
    if by is None:
        return np.linspace(from_, to, count).tolist()
    clip = min if by > 0 else max  # rounding must not carry the last value past the end
    return [clip(from_ + step * by, to) for step in range(count)]


def summary(
    compute: Callable[[FloatArray], Any], x: FloatArray, *, na_rm: bool = False, state: State
) -> Constants:
    """New rows get the training data's value, where R would compute their own."""
    if not state:
        if np.isnan(x).any() and not na_rm:
            raise ValueError("its column has missing values. Add na.rm = TRUE, as R needs too")
        known = x[~np.isnan(x)]
        if len(known) == 0:
            raise ValueError("its column is empty")
        state["value"] = np.atleast_1d(compute(known)).tolist()
    return state["value"]


def quantile(
    x: FloatArray, probs: Constants = _QUARTILES, na_rm: bool = False, *, state: State
) -> Constants:
    shares = [number_between("Each of probs", share, 0, 1, closed=True) for share in probs]
    return summary(lambda known: quantiles(known, shares), x, na_rm=na_rm, state=state)


def poly(*columns: FloatArray, degree: int = 1, raw: bool = False, state: State) -> pd.DataFrame:
    degree = whole_number("The degree of poly", degree, 1)
    check_candidates(math.comb(degree + len(columns), degree) - 1)
    if len(columns) == 1:
        # formulaic numbers raw powers from 0 and orthogonal ones from 1.
        names = np.arange(degree) + (0 if raw else 1)
        return pd.DataFrame(_powers(columns[0], degree, raw, state)[:, 1:], columns=names)
    powers = [
        _powers(column, degree, raw, state.setdefault(str(place), {}))
        for place, column in enumerate(columns)
    ]
    products = {}
    for degrees in _degrees_up_to(degree, len(columns)):
        if any(degrees):
            factors = [own[:, power] for own, power in zip(powers, degrees, strict=True)]
            products[".".join(map(str, degrees))] = np.prod(factors, axis=0)
    return pd.DataFrame(products)


def _degrees_up_to(total: int, count: int) -> Iterator[tuple[int, ...]]:
    """In R's order, in which the first variable's degree changes fastest."""
    if count == 0:
        yield ()
        return
    for last in range(total + 1):
        for earlier in _degrees_up_to(total - last, count - 1):
            yield (*earlier, last)


def _powers(x: FloatArray, degree: int, raw: bool, state: State) -> FloatArray:
    """From degree 0, which is a column of ones."""
    from formulaic.transforms import poly

    require_finite(x)
    known = ~np.isnan(x)
    if not raw and not state and degree >= len(np.unique(x[known])):
        raise ValueError(f"it needs more than {degree} distinct values. Lower the degree")
    values = np.full((len(x), degree + 1), np.nan)
    values[known, 0] = 1.0
    values[known, 1:] = np.asarray(poly(x[known], degree, raw=bool(raw), _state=state))
    return values


def scale(
    x: FloatArray, center: bool | float = True, scale: bool | float = True, *, state: State
) -> FloatArray:
    require_finite(x)
    if not state:
        known = x[~np.isnan(x)]
        if len(known) == 0 or (scale is True and center is True and np.ptp(known) == 0):
            raise ValueError("it needs a column that varies. Leave this one out")
        shift = known.mean() if center is True else center
        # As in R, the spread is taken about the centre in use, even where that is zero.
        spread = np.sqrt(np.sum((known - shift) ** 2) / max(len(known) - 1, 1))
        state["center"] = float(shift)
        state["scale"] = float(spread if scale is True else 1 if scale is False else scale)
    return (x - state["center"]) / state["scale"]


def center(x: FloatArray, *, state: State) -> FloatArray:
    return scale(x, scale=False, state=state)


def _as_is(x: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    return x


def _log(x: FloatArray, base: float | None = None) -> FloatArray:
    if base is None:
        return np.log(x)
    if base in (2, 10):  # a quotient of logs can fall just short of a whole number
        return np.log2(x) if base == 2 else np.log10(x)
    return np.log(x) / np.log(number_between("log's base", base, 0))


def _round(x: FloatArray, digits: int = 0) -> FloatArray:
    """To the nearer of the two candidates as they are stored; a tie goes to the even one."""
    unit = np.float64(10) ** int(digits)
    with np.errstate(over="ignore", invalid="ignore", divide="ignore"):
        scaled = np.abs(x) * unit
        down, up = np.floor(scaled) / unit, np.ceil(scaled) / unit
        below, above = np.abs(x) - down, up - np.abs(x)
        goes_down = (below < above) | ((below == above) & (np.floor(scaled) % 2 == 0))
    rounded = np.sign(x) * np.where(goes_down, down, up)
    return np.where(scaled < _SIGNIFICANT, rounded, x)


def _pmin(*columns: FloatArray, na_rm: bool = False) -> FloatArray:
    return (np.fmin if na_rm else np.minimum).reduce(columns)


def _pmax(*columns: FloatArray, na_rm: bool = False) -> FloatArray:
    return (np.fmax if na_rm else np.maximum).reduce(columns)


def _is_na(x: pd.Series) -> pd.Series:
    return logical(x.isna())


def _as_logical(x: FloatArray) -> pd.Series:
    return logical(x != 0, np.isnan(x))


def _ifelse(test: FloatArray, yes: pd.Series, no: pd.Series) -> pd.Series:
    if is_categorical(yes) or is_categorical(no):
        raise ValueError("R would use the numbers of a factor's levels. Wrap it in as.character()")
    kinds = {branch.dtype.kind for branch in (yes, no) if branch.notna().any()}
    if kinds - set("biuf"):
        return as_text(yes).where(test != 0, as_text(no)).mask(np.isnan(test))
    numbers = [branch.to_numpy(float, na_value=np.nan) for branch in (yes, no)]
    chosen = np.where(np.isnan(test), np.nan, np.where(test != 0, *numbers))
    return _as_logical(chosen) if kinds == {"b"} else pd.Series(chosen)


def _cbind(*columns: FloatArray) -> pd.DataFrame:
    return pd.DataFrame(dict(enumerate(columns)))


def _as_character(x: pd.Series) -> pd.Series:
    return as_text(x)


# These give the same value for every row.
SUMMARIES: dict[str, Callable[..., Any]] = {
    "mean": partial(summary, np.mean),
    "median": partial(summary, np.median),
    "sum": partial(summary, np.sum),
    "min": partial(summary, np.min),
    "max": partial(summary, np.max),
    "sd": partial(summary, partial(np.std, ddof=1)),
    "var": partial(summary, partial(np.var, ddof=1)),
    "range": partial(summary, lambda x: [x.min(), x.max()]),
    "quantile": quantile,
}
FUNCTIONS: dict[str, Callable[..., Any]] = {
    "I": _as_is,
    "log": _log,
    "round": _round,
    "pmin": _pmin,
    "pmax": _pmax,
    "ifelse": _ifelse,
    "is.na": _is_na,
    "cbind": _cbind,
    "as.numeric": _categories.as_numeric,
    "as.double": _categories.as_numeric,
    "as.integer": _categories.as_integer,
    "as.logical": _as_logical,
    "as.character": _as_character,
    "factor": _categories.factor,
    "C": _categories.plain_factor,
    "ordered": _categories.ordered,
    "as.ordered": _categories.ordered,
    "relevel": _categories.relevel,
    "cut": _categories.cut,
    "interaction": _categories.interaction,
    "scale": scale,
    "center": center,
    "poly": poly,
    "polym": poly,
    "bs": _splines.bs,
    "ns": _splines.ns,
    "BsplineBasis": partial(_splines.boom_basis, "B"),
    "IsplineBasis": partial(_splines.boom_basis, "I"),
    "MsplineBasis": partial(_splines.boom_basis, "M"),
    "c": combine,
    "seq": sequence,
    **SUMMARIES,
}


def numpy_function(name: str) -> np.ufunc | None:
    module, _, member = name.partition(".")
    found = vars(np).get(member) if module in ("np", "numpy") else _ELEMENTWISE.get(name)
    is_elementwise = isinstance(found, np.ufunc) and found.nout == 1 and not found.signature
    return found if is_elementwise else None


def learns(name: str) -> bool:
    return "state" in inspect.signature(FUNCTIONS[name]).parameters


@cache
def _signature(name: str) -> inspect.Signature:
    """What a formula may pass."""
    if elementwise := numpy_function(name):
        kind = inspect.Parameter.POSITIONAL_ONLY
        names = ["x", "y", "z"][: elementwise.nin]
        return inspect.Signature([inspect.Parameter(x, kind, annotation=FloatArray) for x in names])
    parameters = inspect.signature(FUNCTIONS[name]).parameters.values()
    return inspect.Signature([each for each in parameters if each.name != "state"])


def arguments_of(call: ast.Call, varies: Callable[[ast.expr], bool]) -> inspect.BoundArguments:
    """The call's nodes by parameter. `varies` tells a column from a constant."""
    name = ast.unparse(call.func)
    signature, placed = _signature(name), list(call.args)
    named = {_python_name(str(keyword.arg)): keyword.value for keyword in call.keywords}
    if name == "poly":  # whose degree may follow its columns without a name
        constants = [node for node in placed[1:] if not varies(node)]
        placed = [node for node in placed if node not in constants]
        named = dict(zip(["degree", "raw"], constants, strict=False)) | named
    try:
        if not placed and not named:
            raise TypeError
        return _bind_as_r(signature, placed, named)
    except TypeError:
        names = [each.strip("_").replace("_", ".") for each in signature.parameters]
        raise InputError(
            f"{ast.unparse(call)} in the formula: the arguments of {name} are {quoted(names)}."
        ) from None


def _python_name(keyword: str) -> str:
    return "from_" if keyword == "from" else keyword.replace(".", "_")


def _bind_as_r(
    signature: inspect.Signature, placed: list[ast.expr], named: dict[str, ast.expr]
) -> inspect.BoundArguments:
    """R also takes the start of an argument's name, as in `deg = 2`."""
    whole = {}
    for given, node in named.items():
        matches = [name for name in signature.parameters if name.startswith(given)]
        whole[matches[0] if len(matches) == 1 else given] = node
    return signature.bind(*placed, **whole)
