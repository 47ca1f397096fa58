"""The rows that `subset` chooses."""

from typing import Any

import numpy as np
import pandas as pd

from pyboomss._types import IntArray
from pyboomss.errors import InputError
from pyboomss.regression.formula._matrix import evaluate_condition
from pyboomss.series.frames._frames import as_frame, has_labels

_KINDS = 'True or False for each row, a condition such as "age > 50", or positions from 0'


def chosen_rows(subset: Any, table: pd.DataFrame) -> IntArray | None:
    """Their positions in `table`, or None for all. A missing value leaves its row out, as in R."""
    if subset is None:
        return None
    if isinstance(subset, str):
        subset = evaluate_condition(subset, table).set_axis(table.index)
    if isinstance(subset, slice):
        subset = np.arange(len(table))[subset]
    if np.ndim(subset) != 1:
        raise InputError(f"subset must be {_KINDS}; got {subset!r:.80}.")
    values = subset if isinstance(subset, pd.Series) else pd.Series(list(subset))
    held = pd.api.types.infer_dtype(values, skipna=True)
    if held == "boolean":
        rows = _marked(values, isinstance(subset, pd.Series), table.index)
    elif held == "empty" or (held == "integer" and values.notna().all()):
        rows = _positions(values.to_numpy(dtype=int), len(table))
    else:
        raise InputError(f"subset must be {_KINDS}; it holds {held} values.")
    if len(rows) == 0:
        raise InputError("subset chooses no row.")
    return rows


def _marked(marks: pd.Series, by_label: bool, index: pd.Index) -> IntArray:
    if by_label and not marks.index.equals(index):
        if not (marks.index.is_unique and index.isin(marks.index).all()):
            raise InputError(
                "subset has another index than the data, so they cannot be paired. Give them one "
                "index, or pass an array to pair them by position."
            )
        marks = marks.loc[index]
    if len(marks) != len(index):
        raise InputError(f"There are {len(index):,} rows, but subset has {len(marks):,} values.")
    return np.flatnonzero(marks.to_numpy(dtype=bool, na_value=False))


def _positions(rows: IntArray, count: int) -> IntArray:
    if len(rows) == count > 2 and set(rows) <= {0, 1}:
        raise InputError("subset holds only 0 and 1. If those mark the rows, pass subset == 1.")
    if len(outside := rows[(rows < 0) | (rows >= count)]):
        raise InputError(
            f"subset has the position {outside[0]}, but the rows count from 0 to {count - 1}. For "
            "labels, or to leave rows out, pass data.index.isin(labels) or its negation."
        )
    return rows


def rows_of(given: Any, rows: IntArray, index: pd.Index, role: str, names: list[str] | None) -> Any:
    """The `rows` of what goes with a table that has this `index`, with that table's labels."""
    if given is None or pd.api.types.is_scalar(given):
        return given
    frame = as_frame(given, role, None if hasattr(given, "columns") else names)
    if has_labels(given) and not frame.index.equals(index):
        return frame[frame.index.isin(index[rows])]
    if len(frame) != len(index):  # as R's exposure is, which has a value for each row chosen
        return given
    return frame.iloc[rows].set_axis(index[rows])
