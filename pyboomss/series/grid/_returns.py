"""Log returns."""

import numpy as np
import pandas as pd

from pyboomss._checks import warn
from pyboomss._limits import MAX_GRID_ROWS
from pyboomss._types import Data, FloatArray
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import as_frame, describe, numeric_columns, with_time_index
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.series.grid._alignment import align
from pyboomss.series.grid._gaps import own_step
from pyboomss.series.step._calendar import regular_calendar
from pyboomss.series.step._inputs import read_series, sorted_distinct


def log_returns(prices: Data) -> pd.Series | pd.DataFrame | FloatArray:
    """log(price / previous price), for a series, a table or an array. The first row has none.

    A missing price gives missing returns on both sides. A row with no price at all, in data without
    weekends, is a holiday, and the return runs across it. A column with a coarser step of its own
    gets its returns at that step.

    Parameters
    ----------
    prices : series, table or array
        Each above zero.

    Returns
    -------
    series, table or array
        As was given, without the first row.

    Examples
    --------
    >>> import pyboomss as pb
    >>> pb.log_returns([100, 110, 99]).round(3).tolist()
    [0.095, -0.105]
    """
    columns = numeric_columns(with_time_index(as_frame(prices, "prices"), "prices"))
    columns = sorted_distinct(columns, "prices")
    for name in columns.levels:
        raise InputError(f"{name!r} holds text or categories, not prices. Leave it out.")
    for name, values in columns.values.items():
        if (values <= 0).any():
            row = int(np.argmax(values <= 0))
            raise InputError(
                f"{name!r} is {values[row]:g} at {describe(columns.index[row])}; "
                "log returns need prices above 0."
            )
    returns = _changes(np.log(pd.DataFrame(columns.values, columns.index)))
    if isinstance(prices, pd.Series):
        return returns.iloc[:, 0].rename(prices.name)
    if isinstance(prices, np.ndarray | list | tuple):
        return returns.to_numpy()[:, 0] if np.ndim(prices) == 1 else returns.to_numpy()
    if isinstance(prices, pd.DataFrame) and prices.shape[1] == returns.shape[1]:
        returns.columns = prices.columns.copy()
    return returns


def _changes(logs: pd.DataFrame) -> pd.DataFrame:
    """Each column's changes from one of its own steps to the next."""
    if not isinstance(logs.index, pd.DatetimeIndex):
        return logs.diff().iloc[1:]
    steps = {name: own_step(column.notna().to_numpy()) for name, column in logs.items()}
    # Files of different steps or hours, once joined, leave rows that are empty in some columns.
    daily = logs[[name for name, step in steps.items() if step == 1]]
    changes = [_without_holidays(daily).diff()] if daily.shape[1] else []
    for name in logs.columns.drop(daily.columns):
        rows = np.flatnonzero(logs[name].notna())
        across_gap = np.diff(rows, prepend=rows[0]) > 1.5 * steps[name]
        changes.append(logs[name].iloc[rows].diff().mask(across_gap))
    return pd.concat(changes, axis=1, sort=True)[logs.columns].iloc[1:] if changes else logs[1:]


def _without_holidays(logs: pd.DataFrame) -> pd.DataFrame:
    traded = logs.notna().any(axis=1).to_numpy()
    calendar = regular_calendar(logs.index[traded])
    if calendar is None or calendar.kind != "trading" or not calendar.longest_holiday:
        return logs
    if closed := calendar.is_open(calendar.ticks(logs.index[~traded])).sum():
        warn(f"Took {closed:,} weekdays with no price for holidays; returns run across them.")
    return logs[traded]


def resampled_prices(
    target: pd.Series, others: pd.DataFrame, options: SeriesOptions
) -> pd.DataFrame:
    """Prices at the step that `options` ask for, as they must be before returns are taken."""
    grid = align(*read_series(target, others, resampled=True), options, MAX_GRID_ROWS)
    for note in grid.notes:
        warn(note)
    return pd.DataFrame(grid.values.T, grid.times, grid.names)
