"""A formula's `poly` and `scale`."""

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._limits import check_candidates
from pyboomss._types import FloatArray
from pyboomss.regression.formula._values import State, require_finite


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
