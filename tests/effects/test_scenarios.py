"""A scenario is followed or refused; and what the fit has not seen is said."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from effect_helpers import SHORT, pumped
from forecaster_helpers import days, quiet, warned, well
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from terms_helpers import catchment

import pyboomss as pb

pytestmark = quiet
SAMPLES = Path(__file__).parent / "scenarios"
HEADS = pb.read_table(SAMPLES / "heads.csv")["head"]


def weather(suffix=""):
    return pb.read_table(SAMPLES / f"weather{suffix}.csv")


def fitted(heads=HEADS, suffix=""):
    stores = pb.terms.Recharge("rain", "evap", "temp")
    return pb.SpikeSlabAR(heads, weather(suffix), terms=stores).fit("joint", **SHORT)


@pytest.fixture(scope="module")
def res():
    return fitted()


@pytest.mark.slow
def test_the_years_before_a_later_scenario_are_not_invented(res):
    table, said = warned(lambda: res.simulate(weather("-2050")))
    assert sorted(set(table.index.year)) == [*range(2015, 2020), 2050]
    assert "from 2020-01-01 to 2049-12-31. Those are left out" in said
    assert table.loc["2050-06-30", "mean"] == pytest.approx(10.75, abs=0.15)
    width = table["hi-95"] - table["lo-95"]
    assert width["2050-01-01"] > 2 * width["2050-12-31"]
    assert res.effect("rain", "mean", exog=weather("-2050")).index.equals(table.index)


def test_an_earlier_scenario_gets_its_rows(res):
    table, usual = res.simulate(weather("-2014"))["mean"], res.simulate()["mean"]
    assert_allclose(table["2014"], usual["2015"])  # it is the same weather
    assert_allclose(table["2018":], usual["2018":"2019-12-27"], atol=0.01)


@pytest.mark.parametrize("options", [{"states": ["level"]}, {"target_lags": 1}])
def test_where_it_cannot_start_earlier_it_says_so(options):
    y, X = well(days(200))
    res = pb.SpikeSlabAR(y, X, lags=1, fixed=["head.L1"] * ("target_lags" in options), **options)
    with pytest.raises(pb.InputError, match="cannot start before the readings"):
        res.fit(**SHORT).simulate(X.set_axis(days(200, "2019-01-01")))


@pytest.mark.slow
def test_a_long_hole_in_the_weather_is_refused_but_costs_no_report():
    res = fitted(HEADS[:"2018"], "-hole")
    with pytest.raises(pb.InputError, match="'rain' has no value for 245 steps, from 2019-03-01"):
        res.simulate(observed=HEADS)
    assert res.contributions().index[-1] == pd.Timestamp("2019-02-28")
    assert "<img" in res.to_html()
    later = res.simulate(weather(), observed=HEADS).loc["2019"].dropna()
    assert pb.metrics.nse(later["y"], later["mean"]) > 0.95


def test_a_temperature_that_never_freezes_gets_a_warning():
    stores = pb.terms.Recharge("rain", "evap", "temp")
    _, said = warned(lambda: pb.SpikeSlabAR(HEADS, weather("-kelvin"), terms=stores))
    assert "'temp' is never below freezing=0" in said and "273.15" in said


def test_a_step_within_one_block_does_not_widen_the_band():
    rows = pb.read_table(SAMPLES / "step.csv")
    table = pb.SpikeSlabAR(rows.pop("head"), rows, lags=0).fit(**SHORT).simulate()
    assert (table["hi-95"] - table["lo-95"]).between(0.08, 0.16).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda X: X.rename(columns={"rain": "rian"}), "no 'rian'. Did you mean 'rain'"),
        (lambda X: X.add_prefix("new_"), "exog: there is no 'new_rain'"),
        (lambda X: X.resample("MS").mean(), "only one step in 31"),
        (lambda X: X.resample("MS").mean().shift(120, freq="MS"), "only one step in 31"),
        (lambda X: X.resample("12h").ffill(), "between the times of y"),
    ],
)
def test_a_scenario_that_does_not_fit_is_refused(res, change, words):
    with pytest.raises(pb.InputError, match=words):
        res.simulate(change(weather()))


@pytest.mark.slow
def test_monthly_values_of_a_held_input_are_followed():
    y, X, _ = pumped()
    monthly = X.assign(pump=X["pump"].where(X.index.day == 1))
    res = pb.SpikeSlabAR(y, monthly, hold=["pump"], signs={"pump": -1}).fit(**SHORT)
    off = res.simulate(monthly[["pump"]].dropna() * 0, None)["mean"]
    assert_allclose(res.simulate(level=None)["mean"] - off, res.effect("pump")["mean"], atol=1e-9)


@pytest.mark.slow
def test_an_input_may_have_been_zero_before_its_record():
    y, X, _ = pumped()
    late = X.assign(pump=X["pump"].where(np.arange(len(X)) >= 300))
    lost, said = warned(lambda: pb.SpikeSlabAR(y, late, terms="auto").fit("joint", **SHORT))
    assert "zero_before=['pump']" in said
    assert lost.simulate(level=None).index[0] >= X.index[300]
    kept, whole = (
        pb.SpikeSlabAR(y, each, terms="auto", zero_before=["pump"]).fit("joint", **SHORT)
        for each in (late, X)
    )
    assert_allclose(kept.simulate(level=None), whole.simulate(level=None))
    assert "Took 'pump' to be zero before 2001-10-28." in kept.notes


@pytest.mark.slow
def test_a_drought_of_ordinary_days_is_named_and_widens_the_band():
    y, X = catchment(3000)
    res = pb.SpikeSlabAR(y[:2200], X, terms="auto").fit("joint", stride="auto", **SHORT)
    dry = X[2200:].assign(rain=0.0)
    for call in (res.simulate, lambda exog: res.forecast(800, exog)):
        (usual, unsaid), (drought, said) = (warned(lambda e=e, c=call: c(e)) for e in (X, dry))
        assert "The values of 'rain' leave the range" in said and "range" not in unsaid
        widths = [(each["hi-95"] - each["lo-95"])[-100:].mean() for each in (usual, drought)]
        assert widths[1] > 2 * widths[0]
    stray = X.copy()
    stray.iloc[2500, 0] = 1.5 * X["rain"].max()
    assert "range" not in warned(lambda: res.simulate(stray))[1]


def test_an_explosive_simulation_warns():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=400)}, days(400))
    y = pd.Series(lfilter([1], [1, -1.02], X["x"] + 1 + 0.1 * rng.normal(size=400)), X.index)
    res = pb.SpikeSlabAR(y[:150].rename("y"), X, lags=0, target_lags=1).fit(**SHORT)
    assert "The simulation is explosive" in warned(lambda: res.simulate(level=None))[1]


def test_a_stray_second_reading_of_a_day_is_averaged():
    y, X, _ = pumped()
    twins = y.iloc[[100, 450]].set_axis(y.index[[100, 450]] + pd.Timedelta("5h")) + 0.02
    both = pd.concat([y, twins]).sort_index()
    res, said = warned(lambda: pb.SpikeSlabAR(both[:"2005"], X, lags=0).fit(**SHORT))
    assert "Averaged the readings of 'head' that share a day" in said
    read = res.simulate(level=None, observed=both)["y"]
    assert_allclose(read[y.index[[100, 450]]], y.iloc[[100, 450]] + 0.01)
