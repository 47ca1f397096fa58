import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import backtest, days, fit, model, quiet, warned, well
from numpy.testing import assert_allclose, assert_array_equal

import pyboomss as pb

pytestmark = quiet
SUMMED = {"freq": "W", "aggregate": {"rain": "sum"}, "fixed": ["rain", "temp"]}


@pytest.fixture
def readings():
    """Heads read about once a week, and daily weather that runs on."""
    y, X = well(days(460))
    late = np.random.default_rng(1).choice([0, 0, 0, -1, -2], 60)
    late[[49, 54]] = -2
    return y.iloc[13 + 7 * np.arange(60) + late], X


def test_periods_end_at_the_targets_own_times(readings):
    y, X = readings
    data = fit(y, X, **SUMMED).data
    assert_array_equal(data["head"], y)
    for i in range(1, len(y)):
        period = X[(X.index > y.index[i - 1]) & (X.index <= y.index[i])]
        assert data["rain"].iloc[i] == pytest.approx(period["rain"].sum())
        assert data["temp"].iloc[i] == pytest.approx(period["temp"].mean())


def test_no_later_weather_enters(readings):
    y, X = readings
    changed = X.copy()
    changed[X.index > y.index[49]] += 100
    assert_array_equal(fit(y[:50], changed, **SUMMED).params, fit(y[:50], X, **SUMMED).params)
    forecasts = [
        model(y, each, **SUMMED).backtest(1, initial=50, known=[], niter=50, chains=1).forecasts
        for each in (X, changed)
    ]
    assert forecasts[0]["mean"][0] == forecasts[1]["mean"][0]


def test_an_outer_joined_table_resamples_alike(readings):
    y, X = readings
    joined = X.join(y)
    assert_array_equal(
        fit(joined["head"], joined[X.columns], **SUMMED).data, fit(y, X, **SUMMED).data
    )


@pytest.mark.slow
@pytest.mark.parametrize("how", ["mean", "sum", "min", "max", "median", "first", "last"])
@pytest.mark.parametrize("freq", ["W", "W-WED", "MS", "ME", "QE"])
def test_daily_series_agree_with_pandas(freq, how):
    y, X = well(days(1000))
    data = fit(y, X, freq=freq, aggregate={"rain": how}).data
    assert list(data.index) == list(y.resample(freq).mean().index)
    assert_allclose(data["head"], y.resample(freq).mean())
    whole = slice(int(how == "sum"), None)  # the first week is not, so its sum is a gap
    assert_allclose(data["rain"][whole], X["rain"].resample(freq).agg(how)[whole])


@pytest.mark.parametrize("start", ["2021-03-05", "2021-10-08"])
def test_hours_become_local_days_across_a_clock_change(start):
    y, X = well(days(24 * 30, start, freq="h", tz="Europe/Amsterdam"))
    cut = y.index[0] + pd.DateOffset(days=20)
    res = fit(y[y.index < cut], X[X.index < cut], freq="D", fixed=["rain", "temp"])
    daily = X.resample("D").mean()
    assert_allclose(res.data["rain"], daily["rain"][:20])
    assert_allclose(res.forecast(6, X[cut:]), res.forecast(6, daily[20:].to_numpy()))


def test_a_monthly_period_has_its_own_months_weather():
    _, X = well(days(1200))
    monthly = X.resample("MS").mean().to_period()
    y = (monthly["rain"] * 3 + np.sin(np.arange(len(monthly)))).rename("head")[:-3]
    res = fit(y[:-2], X, freq="ME")
    assert_allclose(res.data["rain"], monthly["rain"][:-5])
    assert_allclose(res.append(y[-2:]).data["rain"], monthly["rain"][:-3])


def test_exog_at_the_finer_step_is_what_later_rows_of_X_would_be(readings):
    y, X = readings
    y, end = y[:50], y.index[49]
    res, expected = fit(y, X[:end], **SUMMED), fit(y, X, **SUMMED).forecast(3)
    assert_allclose(res.forecast(3, X[X.index > end]), expected)
    with pytest.raises(pb.InputError, match=f"no value for {expected.index[2].date()}"):
        res.forecast(3, X[: expected.index[1]])
    _, said = warned(lambda: res.forecast(3, X[: expected.index[2]][:-1]))
    assert f"'rain' has only part of the period {expected.index[2].date()}" in said
    with pytest.raises(pb.InputError, match=f"no value for {expected.index[0].date()}"):
        res.forecast(3, X[X.index > end][3:])


@pytest.mark.parametrize("freq", ["W", "MS", "ME"])
@pytest.mark.parametrize("h", [1, 2])
def test_exog_at_the_coarser_step_is_taken_as_it_is(freq, h):
    y, X = well(days(900))
    end = "2023-01-31" if freq != "W" else "2023-01-29"
    res = fit(y[:end], X[:end], freq=freq, fixed=["rain"])
    coarse = X[X.index > end].resample(freq).mean()[:h]
    assert_allclose(res.forecast(h, coarse), res.forecast(h, X))
    assert_allclose(res.append([1.0] * h, coarse.to_numpy()).data["rain"][-h:], coarse["rain"])


def test_appending_readings_loses_no_weather(readings):
    y, X = readings
    res, whole = fit(y[:50], X[: y.index[49]], **SUMMED), fit(y, X, **SUMMED).data
    after = [X[X.index > y.index[i]] for i in (49, 54)]
    assert_allclose(res.append(y[50:], after[0]).data, whole)
    assert_allclose(
        res.append(y[50:55], after[0][: y.index[54]]).append(y[55:], after[1]).data, whole
    )


def test_an_early_appended_reading_does_not_get_its_whole_periods_weather(readings):
    y, X = readings
    with pytest.raises(pb.InputError, match="later weather"):
        fit(y[:50], X, **SUMMED).append(y[50:55])


def test_resampling_and_short_sums_are_announced(readings):
    y, X = readings
    _, said = warned(lambda: model(y, X, **SUMMED))
    assert said == "Resampled to steps of 7 days by the mean, 'rain' by the sum."
    _, said = warned(lambda: model(y, X.drop(X.index[100]), **SUMMED))
    assert "Took for missing 1 period that 'rain' has only part of" in said


def test_a_weekly_covariate_among_daily_ones_resamples():
    y, X = well(days(350, "2021-01-04"))
    X = X.assign(wind=X["wind"][6::7])
    assert_allclose(fit(y, X, freq="W").data["wind"], X["wind"].dropna())
    assert len(backtest(y, X, freq="W").forecasts) == 6


def test_a_finer_step_would_invent_data(readings):
    y, X = readings
    with pytest.raises(pb.InputError, match="would be invented"):
        model(y, X, freq="D")
    with pytest.raises(pb.InputError, match="invented"):
        model(X["wind"], X[["rain"]][::7], freq="D")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"aggregate": {"rain": "sum"}}, "only when resampling"),
        ({"freq": "W", "aggregate": {"rian": "sum"}}, "Did you mean 'rain'"),
        ({"freq": "W", "aggregate": {"rain": "total"}}, "must be one of"),
        ({"freq": "weekly"}, "freq must be"),
        ({"freq": "YS"}, "too few rows"),
        ({"freq": "B"}, "none on a weekend"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(pb.InputError, match=message):
        model(*well(), **options)
