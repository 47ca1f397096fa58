"""Small series for the forecaster's tests, and its recursion written the slow way."""

import warnings

import numpy as np
import pandas as pd
import pytest

import pyboomss as pb

METHODS = ("two-stage", "joint", "solo")
QUICK = {"backend": "numpy", "niter": 100, "chains": 1}
quiet = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")


def days(n, start="2021-01-01", **options):
    return pd.date_range(start, periods=n, **options)


def well(index=None, seed=0):
    """head = 10 + 2 rain + rain.L1 - temp + AR(1) errors; wind plays no part."""
    index = days(120) if index is None else index
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(len(index), 3)), index, ["rain", "temp", "wind"])
    errors = 0.3 * rng.normal(size=len(index))
    for t in range(1, len(index)):
        errors[t] += 0.6 * errors[t - 1]
    y = 10 + 2 * X["rain"] + X["rain"].shift(fill_value=0.0) - X["temp"] + errors
    return y.rename("head"), X


def model(y, X=None, **options):
    return pb.SpikeSlabAR(y, X, **{"lags": 1, "ar_lags": 2} | options)


def fit(y, X=None, method="two-stage", **options):
    return model(y, X, **options).fit(method, threshold=0.5, **QUICK)


def backtest(y, X=None, h=2, n_windows=3, **options):
    return model(y, X, **options).backtest(h, n_windows, known="all", progress=False, **QUICK)


def warned(action):
    """The result of `action`, and the text of all that it warned of."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = action()
    assert all(each.category is pb.PyboomssWarning for each in caught)
    return result, " ".join(str(each.message) for each in caught)


def by_hand(params, ar_params, y, X, h):
    """Forecast from the end of `y`. `X` has the same first row, and runs through the horizon."""
    series = {y.name: list(y)} | {name: list(X[name]) for name in (() if X is None else X)}

    def regression(t):
        total = params["Intercept"]
        for term, value in params.iloc[1:].items():
            name, _, lag = term.partition(".L")
            total += value * series[name][t - int(lag or 0)] if value else 0.0
        return total

    n, path = len(y), series[y.name]
    errors = {t: path[t] - regression(t) for t in range(n - len(ar_params), n)}
    for t in range(n, n + h):
        errors[t] = sum(phi * errors[t - lag] for lag, phi in ar_params.items())
        path.append(regression(t) + errors[t])
    return np.array(path[n:])


def trading_days(n):
    """Weekdays, less a few holidays; one falls among the last five."""
    return pd.bdate_range("2021-01-04", periods=n + 4).delete([10, 31, 32, n + 1])


def indexes(n):
    """Every kind of regular index, by name."""
    return {
        "daily": days(n, name="date"),
        "daily in seconds": days(n, unit="s"),
        "daily in nanoseconds": days(n, unit="ns"),
        "daily at eight": days(n, "2021-01-01 08:00"),
        "daily over a clock change": days(n, "2021-02-01", tz="Europe/Amsterdam"),
        "daily, no midnight": pd.DatetimeIndex(days(n, "2017-09-01").to_numpy()).tz_localize(
            "America/Sao_Paulo", nonexistent="shift_forward"
        ),
        "every 24 hours, in local time": days(n, "2021-02-01", tz="UTC").tz_convert("Europe/Paris"),
        "hourly into summer": days(n, "2021-03-26", freq="h", tz="Europe/Amsterdam"),
        "hourly into winter": days(n, "2021-10-28 22:00", freq="h", tz="Europe/Amsterdam"),
        "quarter hours": days(n, freq="15min"),
        "weekdays": pd.bdate_range("2021-01-04", periods=n),
        "weekly": days(n, freq="W-WED"),
        "fortnightly": days(n, freq="14D"),
        "month ends": days(n, freq="ME"),
        "month starts": days(n, freq="MS"),
        "mid-month": days(n, freq="MS") + pd.Timedelta(days=14),
        "business month ends": days(n, freq="BME"),
        "business month starts": days(n, freq="BMS"),
        "quarter ends": days(n, freq="QE"),
        "quarters from February": days(n, freq="QS-FEB"),
        "year ends": days(n, "1930-01-01", freq="YE"),
        "water years": days(n, "1930-01-01", freq="YS-OCT"),
        **{
            f"periods {freq}": pd.period_range("1950-01-01", periods=n, freq=freq)
            for freq in ("h", "D", "W", "M", "Q", "Q-NOV", "Y")
        },
        "integer years": pd.Index(np.arange(1930, 1930 + n), name="year"),
        "every fifth year": pd.Index(1500 + 5 * np.arange(n)),
        "row numbers": pd.RangeIndex(n),
    }
