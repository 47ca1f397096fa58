"""The functions of a formula that give constants: lists, sequences and a column's summaries."""

from collections.abc import Callable
from typing import Any

import numpy as np

from pyboomss._checks import number_between, whole_number
from pyboomss._limits import MAX_CANDIDATES
from pyboomss._types import FloatArray
from pyboomss.regression.formula._values import Constants, State, quantiles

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
