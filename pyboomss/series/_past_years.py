"""The covariates of earlier years, with the dates of the steps to come."""

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, unknown_name, warn
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.series._calendar import wall_clock
from pyboomss.series._frames import describe, indicator_name, is_time
from pyboomss.series._future import next_steps
from pyboomss.series._history import History

_MOST_FILLED = 0.05
_FEWEST_YEARS = 2


def past_years(history: History, h: int, columns: list[str] | None) -> dict[int, pd.DataFrame]:
    """By the year in which each stretch began. The other covariates keep their later rows."""
    owners = list(dict.fromkeys(history.owners))
    if not owners or not is_time(history.times) or history.calendar.kind == "given":
        raise InputError("Past years need covariates, and dates at regular steps.")
    for name in columns or ():
        if name not in owners:
            raise unknown_name("columns", name, owners)
    replayed = np.isin(history.owners, columns or owners)
    times, planned = next_steps(history, h, None)
    clock, first = wall_clock(history.times), times[0].tz_localize(None)
    members, gappy = {}, []
    for year in range(history.times[0].year, first.year):
        then = wall_clock(pd.DatetimeIndex([first - pd.DateOffset(years=first.year - year)]))[0]
        start = int(abs(clock - then).argmin())
        if then < clock[0] - history.calendar.length / 2 or start + h > history.last + 1:
            continue
        stretch = slice(start, start + h)
        if (~history.observed[:-1, stretch][replayed]).mean(axis=1).max() > _MOST_FILLED:
            gappy.append(year)
            continue
        values = np.where(replayed[:, None], history.values[:-1, stretch], planned)
        members[year] = _as_given(history, values, history.labels(times))
    if len(members) < _FEWEST_YEARS:
        raise InputError(
            f"The fit holds {len(members)} whole stretches of {h:,} steps from that day of the "
            f"year, as its covariates start at {describe(history.times[0])}. An ensemble needs "
            f"{_FEWEST_YEARS}. Shorten the horizon, or fit on a longer record."
        )
    if gappy:
        warn(f"Left out the years {quoted(gappy)}, in which many values are missing.")
    return members


def _as_given(history: History, values: FloatArray, times: pd.Index) -> pd.DataFrame:
    """With categories in place of their indicators."""
    frame = pd.DataFrame(values.T, times, history.names[:-1])
    for name, levels in history.levels.items():
        indicators = [indicator_name(name, level) for level in levels[1:] or levels]
        shares = frame[indicators].to_numpy()
        codes = np.c_[1 - shares.sum(axis=1), shares][:, -len(levels) :].argmax(axis=1)
        codes[np.isnan(shares).any(axis=1)] = -1
        frame[name] = pd.Categorical.from_codes(codes, levels)
    return frame[list(dict.fromkeys(history.owners))]
