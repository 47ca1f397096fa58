"""Times as a user writes them, and where they lie on the grid."""

import numbers
from typing import Any

import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._types import Data, Until
from pyboomss.errors import InputError
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import Columns, describe, is_time
from pyboomss.series.later._future import next_steps, steps_until
from pyboomss.series.step._inputs import comparable


def as_written(time: Any, role: str) -> str | int:
    """In a form that a file can hold."""
    if isinstance(time, numbers.Number):
        return whole_number(f"{role}: a row's number", time)
    if isinstance(time, str) and (time.isdigit() or _is_quarter(time)):
        return time  # what it means depends on the series
    return describe(_parsed(time, role, to_its_end=False))


def moment(
    like: pd.Index, time: Until, role: str, to_its_end: bool = False, period: str | None = None
) -> pd.Index:
    """One time, of the kind of `like`. Text such as "2021-12" has a start and an end.

    `period` is the frequency of the user's PeriodIndex, whose quarters and years may be fiscal.
    """
    if not is_time(like):
        number = int(str(time)) if str(time).isdigit() else time
        return pd.Index([whole_number(f"{role}, for numbered rows,", number)])
    if isinstance(time, str) and period:
        is_year = period[0] in "YA" and time.isdigit() and len(time) == 4
        if is_year or (period[0] == "Q" and _is_quarter(time)):
            time = pd.Period(time, period)
    index = pd.DatetimeIndex([_parsed(time, role, to_its_end)])
    if index.tz is None and like.tz is not None:
        index = index.tz_localize(like.tz, ambiguous=[False], nonexistent="shift_backward")
    return comparable(Columns(index, {}, {}), like, role).index


def first_step_from(history: History, time: Until, role: str) -> int:
    """The place of the first step at or after `time`."""
    return int((history.times < moment(history.times, time, role, period=history.period)[0]).sum())


def horizon_until(history: History, until: Until, exog: Data | None) -> int:
    """The steps up to a time."""
    like = history.times
    end = moment(like, until, "until", to_its_end=True, period=history.period)
    if history.period:
        end = end.to_period(history.period).to_timestamp()
    if history.calendar.kind == "given":
        raise InputError("With freq=None there is no step to count up to until. Give h.")
    if most := steps_until(history, end):
        times = next_steps(history, most, exog)[0]
        most = int((times <= end[0]).sum()) if history.calendar.kind == "trading" else most
    if not most:
        last = describe(history.labels(like)[history.last])
        raise InputError(
            f"until must be a step or more after {last}, where the data end; got {until!r}."
        )
    return most


def _is_quarter(text: str) -> bool:
    try:
        return pd.Period(text).freqstr.startswith("Q")
    except (ValueError, AttributeError):
        return False


def _parsed(given: Any, role: str, to_its_end: bool) -> pd.Timestamp:
    try:
        time = pd.NaT if isinstance(given, numbers.Number) else given
        if isinstance(time, pd.Period):
            time = time.end_time.floor("us") if to_its_end else time.start_time
        time = pd.Timestamp(time)
        if to_its_end and isinstance(given, str) and time.tz is None:
            time = pd.Period(given).end_time.floor("us")
    except (ValueError, TypeError):
        time = pd.NaT
    if pd.isna(time):
        raise InputError(f"{role} must be a time, such as '2021-12-31'; got {given!r}.")
    return time
