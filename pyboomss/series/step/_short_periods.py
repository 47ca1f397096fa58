"""Periods that lack some of a finer series' values, such as a month without 20 of its days."""

import numpy as np
import pandas as pd

from pyboomss._checks import how_many
from pyboomss._types import FloatArray, IntArray
from pyboomss.series.frames._frames import Columns
from pyboomss.series.step._calendar import Calendar, instants, regular_calendar

# Shares of a period's values. A sum needs nearly all, as one storm may make most of it; a mean
# needs only half.
NEARLY_WHOLE = 0.9
_ENOUGH_FOR_A_MEAN, _USUALLY_THERE = 0.5, 0.75
_RECENT = 5  # periods, which show how complete a series usually is


def mended(calendar: Calendar, columns: Columns, ends: IntArray, notes: list[str]) -> Columns:
    """With NaN in the periods (ends[i - 1], ends[i]] that lack too much.

    Values that are to be summed, and lack only a little, are scaled up to the whole period.
    """
    values = dict(columns.values)
    for name, column in columns.values.items():
        way, real = (calendar.aggregate or {}).get(name, "mean"), ~np.isnan(column)
        if way in ("first", "last") or real.sum() < 2:
            continue
        periods = np.searchsorted(ends, instants(columns.index[real]))
        share, usual = _shares(columns.index[real], periods, ends, way == "sum")
        # Where many rows are always absent, there may have been nothing to record.
        lacking = (share < 1) & (usual >= _USUALLY_THERE)
        short = lacking & (share < (NEARLY_WHOLE if way == "sum" else _ENOUGH_FOR_A_MEAN) * usual)
        scaled = lacking & ~short & (way == "sum")
        values[name] = column.copy()
        values[name][real] *= np.select([short, scaled], [np.nan, 1 / share], 1.0)
        for which, done in (
            (short, "Took for missing"),
            (scaled, "Scaled up the sums of"),
            ((share < 1) & ~lacking & (way == "sum"), "Took absent values for zero in"),
        ):
            if count := len(np.unique(periods[which])):
                notes.append(f"{done} {how_many(count, 'period')} that {name!r} has only part of.")
    return columns._replace(values=values)


def _shares(
    times: pd.DatetimeIndex, periods: IntArray, ends: IntArray, summed: bool
) -> tuple[FloatArray, FloatArray]:
    """By value: the share that its period has of those due, and that of the periods up to it."""
    own = regular_calendar(times)
    if own is None:  # no value is due at any particular time
        return np.ones(len(times)), np.ones(len(times))
    ticks = own.ticks(times)
    # A sum also lacks what its first period had before the series began.
    count = (int(np.diff(ends).max()) // own.length + 4) * summed
    if own.kind == "trading":
        earlier = np.arange(ticks[0] - count, ticks[0])
        earlier = earlier[own.is_open(earlier)]
    else:
        earlier = ticks[0] - own.step * np.arange(count, 0, -1)
    # Values still to come are not missing, so the grid stops at the last.
    due = np.searchsorted(ends, instants(own.labels(np.r_[earlier, own.span(ticks)], times)))
    numbers, places, have = np.unique(periods, return_inverse=True, return_counts=True)
    shares = have / np.maximum(np.bincount(due, minlength=len(ends) + 1)[numbers], have)
    shares[(numbers == 0) | (numbers == len(ends))] = 1.0
    padded = np.r_[np.ones(_RECENT - 1), shares]
    usual = np.median(np.lib.stride_tricks.sliding_window_view(padded, _RECENT), axis=1)
    return shares[places], usual[places]
