"""Giving covariates other times: their dates alone, or every step of their own periods."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from pyboomss._checks import unknown_name
from pyboomss._types import FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import Columns, sources
from pyboomss.series.step._calendar import DAY, Calendar, regular_calendar, wall_clock


def dated_columns(columns: Columns) -> tuple[str, ...]:
    """Those with at most one value a day."""
    if not isinstance(columns.index, pd.DatetimeIndex):
        return ()
    dates = wall_clock(columns.index) // DAY
    if np.diff(dates).all():
        return tuple(columns.values)
    return tuple(
        name for name, each in columns.values.items() if np.diff(dates[~np.isnan(each)]).all()
    )


def held_calendars(columns: Columns | None, hold: Sequence[str]) -> dict[str, Calendar]:
    """For each column to hold: its own step. An irregular one lasts until its next value."""
    values, held = columns.values if columns else {}, {}
    owners = sources(list(values), columns.levels if columns else {})
    for name in hold:
        if columns is None or name not in owners:
            raise unknown_name("hold", name, dict.fromkeys(owners))
        for own in (own for own, owner in zip(values, owners, strict=True) if owner == name):
            times = columns.index[~np.isnan(values[own])]
            if len(times) < 2:
                raise InputError(f"hold: {name!r} needs two values or more to show its period.")
            usual = int(np.median(np.diff(_positions(times))))
            held[own] = regular_calendar(times) or Calendar("given", usual)
    return held


def restamped(columns: Columns, calendar: Calendar, like: pd.Index) -> Columns:
    """`columns` with those that `calendar` names as dated or held on their new times."""
    held = calendar.held or {}
    rest = columns._replace(values={k: v for k, v in columns.values.items() if k not in held})
    rest = by_date(rest, calendar.dated, calendar.clock)
    if not held:
        return rest
    rest = rest.without_empty_rows()
    periods = {
        name: _periods(columns.index[~np.isnan(columns.values[name])], own)
        for name, own in held.items()
    }
    times = rest.index if len(rest.index) else _steps_over(list(periods.values()), calendar, like)
    values = {}
    for name, column in columns.values.items():
        if name in held:
            values[name] = _held_at(_positions(times), column[~np.isnan(column)], *periods[name])
        else:
            values[name] = rest.values[name] if len(rest.index) else np.full(len(times), np.nan)
    return Columns(times, values, columns.levels)


def by_date(columns: Columns, names: Sequence[str], clock: int) -> Columns:
    """With each of `names` that has one value a day at the time `clock` of its date."""
    index, days = columns.index, Calendar("days", clock=clock)
    if not names or (wall_clock(index) % DAY == clock).all():
        return columns
    moved, parts = set(names) & set(dated_columns(columns)), {}
    for name, column in columns.values.items():
        times = index[real := ~np.isnan(column)]
        parts[name] = pd.Series(
            column[real], days.labels(days.ticks(times), index) if name in moved else times
        )
    if not parts:
        return columns
    frame = pd.concat(parts, axis=1, sort=True)
    return Columns(frame.index, {name: frame[name].to_numpy() for name in parts}, columns.levels)


def _positions(index: pd.Index) -> IntArray:
    return wall_clock(index) if isinstance(index, pd.DatetimeIndex) else np.asarray(index, np.int64)


def _periods(times: pd.Index, own: Calendar) -> tuple[IntArray, IntArray]:
    """Where the period of each time starts, and where it has ended."""
    starts = _positions(times)
    if own.kind == "months":
        months = Calendar("months").ticks(times) - (own.step - 1) * own.day.endswith("end")
        first, after = (
            wall_clock(Calendar("months").labels(each, times))
            for each in (months, months + own.step)
        )
        return first, after
    if own.kind in ("days", "trading"):
        starts = starts // DAY * DAY
    if own.kind in ("given", "trading"):
        return starts, np.append(starts[1:], starts[-1:] + own.length)
    return starts, starts + own.length


def _held_at(times: IntArray, values: FloatArray, starts: IntArray, stops: IntArray) -> FloatArray:
    latest = np.searchsorted(starts, times, "right") - 1
    return np.where(
        times < np.append(stops, -np.inf)[latest], np.append(values, np.nan)[latest], np.nan
    )


def _steps_over(
    periods: list[tuple[IntArray, IntArray]], calendar: Calendar, like: pd.Index
) -> pd.Index:
    """The target's own steps, or else days, through all the periods."""
    if calendar.kind == "trading" or (calendar.aggregate is not None and calendar.kind != "fixed"):
        calendar = Calendar("days", clock=calendar.clock)
    edges = np.concatenate([edge for pair in periods for edge in pair])
    if len(edges) == 0:
        return like[:0]
    ends = pd.Index([edges.min(), edges.max()])
    if isinstance(like, pd.DatetimeIndex):
        # The edges are on the wall clock, so a zone's offset needs a day to spare on each side.
        ends = Calendar("fixed").labels(ends.to_numpy() + np.array([-DAY, DAY]), like)
    ticks = calendar.floor(ends, int(calendar.ticks(like[:1])[0]))
    calendar.check_length(ends, ticks)
    return calendar.labels(calendar.span(ticks), like)
