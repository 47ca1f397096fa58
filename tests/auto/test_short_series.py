"""The automatic model on short records, and beside the historical mean."""

import numpy as np
import pandas as pd
import pytest
from auto_helpers import months, sales
from forecaster_helpers import quiet
from numpy.testing import assert_allclose

import pyboomss as pb
from pyboomss.results._choice import judge_forecasts

pytestmark = quiet


def growing(n, seed=0):
    rng = np.random.default_rng(seed)
    values = (5 + 0.2 * np.arange(n) + 0.1 * rng.normal(size=n)) ** 2
    return pd.Series(values, pd.period_range("1990", periods=n, freq="Y"), name="y")


def test_twenty_readings_are_validated():
    y = growing(24)
    res = pb.AutoSpikeSlabAR(y[:20]).fit(4)
    assert res.checks.loc["Validation", "passed"]
    assert set(res.choices["transform"]) == {"", "log", "sqrt"}
    assert_allclose(res.forecast()["mean"], y[20:], rtol=0.12)


def test_a_root_takes_a_later_negative_reading():
    y = growing(21)
    res = pb.AutoSpikeSlabAR(y[:20]).fit(2)
    assert res.choices.query("transform == 'sqrt'")["weight"].sum() > 0
    assert np.isfinite(res.append(0 * y[20:] - 4).forecast()).all(axis=None)


def test_no_root_is_tried_where_an_effect_is_to_be_reported():
    res = pb.AutoSpikeSlabAR(growing(20), terms=pb.terms.Step("2000")).fit(2, niter=100)
    assert "sqrt" not in set(res.choices["transform"])


def test_the_untested_model_says_what_it_is_and_does_not_run_away():
    y = pd.Series([5.0, 4, 6, 5, 4, 6, 5, 5, 7, 10], months(10), name="y")
    res = pb.AutoSpikeSlabAR(y).fit(12)
    assert "steady trend" in res.notes[0] and "safe" not in str(res.summary())
    # The last rise, carried on, would reach 46.
    assert res.forecast()["mean"].iloc[-1] < 16


@pytest.mark.slow
def test_a_season_that_was_seen_less_than_twice_is_used():
    rng, weeks = np.random.default_rng(0), pd.date_range("2020-01-06", periods=125, freq="W-MON")
    peak = np.exp(-(((weeks.day_of_year.to_numpy() - 335) / 20) ** 2))
    y = pd.Series(100 * (1 + 2 * peak) * np.exp(0.05 * rng.normal(size=125)), weeks, name="y")
    forecast = pb.AutoSpikeSlabAR(y[:100]).fit(25).forecast()  # from the top of the second peak
    assert_allclose(forecast["median"][6:], y[106:], rtol=0.3)


@pytest.mark.slow
def test_the_intervals_of_short_records_hold():
    rng, held = np.random.default_rng(0), []
    for _ in range(60):
        y = 50 + rng.normal(1, 1, 24).cumsum() + rng.normal(size=24)
        forecast = pb.AutoSpikeSlabAR(y[:20]).fit(4).forecast()
        held.append(np.mean((y[20:] > forecast["lo-80"]) & (y[20:] < forecast["hi-80"])))
    assert np.mean(held) == pytest.approx(0.8, abs=3 * np.std(held) / np.sqrt(60))


def test_the_mean_is_a_candidate_on_noise_and_not_on_a_trend():
    noise = pd.Series(np.random.default_rng(0).normal(size=48), months(48), name="y")
    assert pb.AutoSpikeSlabAR(noise).fit(6).choices.loc["mean", "weight"] > 0
    assert "mean" not in pb.AutoSpikeSlabAR(growing(20)).fit(2).choices.index


@pytest.mark.slow
def test_beside_the_mean_a_covariate_is_still_explained_and_used():
    y, X = sales(86)
    y = 100 - 2 * X["price"] + 0.3 * X["wages"].shift(9, fill_value=0.0)
    res = pb.AutoSpikeSlabAR(y.rename("y")[:80], X[:80]).fit(4, niter=100)
    assert res.choices.loc["mean", "weight"] > 0
    assert res.covariate_inclusion_probabilities["price"] > 0.99
    assert_allclose(res.forecast(exog=X[80:84])["mean"], y[80:84], atol=1.2)


def test_a_forecast_that_loses_to_the_mean_is_not_trusted():
    y, naive, mean = np.random.default_rng(0).normal(size=(3, 2000)) * [[1], [1], [0.5]]
    judgement = judge_forecasts(y, mean, [naive], np.zeros(2000))
    assert judgement.scores["rmse_ratio"] < 0.85 and judgement.trusted is False
    assert "Prefer the mean" in judgement.reason
    assert judge_forecasts(y, np.zeros(2000), [naive], np.zeros(2000)).trusted


@pytest.mark.parametrize("size", [None, 30])
def test_every_backtest_has_the_mean_beside_it(size):
    y = pd.Series(np.random.default_rng(0).normal(1e6, 1, 90), months(90), name="y")
    y.iloc[50] = np.nan
    bt = pb.SpikeSlabAR(y, ar_lags=0).backtest(2, 5, input_size=size, niter=50, backend="numpy")
    table = bt.forecasts
    expected = [y[:cutoff][-(size or 90) :].mean() for cutoff in table["cutoff"]]
    assert_allclose(table["historical_mean"], expected, rtol=1e-12)
    errors = (table["y"] - expected).groupby(table["h"]).apply(lambda e: np.sqrt(np.mean(e**2)))
    assert_allclose(bt.metrics()["rmse_historical_mean"], errors)


def test_a_backtest_that_loses_to_the_mean_says_so():
    """The covariate explains the target only until the backtest begins."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=160)
    y = np.r_[x[:100], rng.normal(size=60)] + 0.1 * rng.normal(size=160)
    model = pb.SpikeSlabAR(y, {"x": x}, lags=0, ar_lags=0)
    options = {"known": "all", "refit": False, "niter": 50, "backend": "numpy"}
    assert not model.backtest(1, 60, **options).checks.loc["Against the mean", "passed"]
    earlier = pb.SpikeSlabAR(y[:100], {"x": x[:100]}, lags=0, ar_lags=0).backtest(1, 20, **options)
    assert "Against the mean" not in earlier.checks.index
