"""Each term against plain arithmetic, and a forecast's steps against a fit's columns."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, quiet
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp
from terms_helpers import EVERY_KIND, catchment

import pyboomss as pb
from pyboomss.design._window import Window
from pyboomss.predict._recursion import Regression, recurse
from pyboomss.process._paths import ErrorPaths
from pyboomss.terms import Interaction, Memory, Ramps, Recharge, Season, Step, Trend
from pyboomss.terms._clock import Days
from pyboomss.terms._common import Movement
from pyboomss.terms._derived import Blend, Volatility
from pyboomss.terms._term import Term, levels_of

pytestmark = quiet
Y, X = catchment(800)


def columns(terms, y=Y, X=X, **options):
    setup = pb.SpikeSlabAR(y, X, **{"lags": 0, "terms": terms} | options)._learned
    window, names = Window.ending(setup, setup.history.last), setup.candidates.names
    values = window.columns(np.arange(len(names)), window.start, window.cutoff + 1)
    return pd.DataFrame(values.T, setup.history.times[window.start : window.cutoff + 1], names)


def kinds_in(term):
    return {type(term)}.union(*map(kinds_in, term.parts))


def subclasses(kind):
    return {kind}.union(*map(subclasses, kind.__subclasses__()))


@pytest.fixture(scope="module")
def every_term():
    offer = [*EVERY_KIND, Step("2002-01"), Trend(end="2002-06"), "auto"]
    setup = pb.SpikeSlabAR(Y, X, target_lags=2, terms=offer, signs={"noise": 1})._learned
    terms = [*setup.candidates.terms, Days(tuple(range(11_330, 12_100, 9)), "days")]
    sums = [
        kind(tuple(terms[20:30]), tuple(np.linspace(-1, 1, 10)), 2.0)
        for kind in (Blend, Volatility)
    ]
    clock = setup.source.clock[:400]
    index = np.random.default_rng(0).normal(size=(2, 400)).cumsum(axis=1)
    return setup, terms + sums + Movement(clock, index, 1.0, (7.0,)).terms(clock[-1])


@settings(max_examples=20)
@given(st.integers(10, 700), st.integers(0, 99), st.booleans())
def test_step_by_step_the_terms_give_their_columns(every_term, time, seed, in_paths):
    """Shocks that lead the recursion along the real target must reproduce it."""
    setup, terms = every_term
    whole = setup.source.as_of(799, terms, time - 8, time + 30)
    values = np.array([term.values(whole, 8, 38) for term in terms])
    beta = np.random.default_rng(seed).normal(size=(1, len(terms))) / 1000
    shocks = whole["head"][8:] - beta @ values
    series = whole | {key: whole[key][:8] for key in ("head", *levels_of(terms))}
    series["rain"] = np.tile(series["rain"], (3, 1)) if in_paths else series["rain"]
    regression, errors = Regression(terms, np.c_[0, beta]), ErrorPaths(np.zeros((1, 0)), shocks)
    assert_allclose(recurse(regression, series, "head", errors)[-1], whole["head"][8:])


def test_that_test_has_every_kind_of_term(every_term):
    stored = {kind for kind in subclasses(Term) if not kind.__name__.startswith("_")}
    missing = stored - set().union(*map(kinds_in, every_term[1]))
    assert {kind.__name__ for kind in missing} == {"Term", "Level"}


def test_a_memory_is_warmed_up_by_the_weather_before_the_target():
    found = columns(Memory("rain", [30]), Y[600:])["rain, 30-day memory"]
    assert_allclose(found, X["rain"].ewm(halflife=30).mean()[600:], rtol=1e-5)


def test_terms_of_the_target_read_its_last_real_value():
    y = Y.mask(np.arange(800) % 50 == 7)
    found = columns(Interaction("head", "rain"), y, target_lags=1)["head.L1 x rain"]
    assert_allclose(found, (y.ffill().shift() * X["rain"])[found.index])


def test_no_term_reads_a_covariate_sooner_than_its_lags_do():
    for options, lag in (({"causal": True, "lags": 2}, 1), ({"lags": [3]}, 3)):
        model = pb.SpikeSlabAR(Y, X, terms=["auto", Recharge("rain", "evap", "temp")], **options)
        assert min(map(min, model._learned.candidates.reads().values())) == lag


def test_ramps_add_up_to_the_clipped_value():
    found = columns(Ramps("temp", [0, 5, 15]))
    total = 5 * found["temp, 0 to 5"] + 10 * found["temp, 5 to 15"]
    assert_allclose(total, X["temp"].clip(0, 15), atol=1e-12)


def test_seasons_follow_the_local_calendar():
    times = days(800, "2021-03-01", freq="h", tz="Europe/Amsterdam")
    found = columns(Season(1), Y.set_axis(times), None)
    assert_allclose(found["daily sine 1"], np.sin(2 * np.pi * times.hour / 24), atol=1e-8)
    assert list(found["Sunday"]) == list(times.day_of_week == 6)
    assert "yearly sine 1" not in found
    monthly = columns(Season(), Y[:120].set_axis(days(120, freq="MS")), None)
    assert monthly.shape[1] == 11


def test_the_stores_keep_the_water_balance():
    setup = pb.SpikeSlabAR(Y, X, lags=0, terms=Recharge("rain", "evap", "temp"))._learned
    terms = {term.name: term for term in setup.candidates.terms}
    drainage = terms["recharge from rain (thin soil, slow melt)"]
    soil, series = drainage.soil, setup.source.as_of(799, [drainage], 0, 800)
    snow, (pack, wet) = soil.water.snow, (series[soil.water.snow][1], series[soil][1])
    expected = []
    for rain, temp, evap in X[["rain", "temp", "evap"]].to_numpy()[2:]:
        melt = min(pack, snow.melt * max(temp, 0))
        pack, water = pack + rain * (temp < 0) - melt, rain * (temp >= 0) + melt
        filling = solve_ivp(lambda _, w: 1 - w**2, (0, water / soil.capacity), [wet], rtol=1e-8)
        expected.append(water - (filling.y[0, -1] - wet) * soil.capacity)
        wet = filling.y[0, -1] * np.exp(-evap / soil.capacity)
    assert series[snow].max() > 10
    assert_allclose(drainage.values(series, 2, 800), expected, atol=1e-3)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        (lambda: "all", "terms must be 'auto'"),
        (lambda: Memory, "terms must be 'auto'"),
        (lambda: Memory("rian"), "Did you mean 'rain'"),
        (lambda: Memory(3), "built on a column's name"),
        (lambda: Memory("rain", [0]), "half_lives must be a number above 0"),
        (lambda: Ramps("rain", [1, 1]), "two different knots"),
        (lambda: Ramps("rain", 10**9), "limit"),
        (lambda: Season(period=1), "period must be"),
        (lambda: Recharge(None), "rain must be the name"),
        (lambda: Recharge("noise"), "no rain"),
        (lambda: Recharge("rain", "noise"), "in the units of the rain"),
    ],
)
def test_bad_terms_are_refused_by_name(terms, message):
    with pytest.raises(pb.InputError, match=message):
        pb.SpikeSlabAR(Y, X, terms=terms())


def test_a_term_can_be_fixed():
    name = "noise, 3-day memory"
    model = pb.SpikeSlabAR(Y, X, terms=Memory("noise", 3), fixed=[name])
    assert name in model.fit(**QUICK).selected


@pytest.mark.parametrize("method", ["two-stage", "joint", "solo"])
def test_constant_covariates_leave_only_the_intercept(method):
    res = pb.SpikeSlabAR(Y, X * 0, ar_lags=0, terms=Memory()).fit(method, **QUICK)
    assert res.selected == []
    assert_allclose(res.params["Intercept"], Y.mean(), atol=0.02)
