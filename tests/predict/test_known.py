"""Covariates that are known some steps ahead, or published late."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, fit, model, quiet, well
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet


def width(forecast):
    return (forecast["hi-95"] - forecast["lo-95"]).to_numpy()


def test_a_dict_of_all_and_zero_is_a_list():
    y, X = well()
    res = fit(y[:110], X)
    assert_frame_equal(res.forecast(known={"rain": "all", "temp": 0}), res.forecast(known=["rain"]))


def test_a_covariate_is_read_as_far_as_it_is_known_and_then_forecast():
    y, X = well()
    res, known = fit(y[:110], X), {"rain": 2, "temp": "all", "wind": "all"}
    ours, whole = res.forecast(4, known=known), res.forecast(4)
    assert_allclose(ours["mean"][:2], whole["mean"][:2])
    assert (width(ours)[2:] > 3 * width(whole)[2:]).all()
    short = X.assign(rain=X["rain"][:112])
    assert_frame_equal(res.forecast(4, short, known=known), ours)
    with pytest.raises(pb.InputError, match="'rain' has no value for 2021-04-23"):
        res.forecast(4, short, known=known | {"rain": 3})


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings", [{}, {"states": ["level"]}, {"terms": pb.terms.Memory("x", [1])}], ids=str
)
def test_the_intervals_allow_for_values_that_are_not_out(settings):
    rng = np.random.default_rng(0)
    x = pd.Series(rng.normal(size=500), days(500))
    y = 3 * x.shift(1) + rng.normal(0, 0.3, 500)
    built = model(y, {"x": x}, lags=[1], **settings)
    prompt, late = (
        built.backtest(1, 200, known={"x": steps}, refit=False, level=[80], **QUICK).metrics()
        for steps in (0, -2)
    )
    assert prompt["rmse"][1] < 0.4 and 2.6 < late["rmse"][1] < 3.5
    assert 0.71 < late["coverage-80"][1] < 0.89


@pytest.mark.parametrize("settings", [{}, {"states": ["level"]}], ids=str)
def test_a_late_value_that_is_easy_to_forecast_costs_nothing(settings):
    rng = np.random.default_rng(0)
    x = pd.Series(np.resize([0.0, 5, -3, 1, 8, 2, -6], 200), days(200)) + rng.normal(0, 1e-3, 200)
    y = 2 * x + rng.normal(0, 0.3, 200).cumsum()
    res = model(y, {"x": x}, lags=0, **settings).fit("joint", **QUICK)
    assert_allclose(res.forecast(3, known={"x": -3}), res.forecast(3, known=[]), atol=0.15)


def test_the_summary_says_what_was_known():
    y, X = well()
    frame = X.assign(y=y, unique_id="a", ds=y.index)
    many = pb.backtest_many(frame, 2, n_windows=2, known={"rain": 3, "temp": -1}, **QUICK)
    for result in (many, many["a"]):
        text = " ".join(result.summary().split())
        assert "rain known 3 steps ahead" in text and "temp published 1 step late" in text


@pytest.mark.parametrize(
    ("known", "message"),
    [
        ({"rian": 1}, "rain"),
        ({"rain": 1.5}, "whole number of steps"),
        ({"rain": True}, "whole number of steps"),
        ({"rain": "3 days"}, "whole number of steps"),
        ({"rain": -500}, "no value out"),
    ],
)
def test_a_bad_dict_is_refused(known, message):
    with pytest.raises(pb.InputError, match=message):
        model(*well()).backtest(2, 2, known=known, **QUICK)
