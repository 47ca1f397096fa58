"""The covariates' own forecasts."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, model, quiet
from numpy.testing import assert_allclose

from pyboomss.design._window import Window
from pyboomss.predict.covariates._forecast import CovariateForecaster

pytestmark = quiet


def forecast(x, h, freq="D"):
    """The mean and 2,000 paths."""
    index = days(len(x), "1950", freq=freq)
    y = pd.Series(np.random.default_rng(1).normal(size=len(x)), index)
    setup = model(y, pd.DataFrame({"x": x}, index), lags=0)._learned
    last = setup.history.last
    own, given = CovariateForecaster(Window.ending(setup, last)), np.full((2000, 1, h), np.nan)
    paths = own.paths(last, last, ["x"], given, np.random.default_rng(2))
    return own.mean(last, last, ["x"], given[0])[0], paths[:, 0]


def test_rain_keeps_the_mean_and_the_spread_of_its_season():
    size = 3 + 2.5 * np.cos(2 * np.pi * np.arange(4018) / 365.25)
    rain = np.random.default_rng(0).exponential(size)
    mean, paths = forecast(rain[:3653], 365)
    assert_allclose(mean, size[3653:], atol=0.35)
    assert_allclose(paths.mean(axis=0), mean, atol=0.5)
    assert paths.min() >= 0
    assert paths[:, 175:190].std() < 0.8 and paths[:, :15].std() > 4.5


def test_wet_and_dry_years_stay_apart():
    rng = np.random.default_rng(0)
    rain = rng.exponential(np.repeat(rng.uniform(1, 2, 40), 180))
    seen = rain.reshape(-1, 90).mean(axis=1).std()
    assert 0.85 < forecast(rain, 90)[1].mean(axis=1).std() / seen < 1.15


def test_what_grows_goes_on_at_its_recent_pace():
    gdp = np.exp(np.random.default_rng(0).normal(0.008, 0.005, 240).cumsum())
    mean, paths = forecast(gdp, 20, "QS")
    assert 0.6 < (mean[-1] / gdp[-1] - 1) / np.expm1(0.16) < 1.2
    assert paths[:, -1].std() > 3 * paths[:, 0].std()


def test_a_falling_covariate_stops_at_zero_only_if_it_was_never_below():
    falling = np.linspace(100, 3, 100) + np.random.default_rng(0).normal(0, 0.2, 100)
    assert [each.min() for each in forecast(falling, 20)] == [0, 0]
    assert forecast(falling - 10, 20)[0][-1] < -20


@pytest.mark.parametrize("x", [np.arange(110.0), np.arange(110) % 7 == 2, np.arange(110) > 20])
def test_a_pattern_without_noise_goes_on(x):
    assert_allclose(forecast(x[:100].astype(float), 10)[0], x[100:], atol=1e-5)


def test_units_do_not_matter():
    x = np.random.default_rng(0).normal(size=300).cumsum() - 50
    for ours, theirs in zip(forecast(x, 9), forecast(1e-6 * x - 3e-3, 9), strict=True):
        assert_allclose(1e-6 * ours - 3e-3, theirs, rtol=1e-9)
