"""The target's readings before an intervention, and after it."""

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss._types import Data, Until
from pyboomss.effects._counterfactual import Later
from pyboomss.effects._panel import FEWEST_CONTROLS
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import (
    as_frame,
    describe,
    has_labels,
    is_time,
    target_column,
    with_time_index,
)
from pyboomss.series.later._appending import values_at
from pyboomss.series.later._future import next_steps
from pyboomss.series.later._moments import moment
from pyboomss.series.step._calendar import regular_calendar

_FEWEST_BEFORE = 6


def split(
    y: Data, controls: Data | None, start: Until, end: Until | None
) -> tuple[pd.Series, pd.Series]:
    """The readings before the intervention, and those after it."""
    frame = with_time_index(as_frame(y, "y", None if hasattr(y, "columns") else ["y"]), "y")
    name, values = target_column(frame)
    index = frame.index
    if not has_labels(y) and not is_time(index) and controls is not None:
        theirs = with_time_index(as_frame(controls, "controls"), "controls").index
        index = theirs[: len(index)] if len(theirs) >= len(index) else index
    whole = pd.Series(values, index, name=name)

    # A period counts as after the intervention if any of it is.
    period = index.freqstr if isinstance(index, pd.PeriodIndex) else None
    begins = index.to_timestamp() if period else index
    ends = index.to_timestamp(how="end") if period else _ends_of_months(index)
    is_after = ends >= moment(begins, start, "start", period=period)[0]
    is_counted = is_after
    if end is not None:
        is_counted = is_after & (begins <= moment(begins, end, "end", True, period)[0])
    after = whole[is_counted].dropna().sort_index()
    if len(after) == 0 or whole[~is_after].count() < _FEWEST_BEFORE:
        read = index[whole.notna()]
        span = f"{describe(read.min())} to {describe(read.max())}" if len(read) else "nowhere"
        raise InputError(
            f"start={start!r} leaves {whole[~is_after].count():,} readings before it and "
            f"{len(after):,} to judge; it takes {_FEWEST_BEFORE} and 1. {name!r} runs from {span}."
        )
    # Controls without times are matched by position, so those rows must stay.
    return whole[~is_after] if controls is None else whole.mask(is_after), after


def _ends_of_months(index: pd.Index) -> pd.Index:
    """Firsts of the month stand for the month, quarter or year that begins there."""
    if not is_time(index) or (index.day != 1).any():
        return index
    calendar = regular_calendar(index.unique().sort_values())
    if calendar is None or calendar.kind != "months":
        return index
    return index + pd.DateOffset(months=calendar.step) - pd.Timedelta(seconds=1)


def without_latecomers(controls: Data | None, before: pd.Series) -> tuple[Data | None, list[str]]:
    """Among many regions, one that has only just begun must not cost the others their history."""
    if not isinstance(controls, pd.DataFrame):
        return controls, []
    table = with_time_index(as_frame(controls, "controls"), "controls")
    times = before.dropna().index
    begun = table[table.index.isin(times)].sort_index().notna().cummax().sum()
    is_late = (begun > 0) & (begun < _FEWEST_BEFORE)
    if not is_late.any() or (begun >= _FEWEST_BEFORE).sum() < FEWEST_CONTROLS:
        return controls, []
    note = (
        f"Left out {quoted(table.columns[is_late])}: fewer than {_FEWEST_BEFORE} values before "
        "the start."
    )
    return table.loc[:, ~is_late], [note]


def later_steps(history: History, after: pd.Series, start: Until, steps: int) -> Later:
    times, _ = next_steps(history, steps, None)
    actual = values_at(history, after, times)
    read = ~np.isnan(actual)
    if not read.any():
        raise InputError(f"y has no whole step from {start!r} on. Give a later end.")
    before_start = times < moment(times, start, "start", period=history.period)[0]
    shown = np.arange(steps) >= min(read.argmax(), before_start.sum())
    return Later(history.labels(times), actual, shown)
