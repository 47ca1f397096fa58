"""A history with other values of the covariates, or later ones; and how far ahead a time is."""

import numbers
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._types import Data, Until
from pyboomss.errors import InputError
from pyboomss.series._frames import Columns, describe, is_time
from pyboomss.series._future import next_steps, past_values, steps_in, steps_until
from pyboomss.series._history import History
from pyboomss.series._inputs import comparable


def with_covariates(history: History, exog: Data | None) -> History:
    """Where `exog` has a value, it takes the place of the fit's. It alone gives the future."""
    if exog is None:
        return history
    assert history.learned is not None
    stop, past = history.last + 1, past_values(history, exog)
    times, later = next_steps(history, steps_in(history, exog), exog)
    had = np.where(history.observed[:, :stop], history.values[:, :stop], np.nan)
    had[:-1] = np.where(np.isnan(past), had[:-1], past)
    values = np.c_[had, np.r_[later, np.full((1, len(times)), np.nan)]]
    changed = replace(
        history,
        times=history.times[:stop].append(times),
        y=np.r_[history.y[:stop], values[-1, stop:]],
        values=values,
        observed=~np.isnan(values),
    )
    return changed.filled(history.learned)


def horizon_until(history: History, until: Until, exog: Data | None) -> int:
    """The steps up to a time. Text such as "2021-12" counts to its end."""
    like = history.times
    if not is_time(like):
        end = pd.Index(
            [
                whole_number(
                    "until, for numbered rows,", int(str(until)) if str(until).isdigit() else until
                )
            ]
        )
    else:
        end = pd.DatetimeIndex([_end_of(until)])
        end = end.to_period(history.period).to_timestamp() if history.period else end
        if end.tz is None and like.tz is not None:
            end = end.tz_localize(like.tz, ambiguous=[False], nonexistent="shift_backward")
        end = comparable(Columns(end, {}, {}), like, "until").index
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


def _end_of(until: Any) -> pd.Timestamp:
    try:
        time = pd.NaT if isinstance(until, numbers.Number) else until
        time = time.end_time.floor("us") if isinstance(time, pd.Period) else pd.Timestamp(time)
        if isinstance(until, str) and time.tz is None:
            time = pd.Period(until).end_time.floor("us")
    except (ValueError, TypeError):
        time = pd.NaT
    if pd.isna(time):
        raise InputError(f"until must be a time, such as '2021-12-31'; got {until!r}.")
    return time
