"""Ratios, attributable numbers and interventions, on known truths and on noise."""

import numpy as np
import pandas as pd
import pytest
from count_helpers import QUICK, events, weekly
from numpy.testing import assert_allclose

import pyboomss as pb

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")


def test_a_rate_ratio_sums_over_the_lags():
    rng = np.random.default_rng(0)
    x = pd.Series(rng.random(400) < 0.3, name="smog").astype(float)
    ratios = np.exp(0.4 * x + 0.3 * x.shift(2, fill_value=0))
    y = pd.Series(rng.poisson(30 * ratios), name="visits")
    fit = pb.SpikeSlabAR(y, x, lags=3, ar_lags=0, outcome="counts").fit(**QUICK)
    assert fit.gains.loc["smog", "gain"] == pytest.approx(0.7, abs=0.06)
    assert_allclose(fit.effect("smog", scale="ratio")["mean"], ratios[2:], rtol=0.06)
    assert_allclose(fit.effect("smog")["mean"], 30 * (ratios[2:] - 1), atol=2.5)
    for lags, truth in ((1, 0.4), (2, 0.7)):
        _, low, high, _ = fit.cumulative_ratio("smog", 0, [99], lags=lags).loc[1.0]
        assert low < np.exp(truth) < high < 1.25 * low
    numbers = fit.attributable("smog", level=[99])
    assert (
        numbers.loc["total", "lo-99"] < 30 * (ratios[2:] - 1).sum() < numbers.loc["total", "hi-99"]
    )
    assert numbers.loc["below", "mean"] == 0 and numbers.loc["above"].equals(numbers.loc["total"])
    assert "for a rate ratio of" in fit.to_html() and "Rate ratios" in fit.summary()


def test_the_ratio_of_an_event_is_of_its_odds():
    y, X = events(600)
    fit = pb.SpikeSlabAR(y, X, lags=0, ar_lags=0, outcome="binary").fit(**QUICK)
    gain = fit.gains.loc["cause", "gain"]
    assert gain == pytest.approx(1.5, abs=0.4) and "Odds ratios" in fit.summary()
    assert_allclose(np.log(fit.effect("cause", scale="ratio")["mean"]), gain * X["cause"])
    assert fit.effect("cause")["mean"].abs().max() < 1


def test_a_gain_takes_in_the_feedback_of_past_counts():
    rng, x, y = np.random.default_rng(0), np.repeat(np.arange(30) % 2, 20), [50]
    for value in x[1:]:
        y.append(rng.poisson(np.exp(2 + 0.5 * np.log(y[-1] + 0.5) + 0.2 * value)))
    model = pb.SpikeSlabAR(np.array(y), x, lags=0, ar_lags=0, target_lags=1, outcome="counts")
    fit = model.fit(**QUICK)
    assert fit.gains.loc["x1", "gain"] == pytest.approx(0.4, abs=0.05)
    assert np.log(fit.cumulative_ratio("x1", 0).loc[1.0, "mean"]) == pytest.approx(0.4, abs=0.05)


def test_noise_has_a_ratio_of_one_and_no_cases_to_its_name():
    y, X = weekly(effect=0.0)
    fit = pb.SpikeSlabAR(y, X, lags=1, ar_lags=0, exposure="people", terms="auto").fit(**QUICK)
    curve = fit.cumulative_ratio("cause")
    assert (curve["lo-95"] <= 1).all() and (curve["hi-95"] >= 1).all()
    assert abs(fit.attributable("cause").loc["total", "fraction"]) < 0.01
    assert "No input is shown" in fit.to_html()


@pytest.mark.slow
def test_the_report_shows_a_quick_risk_of_heat_and_a_slow_one_of_cold():
    rng, days = np.random.default_rng(0), pd.date_range("2001", periods=2500)
    weather = pd.Series(rng.normal(size=2500)).ewm(alpha=0.4).mean().to_numpy()
    temp = pd.Series(12 - 9 * np.cos(np.arange(2500) / 58.13) + 8 * weather, days, name="temp")
    cold = (12 - temp).clip(0).ewm(halflife=10).mean()
    y = pd.Series(rng.poisson(100 * np.exp(0.05 * (temp - 21).clip(0) + 0.03 * cold)), days)
    fit = pb.SpikeSlabAR(y, temp, lags=2, ar_lags=0, terms="auto", outcome="counts").fit(niter=400)
    curve = fit.cumulative_ratio("temp", 17, values=[0, 27], lags=40)
    assert_allclose(np.log(curve["mean"]), [0.03 * 12 * (1 - 0.5**4.1), 0.05 * 6], rtol=0.25)
    assert curve["50% by"].iloc[0] >= 5 and curve["50% by"].iloc[1] == 0
    page = fit.to_html()
    assert "half of that comes at once" in page and "half of that comes within" in page
    assert "A lasting rise" not in page


def test_a_ratio_needs_a_target_above_zero():
    y, X = pb.simulate(n=100, p=2, beta=[3])
    fit = pb.SpikeSlabAR(y, X, lags=0).fit(**QUICK)
    for ask in (lambda: fit.effect("x1", scale="ratio"), lambda: fit.cumulative_ratio("x1")):
        with pytest.raises(pb.InputError, match="A ratio needs"):
            ask()


@pytest.mark.parametrize("ratio", [0.5, pytest.param(1.0, marks=pytest.mark.slow)])
def test_impact_gives_a_rate_ratio_and_the_cases_averted(ratio):
    rng, months = np.random.default_rng(1), pd.date_range("2010", periods=108, freq="MS")
    people = pd.Series(np.where(np.arange(108) < 96, 1000.0, 2000.0), months, name="people")
    y = pd.Series(rng.poisson(0.02 * people * np.where(np.arange(108) < 96, 1, ratio)), months)
    found = pb.impact(y, start="2018-01", exposure=people, states=["level"], progress=False)
    mean, low, high = found.table.loc["ratio"]
    assert low < ratio < high and mean == pytest.approx(ratio, rel=0.15)
    assert (found.p_value < 0.05) == (high < 1) == (ratio < 1)
    _, fewest, most = found.table.loc["averted"]
    assert fewest < 480 * (1 - ratio) < most
    assert "The rate ratio is" in found.summary()
