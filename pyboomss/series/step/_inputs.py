"""The user's target and covariates as sorted columns on indexes that can be compared."""

from typing import Any

import numpy as np
import pandas as pd

from pyboomss.errors import InputError
from pyboomss.series.frames._frames import (
    Columns,
    as_frame,
    describe,
    has_labels,
    is_numbered,
    is_time,
    numeric_columns,
    target_column,
    with_time_index,
)
from pyboomss.series.step._calendar import DAY, Calendar, wall_clock


def read_series(y: Any, X: Any, resampled: bool) -> tuple[Columns, Columns | None, str | None]:
    """The user's objects as sorted columns on comparable indexes; and the period, if any."""
    y_frame = with_time_index(as_frame(y, "y", None if hasattr(y, "columns") else ["y"]), "y")
    x_frame = None if X is None else with_time_index(as_frame(X, "X"), "X")
    if x_frame is not None and x_frame.shape[1] == 0:
        x_frame = None
    if x_frame is not None:
        # An array has no labels, so it takes those of the other side.
        if not has_labels(y) and is_numbered(y_frame.index):
            require_rows(len(x_frame), len(y_frame))
            y_frame.index = x_frame.index[: len(y_frame)]
        elif not has_labels(X) and is_numbered(x_frame.index):
            require_rows(len(x_frame), len(y_frame), exactly=not is_numbered(y_frame.index))
            x_frame.index = y_frame.index if len(x_frame) == len(y_frame) else x_frame.index
    period = y_frame.index.freqstr if isinstance(y_frame.index, pd.PeriodIndex) else None
    target = in_order(Columns(y_frame.index, dict([target_column(y_frame)]), {}), "y", resampled)
    if x_frame is None:
        return target, None, period
    covariates = in_order(numeric_columns(x_frame, early_baseline=True), "X", resampled)
    return target, comparable(covariates, target.index, "X"), period


def in_order(columns: Columns, role: str, resampled: bool) -> Columns:
    """Sorted, with periods as their first instants.

    In resampling they are their last days, since a period's value is not known before then.
    """
    if isinstance(periods := columns.index, pd.PeriodIndex):
        times = periods.to_timestamp()
        if resampled:
            last_days = periods.to_timestamp(how="end").normalize()
            times = last_days.where(last_days > times, times)
        columns = columns._replace(index=times)
    return sorted_distinct(columns, role)


def sorted_distinct(columns: Columns, role: str) -> Columns:
    """Sorted by the index, with identical repeats collapsed."""
    if not columns.index.is_monotonic_increasing:
        columns = columns.take(columns.index.argsort(kind="stable"))
    if columns.index.is_unique:
        return columns
    repeats = np.flatnonzero(columns.index.duplicated())
    for name, values in columns.values.items():
        same = (values[repeats] == values[repeats - 1]) | (
            np.isnan(values[repeats]) & np.isnan(values[repeats - 1])
        )
        if not same.all():
            raise InputError(
                f"{role} has two different values of {name!r} for "
                f"{describe(columns.index[repeats[same.argmin()]])}. Keep one, or average them."
            )
    return columns.take(~columns.index.duplicated())


def comparable(columns: Columns, like: pd.Index, role: str) -> Columns:
    """`columns` in the time zone of `like`, whose kind of index it must share."""
    index = columns.index
    if is_time(index) != is_time(like):
        timed, other = (role, "y") if is_time(index) else ("y", role)
        raise InputError(f"{timed} is indexed by time, but {other} is not. Index both by time.")
    if not is_time(index) or index.tz is like.tz:
        return columns
    if (index.tz is None) != (like.tz is None):
        aware, naive = ("y", role) if index.tz is None else (role, "y")
        raise InputError(
            f"{aware} has a time zone and {naive} has none, so their times cannot be compared. "
            f"Use {naive}.tz_localize(...)."
        )
    if not (wall_clock(index) % DAY).any() and not (wall_clock(like) % DAY).any():
        # Both are plain dates, and a date stays itself in any zone.
        return columns._replace(index=Calendar("days").labels(wall_clock(index) // DAY, like))
    return columns._replace(index=index.tz_convert(like.tz))


def require_rows(x_rows: int, y_rows: int, exactly: bool = False) -> None:
    if x_rows < y_rows or (exactly and x_rows != y_rows):
        raise InputError(
            f"y has {y_rows:,} rows and X has {x_rows:,}, and an array has no times to align them "
            "by. Give them the same length, or index both by time."
        )
