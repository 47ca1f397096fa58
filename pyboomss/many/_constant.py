"""The forecast of a series that has never changed, like an item that has never sold."""

import numpy as np
import pandas as pd

from pyboomss._checks import warn
from pyboomss._parallel import with_warnings
from pyboomss._types import Scale
from pyboomss.design._setup import prepare
from pyboomss.design._spec import Spec, TermOptions
from pyboomss.display.plots._forecasts import recent
from pyboomss.many._series import PATHS, SeriesForecast, SeriesPaths
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths
from pyboomss.series.fills._history import History
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.series.later._future import next_steps
from pyboomss.series.later._moments import horizon_until


def stays_constant(y: pd.Series, given: SeriesOptions, scale: Scale = "original") -> bool:
    if not (pd.api.types.is_numeric_dtype(y) and y.count() > 1 and y.nunique() == 1):
        return False
    # A sum of its values is not constant, unless they are zero.
    is_kept = str(y.name) not in (given.aggregate or {}) or not y.any()
    return is_kept and not given.counts and (scale == "original" or not given.transform)


def counted(y: pd.Series) -> pd.Series:
    """No model can be fitted to it, so a count of its rows stands in."""
    return y * 0 + np.arange(len(y))


def counted_history(y: pd.Series, given: SeriesOptions) -> History:
    """For its times."""
    options = SeriesOptions(freq=given.freq, stamps=given.stamps)
    spec = Spec(TermOptions(lags=0, ar_lags=0), options)
    return with_warnings(lambda: prepare(counted(y), None, spec))[0].history


def constant_forecast(y: pd.Series, ahead: ForecastOptions, given: SeriesOptions) -> SeriesForecast:
    history = counted_history(y, given)
    h = ahead.h if ahead.until is None else horizon_until(history, ahead.until, None)
    times = history.labels(next_steps(history, h, None)[0]).rename("ds")

    value = float(y.dropna().iloc[0])
    table = Paths.of(np.full((h, 1), value)).table(ahead.levels, times, median=True).reset_index()
    note = f"{y.name!r} has always been {value:g}, and is forecast to stay so. No model was fitted."
    warn(note)
    nothing = pd.Series(dtype=float)
    checks = pd.DataFrame({"passed": pd.Series(dtype=bool), "detail": pd.Series(dtype=str)})
    observed = recent(_readings(history, value).rename(y.name), h)
    return SeriesForecast(table, value, nothing, nothing, [], checks, [note], {}, observed)


def constant_paths(
    y: pd.Series, ahead: ForecastOptions, given: SeriesOptions, steps: int
) -> SeriesPaths:
    kept = constant_forecast(y, ahead, given)
    value = kept.naive
    paths = Paths(np.full((steps, PATHS), value), np.full(steps, value))
    readings = _readings(counted_history(y, given), value).rename(y.name)
    return SeriesPaths(kept, paths, pd.Series(dtype=float), readings, np.full((2, steps), value))


def _readings(history: History, value: float) -> pd.Series:
    values = np.where(history.observed[-1], value, np.nan)
    return pd.Series(values, history.labels(history.times)).iloc[history.span]
