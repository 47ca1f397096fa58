"""Data that arrives after a fit: the covariates' future, and new observations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.data._alignment import on_grid, place, resample, scatter, whole_periods
from pyboomss.data._frames import (
    Columns,
    as_frame,
    describe,
    is_time,
    numeric_columns,
    sources,
    target_column,
    with_time_index,
)
from pyboomss.data._history import History
from pyboomss.data._preparation import history_of
from pyboomss.data._resampling import period_ends
from pyboomss.data._series import comparable, in_order
from pyboomss.errors import InputError


def future(history: History, h: int, exog: Any) -> tuple[pd.Index, FloatArray]:
    """The next `h` times, and each covariate's values there (NaN where it has none)."""
    calendar, like = history.calendar, history.times
    last = int(calendar.ticks(like[history.last :][:1])[0])
    ticks = calendar.ticks(like[history.last + 1 :][:h])
    values = np.full((history.target, h), np.nan)
    if exog is None:
        later = slice(history.last + 1, history.last + 1 + h)
        values[:, : len(ticks)] = np.where(
            history.observed[:-1, later], history.values[:-1, later], np.nan
        )
        return _times(history, last, ticks, h), values

    columns = _covariates(history, exog, "exog")
    if _by_position(columns.index, like, last + calendar.step):
        given = np.array(list(columns.values.values())).reshape(history.target, len(columns.index))
        values[:, : given.shape[1]] = given[:, :h]
        return _times(history, last, ticks, h), values
    columns = comparable(in_order(columns, "exog"), like, "exog")
    if calendar.aggregate is not None:
        grid = np.append(last, calendar.following(last, h))
        columns = whole_periods(
            calendar, columns, grid, period_ends(calendar, grid, like), like, last
        )
    columns = columns.take(calendar.ticks(columns.index) > last)
    theirs = on_grid(calendar, columns, "exog", last)
    if calendar.kind == "trading":
        # Its dates are the trading days, unless it has weekends too, or empty rows for holidays.
        open_days = calendar.ticks(
            (columns.without_empty_rows() if history.target else columns).index
        )
        ticks = calendar.span(np.append(last, open_days[np.is_busday(open_days.astype("M8[D]"))]))[
            1 : h + 1
        ]
    elif calendar.kind == "given":
        ticks = theirs[:h]
    times = _times(history, last, ticks, h)
    if is_time(times) or not is_time(like):
        scatter(values, calendar.ticks(times), columns, theirs)
    else:
        scatter(values[:, : len(ticks)], ticks, columns, theirs)
    return times, values


def extended(history: History, y: Any, X: Any) -> History:
    """`history` with new observations after its end, filled by the same seasonal shapes."""
    calendar, like, name = history.calendar, history.times, history.names[-1]
    last = int(calendar.ticks(like[history.last :][:1])[0])
    y_frame = with_time_index(as_frame(y, "y", None if hasattr(y, "columns") else [name]), "y")
    target = Columns(y_frame.index, {name: target_column(y_frame)[1]}, {})
    covariates = None if X is None else _covariates(history, X, "X")
    if _by_position(target.index, like, last + calendar.step):
        dated = covariates is not None and is_time(covariates.index)
        times = future(history, len(target.index), X if dated else None)[0]
        target = target._replace(index=times)
    if covariates is not None and _by_position(covariates.index, like, last + calendar.step):
        later = future(history, len(covariates.index), None)[0]
        covariates = covariates._replace(
            index=target.index if len(later) == len(target.index) else later
        )
    target = comparable(in_order(target, "y"), like, "y").without_empty_rows()
    if covariates is not None:
        covariates = comparable(in_order(covariates, "X"), like, "X")
    if len(target.index) == 0:
        raise InputError("append needs at least one new value of y.")
    if calendar.aggregate is not None:
        target, covariates = resample(calendar, last, target, covariates, 0)
        target = target.without_empty_rows()
    if calendar.ticks(target.index)[0] <= last:
        raise InputError(
            "append takes observations after "
            f"{describe(history.labels(like)[history.last])}, where "
            f"the data end, but y starts at {describe(target.index[0])}. Pass only the new ones."
        )

    span = history.span
    target = Columns(
        like[span].append(target.index).rename(like.name),
        {name: np.append(history.y[span], target.values[name])},
        {},
    )
    known = pd.DataFrame(
        np.where(history.observed, history.values, np.nan)[:-1].T, like, history.names[:-1]
    )
    if covariates is not None:
        covariates = covariates.take(calendar.ticks(covariates.index) > last)
        ticks = on_grid(calendar, covariates, "X", last)
        new = pd.DataFrame(covariates.values, calendar.labels(ticks, like))
        known = new.combine_first(known)[known.columns]
    joined = numeric_columns(known)._replace(levels=history.levels)
    grid = place(calendar, target, joined, history.period, history.first, list(history.notes))
    longer = history_of(grid, history.spec)
    if longer.last < np.flatnonzero(longer.observed[-1])[-1]:
        raise InputError(
            f"X has no values after {describe(longer.times[longer.last])}, but y has. "
            "Pass the covariates for the new times too."
        )
    assert history.learned is not None
    longer = longer.filled(history.learned + longer.first - history.first)
    new_rows = slice(longer.first + history.last - history.first + 1, longer.last + 1)
    gaps = (~longer.observed[:, new_rows]).sum(axis=1)
    notes = [
        f"Filled {gaps[series]:,} missing values of {longer.names[series]!r} among those appended."
        for series in np.flatnonzero(gaps)
    ]
    return replace(longer, notes=[*longer.notes, *notes])


def _covariates(history: History, data: Any, role: str) -> Columns:
    """The fit's covariates out of `data`, by name; NaN for those that it lacks."""
    names = history.names[:-1]
    owners = list(dict.fromkeys(sources(names, history.levels)))
    frame = with_time_index(as_frame(data, role, owners), role)
    found = numeric_columns(
        frame[[name for name in owners if name in frame]], history.levels
    ).values
    absent = np.full(len(frame), np.nan)
    return Columns(frame.index, {name: found.get(name, absent) for name in names}, history.levels)


def _by_position(index: pd.Index, like: pd.Index, next_tick: int) -> bool:
    """Rows numbered from 0 are simply the next ones, unless they run on into the future."""
    return index.equals(pd.RangeIndex(len(index))) and (is_time(like) or next_tick not in index)


def _times(history: History, last: int, ticks: Any, h: int) -> pd.Index:
    calendar, like = history.calendar, history.times
    if calendar.kind == "given" and is_time(like) and len(ticks) < h:
        # With no step to go by, the future has no dates: count the steps instead.
        return pd.RangeIndex(1, h + 1, name="h")
    more = calendar.following(int(ticks[-1]) if len(ticks) else last, h - len(ticks))
    return calendar.labels(np.append(ticks, more).astype(np.int64), like)
