"""Readings in doubt, and gross outliers."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, days, model, quiet, warned, well
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal
from state_helpers import ALL, drifting
from terms_helpers import catchment

import pyboomss as pb
from pyboomss.methods import _fitting
from pyboomss.series.fills._gross_outliers import gross_outliers

pytestmark = quiet
STUDENT = QUICK | {"error_distribution": "student"}


def spoiled(y, places, value=-777.0):
    y = y.copy()
    y.iloc[places] = value
    return y


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("places", [[0], [150], [299], [150, 151, 152]])
def test_with_gaussian_errors_a_check_names_a_code(places, method):
    y, X = well(days(300))
    built = model(spoiled(y, places), X)
    res = built.fit(method, **QUICK)
    for result in (res, built.backtest(1, 3, known="all", method=method, **QUICK)):
        passed, detail = result.checks.loc["Outliers"]
        assert not passed and f"-777 at {y.index[places[0]]:%Y-%m-%d}" in detail
    found = res.outliers()
    assert list(found) == ["value", "expected", "probability"]
    assert found.index.equals(y.index[places]) and (found["probability"] > 0.99).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two-stage", "joint"])
@pytest.mark.parametrize("target_lags", [0, 2])
def test_with_student_errors_a_code_moves_neither_the_screen_nor_the_fit(method, target_lags):
    y, X = catchment(700)
    options = {"terms": "auto", "target_lags": target_lags}
    gap = model(spoiled(y[:690], [400], np.nan), X, **options).fit(method, **STUDENT)
    res, said = warned(lambda: model(spoiled(y[:690], [400]), X, **options).fit(method, **STUDENT))
    assert "Set aside" in said and "Set aside" in " ".join(res.notes)
    assert_frame_equal(res.beta, gap.beta)
    assert_frame_equal(res.forecast(), gap.forecast())
    outlier = res.outliers().loc[y.index[400]]
    assert outlier["value"] == -777 and abs(outlier["expected"] - y.iloc[400]) < y.std()
    assert res.checks.loc["Outliers", "passed"]


@pytest.mark.slow
def test_a_code_that_is_appended_or_met_in_a_backtest_is_set_aside_too(tmp_path):
    y, X = well(days(130))
    res = model(y[:120], X).fit(**STUDENT)
    res.append(spoiled(y[120:124], [3])).save(tmp_path / "fit")
    later = pb.load(tmp_path / "fit")
    assert later.outliers()["value"].tolist() == [-777]
    assert_allclose(later.forecast(1)["mean"], res.append(y[120:123]).forecast(2)["mean"][1:])
    bt = model(spoiled(y, [125]), X).backtest(1, 8, known="all", **STUDENT)
    assert bt.metrics()["n"].item() == 7 and bt.metrics()["rmse"].item() < 1


def test_a_spike_is_in_doubt_and_a_storm_is_not():
    rng = np.random.default_rng(0)
    shocks = rng.normal(size=600)
    shocks[200] = 12
    y = pd.Series(signal.lfilter([1], [1, -0.95], shocks))
    truth, y[400] = y[400], y[400] + 8
    found = pb.SpikeSlabAR(y, ar_lags=2).fit("joint", **QUICK).outliers()
    assert found.index.tolist() == [400] and abs(found["expected"].item() - truth) < 2.5


@pytest.mark.parametrize("options", [QUICK, STUDENT], ids=["gaussian", "student"])
def test_readings_within_the_range_are_found_beside_states(options):
    y, X, _ = drifting(300)
    places = [40, 41, 170, 250]
    wrong = y.copy()
    wrong.iloc[places] += [6, -6, 6, -6]
    found = pb.SpikeSlabAR(wrong, X, lags=0, states=ALL).fit(**options).outliers()
    assert found.index.equals(y.index[places])
    assert_allclose(found["expected"], y.iloc[places], atol=2)


@pytest.mark.slow
@pytest.mark.parametrize("n", [40, 400])
def test_pure_noise_seldom_has_a_reading_in_doubt(n):
    rngs = map(np.random.default_rng, range(60))
    fits = [model(rng.normal(size=n)).fit("solo", **QUICK) for rng in rngs]
    assert sum(len(res.outliers()) > 0 for res in fits) <= 3


def test_what_a_covariate_explains_or_a_flood_leads_up_to_is_not_set_aside():
    rng = np.random.default_rng(0)
    event = (np.arange(300) == 100).astype(float)
    res = model(500 * event + rng.normal(size=300), event[:, None], lags=0).fit(**STUDENT)
    flood = np.exp(signal.lfilter([1], [1, -0.8], rng.normal(size=300)))
    for each in (res, model(flood).fit(**STUDENT)):
        assert each.observed.notna().all()


def test_neither_a_code_in_every_column_nor_rare_rain_excuses_a_gross_outlier():
    y, X = well(days(300))
    X["rain"] = X["rain"].where(np.arange(300) % 15 == 0, 0.0).abs()
    X.iloc[100] = -777
    res = model(spoiled(y, [100, 151]), X).fit(**STUDENT)
    assert res.observed.index[res.observed.isna()].equals(y.index[[100, 151]])


@given(st.integers(0, 10**6))
def test_whether_a_later_reading_is_a_gross_outlier_depends_on_none_after_it(seed):
    rng = np.random.default_rng(seed)
    y = np.r_[rng.normal(size=40), rng.choice([0.3, -777, 150, 160], 20)]
    cut = rng.integers(41, 60)
    whole, part = (gross_outliers(model(each)._setup.history, 39, 0) for each in (y, y[:cut]))
    assert whole[:cut].tolist() == part.tolist() and not whole[:40].any()


def scattered_heads(seed, n=2500):
    rng = np.random.default_rng(seed)
    X = pd.DataFrame({"rain": rng.exponential(2, n) * (rng.random(n) < 0.4)}, days(n))
    heads = signal.lfilter([0.02], [1, -0.97], X["rain"]) + rng.normal(0, 0.005, n).cumsum()
    y = pd.Series(10 + heads, X.index).iloc[np.sort(rng.choice(n, 200, replace=False))]
    return y, X


@pytest.mark.parametrize("seed", [0, 5, 6])
@pytest.mark.slow
def test_lone_spikes_among_irregular_heads_are_listed_and_count_as_blanks(seed):
    y, X = scattered_heads(seed)
    places = [10, 30, 55, 80, 120, 140, 170, 190]
    spiked, blank = (
        pb.SpikeSlabAR(spoiled(y, places, value), X, states=["level"]).fit(**STUDENT)
        for value in (y.iloc[places] + 5 * y.std(), np.nan)
    )
    assert spiked.outliers().index.equals(y.index[places])
    assert "Set aside as lone spikes" in " ".join(spiked.notes)
    assert_frame_equal(spiked.beta, blank.beta)
    future = pd.DataFrame({"rain": 1.0}, days(4, y.index[-1])[1:])
    assert_frame_equal(spiked.forecast(3, future), blank.forecast(3, future))


def test_neither_heavy_shocks_nor_the_last_reading_are_taken_for_spikes():
    rng = np.random.default_rng(0)
    y = signal.lfilter([1], [1, -0.8], rng.standard_t(3, 200)) + rng.normal(0, 0.2, 200).cumsum()
    y[-1] += 5 * y.std()
    assert pb.SpikeSlabAR(y, ar_lags=1, states=["level"]).fit(**STUDENT).observed.notna().all()


@pytest.mark.slow
def test_a_checkpoint_resumes_whichever_spikes_were_found_when_it_began(tmp_path, monkeypatch):
    y, X = scattered_heads(0)
    built = pb.SpikeSlabAR(spoiled(y, [30], y.iloc[30] + 5 * y.std()), X, states=["level"])
    options = STUDENT | {"refit": False, "intervals": "posterior", "checkpoint": tmp_path / "run"}
    with monkeypatch.context() as older:
        older.setattr(
            _fitting, "lone_spikes", lambda setup, *_: np.zeros(len(setup.history.y), bool)
        )
        begun = built.backtest(5, 3, **options)
    resumed = built.backtest(5, 3, **options)
    assert "lone spikes" in " ".join(resumed.notes)
    assert resumed.forecasts["mean"].equals(begun.forecasts["mean"])
