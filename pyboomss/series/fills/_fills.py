"""Filling gaps in one series, so that no fill depends on anything after its gap has closed."""

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.series.step._calendar import DAY, Calendar


def default_period(calendar: Calendar) -> int | None:
    """The steps in a year, or in a day for finer data. Trading days and plain rows have none."""
    cycle = {"days": 365, "months": 12, "fixed": DAY if calendar.step < DAY else 365 * DAY}
    period = round(cycle.get(calendar.kind, 0) / calendar.step)
    return period if period >= 2 else None


def learn_season(values: FloatArray, observed: BoolArray, period: int | None) -> FloatArray:
    """The seasonal shape, by position modulo its length: flat with under two periods of data."""
    known = np.flatnonzero(observed)
    if period is None or len(known) == 0 or known[-1] - known[0] + 1 < 2 * period:
        return np.zeros(1)
    if np.ptp(values[known]) == 0:
        return np.zeros(1)
    from statsmodels.tsa.seasonal import STL

    times = np.arange(known[0], known[-1] + 1)
    linear = np.interp(times, known, values[known])
    # These are the settings of R's stl(s.window="periodic", robust=TRUE).
    seasonal, low_pass = 10 * len(times) + 1, _odd(period + 1)
    trend = _odd(int(np.ceil(1.5 * period / (1 - 1.5 / seasonal))))
    fit = STL(
        linear - linear.mean(),
        period=period,
        seasonal=seasonal,
        trend=trend,
        low_pass=low_pass,
        seasonal_deg=0,
        robust=True,
        seasonal_jump=-(-seasonal // 10),
        trend_jump=-(-trend // 10),
        low_pass_jump=-(-low_pass // 10),
    ).fit(inner_iter=1, outer_iter=15)
    return np.bincount(times % period, fit.seasonal) / np.bincount(times % period)


def fill(values: FloatArray, observed: BoolArray, season: FloatArray, learned: int) -> FloatArray:
    """`values` with the deseasonalized series interpolated over gaps, and carried on past the ends.

    A fill stays within the range seen by the end of its gap, or by position `learned` if later.
    """
    known, absent = np.flatnonzero(observed), np.flatnonzero(~observed)
    if len(known) == 0:
        return np.zeros(len(values))
    seen = values[known]
    filled = values.copy()
    level = np.interp(absent, known, seen - season[known % len(season)])
    closes = np.searchsorted(known, absent).clip(
        np.searchsorted(known, learned, "right") - 1, len(known) - 1
    )
    low, high = np.minimum.accumulate(seen)[closes], np.maximum.accumulate(seen)[closes]
    filled[absent] = np.clip(level + season[absent % len(season)], low, high)
    return filled


def _odd(number: int) -> int:
    return number | 1
