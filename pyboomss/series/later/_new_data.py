"""Reading rows that arrive after a fit, and deciding where those without times belong."""

import numpy as np
import pandas as pd

from pyboomss._checks import warn
from pyboomss._types import BoolArray, Data, FloatArray
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import (
    Columns,
    as_frame,
    has_labels,
    is_numbered,
    is_time,
    numeric_columns,
    with_time_index,
)
from pyboomss.series.step import _resampling as resampling
from pyboomss.series.step._codes import without_later_codes
from pyboomss.series.step._inputs import comparable, in_order


def fit_covariates(history: History, data: Data, role: str) -> Columns:
    """The fit's covariates out of `data`, by name; NaN for those that it lacks."""
    names = history.names[:-1]
    owners = list(dict.fromkeys(history.owners))
    frame = with_time_index(as_frame(data, role, owners), role)
    wanted = frame[[name for name in owners if name in frame]]
    found, absent = numeric_columns(wanted, history.levels).values, np.full(len(frame), np.nan)
    values = {name: decoded(history, name, found.get(name, absent)) for name in names}
    return Columns(frame.index, values, history.levels)


def decoded(history: History, name: str, column: FloatArray) -> FloatArray:
    """Later values of one of the fit's series, with NaN for any code that means missing."""
    series, notes = history.position[name], list[str]()
    own = history.y if series == history.target else history.values[series]
    column = without_later_codes(name, column, own[history.observed[series]], notes)
    for note in notes:
        warn(note)
    return column


def comparable_with(history: History, columns: Columns, role: str) -> Columns:
    resampled = history.calendar.aggregate is not None
    return comparable(in_order(columns, role, resampled), history.times, role)


def after_the_end(history: History, times: pd.DatetimeIndex) -> BoolArray:
    """Which of `times` belong to a later step than the target's last value."""
    calendar, last = history.calendar, last_tick(history)
    times = comparable(Columns(times, {}, {}), history.times, "the new data").index
    if calendar.aggregate is None:
        return calendar.ticks(times) > last
    return resampling.periods_of(calendar, times, last) > last


def is_counted(history: History, data: Data | None, columns: Columns) -> bool:
    """Whether the rows are only numbered from 0, with no labels that place them."""
    if not is_numbered(columns.index) or is_time(history.times):
        return is_numbered(columns.index)
    return not (has_labels(data) and last_tick(history) + history.calendar.step in columns.index)


def are_next_rows(
    history: History, data: Data | None, columns: Columns, role: str, wanted: int
) -> bool:
    """Whether counted rows are the next ones, and not all of X from its start.

    Their length decides. Where it allows both, they are refused unless they do repeat the past.
    """
    if not is_counted(history, data, columns):
        return False
    count, ticks = len(columns.index), history.calendar.ticks(history.times)
    numbered = not is_time(history.times) and ticks[0] >= 0 and history.calendar.step == 1
    past = last_tick(history) + 1 if numbered else history.last + 1 - history.first
    if count == wanted or count < past:
        return True
    if numbered:
        if count in (past, past + wanted, ticks[-1] + 1) or repeats_the_past(history, columns):
            return False
        if count < past + wanted:
            return True  # as all of X, it would be too short
    raise InputError(
        f"{role} has {count:,} rows and no times, so it could start at the first of the fit's "
        f"{past:,} rows or after the last. Pass only the next {wanted:,}, or index it as X was."
    )


def repeats_the_past(history: History, columns: Columns) -> bool:
    rows = np.asarray(history.times[history.span])
    if is_time(history.times) or rows[0] < 0 or rows[-1] >= len(columns.index):
        return False
    old = np.r_[
        real_covariates(history, history.first, history.last + 1), [history.y[history.span]]
    ]
    pairs = ((old[history.position[name]], given[rows]) for name, given in columns.values.items())
    # Close is enough, since single precision rounds.
    return any(
        len(np.unique(then)) > 1 and np.allclose(then, now, 1e-6, 0, equal_nan=True)
        for then, now in pairs
    )


def real_covariates(history: History, start: int, stop: int) -> FloatArray:
    """The covariates over [start, stop), without their fills."""
    return np.where(history.observed[:-1, start:stop], history.values[:-1, start:stop], np.nan)


def last_tick(history: History) -> int:
    return int(history.calendar.ticks(history.times[history.last :][:1])[0])
