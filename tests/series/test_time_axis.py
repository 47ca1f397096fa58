import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import (
    backtest,
    by_hand,
    days,
    fit,
    indexes,
    model,
    quiet,
    trading_days,
    warned,
    well,
)
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import pyboomss as pb

pytestmark = quiet
INDEXES = indexes(80)


@pytest.fixture(scope="module")
def plain():
    y, X = well(pd.RangeIndex(80))
    res = fit(y[:70], X[:70])
    return res.forecast(5, X[70:]), res.append(y[70:75], X[70:]).forecast(5), backtest(y, X)


@pytest.mark.slow
@pytest.mark.parametrize("kind", INDEXES)
def test_every_regular_index_gives_the_same_numbers_under_its_own_labels(kind, plain):
    index = INDEXES[kind]
    y, X = well(index)
    res, said = warned(lambda: fit(y.iloc[:70], X.iloc[:70]))
    assert said == ""
    assert list(res.resid.index) == list(index[1:70])
    for exog in (X.iloc[70:], X.iloc[70:].to_numpy(), X):
        forecast = res.forecast(5, exog)
        assert list(forecast.index) == list(index[70:75])
        assert (forecast.index.dtype, forecast.index.name) == (index.dtype, index.name)
        assert_array_equal(forecast, plain[0])
    for new in ((y.iloc[70:75], X.iloc[70:]), (y.to_numpy()[70:75], X.to_numpy()[70:])):
        forecast = res.append(*new).forecast(5)
        assert list(forecast.index) == list(index[75:])
        assert_array_equal(forecast, plain[1])
    table = backtest(y, X).forecasts
    assert list(table["ds"][-2:]) == list(index[-2:])
    assert_array_equal(table["mean"], plain[2].forecasts["mean"])


@pytest.mark.parametrize("kind", [k for k in INDEXES if k != "weekdays"])
def test_an_absent_row_is_a_gap_so_lag_one_is_the_step_before(kind):
    index = INDEXES[kind]
    y, X = well(index)
    absent = fit(y.drop(index[[20, 41]]), X.drop(index[[20, 41]]), missing="linear")
    assert list(absent.data.index) == list(index)
    assert absent.data["rain"].iloc[20] == pytest.approx(X["rain"].iloc[[19, 21]].mean())
    assert np.flatnonzero(absent.filled["head"]).tolist() == [20, 41]


def test_unsorted_and_repeated_rows_are_put_in_order():
    y, X = well()
    clean = fit(y[:100], X)
    messy = fit(pd.concat([y[:100], y[5:8]]).sample(frac=1, random_state=1), X[::-1])
    assert_series_equal(messy.params, clean.params)
    assert_array_equal(messy.forecast(3, X[100:][::-1]), clean.forecast(3))
    assert_array_equal(
        messy.append(y[100:110][::-1]).forecast(3), clean.append(y[100:110]).forecast(3)
    )


@pytest.mark.parametrize("write", [lambda i: i.strftime("%Y-%m-%d"), lambda i: pd.Index(i.date)])
def test_dates_as_text_or_objects_are_times(write):
    y, X = well()
    res = fit(y.set_axis(write(y.index)), X.set_axis(write(X.index)))
    assert list(res.data.index) == list(y.index)


@pytest.mark.parametrize("as_objects", [False, True])
def test_times_in_a_column_become_the_index(as_objects):
    y, X = well()
    date = y.index.date if as_objects else y.index
    res = fit(
        pd.DataFrame({"date": date, "head": y.to_numpy()}),
        X.assign(date=date).iloc[::-1].reset_index(drop=True),
    )
    assert_series_equal(res.params, fit(y, X).params)


