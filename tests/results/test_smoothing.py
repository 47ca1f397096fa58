"""`smooth`, against plain algebra, on series with a known answer, and on the real wells."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, days, model, quiet, well
from numpy.testing import assert_allclose
from scipy import signal, stats

import pyboomss as pb

pytestmark = quiet


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_is_bridged_as_the_true_model_would(method):
    rng, gap = np.random.default_rng(0), np.arange(2000, 2008)
    x, errors = rng.normal(size=4000), signal.lfilter([1], [1, -0.8], rng.normal(size=4000))
    y = pd.Series(2 * x + errors)
    res = model(y.drop(gap), pd.DataFrame(x), lags=0).fit(method, **QUICK | {"niter": 400})
    smooth, ends = res.smooth([95]), np.array([1999, 2008])
    near, between = (0.8 ** abs(a[:, None] - ends) for a in (gap, ends))
    weights = near @ np.linalg.inv(between)
    sds = np.sqrt((1 - (weights * near).sum(axis=1)) / (1 - 0.8**2))
    assert_allclose(smooth["mean"][gap], 2 * x[gap] + weights @ errors[ends], atol=0.15)
    assert_allclose((smooth["hi-95"] - smooth["lo-95"])[gap], 3.92 * sds, rtol=0.06)
    for column in smooth:
        assert_allclose(smooth[column].drop(gap), y.drop(gap))


@pytest.mark.parametrize("bent", [False, True], ids=["a lag", "a ramp of the target's past"])
def test_the_band_holds_where_the_target_feeds_back(bent):
    rng, n = np.random.default_rng(1), 3000
    X, y = pd.DataFrame({"rain": rng.exponential(1, n)}, days(n)), np.zeros(n)
    for t in range(1, n):
        drained = 0.5 * max(y[t - 1] - 8, 0) * bent
        y[t] = 0.9 * y[t - 1] - drained + X["rain"].iloc[t] + 0.3 * rng.normal()
    y, hidden = pd.Series(y, X.index, name="head"), np.arange(n) % 50 >= 40
    hidden[-10:] = False
    terms = pb.terms.Ramps("head") if bent else None
    res = model(y[~hidden], X, lags=0, target_lags=1, terms=terms).fit(**QUICK | {"niter": 300})
    smooth, truth = res.smooth([80])[hidden], y[hidden]
    # A gap's steps err together, so each counts as about two.
    assert truth.between(smooth["lo-80"], smooth["hi-80"]).mean() == pytest.approx(
        0.8, abs=3 * 0.4 / np.sqrt(2 * 59)
    )
    line = y.mask(hidden).interpolate()[hidden]
    assert pb.metrics.rmse(truth, smooth["mean"]) < 0.4 * pb.metrics.rmse(truth, line)


def test_it_gives_every_step_between_scattered_readings_on_either_scale():
    y, X = well(days(900))
    read = np.random.default_rng(0).random(900) < 0.2
    res = model(np.exp(y / 10)[read], X, transform="log").fit("joint", **QUICK | {"niter": 400})
    logs = res.smooth([80], scale="transformed")
    assert logs.index.equals(y[y.index[read][0] : y.index[read][-1]].index)
    original, sds = res.smooth([80]), (logs["hi-80"] - logs["mean"]) / 1.2816
    assert_allclose(original[["lo-80", "hi-80"]], np.exp(logs[["lo-80", "hi-80"]]))
    assert_allclose(original["mean"], np.exp(logs["mean"] + sds**2 / 2), rtol=1e-4)
    unread = (y / 10)[~read].reindex(logs.index).dropna()
    held = unread.between(logs["lo-80"][unread.index], logs["hi-80"][unread.index]).sum()
    assert stats.binomtest(held // 2, len(unread) // 2, 0.8).pvalue > 0.001
    assert list(res.smooth(None)) == ["mean"]


def test_the_papers_fills_are_not_taken_for_readings():
    y, X = well(days(400))
    smooth = model(y.drop(y.index[200:205]), X, missing="linear").fit(**QUICK).smooth()[200:205]
    assert abs(smooth["mean"] - y[200:205]).max() < 1 and (smooth["hi-95"] > smooth["mean"]).all()


@pytest.mark.slow
@pytest.mark.parametrize("name", ["netherlands", "usa"])
def test_two_months_of_a_real_well_come_back_better_than_a_straight_line(name, real_data):
    heads = pb.read_table(real_data / name / "heads.csv")["head"]["2004":"2014"]
    hidden = heads.index[(heads.index.to_julian_date() % 500 < 60)]
    shown = heads.drop(hidden)
    weather = pb.read_table(real_data / name / "weather.csv")
    res = pb.SpikeSlabAR(shown, weather, terms="auto").fit("joint", **QUICK | {"niter": 400})
    smooth = res.smooth().reindex(hidden).dropna()
    truth, line = heads[smooth.index], shown.asfreq("D").interpolate()[smooth.index]
    assert pb.metrics.rmse(truth, smooth["mean"]) < 0.8 * pb.metrics.rmse(truth, line)
    assert truth.between(smooth["lo-95"], smooth["hi-95"]).mean() > 0.85


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two-stage", "joint"])
def test_a_neighbour_with_the_same_outage_is_not_taken_as_read(method):
    held = []
    for seed in range(12):
        rng, weeks = np.random.default_rng(seed), pd.date_range("2010-01-03", periods=520, freq="W")
        neighbour = pd.Series(
            signal.lfilter([1], [1, -0.9], rng.normal(size=520)), weeks, name="other"
        )
        y = (neighbour + rng.normal(0, 0.1, 520)).rename("head")
        out = weeks[300:326]
        res = pb.SpikeSlabAR(y.drop(out), neighbour.drop(out), lags=1, ar_lags=1)
        band = res.fit(method, backend="numpy", niter=200, chains=1).smooth().loc[out]
        held.append(y[out].between(band["lo-95"], band["hi-95"]).mean())
        assert (band["hi-95"] - band["lo-95"]).max() < 6 * y.std()
    assert np.mean(held) == pytest.approx(0.95, abs=max(3 * np.std(held) / np.sqrt(12), 0.03))
