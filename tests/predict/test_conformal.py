import numpy as np
import pandas as pd
import pytest

import pyboomss as pb

pytestmark = pytest.mark.filterwarnings("ignore:Filled")
QUICK = {"refit": False, "niter": 500, "progress": False}


def restless(n):
    """Heavy-tailed noise that grows fourfold after the first 600 rows."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    y = 2 * x + rng.standard_t(4, n) * np.where(np.arange(n) < 600, 0.5, 2.0)
    return pd.Series(y, name="y"), pd.DataFrame({"x": x})


def assert_covers(scores):
    assert (abs(scores["coverage-80"] - 0.80) < 0.04).all()
    assert (abs(scores["coverage-95"] - 0.95) < 0.025).all()


@pytest.mark.slow
def test_they_cover_where_the_posterior_does_not():
    model = pb.SpikeSlabAR(*restless(1600), lags=0, ar_lags=2)
    posterior, conformal = (
        model.backtest(3, 1000, known="all", intervals=kind, **QUICK)
        for kind in ("posterior", "conformal")
    )
    assert (posterior.metrics()["coverage-95"] < 0.7).all()
    assert "intervals='conformal'" in posterior.summary()
    assert_covers(conformal.metrics())
    assert conformal.forecasts["mean"].equals(posterior.forecasts["mean"])
    bounds = conformal.forecasts[["lo-95", "lo-80", "mean", "hi-80", "hi-95"]].to_numpy()
    assert (np.diff(bounds) >= 0).all()


def test_in_a_forecast_they_follow_the_recent_errors():
    y, X = restless(903)
    res = pb.SpikeSlabAR(y[:900], X, lags=0, ar_lags=2).fit(niter=500)
    forecast = res.forecast(3, level=[80], intervals="conformal")
    # The true half-width is 2 * 1.533; the steering moves the quantile by about 0.04 either way.
    assert ((forecast["hi-80"] - forecast["mean"]) / 3.066).between(0.7, 1.4).all()
    assert forecast["mean"].equals(res.forecast(3)["mean"])


def test_too_little_to_calibrate_on_is_an_error():
    y, X = restless(35)
    res = pb.SpikeSlabAR(y[:30], X, lags=0, ar_lags=2).fit(niter=100)
    with pytest.raises(pb.InputError, match="at least 45 rows"):
        res.forecast(5, intervals="conformal")


@pytest.mark.slow
@pytest.mark.parametrize("name", ["netherlands", "usa"])
def test_on_the_wells_they_cover_and_the_model_beats_the_naive_forecast(real_data, name):
    heads, weather = (
        pb.read_table(real_data / name / f"{part}.csv") for part in ("heads", "weather")
    )
    model = pb.SpikeSlabAR(heads["head"], weather, target_lags=4)
    assert_covers(model.backtest(5, 1000, known="all", intervals="conformal", **QUICK).metrics())
    assert (
        model.backtest(5, 400, known="all", refit=50, progress=False).metrics().loc[1, "rmse_ratio"]
        <= 0.80
    )

    without = pb.SpikeSlabAR(heads["head"], weather)
    assert "loses to the naive forecast" in " ".join(
        without.backtest(5, 400, known="all", method="two-stage", **QUICK).summary().split()
    )
    assert (
        without.backtest(5, 400, known="all", method="joint", **QUICK)
        .metrics()
        .loc[1, "rmse_ratio"]
        <= 0.85
    )


@pytest.mark.parametrize("case", ["pump", "late covariate"])
def test_what_the_earlier_fit_could_not_learn_does_not_widen_them(case):
    rng = np.random.default_rng(0)
    x = pd.Series(rng.normal(size=601), name="x")
    if case == "pump":
        x = x.where(x.index >= 500, 0.0)
    y = (5 * x + rng.normal(0, 0.5, 601)).rename("y")[:600]
    if case == "late covariate":
        x = x.where((x.index >= 270) | (x.index < 5))
    forecast = pb.SpikeSlabAR(y, x, lags=0, ar_lags=1).fit(niter=200, chains=1).forecast(1)
    # The calibration's own noise is a tenth, and it may keep a fifth of the earlier fit's excess.
    assert (forecast["hi-80"] - forecast["lo-80"]).item() == pytest.approx(1.28, rel=0.5)
