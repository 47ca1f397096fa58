import math

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import backtest, days, fit, model, quiet, trading_days, warned, well
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal

import pyboomss as pb

pytestmark = quiet
INVERSES = {
    "log": np.exp,
    "log1p": lambda z: np.exp(z) - 1,
    "log1m": lambda z: 1 - np.exp(z),
    (np.arcsinh, np.sinh): np.sinh,
    (np.reciprocal, np.reciprocal): np.reciprocal,
}


@pytest.mark.slow
@pytest.mark.parametrize("transform", INVERSES)
def test_a_transform_is_a_fit_on_the_other_scale_brought_back(transform):
    z, X = well()
    z, inverse = z / 10, INVERSES[transform]
    z.iloc[30] = np.nan
    y = inverse(z)
    res = fit(y[:100], X, transform=transform).append(y[100:110])
    expected = fit(z[:100], X).append(z[100:110]).forecast(3, level=[90])
    assert_allclose(res.forecast(3, level=[90], scale="transformed"), expected, rtol=1e-7)
    forecast = res.forecast(3, level=[90])
    assert_allclose(forecast["median"], inverse(expected["mean"]), rtol=1e-7)
    assert_allclose(forecast.iloc[:, 2:], np.sort(inverse(expected.iloc[:, 2:])), rtol=1e-7)
    assert ((forecast["lo-90"] < forecast["mean"]) & (forecast["mean"] < forecast["hi-90"])).all()

    bt, plain = backtest(y, X, transform=transform), backtest(z, X).forecasts
    assert_allclose(bt.transformed_forecasts.iloc[:, 3:], plain.iloc[:, 3:], rtol=1e-7)
    for column in ("y", "median", "naive"):
        assert_allclose(bt.forecasts[column], inverse(plain[column]), rtol=1e-7)


def test_a_bound_below_zero_on_a_square_root_is_zero_not_its_square():
    y = pd.Series(np.random.default_rng(0).exponential(size=200) ** 4, name="rain")
    res = fit(y, transform=(np.sqrt, np.square), bounds=(None, None))
    assert (res.forecast(3, scale="transformed", intervals="posterior")["lo-95"] < -1).all()
    assert_allclose(res.forecast(3, intervals="posterior")["lo-95"], 0, atol=1e-9)
    assert_allclose(backtest(y, transform=(np.sqrt, np.square)).forecasts["lo-95"], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("transform", "value"), [("log", 0), ("log1p", -1), ("log1m", 1), ((np.sqrt, np.square), -1)]
)
def test_a_value_outside_the_domain_is_named(transform, value):
    y = well()[0] / 100
    res = fit(y[:100], transform=transform)
    y.iloc[105] = value
    for action in (lambda: model(y, transform=transform), lambda: res.append(y[100:])):
        with pytest.raises(
            pb.InputError, match=f"'head' is {value} at 2021-04-16, outside the domain"
        ):
            action()


@pytest.mark.parametrize(
    "transform",
    [
        "sqrt",
        np.log,
        (np.log, np.sqrt),
        (np.sin, np.arcsin),
        (math.log, math.exp),
        (np.diff, np.cumsum),
    ],
)
def test_a_transform_that_cannot_work_is_refused(transform):
    with pytest.raises(pb.InputError, match="transform must"):
        model(well()[0], transform=transform)


def test_log_returns_keep_the_kind_and_labels_of_the_prices():
    prices = pd.DataFrame(
        {("Close", "A"): [1.0, 2, 8, 4], ("Close", "B"): [3.0, 3, np.nan, 6]}, days(4)
    )
    expected = np.log(prices / prices.shift())[1:]
    assert_frame_equal(pb.log_returns(prices), expected)
    assert_series_equal(pb.log_returns(prices.iloc[:, 0]), expected.iloc[:, 0])
    assert_allclose(pb.log_returns([1, 2, 8]), np.log([2, 4]))
    assert_allclose(pb.log_returns(prices.to_numpy()), expected)


def test_log_returns_run_forward_in_time_however_the_dates_come():
    prices = pd.Series([1.0, 2, 8], days(3))
    for given in (
        prices,
        prices.to_period(),
        prices.set_axis(prices.index.astype(str)),
        prices.reset_index(),
    ):
        assert_allclose(np.ravel(pb.log_returns(given[::-1])), np.log([2, 4]))
    assert_allclose(pb.log_returns(pd.concat([prices, prices])), np.log([2, 4]))


def test_log_returns_run_across_a_holiday_and_say_so():
    prices = np.exp(well(trading_days(50))[1])
    returns, said = warned(lambda: pb.log_returns(prices.asfreq("B")))
    assert "4 weekdays" in said
    assert_array_equal(returns, pb.log_returns(prices))


@pytest.mark.parametrize("prices", [[1, 0, 2], [1, np.inf], ["a", "b"], "AAPL", np.ones((2, 2, 2))])
def test_log_returns_refuse_what_is_no_price(prices):
    with pytest.raises(pb.InputError):
        pb.log_returns(prices)
