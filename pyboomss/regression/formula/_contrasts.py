"""How a factor's levels become columns: R's contrasts, under formulaic's names."""

from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss._types import FloatArray, IntArray
from pyboomss.errors import InputError

# One of the names below; or the columns' names and their values by level.
Contrast = str | tuple[list[str], list[list[float]]]

_NAMED = ("contr.treatment", "contr.SAS", "contr.sum", "contr.helmert", "contr.poly")
_MOST_POLYNOMIAL_LEVELS = 22  # beyond it, rounding spoils R's highest degrees


def checked_contrast(given: Any, name: str, levels: list[Any]) -> Contrast:
    """As a user gives it: R's name, with or without its "contr.", or a row for each level."""
    if isinstance(given, str):
        by_ending = {known.removeprefix("contr.").lower(): known for known in _NAMED}
        if (ending := given.removeprefix("contr.").lower()) in by_ending:
            return by_ending[ending]
        raise InputError(
            f"The contrasts of {name!r} must be a matrix or one of {quoted(_NAMED)}; got {given!r}."
        )
    try:
        table = pd.DataFrame(given).astype(float)
    except (TypeError, ValueError):
        table = pd.DataFrame()
    if isinstance(given, pd.DataFrame | pd.Series) and set(table.index) == set(levels):
        table = table.loc[levels]
    elif not isinstance(table.index, pd.RangeIndex):
        table = pd.DataFrame()
    if len(table) != len(levels) or table.empty or not np.isfinite(table.to_numpy()).all():
        raise InputError(
            f"The contrasts of {name!r} need a row of numbers for each of its levels, "
            f"{quoted(levels)}."
        )
    is_numbered = isinstance(table.columns, pd.RangeIndex)
    names = [str(column + 1 if is_numbered else column) for column in table.columns]
    return names, table.to_numpy().tolist()


def contrast_width(contrast: Contrast, levels: list[Any]) -> int:
    return len(levels) - 1 if isinstance(contrast, str) else len(contrast[0])


def contrast_columns(
    codes: IntArray, name: str, levels: list[Any], contrast: Contrast | None
) -> tuple[list[str], FloatArray]:
    """The names and values of a factor's columns. With no contrast, each level has one."""
    places, codes = np.arange(len(levels)), codes[:, None]
    match contrast:
        case None:
            suffixes, values = levels, codes == places
        case "contr.treatment":
            suffixes, values = [f"T.{level}" for level in levels[1:]], codes == places[1:]
        case "contr.SAS":
            suffixes, values = [f"T.{level}" for level in levels[:-1]], codes == places[:-1]
        case "contr.sum":
            suffixes = [f"S.{level}" for level in levels[:-1]]
            values = np.where(codes == places[-1], -1, codes == places[:-1])
        case "contr.helmert":
            suffixes = [f"H.{level}" for level in levels[1:]]
            values = np.where(codes < places[1:], -1, (codes == places[1:]) * places[1:])
        case "contr.poly":
            suffixes = [".L", ".Q", ".C", *(f"^{degree}" for degree in places[4:])]
            suffixes = suffixes[: len(levels) - 1]
            values = _polynomials(len(levels))[codes[:, 0]]
        case _:
            assert isinstance(contrast, tuple)
            suffixes, values = contrast[0], np.array(contrast[1])[codes[:, 0]]
    return [f"{name}[{suffix}]" for suffix in suffixes], values.astype(float)


def check_polynomial_levels(name: str, count: int) -> None:
    if count > _MOST_POLYNOMIAL_LEVELS:
        raise InputError(
            f"The ordered factor {name!r} has {count} levels, and R's polynomial contrasts are "
            f"accurate up to {_MOST_POLYNOMIAL_LEVELS}. Use poly(as.numeric({name}), 3), or pass "
            f"contrasts={{{name!r}: 'contr.treatment'}}."
        )


def _polynomials(count: int) -> FloatArray:
    from formulaic.transforms import poly

    return np.asarray(poly(np.arange(count, dtype=float), count - 1, _state={}))
