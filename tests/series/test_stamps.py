"""What a time means: periods and instants, hours of the day, working weeks, and held values."""

import ast
import re
from functools import partial

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, backtest, days, fit, model, quiet, warned, well
from hypothesis import example, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet
PERIODS = [
    ("h", "10min"),
    ("D", "h"),
    ("MS", "D"),
    ("QS", "MS"),
    ("QS-FEB", "MS"),
    ("YS", "QS"),
    ("YS-OCT", "MS"),
]


def of_periods(coarse, fine, count=40, tz=None):
    """The target is three times its own period's mean rain."""
    starts = pd.date_range("1981-03-20", periods=count + 1, freq=coarse, tz=tz)
    times = pd.date_range(starts[0], starts[-1], freq=fine, inclusive="left")
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"rain": rng.normal(size=len(times))}, times)
    means = X["rain"].groupby(starts[starts.searchsorted(times, "right") - 1]).mean()
    return (3 * means + 0.1 * means.std() * rng.normal(size=count)).rename("head"), X, means


@pytest.mark.slow
@pytest.mark.parametrize("tz", [None, "Europe/Amsterdam"])
@pytest.mark.parametrize(("coarse", "fine"), PERIODS)
def test_a_period_gets_its_own_covariates_now_and_later(coarse, fine, tz, tmp_path):
    y, X, means = of_periods(coarse, fine, tz=tz)
    res, said = warned(lambda: fit(y[:34], X[X.index < y.index[34]], freq=coarse))
    assert "stands for a whole period" in said and "missing" not in said
    res.save(tmp_path / "fit")
    later = pb.load(tmp_path / "fit").append(y[34:37], X[X.index < y.index[37]])
    assert list(later.data.index) == list(y.index[:37])
    assert_allclose(later.data["rain"], means[:37])
    assert_allclose(later.forecast(3, X), later.forecast(3, means[37:].to_frame()))
    assert_allclose(res.append(y[34:37].to_numpy(), means[34:37].to_numpy()).data, later.data)


def test_stamps_says_otherwise():
    y, X, means = of_periods("MS", "D")
    res, said = warned(lambda: fit(y, X, freq="MS", stamps="instant"))
    assert "reading at an instant" in said
    assert res.data["rain"].iloc[1] == pytest.approx(X["rain"][y.index[0] : y.index[1]][1:].mean())
    assert fit(y, X, stamps="instant").nobs == len(y) - 1
    y, X, means = of_periods("W-MON", "D")
    assert_allclose(fit(y, X, freq="W", stamps="period").data["rain"], means)
    assert not np.allclose(fit(y, X, freq="W").data["rain"], means)


@pytest.mark.parametrize(
    ("coarse", "fine", "unit"), [("D", "h", "D"), ("QS", "D", "Q"), ("MS", "h", "M")]
)
def test_a_period_index_has_all_of_its_period(coarse, fine, unit):
    y, X, means = of_periods(coarse, fine)
    assert_allclose(fit(y.to_period(unit), X, freq=coarse).data["rain"], means)


def test_days_that_are_periods_make_up_whole_weeks():
    y, X, _ = of_periods("D", "h", count=200)
    assert_allclose(fit(y, X, freq="W").data["rain"], X["rain"].resample("W").mean())


def at_hours(X):
    columns = [X[name].shift(hour, freq="h") for name, hour in zip(X, (9, 1, 23), strict=True)]
    return pd.concat(columns, axis=1, sort=True)


@pytest.mark.slow
@pytest.mark.parametrize("freq", ["infer", "D", "W"])
def test_daily_columns_are_matched_by_date_whatever_their_hours(freq):
    y, X = well(days(300, "2021-01-04"))
    irregular = y.set_axis(y.index + pd.to_timedelta(np.arange(300) % 5 + 7, "h"))
    expected = fit(y[:210], X[:210], freq=freq).append(y[210:280], X[210:280])
    for target in (y, irregular):
        res = fit(target[:210], at_hours(X[:210]), freq=freq).append(
            target[210:280], at_hours(X[210:280])
        )
        assert_allclose(res.data, expected.data)
        assert_allclose(res.forecast(2, at_hours(X[280:])), expected.forecast(2, X[280:]))


