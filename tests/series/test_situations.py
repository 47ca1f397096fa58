"""Closures, lockdowns and idle series, under default settings."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, quiet, warned
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyboomss as pb
from pyboomss.series.fills._slumps import slumps

pytestmark = quiet
FILES = Path(__file__).parent / "situations"
LOCKDOWN = [("2020-03", "2022-06")]


def read(name):
    return pd.read_csv(FILES / f"{name}.csv", index_col=0, parse_dates=True).squeeze("columns")


def slumps_of(y, X=None):
    history = pb.SpikeSlabAR(y, X, lags=0)._setup.history
    return slumps(history, history.last)


@pytest.mark.parametrize("form", ["first days", "last days", "periods"])
def test_ignoring_a_stretch_is_blanking_it(form):
    y = read("lockdown-arrivals")
    y["2020-04"] = 0  # which has no log
    blank = y.mask((y.index >= "2020-03") & (y.index < "2022-07"))
    ends = y.index + pd.offsets.MonthEnd()
    index = {"first days": y.index, "last days": ends, "periods": y.index.to_period()}[form]
    ignoring = pb.SpikeSlabAR(y.set_axis(index), transform="log", ignore=LOCKDOWN)
    blanked = pb.SpikeSlabAR(blank.set_axis(index), transform="log")
    assert ignoring.notes == ["Ignored 28 readings of 'arrivals'."]
    assert_frame_equal(ignoring.fit(**QUICK).forecast(), blanked.fit(**QUICK).forecast())


@pytest.mark.slow
def test_a_forecast_starts_after_an_ignored_end():
    y = read("lockdown-arrivals")[:"2020-08"]
    res = pb.AutoSpikeSlabAR(y, ignore=[("2010", "2014"), ("2020-03", "2021")]).fit(h=2, niter=200)
    forecast = res.forecast()["mean"]
    assert forecast.index[0] == pd.Timestamp("2020-09-01")
    assert_allclose(forecast, [1380, 1280], rtol=0.07)


@pytest.mark.parametrize(
    ("ignore", "said"),
    [
        (("2020-03", "2022-06"), "list of pairs"),
        ([("2022", "2020")], "earlier time first"),
        ([("soon", "2020")], "ignore must be a time"),
        ([("2000", "2030")], "Ignore less"),
    ],
)
def test_a_wrong_ignore_is_refused(ignore, said):
    with pytest.raises(pb.InputError, match=said):
        pb.SpikeSlabAR(read("lockdown-arrivals"), ignore=ignore)
    # The list of one pair, in order and of real times, that each message asks for.
    model = pb.SpikeSlabAR(read("lockdown-arrivals"), ignore=[("2020-03", "2022-06")])
    assert any(note.startswith("Ignored 28 readings") for note in model.notes)


@pytest.mark.slow
def test_the_automatic_model_sees_through_a_lockdown():
    res = pb.AutoSpikeSlabAR(read("lockdown-arrivals")).fit(h=12)
    forecast = res.forecast()
    assert_allclose(forecast["mean"].iloc[[0, 5]], [1721, 1218], rtol=0.04)
    assert (forecast["hi-95"] < 1.25 * forecast["mean"]).all()
    assert "Ignored 'arrivals' from 2020-03" in " ".join(res.notes)


def test_a_slump_is_found_in_daily_data_unless_a_covariate_explains_it():
    rng, index = np.random.default_rng(0), days(900)
    shut = pd.Series((np.arange(900) >= 500) & (np.arange(900) < 600), index, name="shut")
    y = (100 + 20 * (index.day_of_week > 4) + rng.normal(0, 4, 900)) * (1 - 0.8 * shut)
    ((first, last),) = slumps_of(y.rename("y"))
    assert first == 500 and 599 <= last < 606
    assert slumps_of(y.rename("y"), shut) == [] and slumps_of(y[:590]) == []


def test_neither_a_yearly_closure_nor_a_walk_has_slumps():
    rng, index = np.random.default_rng(0), days(1500)
    assert slumps_of(pd.Series(rng.normal(100, 3, 1500) * (index.month < 10), index)) == []
    for _ in range(20):
        assert slumps_of(pd.Series(rng.standard_t(3, 1500).cumsum(), index)) == []


@pytest.mark.slow
def test_days_that_have_long_been_closed_are_not_forecast():
    y = read("weekends-closed-since-february")
    res, said = warned(lambda: pb.AutoSpikeSlabAR(y).fit(h=7))
    forecast = res.forecast()["mean"]
    assert forecast.index.equals(pd.bdate_range("2023-07-03", periods=7))
    usual = y["2023-03":].groupby(lambda time: time.day_of_week).mean()
    assert_allclose(forecast, usual[forecast.index.day_of_week], rtol=0.05)
    assert "without Saturday or Sunday" in said
    assert pb.SpikeSlabAR(y, freq="D").fit(**QUICK).forecast(1).index[0].day_name() == "Saturday"


@pytest.mark.parametrize("auto", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_a_series_that_is_all_zero_is_forecast_to_be_zero(auto, tmp_path):
    frame = pd.read_csv(FILES / "one-series-all-zero.csv", parse_dates=["ds"])
    pb.forecast_many(frame, h=3, auto=auto, niter=200).save(tmp_path / "many")
    many = pb.load(tmp_path / "many")
    table = many.forecasts.set_index(["unique_id", "ds"])
    assert not many.failed and (table.loc["zero"] == 0).all(axis=None)
    assert table.loc["zero"].index.equals(table.loc["s0"].index)
    assert "has always been 0" in many.summary()
    many.to_html(tmp_path / "many.html")


@pytest.mark.slow
def test_impact_bridges_a_day_that_a_control_lacks():
    data = read("control-missing-one-day")
    average = pb.impact(data["y"], data[["x"]], start="2023-03-30").table.loc["average"]
    assert abs(average["mean"] - 4.8) < 0.4 and average["lo-95"] < 5 < average["hi-95"]
