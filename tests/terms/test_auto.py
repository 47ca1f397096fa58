"""terms="auto" on series whose form is known."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, quiet
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from terms_helpers import catchment, weather

import pyboomss as pb
from pyboomss.explain._shapes import shape_table

pytestmark = quiet
X = weather(2500)[["rain", "temp", "noise"]]
SD = 0.3
NOISE = SD * np.random.default_rng(5).normal(size=len(X))


def fitted(truth, method="joint"):
    y = pd.Series(np.asarray(truth) + NOISE, X.index, name="y")
    res = pb.SpikeSlabAR(y[:2000], X, lags=1, ar_lags=2, terms="auto").fit(
        method, **QUICK | {"niter": 1000}
    )
    errors = (res.simulate(level=None)["mean"] - pd.Series(np.asarray(truth), X.index))[2000:]
    return res, np.sqrt(np.mean(errors**2))


@pytest.mark.parametrize("method", ["two-stage", "joint"])
@pytest.mark.parametrize("half_life", [10, 30])
def test_a_memory_comes_back_and_the_response_covers_it(half_life, method):
    kept = 0.5 ** (1 / half_life)
    res, error = fitted(2 * lfilter([1 - kept], [1, -kept], X["rain"] - X["rain"].mean()), method)
    assert f"rain, {half_life}-day memory" in res.selected and error < SD / 2
    response, truth = res.response("rain", 100, [99]), 2 * (1 - kept) * kept ** np.arange(100)
    assert ((response["lo-99"] < truth) & (truth < response["hi-99"])).mean() > 0.9
    assert res.kind_inclusion_probabilities.loc["rain", "memory"] > 0.99
    assert res.covariate_inclusion_probabilities["noise"] < 0.5


@pytest.mark.slow
@pytest.mark.parametrize(
    "shape", [lambda t: 0.3 * np.clip(t - 12, 0, None), lambda t: 0.02 * (t - 8) ** 2]
)
def test_a_threshold_and_a_u_come_back(shape):
    res, error = fitted(shape(X["temp"]))
    table, _ = shape_table(res._fit.window, res._estimate, "temp")
    low, high = X["temp"].quantile([0.02, 0.98])
    misfit = (table["mean"] - shape(table.index.to_numpy()))[low:high]
    assert error < SD / 2 and misfit.std() < SD / 2


@pytest.mark.slow
def test_a_product_comes_back():
    res, error = fitted(0.2 * X["rain"] * np.clip(X["temp"] / 12, 0, 1))
    assert any("rain" in name and " x " in name and "temp" in name for name in res.selected)
    assert error < SD


def test_a_weekday_pattern_comes_back():
    pattern = np.array([0, 0.5, 0, 0, 0, -1, -1])
    res, error = fitted(pattern[X.index.day_of_week])
    season = res.contributions()["season"]
    by_day = season.groupby(season.index.day_of_week).mean()
    assert_allclose(by_day - by_day[0], pattern, atol=4 * SD / np.sqrt(2000 / 7))
    assert error < SD / 4


def test_an_hourly_load_gets_its_day_and_its_weekend():
    times, rng = days(24 * 150, freq="h"), np.random.default_rng(0)
    load = np.sin(2 * np.pi * times.hour / 24) * np.where(times.day_of_week < 5, 2, 0.5)
    y = pd.Series(load + 0.2 * rng.normal(size=len(times)), times, name="load")
    res = pb.SpikeSlabAR(y[:-168], terms="auto").fit(**QUICK | {"niter": 500})
    assert np.std(res.forecast(168)["mean"] - np.asarray(load)[-168:]) < 0.1


@pytest.mark.slow
def test_it_beats_plain_lags_where_the_state_matters():
    y, X = catchment(2500)
    errors = [
        pb.SpikeSlabAR(y, X, lags=1, target_lags=2, terms=terms)
        .backtest(5, 100, known="all", step_size=5, refit=False, **QUICK | {"niter": 500})
        .metrics()["rmse"]
        for terms in (None, "auto")
    ]
    assert errors[1][1] < 0.012 < errors[0][1]  # the shocks have an sd of 0.01
    assert (errors[1] < errors[0]).all()


@pytest.mark.slow
def test_it_does_no_harm_to_a_linear_series_and_offers_a_few_hundred_at_most():
    y, X = pb.simulate(n=1000, p=50)
    models = [pb.SpikeSlabAR(y, X, lags=0, terms=terms) for terms in (None, "auto")]
    plain, auto = (
        model.backtest(1, 200, known="all", refit=False, **QUICK | {"niter": 1000})
        .metrics()["rmse"]
        .item()
        for model in models
    )
    assert auto < 1.03 * plain and len(models[1].candidates) < 400


@pytest.mark.parametrize("n", [16, 30, 60])
@pytest.mark.parametrize("target_lags", [0, 1])
def test_short_series_and_dull_columns_fit(n, target_lags):
    rng = np.random.default_rng(n)
    X = pd.DataFrame({"flat": 1.0, "gate": rng.random(n) < 0.5, "x": rng.normal(size=n)})
    y = pd.Series(lfilter([1], [1, -0.9], X["x"] + rng.normal(size=n)), name="y")
    for covariates in (X, None):
        model = pb.SpikeSlabAR(y, covariates, 0, 2, target_lags, terms="auto")
        res = model.fit("joint", stride="auto", **QUICK)
        assert np.isfinite(res.forecast(known=[])).all(axis=None) and res.summary()
