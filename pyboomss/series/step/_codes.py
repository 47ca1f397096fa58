"""Numbers such as -9999 that plainly stand for a missing value."""

import numpy as np

from pyboomss._checks import how_many
from pyboomss._types import BoolArray, FloatArray
from pyboomss.series.frames._frames import Columns

_NINES = [10.0**digits - last for digits in range(2, 10) for last in (1, 0.1, 0.01)]
_FEWEST = 5  # values to judge by
# Times the size of the largest other value. A price or a count may well be 999.
_FAR_BELOW, _FAR_ABOVE = 2, 10


def without_codes(columns: Columns, notes: list[str]) -> Columns:
    """Each is judged by the values before it, so that no later one decides what a fit reads."""
    values = {}
    for name, column in columns.values.items():
        nines = _are_nines(column)
        codes = np.zeros(len(column), dtype=bool)
        if nines.any() and len(others := np.flatnonzero(~nines & ~np.isnan(column))) >= _FEWEST:
            latest = (np.searchsorted(others, np.flatnonzero(nines)) - 1).clip(_FEWEST - 1)
            low = np.minimum.accumulate(column[others])[latest]
            high = np.maximum.accumulate(column[others])[latest]
            codes[nines] = _are_out_of_reach(column[nines], low, high)
        values[name] = _blanked(name, column, codes, notes)
    return columns._replace(values=values)


def without_later_codes(
    name: str, column: FloatArray, earlier: FloatArray, notes: list[str]
) -> FloatArray:
    """Of values that come after a fit, whose own are `earlier`."""
    nines = _are_nines(column)
    if not nines.any() or len(earlier) < _FEWEST:
        return column
    codes = nines & _are_out_of_reach(column, earlier.min(), earlier.max())
    return _blanked(name, column, codes, notes)


def _are_nines(column: FloatArray) -> BoolArray:
    nines = (column <= -99) | (column >= 999)
    nines[nines] = np.isin(abs(column[nines]).round(2), np.round(_NINES, 2))
    return nines


def _are_out_of_reach(values: FloatArray, low: FloatArray, high: FloatArray) -> BoolArray:
    size = np.maximum(abs(low), abs(high))
    below = (values < -_FAR_BELOW * size) | ((values <= -999) & (low > 0))
    # Where nothing has happened yet, nothing tells how large an event may be.
    return np.asarray(below | ((values > _FAR_ABOVE * size) & (high > low)))


def _blanked(name: str, column: FloatArray, codes: BoolArray, notes: list[str]) -> FloatArray:
    if not codes.any():
        return column
    written = " or ".join(f"{code:.12g}" for code in np.unique(column[codes].round(2)))
    notes.append(
        f"Took {written} in {name!r} for a code that means missing "
        f"({how_many(codes.sum(), 'value')})."
    )
    return np.where(codes, np.nan, column)
