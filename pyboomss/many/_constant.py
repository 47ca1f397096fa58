"""The forecast of a series that has never changed, such as an item that has never sold."""

import numpy as np
import pandas as pd

from pyboomss._checks import warn
from pyboomss._parallel import with_warnings
from pyboomss.design._setup import prepare
from pyboomss.design._spec import Spec, TermOptions
from pyboomss.display.plots._forecasts import recent
from pyboomss.many._series import SeriesForecast
from pyboomss.predict._options import ForecastOptions
from pyboomss.predict._paths import Paths
from pyboomss.series._future import next_steps
from pyboomss.series._moments import horizon_until
from pyboomss.series._options import SeriesOptions


def is_constant(y: pd.Series) -> bool:
    return bool(pd.api.types.is_numeric_dtype(y) and y.count() > 1 and y.nunique() == 1)


def constant_forecast(y: pd.Series, ahead: ForecastOptions, given: SeriesOptions) -> SeriesForecast:
    """No model can be fitted to it, so a count of its rows stands in to find the times."""
    counts = y * 0 + np.arange(len(y))
    options = SeriesOptions(freq=given.freq, stamps=given.stamps)
    spec = Spec(TermOptions(lags=0, ar_lags=0), options)
    history = with_warnings(lambda: prepare(counts, None, spec))[0].history
    h = ahead.h if ahead.until is None else horizon_until(history, ahead.until, None)
    times = history.labels(next_steps(history, h, None)[0]).rename("ds")

    value = float(y.dropna().iloc[0])
    table = Paths.of(np.full((h, 1), value)).table(ahead.levels, times, median=True).reset_index()
    note = f"{y.name!r} has always been {value:g}, and is forecast to stay so. No model was fitted."
    warn(note)
    nothing = pd.Series(dtype=float)
    checks = pd.DataFrame({"passed": pd.Series(dtype=bool), "detail": pd.Series(dtype=str)})
    return SeriesForecast(table, value, nothing, nothing, [], checks, [note], {}, recent(y, h))
