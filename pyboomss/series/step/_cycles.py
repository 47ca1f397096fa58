"""The cycles that a grid's step suggests."""

import numpy as np
import pandas as pd

from pyboomss.errors import InputError
from pyboomss.series.step._calendar import DAY, Calendar

YEAR = 365.25  # days
SEEN_ONCE = 1.25  # cycles: enough of a season has then come round again to tell it from noise


def cycles_of(calendar: Calendar, times: pd.Index) -> list[float]:
    """`usual_cycles`, for a use that needs each to have a fixed length."""
    if calendar.kind == "trading":
        days = calendar.ticks(times).astype("M8[D]")
        if np.busday_count(days[0], days[-1], calendar.week) >= len(days):
            raise InputError(
                "states: holidays are left out of these steps, so a week has no fixed length. "
                "Offer the weekdays with terms='auto' in place of the season, or give its length "
                "in steps, as in period=252."
            )
    return usual_cycles(calendar)


def usual_cycles(calendar: Calendar) -> list[float]:
    """In steps, the shortest first: the day and the week, or the week and the year."""
    if calendar.kind == "months":
        return [12 / calendar.step]
    if calendar.kind == "trading":
        week = calendar.week.count("1")
        return [week, YEAR * week / 7]
    if calendar.kind not in ("days", "fixed"):
        return []
    step = calendar.step * (DAY if calendar.kind == "days" else 1)
    days = (1, 7) if step < DAY else (7, YEAR)
    return [length * DAY / step for length in days]
