"""A period that a finer covariate has begun and not finished, such as a quarter with one month.

Its whole value is estimated by a regression over the earlier periods, from as much of each.
"""

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.series.frames._frames import Columns
from pyboomss.series.step._calendar import Calendar
from pyboomss.series.step._resampling import ends_within_period, periods_of
from pyboomss.series.step._short_periods import NEARLY_WHOLE

# By covariate: the period's tick, the estimate and its sd. Those are NaN with too little to go by.
Unfinished = dict[str, tuple[int, float, float]]
_FEWEST_PERIODS, _MOST_PERIODS = 12, 200


def unfinished_periods(calendar: Calendar, columns: Columns, tick: int) -> Unfinished:
    """`tick` is any on the grid."""
    found = {}
    for name, column in columns.values.items():
        real = ~np.isnan(column)
        if ends_within_period(calendar, columns.index[real], tick):
            periods = periods_of(calendar, columns.index[real], tick)
            way = (calendar.aggregate or {}).get(name, "mean")
            found[name] = (int(periods[-1]), *_estimate(pd.Series(column[real], periods), way))
    return found


def _estimate(by_period: pd.Series, way: str) -> tuple[float, float]:
    periods = by_period.groupby(level=0)
    sizes = periods.size()
    begun = periods.head(sizes.iloc[-1]).groupby(level=0)
    whole = periods.agg(way).where(sizes >= NEARLY_WHOLE * sizes.median())
    table = pd.concat([begun.agg(way), begun.last(), whole.shift(), whole], axis=1)
    now = table.to_numpy()[-1, :-1]
    earlier: FloatArray = table.iloc[:-1].dropna().to_numpy()[-_MOST_PERIODS:]
    if len(earlier) < _FEWEST_PERIODS or np.isnan(now).any():
        return np.nan, np.nan
    means = earlier.mean(axis=0)
    x, y = (earlier - means)[:, :-1], (earlier - means)[:, -1]
    slopes = np.linalg.lstsq(x, y, rcond=1e-9)[0]
    sd = np.sqrt(np.sum((y - x @ slopes) ** 2) / (len(y) - len(means)))
    return float(means[-1] + (now - means[:-1]) @ slopes), float(sd)
