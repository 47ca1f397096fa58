"""The steps after a fit's end, and the covariates that `exog` gives for them."""

from dataclasses import replace

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss._types import Data, FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import (
    Columns,
    is_time,
)
from pyboomss.series.grid._alignment import on_grid, scatter
from pyboomss.series.later._new_data import (
    after_the_end,
    are_next_rows,
    comparable_with,
    fit_covariates,
    last_tick,
    real_covariates,
)
from pyboomss.series.step import _resampling as resampling
from pyboomss.series.step._inputs import comparable
from pyboomss.series.step._restamping import restamped


def next_steps(history: History, h: int, exog: Data | None) -> tuple[pd.Index, FloatArray]:
    """The next `h` times, and each covariate's values there (NaN where it has none)."""
    calendar, like, last = history.calendar, history.times, last_tick(history)
    ticks = calendar.ticks(like[history.last + 1 :][:h])
    values = np.full((history.target, h), np.nan)
    if exog is None:
        values[:, : len(ticks)] = real_covariates(history, history.last + 1, history.last + 1 + h)
        return _times(history, ticks, h), values

    columns = fit_covariates(history, exog, "exog")
    if are_next_rows(history, exog, columns, "exog", h):
        for row, given in zip(values, columns.values.values(), strict=True):
            row[: len(given)] = given[:h]
        return _times(history, ticks, h), values
    columns = comparable_with(history, columns, "exog")
    if calendar.aggregate is None:
        columns = restamped(columns, calendar, like)
    else:
        columns = over_next_periods(history, columns, h)
    columns = columns.take(calendar.ticks(columns.index) > last)
    theirs = on_grid(calendar, columns.index, "exog", last)
    if calendar.kind == "trading":
        # Its dates are the trading days, unless it has weekends too, or empty rows for holidays.
        days = calendar.ticks(columns.times())
        days = days if len(days) else theirs
        ticks = calendar.span(np.append(last, days[calendar.is_open(days)][:h]))
        ticks = ticks[1 : h + 1]
    elif calendar.kind == "given":
        ticks = theirs[:h]
    times = _times(history, ticks, h)
    if is_time(times) or not is_time(like):
        scatter(values, calendar.ticks(times), columns, theirs)
    else:
        scatter(values[:, : len(ticks)], ticks, columns, theirs)
    return times, values


def steps_in(history: History, exog: Data) -> int:
    """How far `exog` reaches past the end of the data."""
    columns = fit_covariates(history, exog, "exog")
    if are_next_rows(history, exog, columns, "exog", 0):
        return len(columns.index)
    last = last_tick(history)
    columns = comparable_with(history, columns, "exog")
    if history.calendar.kind == "given":
        return int((history.calendar.ticks(columns.index) > last).sum())
    if history.calendar.aggregate is None:
        columns = restamped(columns, history.calendar, history.times)
    return steps_until(history, columns.index)


def steps_until(history: History, times: pd.Index) -> int:
    """From the end of the data to the last of `times`. Holidays may make them fewer."""
    calendar, last = history.calendar, last_tick(history)
    times = comparable(Columns(times[-1:], {}, {}), history.times, "until").index
    resampled = calendar.aggregate is not None
    ticks = (
        resampling.periods_of(calendar, times, last) if resampled else calendar.floor(times, last)
    )
    if len(ticks) == 0 or ticks[0] <= last:
        return 0
    calendar.check_length(history.times[history.last :][:1].append(times), np.append(last, ticks))
    return int(replace(calendar, longest_holiday=0).absent(np.append(last, ticks))[0]) + 1


def past_values(history: History, exog: Data) -> FloatArray:
    """Those of `exog` up to the end of the data, and NaN where it has none."""
    calendar, like, columns = history.calendar, history.times, fit_covariates(history, exog, "exog")
    values, ticks = (
        np.full((history.target, history.last + 1), np.nan),
        calendar.ticks(like[: history.last + 1]),
    )
    if are_next_rows(history, exog, columns, "exog", 0):
        return values
    columns = restamped(comparable_with(history, columns, "exog"), calendar, like)
    if calendar.aggregate is not None:
        if not after_the_end(history, columns.index).all():
            warn(
                "A resampled fit keeps its own covariates up to its end; exog gives the later ones."
            )
        return values
    scatter(values, ticks, columns, on_grid(calendar, columns.index, "exog", last_tick(history)))
    return values


def over_next_periods(history: History, columns: Columns, h: int) -> Columns:
    """`columns` over the next `h` periods, unless they have one row a period already."""
    calendar, like, last = history.calendar, history.times, last_tick(history)
    if resampling.one_row_a_period(calendar, columns.index, like, last):
        summed = [name for name in columns.values if (calendar.aggregate or {}).get(name) == "sum"]
        if summed and len(columns.index) == 1:
            warn(
                f"Took the one row of exog for a whole period's sum of {quoted(summed)}. If it is "
                "only the first part of one, pass the earlier rows too."
            )
        return columns
    columns = restamped(columns, calendar, like)
    ticks = np.append(last, calendar.following(last, h))
    ends = resampling.period_ends(calendar, ticks, like, history.ended)
    notes: list[str] = []
    columns = resampling.whole_periods(calendar, columns, ticks, ends, like, last, notes)
    for note in notes:
        warn(f"In exog: {note}")
    return columns


def _times(history: History, ticks: IntArray, h: int) -> pd.Index:
    calendar, like = history.calendar, history.times
    if calendar.kind == "given" and is_time(like) and len(ticks) < h:
        # With no step to go by, the future has no dates: count the steps instead.
        return pd.RangeIndex(1, h + 1, name="h")
    more = calendar.following(int(ticks[-1]) if len(ticks) else last_tick(history), h - len(ticks))
    try:
        return calendar.labels(np.append(ticks, more).astype(np.int64), like)
    except (pd.errors.OutOfBoundsDatetime, OverflowError) as error:
        raise InputError(f"h={h} runs past the last date that pandas can hold. Lower h.") from error
