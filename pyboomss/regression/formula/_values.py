"""The kinds of value that a formula works with: numbers, truth values, text and categories."""

from typing import Any

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.errors import InputError

State = dict[str, Any]  # what a function learned in training; empty until then
Constants = list[Any]  # what `c` gives; a single number or text is a list of one


def is_factor(values: Any) -> bool:
    return isinstance(values, pd.Series) and values.dtype.kind in "bOU"


def is_categorical(values: pd.Series) -> bool:
    return isinstance(values.dtype, pd.CategoricalDtype)


def as_numbers(values: Any, name: str) -> FloatArray:
    if isinstance(values, pd.DataFrame):
        raise InputError(f"{name} has several columns, where the formula needs one.")
    if values.dtype.kind not in "biuf" and values.notna().any():
        raise InputError(
            f"{name!r} holds text or categories, such as {values.dropna().iloc[0]!r}, "
            "where the formula needs numbers. Convert it with pd.to_numeric."
        )
    return values.to_numpy(dtype=float, na_value=np.nan)


def text_of(value: Any) -> str:
    """As R writes a value, which is also how it matches one kind with another."""
    if isinstance(value, bool | np.bool_):
        return "TRUE" if value else "FALSE"
    if isinstance(value, float | np.floating):
        return f"{value + 0.0:.15g}"
    return str(value)


def as_text(values: pd.Series) -> pd.Series:
    rows, found = pd.factorize(values)
    texts = np.array([*map(text_of, found.astype(object)), None], dtype=object)
    return pd.Series(texts[rows], dtype=object)


def typed(column: pd.Series, name: str) -> pd.Series:
    """The column as numbers, truth values, text or categories."""
    if is_categorical(column) or column.dtype.kind in "iuf":
        return column
    held = pd.api.types.infer_dtype(column.dropna(), skipna=True)
    if held == "boolean":
        return column.astype("boolean")
    if held in ("integer", "floating", "mixed-integer-float", "decimal", "empty"):
        return pd.Series(column.to_numpy(dtype=object, na_value=np.nan).astype(float))
    if held == "string":
        return column
    raise InputError(
        f"The column {name!r} holds {held} values, which a formula cannot use. "
        "Convert it to numbers or to text, or leave it out."
    )


def logical(truth: Any, missing: Any = False) -> pd.Series:
    truth = np.asarray(truth, dtype=bool)
    return pd.Series(pd.arrays.BooleanArray(truth, np.broadcast_to(missing, truth.shape).copy()))


def quantiles(values: FloatArray, shares: Any) -> FloatArray:
    """R's default kind, rounded as R rounds it, since a row can lie exactly on a break."""
    ordered = np.sort(values)
    places = 1 + (len(ordered) - 1) * np.asarray(shares, dtype=float)
    below = ordered[np.floor(places).astype(int) - 1]
    above = ordered[np.ceil(places).astype(int) - 1]
    part = places % 1
    return np.where(below == above, below, (1 - part) * below + part * above)


def require_finite(values: FloatArray) -> None:
    if np.isinf(values).any():
        raise ValueError("its column is infinite in some rows")