def test_bad_times_are_refused_wherever_they_come_in():
    y, X = well()
    res = fit(y[:100], X[:100])
    spoil = {
        "NaT": lambda data: data.set_axis(data.index.where(data.index != data.index[-2])),
        "time zone": lambda data: data.tz_localize("UTC"),
        "two different values.*2021-04-30": lambda data: pd.concat([data, data[-1:] + 1]),
        "indexed by time": lambda data: data.set_axis(range(7, 7 + len(data))),
        "neither times": lambda data: data.set_axis([f"row {i}" for i in range(len(data))]),
        "MultiIndex": lambda data: pd.concat({"a": data}),
        "fractions": lambda data: data.set_axis(np.arange(len(data)) / 2),
    }
    for message, spoiled in spoil.items():
        for action in (
            lambda f: model(f(y), X),
            lambda f: model(y, f(X)),
            lambda f: res.forecast(2, f(X[100:])),
            lambda f: res.append(f(y[100:]), X[100:]),
            lambda f: res.append(y[100:], f(X[100:])),
        ):
            with pytest.raises(pb.InputError, match=message):
                action(spoiled)


def test_other_zones_are_matched_by_instant():
    y, X = well(days(90, "2021-03-26", freq="h", tz="Europe/Amsterdam"))
    res, abroad = fit(y[:80], X), X.tz_convert("Asia/Tokyo")
    assert_frame_equal(fit(y[:80], abroad).forecast(3, abroad), res.forecast(3))
    later = res.append(y[80:85].tz_convert("UTC"), abroad)
    assert list(later.forecast(2).index) == list(y.index[85:87])


def test_month_ends_meet_month_starts_with_a_note():
    y, X = well(days(60, freq="ME"))
    res, said = warned(lambda: fit(y, X.set_axis(days(60, freq="MS"))))
    assert "matched by calendar period" in said
    assert_series_equal(res.params, fit(y, X).params)


def test_trading_days_have_no_gaps_and_forecast_the_dates_of_exog(plain):
    index = trading_days(75)
    y, X = (part.iloc[:75].set_axis(index) for part in well(pd.RangeIndex(80)))
    res, said = warned(lambda: fit(y[:70], X[:70]))
    assert said == "" and not res.filled.any(axis=None)
    with_empty_holiday = X[70:].asfreq("B")
    for forecast in (
        res.forecast(5, X[70:]),
        res.forecast(5, with_empty_holiday),
        fit(y[:70], X).forecast(5),
    ):
        assert list(forecast.index) == list(index[70:])
        assert_array_equal(forecast, plain[0])
    assert list(res.forecast(5, known=[]).index) == list(pd.bdate_range(index[70], periods=5))
    assert list(fit(y[:70]).forecast(5, pd.DataFrame(index=index[70:])).index) == list(index[70:])
    assert list(res.forecast(5, X[70:][[]], known=[]).index) == list(index[70:])
    assert list(backtest(y, X, h=5, n_windows=1).forecasts["ds"]) == list(index[70:])


@pytest.mark.parametrize("freq", ["B", "D"])
def test_empty_holiday_rows_are_no_gaps(freq):
    y, X = well(trading_days(80))
    res, said = warned(lambda: fit(y.asfreq(freq), X.asfreq(freq)))
    assert "4 empty weekdays for holidays" in said and "Filled" not in said
    assert_series_equal(res.params, fit(y, X).params)


def test_a_trading_day_that_only_the_target_lacks_is_a_gap():
    y, X = well(trading_days(80))
    assert np.flatnonzero(fit(y.drop(y.index[50]), X).filled["head"]).tolist() == [50]


def test_a_long_absence_from_trading_is_a_gap():
    y, X = well(pd.bdate_range("2021-01-04", periods=100))
    res = fit(y.drop(y.index[40:55]), X.drop(X.index[40:55]))
    assert np.flatnonzero(res.filled["head"]).tolist() == list(range(40, 55))


@pytest.mark.parametrize("weather_ahead", [False, True])
def test_weather_on_holidays_makes_no_gap_in_trading_data_even_when_appended(weather_ahead):
    y, X = well(days(130, "2021-01-04"))
    y = y[trading_days(80)]
    whole = fit(y, X)
    assert list(whole.data.index) == list(y.index)
    first = fit(y[:70], X if weather_ahead else X[: y.index[69]])
    for day in y.index[70:]:
        first = first.append(y[day:day], None if weather_ahead else X[day:day])
    assert_array_equal(first.data, whole.data)


