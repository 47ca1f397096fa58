"""The automatic model's intervals hold, and keep to what the target can be."""

import numpy as np
import pandas as pd
import pytest
from auto_helpers import auto, months, sales
from forecaster_helpers import quiet
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import pyboomss as pb
from pyboomss.intervals._calibration import Calibration, HeldOut, _quantiles, _scores
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.series.frames._transforms import FlooredLog

pytestmark = quiet
SHARES = shares_for([])


def held_out(errors):
    """Of a model that takes the errors to be standard normal."""
    normal = Paths.normal(np.zeros(errors.shape), np.ones(errors.shape), SHARES)
    return HeldOut(100 * np.arange(len(errors)), errors, normal)


def factors_of(errors):
    """At 80 and 95%, before the latest misses steer them."""
    past = held_out(errors)
    return _quantiles(past.cutoffs, *_scores(past), np.isfinite(errors))[:, 1:3]


def test_the_factors_follow_the_errors_by_horizon():
    sds = np.arange(1, 31) ** 0.25
    factors = factors_of(sds * np.random.default_rng(0).normal(size=(2000, 30)))
    # Neighbouring horizons share their errors, which flattens the two ends.
    assert_allclose(factors[2:12], np.c_[sds, sds][2:12], rtol=0.15)
    assert factors[-1, 0] > 1.7 * factors[0, 0]


def test_heavy_tails_widen_the_wider_interval_more():
    errors = np.random.default_rng(0).standard_t(3, size=(5000, 1))
    assert_allclose(factors_of(errors)[0], [1.638 / 1.282, 3.182 / 1.960], rtol=0.06)


def test_a_few_errors_move_the_intervals_only_part_of_the_way():
    few, many = (factors_of(np.full((count, 1), 4 * 1.282))[0, 0] for count in (3, 300))
    assert 1 < few < 1.5 and 3.7 < many < 4


@given(st.lists(st.floats(0.1, 10), min_size=4, max_size=4))
def test_calibrated_quantiles_never_cross_or_move_the_median(factors):
    scaled = Calibration(np.array([factors])).applied(Paths.normal(np.zeros(1), np.ones(1), SHARES))
    assert (np.diff(scaled.draws) >= 0).all() and scaled.quantiles([0.5]) == 0


@pytest.mark.slow
@given(st.integers(0, 1000), st.floats(0.2, 5))
def test_the_misses_steer_the_coverage_back_after_the_errors_change(seed, change):
    errors = np.random.default_rng(seed).normal(size=(1200, 1))
    errors[200:] *= change
    past = held_out(errors)
    later = Calibration.by_window(past, 1000).applied(past.forecasts.take(slice(200, None)))
    low, high = later.quantiles([0.1, 0.9]).T
    # The excess of misses is the change in the log of the factor, over the learning rate.
    assert np.mean((low <= errors[200:].T) & (high >= errors[200:].T)) == pytest.approx(
        0.8, abs=0.04
    )


@given(st.floats(-1e3, 1e6), st.floats(1e-3, 1e3))
def test_the_floored_log_undoes_itself_everywhere(y, floor):
    log = FlooredLog("log", floor)
    assert log.inverse(log.forward(np.array([y, 0.0]))).tolist() == [pytest.approx(y, abs=1e-8), 0]


@pytest.mark.slow
def test_errors_that_the_model_does_not_expect_widen_its_intervals():
    """The price was measured well at first, and ever worse since."""
    y, X = sales(400)
    X["price"] += np.linspace(0, 1, 400) ** 2 * np.random.default_rng(1).normal(size=400)
    keywords = {"states": ["level"], "target_lags": 0, "lags": 0}
    asked = {"h": 1, "n_windows": 150, "refit": 30, "level": [80], "niter": 100}
    plain = pb.SpikeSlabAR(y, X, **keywords).backtest(known="all", intervals="posterior", **asked)
    chosen = pb.AutoSpikeSlabAR(y, X, **keywords).backtest(known="all", **asked)
    held = [each.metrics()["coverage-80"].item() for each in (plain, chosen)]
    assert held[0] < 0.65 and held[1] > held[0] + 0.1


@pytest.mark.slow
def test_on_a_right_model_they_hold():
    bt = pb.AutoSpikeSlabAR(*sales(400)).backtest(
        2, 125, known="all", step_size=2, refit=50, niter=100
    )
    scores = bt.metrics()
    # Three standard errors of 125 windows
    assert_allclose(scores["coverage-80"], 0.8, atol=0.11)
    assert_allclose(scores["coverage-95"], 0.95, atol=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("transform", [{}, {"transform": "log1p"}])
def test_what_was_never_negative_is_not_forecast_to_be(transform):
    rng = np.random.default_rng(0)
    y = pd.Series(rng.poisson(np.linspace(4, 0.2, 90)), months(90), name="cases")
    res = auto(y, h=12, **transform)
    assert res.forecast().min().min() == 0 and res.forecast_paths().min().min() == 0
    assert any("for counts" in note for note in res.notes) == (not transform)
    bt = pb.AutoSpikeSlabAR(y, **transform).backtest(3, 5, refit=False, niter=100)
    assert bt.forecasts["lo-95"].min() == 0


@pytest.mark.slow
def test_a_target_of_0_and_1_stays_between_them_and_gets_a_note():
    _, X = sales()
    res = auto((X["price"][:-3] > 0).astype(int).rename("sold"), X)
    assert any("for events" in note for note in res.notes)
    assert res.forecast().stack().between(0, 1).all()


@pytest.mark.slow
def test_the_paths_agree_with_the_intervals():
    y, X = sales()
    res = auto(y[:-3], X)
    forecast, paths = res.forecast(), res.forecast_paths(draws=4000)
    inside = ((paths >= forecast["lo-80"]) & (paths <= forecast["hi-80"])).mean()
    assert_allclose(inside, 0.8, atol=0.05)
    assert np.corrcoef(paths.iloc[:, 1], paths.iloc[:, 2])[0, 1] > 0.3  # the level persists
