"""Which days of the week a daily series has."""

import numpy as np
from scipy.special import bdtr

from pyboomss._types import IntArray

MONDAY_TO_FRIDAY = "1111100"
_STRAY = 0.15  # a day that has under this share of the others' rows is a day off
_MOST_DAYS_OFF, _CHANCE = 3, 1e-4
_LONG_CLOSED = 8 * 7  # days; longer than a holiday, so the week itself has changed


def working_week(dates: IntArray) -> str | None:
    """NumPy's week mask for these sorted days since 1970; None if they have every day."""
    if len(dates) == 0 or dates[-1] - dates[0] <= 6:
        return None
    present = np.bincount((dates + 3) % 7, minlength=7)
    possible = (dates[-1] - dates[0] - (np.arange(7) - dates[0] - 3) % 7) // 7 + 1
    off = present / possible < _STRAY * (present / possible).max()
    # Gaps at random can empty one weekday of a short series too.
    rate = (present[~off].sum() + 1) / (possible[~off].sum() + 2)
    if (
        0 < off.sum() <= _MOST_DAYS_OFF
        and bdtr(present[off].sum(), possible[off].sum(), rate) < _CHANCE
    ):
        return "".join("0" if day_off else "1" for day_off in off)
    return None if present[5:].any() else MONDAY_TO_FRIDAY


def shortened_week(dates: IntArray) -> str | None:
    """The week mask of late, if days that used to be worked have long been without rows."""
    weekdays = (dates + 3) % 7
    latest = np.array([dates[weekdays == day].max(initial=dates[0]) for day in range(7)])
    closed = latest < dates[-1] - _LONG_CLOSED
    if not closed.any():
        return None
    week = "".join("0" if day_off else "1" for day_off in closed)
    is_new = working_week(dates) != week
    return week if is_new and working_week(dates[dates > latest[closed].max()]) == week else None


def describe_week(week: str) -> str:
    days = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
    return "without " + " or ".join(day for day, on in zip(days, week, strict=True) if on == "0")