@pytest.mark.parametrize(
    "week", ["Mon Tue Wed Thu Fri", "Sun Mon Tue Wed Thu", "Mon Tue Wed Thu Fri Sat"]
)
@pytest.mark.parametrize("strays", [0, 5])
def test_the_working_week_comes_from_the_data(week, strays):
    open_days = pd.bdate_range("2021-01-04", periods=410, freq="C", weekmask=week)
    stray = days(400, "2021-01-04").difference(open_days)[3::9][:strays]
    y, X = well(open_days[:400].union(stray))
    res, said = warned(lambda: fit(y, X))
    assert list(res.data.index) == list(y.index) and not res.filled.any(axis=None)
    assert (f"Kept {strays} stray rows" in said) if strays else said == ""
    assert list(res.forecast(10, known=[]).index) == list(open_days[400:])
    assert pb.log_returns(np.exp(y).asfreq("D")).count() == len(y) - 1


def test_forecast_dates_keep_the_holidays_of_the_index(tmp_path):
    holidays = ["2021-02-15", "2021-05-03", "2021-05-05"]
    index = pd.bdate_range("2021-01-04", periods=90, freq="C", holidays=holidays)
    y, X = well(index)
    fit(y[:82], X[:82]).save(tmp_path / "fit")
    assert list(pb.load(tmp_path / "fit").forecast(8, known=[]).index) == list(index[82:])


def test_too_many_absent_weekdays_are_gaps_and_not_holidays():
    y, _ = well(pd.bdate_range("2021-01-04", periods=300))
    absent = np.flatnonzero(np.random.default_rng(0).random(298) < 0.3) + 1
    assert_array_equal(np.flatnonzero(fit(y.drop(y.index[absent])).filled["head"]), absent)


@pytest.mark.parametrize("stamp", ["MS", "ME"])
@pytest.mark.parametrize("alone", [False, True])
def test_a_coarser_covariate_is_held_through_its_period(stamp, alone):
    y, X = well(days(730))
    monthly = X["wind"].resample(stamp).mean().rename("pumping")
    daily = X["wind"].groupby(X.index.to_period("M")).transform("mean").rename("pumping")
    rest = X[[] if alone else ["rain"]]
    given, by_hand = rest.join(monthly, how="outer"), rest.join(daily)
    res, expected = (
        fit((y - 9 * daily)[:546], each[:"2022-06"], **options)
        for each, options in ((given, {"hold": ["pumping"]}), (by_hand, {}))
    )
    assert_frame_equal(res.data, expected.data)
    assert_frame_equal(res.forecast(40, given["2022-07":]), expected.forecast(40, by_hand))
    assert_frame_equal(res.append(y[546:], given).data, expected.append(y[546:], by_hand).data)


def troubles():
    y, X = well(days(1500))
    twice_monthly = y.index.day.isin([14, 28])
    jitter = pd.to_timedelta(np.random.default_rng(0).integers(0, 20, 1500), "min")
    hourly = well(days(1500, freq="h") + jitter)[0]
    yield "irregular", (y[twice_monthly],), {}
    yield "irregular together", (y[twice_monthly], X[twice_monthly]), {}
    yield "irregular hours", (hourly,), {}
    yield "monthly X", (y, X[X.index.day == 1]), {}
    yield "one monthly column", (y, X.assign(wind=X["wind"][X.index.day == 1])), {}
    yield "weeks that do not meet", (y[::7], X[3::7]), {}
    yield "fills", (y[twice_monthly], X), {"missing": "stl"}
    yield "a long gap", (y.drop(y.index[200:1300]), X), {}
    yield "too fine", (y[::7], X), {"freq": "D"}
    yield "aggregate", (y, X), {"aggregate": {"rain": "sum"}}
    for coarse, fine in PERIODS:
        yield f"{coarse} beside {fine}", of_periods(coarse, fine)[:2], {}


TROUBLES = {name: case for name, *case in troubles()}


@pytest.mark.parametrize("name", TROUBLES)
def test_every_way_out_that_an_error_offers_works(name):
    data, options = TROUBLES[name]
    with pytest.raises(pb.InputError) as caught:
        model(*data, **options)
    offers = re.findall(r"(\w+)=(\S+(?:, \S+)*) to ", str(caught.value).partition(" Pass ")[2])
    assert offers
    for option, value in offers:
        res = fit(*data, **options | {option: ast.literal_eval(value)})
        assert np.isfinite(res.forecast(known=[])).all(axis=None)