def test_append_leaves_earlier_trading_gaps_where_they_were():
    y, X = well(trading_days(80))
    res = fit(y[:70].drop(y.index[50]), X[:70])
    later = res.append(y[70:], X[70:].asfreq("D").ffill())
    assert list(later.data.index) == list(y.index)
    assert later.nobs == res.nobs


def test_irregular_times_are_refused_with_the_steps_found():
    steps = np.random.default_rng(0).choice([6, 7, 7, 7, 9], 60)
    y, _ = well(pd.Timestamp("2021-01-01") + pd.to_timedelta(steps.cumsum(), "D"))
    with pytest.raises(pb.InputError, match=r"irregular.*7 days \(\d+ times\).*9 days.*freq='W'"):
        model(y)


def test_coarser_covariates_are_refused_in_any_layout():
    y, X = well(days(280))
    with pytest.raises(pb.InputError, match=r"1 day.*7 days.*freq="):
        model(y, X[::7])
    for coarse in (X["wind"][::7], X["wind"][X.index.day == 1]):
        with pytest.raises(pb.InputError, match=r"steps of 'wind' are \d+ days.*freq="):
            model(y, X.assign(wind=coarse))


def test_weekly_columns_of_a_daily_table_are_weekly():
    y, X = well(days(60, freq="W"))
    res, said = warned(lambda: fit(y.asfreq("D"), X.asfreq("D")))
    assert "empty rows between" in said
    assert_series_equal(res.params, fit(y, X).params)


def test_rows_as_they_come():
    index = pd.Timestamp("2021-01-01") + pd.to_timedelta(np.arange(80) ** 2, "h")
    y, X = well(index)
    res = fit(y[:70], X[:70], freq=None)
    expected = by_hand(res.params, res.ar_params, y[:70], X, 3)
    assert list(res.forecast(3, X[70:]).index) == list(index[70:73])
    assert_allclose(res.forecast(3, X[70:])["mean"], expected)
    assert_allclose(res.forecast(3, X[70:].to_numpy())["mean"], expected)
    assert list(res.forecast(3, known=[]).index) == [1, 2, 3]
    assert list(res.append(y[70:], X[70:]).data.index) == list(index)
    with pytest.raises(pb.InputError, match="'rain' has no value"):
        res.forecast(3, X[:70])
    with pytest.raises(pb.InputError, match="freq=None"):
        res.append([1.0], X[70:71].to_numpy())


def test_earlier_covariates_supply_the_first_lags():
    y, X = well()
    assert fit(y[10:], X, lags=3).nobs == 110
    assert fit(y[10:], X[10:], lags=3).nobs == 107


@pytest.mark.parametrize("begin", [10, 80])
def test_a_target_that_starts_before_the_covariates_is_cut_to_them(begin):
    y, X = well()
    res, said = warned(lambda: fit(y, X[begin:]))
    assert f"Left out the {len(y) - res.nobs} rows of 'head'" in said and "'rain' at" in said
    assert_series_equal(res.params, fit(y[begin:], X[begin:]).params)
    assert_array_equal(
        backtest(y, X[begin:]).forecasts["mean"], backtest(y[begin:], X[begin:]).forecasts["mean"]
    )


def test_a_target_that_outlasts_the_covariates_is_cut_only_for_the_papers_fills():
    y, X = well()
    assert fit(y, X[:100]).data.index[-1] == y.index[-1]
    res, said = warned(lambda: fit(y, X[:100], missing="stl"))
    assert "(20 values), where the covariates have ended" in said
    assert_frame_equal(res.forecast(3, X[100:]), fit(y[:100], X).forecast(3))
    assert res.append(y[100:], X[100:]).data.index[-1] == y.index[-1]
    assert backtest(y, X[:100]).forecasts["ds"].max() == y.index[99]


def test_a_covariate_that_starts_late_is_not_invented_backwards():
    y, X = well()
    X.iloc[:30, 1] = np.nan
    res, said = warned(lambda: fit(y, X))
    assert res.nobs == 89 and "not every covariate has begun" in said


def test_series_that_never_meet_are_refused():
    y, X = well()
    for freq in ("infer", "W", None):
        for years in (-3, 3):
            with pytest.raises(pb.InputError, match="no time in common"):
                model(y, X.shift(365 * years, freq="D"), freq=freq)
