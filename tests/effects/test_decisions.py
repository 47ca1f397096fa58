"""Ensembles, and the chance of passing a threshold."""

import numpy as np
import pandas as pd
import pytest
from effect_helpers import SHORT
from forecaster_helpers import days, quiet, warned, well
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.special import ndtr

import pyboomss as pb

pytestmark = quiet
Y, X = well(days(1500, "2001-01-01"))
AHEAD = X[1490:]


@pytest.fixture(scope="module")
def res():
    return pb.SpikeSlabAR(Y[:1490], X, lags=1, ar_lags=1).fit("joint", **SHORT)


def test_an_ensemble_is_the_mixture_of_its_members(res):
    members = {shift: AHEAD.assign(temp=AHEAD["temp"] + shift) for shift in (-10, 10)}
    high, low = (res.forecast(10, each, [90]) for each in members.values())
    both = res.forecast(10, members, [95])
    # The mean is over half as many draws.
    assert_allclose(both["mean"], (high["mean"] + low["mean"]) / 2, atol=1e-3)
    # Each member has half of the paths, so its 5% is the whole's 2.5%.
    assert_allclose(both[["lo-95", "hi-95"]], np.c_[low["lo-90"], high["hi-90"]], atol=0.08)
    assert_frame_equal(res.forecast(10, list(members.values()), [95]), both)
    assert res.forecast_paths(10, members, draws=7).shape == (7, 10)

    high, low = (res.simulate(each, [90])[-10:] for each in members.values())
    both = res.simulate(members)[-10:]
    assert_allclose(both["mean"], (high["mean"] + low["mean"]) / 2)
    # Quantiles are pooled in slices of 0.11 sds, and the errors' sd is 0.375.
    assert_allclose(both[["lo-95", "hi-95"]], np.c_[low["lo-90"], high["hi-90"]], atol=0.02)


def test_a_dict_of_columns_is_still_one_table(res):
    assert_frame_equal(res.forecast(10, AHEAD.to_dict("list")), res.forecast(10, AHEAD))


def test_an_error_names_the_member(res):
    with pytest.raises(pb.InputError, match=r"member 'short' of exog: 'rain' has no value"):
        res.forecast(10, {"whole": AHEAD, "short": AHEAD[:4]})


def test_the_chances_are_those_of_independent_normal_errors():
    y = pd.Series(np.random.default_rng(0).normal(size=5000), name="y")
    res = pb.SpikeSlabAR(y, ar_lags=0).fit(**SHORT)
    found = res.probability(below=-1, h=6, intervals="posterior")
    chance = ndtr((-1 - y.mean()) / y.std())
    # Four standard errors of 4,000 paths
    assert_allclose(found["at_step"], chance, atol=0.024)
    assert_allclose(found["by_step"], 1 - (1 - chance) ** np.arange(1, 7), atol=0.032)


@settings(max_examples=10)
@given(st.floats(5, 15), st.floats(0.1, 5))
def test_the_chances_hang_together(res, low, width):
    below, above, either = (
        res.probability(**limits, h=4)
        for limits in ({"below": low}, {"above": low + width}, {"below": low, "above": low + width})
    )
    assert_allclose(either["at_step"], below["at_step"] + above["at_step"])
    assert (either["by_step"] >= either["at_step"].cummax()).all()
    assert either["by_step"].is_monotonic_increasing


def test_a_threshold_is_needed(res):
    for limits, words in (({}, "Give a threshold"), ({"below": 2, "above": 1}, "the smaller")):
        with pytest.raises(pb.InputError, match=words):
            res.probability(**limits)


def test_past_years_are_the_same_days_of_each(res):
    members = res.past_years(10, columns=["rain", "wind"])
    assert list(members) == [2001, 2002, 2003, 2004]
    for year, member in members.items():
        assert member.index.equals(AHEAD.index)
        assert_allclose(member["rain"], X.loc[f"{year}-01-30" :, "rain"][:10])
        assert_allclose(member["temp"], AHEAD["temp"])
    wide, narrow = (res.forecast(10, each, [80]) for each in (members, AHEAD))
    assert (wide["hi-80"] - wide["lo-80"]).mean() > 2 * (narrow["hi-80"] - narrow["lo-80"]).mean()


def test_past_years_keep_categories_and_pass_over_gaps():
    gappy = X.assign(gate=np.resize(["shut", "open", "half"], 1500))[:1490]
    gappy.loc["2002-02", "rain"] = np.nan
    res = pb.SpikeSlabAR(Y[:1490], gappy, lags=1).fit(**SHORT)
    members, said = warned(lambda: res.past_years(until="2005-02"))
    assert list(members) == [2001, 2003, 2004] and "2002" in said
    assert members[2001]["gate"].tolist() == gappy.loc["2001-01-30":"2001-02", "gate"].tolist()
    assert len(res.probability(above=12, until="2005-02", exog=members)) == 30
    with pytest.raises(pb.InputError, match="An ensemble needs 2"):
        res.past_years(1300)