def test_sums_of_complete_rain_are_not_called_short():
    _, X = well(days(2000, "2021-01-03"))
    for times in (
        X.index[X.index.day.isin([14, 28])] + pd.Timedelta(hours=10),
        X.index[X.index.is_month_end],
    ):
        y = well(times)[0]
        for rain in (X, X[X.index.day_of_week < 5]):
            action = partial(model, y, rain, freq="ME", aggregate={"rain": "sum"})
            assert "missing" not in warned(action)[1]


STEPS = ["15min", "h", "6h", "D", "W", "MS", "QS"]


@pytest.mark.slow
@settings(max_examples=150)
@example(3, 0, "readings", None, "1111100", 9, 0)
@given(
    st.integers(0, len(STEPS) - 1),
    st.integers(0, 2),
    st.sampled_from(["period", "Period", "instant", "readings"]),
    st.sampled_from([None, "UTC", "America/New_York", "Asia/Kolkata"]),
    st.sampled_from(["1111111", "1111100", "1111001", "1111110"]),
    st.integers(0, 23),
    st.integers(0, 10**6),
)
def test_a_target_built_from_its_covariates_gives_the_coefficient_back(
    fine, coarser, stamps, zone, week, hour, seed
):
    """Or a clear error, whose first way out then does. The target is 2 x, on x's own terms."""
    rng, step, own = (
        np.random.default_rng(seed),
        STEPS[fine],
        STEPS[min(fine + coarser, len(STEPS) - 1)],
    )
    start = pd.Timestamp("1985-01-01") + pd.Timedelta(days=int(rng.integers(3000)))
    starts = pd.date_range(start, periods=121 if stamps == "readings" else 61, freq=own)
    times = pd.date_range(starts[0], starts[-1], freq=step, inclusive="left")
    if step == "D":
        times = times[np.is_busday(times.to_numpy("M8[D]"), week)]
    x, options = pd.Series(rng.normal(size=len(times)), times, name="x"), {}
    if stamps in ("period", "Period"):
        y = x.groupby(starts[starts.searchsorted(times, "right") - 1]).mean()
        options = {"stamps": "period"} if own == "W" else {}
    elif stamps == "instant":
        y, options = x.groupby(starts.searchsorted(times, "right")).head(1), {"stamps": "instant"}
    else:
        y, options = x[rng.random(len(x)) < 40 / len(x)], {"stamps": "instant"}
    y = (2 * y + 0.1 * y.std() * rng.normal(size=len(y))).rename("y")
    if fine >= STEPS.index("D"):
        x = x.shift(hour, freq="h")
    if stamps == "Period" and own in ("D", "MS", "QS"):
        y = y.to_period(own[0])
    elif zone:
        skipped = "shift_forward" if fine >= STEPS.index("D") else "NaT"
        y, x = (each.tz_localize(zone, ambiguous=True, nonexistent=skipped) for each in (y, x))
        y, x = (each[each.index.notna()] for each in (y, x))
    if (
        step == "6h"
        and str(x.index.tz) == "America/New_York"
        and x.index.map(pd.Timestamp.utcoffset).nunique() > 1
    ):
        with pytest.raises(pb.InputError, match="local clock"):
            pb.SpikeSlabAR(y, x, **options)
        y, x = y.tz_localize(None), x.tz_localize(None)
    try:
        built = pb.SpikeSlabAR(y, x, lags=1, ar_lags=1, **options)
    except pb.InputError as error:
        assert stamps in ("period", "Period") and own != step, error
        built = pb.SpikeSlabAR(
            y, x, lags=1, ar_lags=1, freq=re.search(r"freq='(\w+)'", str(error))[1], **options
        )
    assert_allclose(built.fit("solo", niter=20).params[["x", "x.L1"]], [2, 0], atol=0.12)


@pytest.mark.slow
def test_a_backtest_sets_apart_what_reads_a_long_gap_and_owns_up_to_a_short_one():
    y, X = well(days(200))
    X.iloc[[*range(160, 175), 190], 0] = np.nan
    bt = backtest(y, X, h=1, n_windows=50)
    assert list(bt.forecasts["ds"][bt.forecasts["y"].isna()]) == list(y.index[160:175])
    text = " ".join(str(bt).split())
    assert "Set apart 15 forecasts" in text and "1 forecasts read values filled" in text
    assert "actual" not in text
    assert model(y, X).backtest(1, 50, known=[], **QUICK).metrics()["n"].item() == 50
