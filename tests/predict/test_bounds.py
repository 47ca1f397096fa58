"""A forecast keeps the bounds that the readings show or that the user declares, and no others."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from auto_helpers import auto, months
from forecaster_helpers import QUICK, days, model, quiet, well
from numpy.testing import assert_allclose

import pyboomss as pb

pytestmark = quiet
SITUATIONS = Path(__file__).parents[1] / "series" / "situations"


def rain(n=1500):
    rng = np.random.default_rng(0)
    return pd.Series(rng.exponential(7, n) * (rng.random(n) < 0.3), days(n), name="rain").round(1)


@pytest.mark.slow
@pytest.mark.parametrize("noise", [0.0, 0.05])
def test_a_balance_that_runs_down_passes_zero(noise):
    y = pd.Series(np.arange(60.0, -4, -1), months(64), name="balance")
    y += noise * np.random.default_rng(0).normal(size=64)
    res = auto(y[:60], h=12)
    assert res.forecast()["mean"].iloc[-1] == pytest.approx(-11, abs=0.5)
    assert res.append(y[60:]).forecast()["mean"].iloc[-1] == pytest.approx(-15, abs=0.5)


@pytest.mark.slow
def test_rain_is_never_negative_and_keeps_its_mean():
    y = rain()
    built = pb.SpikeSlabAR(y, ar_lags=2)
    res = built.fit(**QUICK)
    forecast = res.forecast()
    assert (forecast["lo-95"] == 0).all() and res.forecast_paths().min(axis=None) == 0
    assert_allclose(forecast["mean"], y.mean(), rtol=0.05)
    own = res.forecast_paths(intervals="posterior", draws=4000)
    assert_allclose(own.mean(), y.mean(), rtol=0.07)
    assert "at least 0, as the readings show" in res.summary().facts["Bounds"]
    assert res.simulate()["lo-95"].min() == 0

    scored = built.backtest(1, 500, refit=False, **QUICK).forecasts
    assert scored["lo-95"].min() == 0
    # No reading can fall short, so the upper bound keeps its own tail. Three standard errors:
    assert (scored["y"] > scored["hi-80"]).mean() == pytest.approx(0.1, abs=0.04)


def test_a_later_negative_reading_lifts_the_bound():
    y = rain(300)
    res = pb.SpikeSlabAR(y[:-1], ar_lags=2).fit(**QUICK).append(y[-1:] * 0 - 3)
    assert (res.forecast(intervals="posterior")["lo-95"] < -3).all()


@pytest.mark.slow
def test_occupancy_that_sits_at_100_stays_within_it():
    y = pb.read_table(SITUATIONS / "occupancy-capped.csv").iloc[:, 0]
    forecast = auto(y, h=52).forecast()
    assert forecast.max(axis=None) == 100 and forecast["mean"].min() > 90
    assert forecast["lo-95"].iloc[-1] < 99


@pytest.mark.parametrize("seed", range(5))
def test_rounded_readings_show_no_bound(seed):
    y, X = well(days(400), seed)
    assert "Bounds" not in model((y + 20).round(), X).fit(**QUICK).summary().facts


@pytest.mark.parametrize("transform", [None, "log", (np.reciprocal, np.reciprocal)])
def test_declared_bounds_hold_everywhere(transform, tmp_path):
    y, X = well()
    y = y.clip(upper=13.5)
    built = model(y[:100], X, bounds=(None, 14), transform=transform)
    res, wet = built.fit(**QUICK), X.assign(rain=X["rain"].clip(2))
    tables = [res.forecast(exog=wet), res.forecast_paths(exog=wet), res.simulate(wet)]
    tables.append(built.backtest(3, 20, refit=False, **QUICK).forecasts.filter(like="hi-"))
    assert all(14 - 1e-9 < table.max(axis=None) <= 14 for table in tables)
    assert res.smooth().max(axis=None) <= 14
    assert (res.probability(above=14, exog=wet) == 0).all(axis=None)
    shares = res.contributions(wet).sum(axis=1) + res.params["Intercept"]
    assert_allclose(shares, res.simulate(wet, None, scale="transformed")["mean"])
    res.save(tmp_path / "fit")
    loaded = pb.load(
        tmp_path / "fit", transform=transform if isinstance(transform, tuple) else None
    )
    assert loaded.forecast(exog=wet).equals(tables[0])


def test_none_is_no_bound():
    res = pb.SpikeSlabAR(rain(300), ar_lags=2, bounds=(None, None)).fit(**QUICK)
    assert (res.forecast(intervals="posterior")["lo-95"] < -3).all()


@pytest.mark.parametrize(
    ("bounds", "words"),
    [((0, 10), "outside its bounds of 0 to 10"), ((5, 1), "Swap"), (100, "must be a pair")],
)
def test_bounds_that_cannot_hold_are_refused(bounds, words):
    with pytest.raises(pb.InputError, match=words):
        model(*well(), bounds=bounds)


def test_so_is_a_later_reading_outside_them():
    y, X = well()
    res = model(y[:100], X, bounds=(0, 20)).fit(**QUICK)
    with pytest.raises(pb.InputError, match="is 21 at 2021-04-11"):
        res.append(y[100:101] * 0 + 21)
