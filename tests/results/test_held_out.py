"""A simulation beside readings that the fit did not see."""

import html

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, quiet, well
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal

import pyboomss as pb

pytestmark = quiet
DAILY, X = well(days(1400))
HEAD, END = DAILY[DAILY.index.day.isin([14, 28])], DAILY.index[999]
LATER = HEAD[HEAD.index > END]


def fit(y, **options):
    return pb.SpikeSlabAR(y, X, lags=1, **options).fit(**QUICK)


@pytest.fixture(scope="module")
def res():
    return fit(HEAD[:END])


def top(page):
    return html.unescape(page[: page.index("<section>")])


@pytest.mark.parametrize("given", [HEAD, LATER, LATER.shift(9, freq="h"), LATER.to_frame()])
def test_the_readings_are_lined_up_and_change_nothing(res, given):
    simulation = res.simulate(observed=given)
    assert_frame_equal(simulation.drop(columns="y"), res.simulate())
    assert_series_equal(simulation["y"].dropna(), HEAD, check_names=False, check_freq=False)


def test_readings_that_are_all_old_add_none(res):
    assert res.simulate(observed=HEAD[:5])["y"].count() == res.nobs


def test_later_readings_are_resampled_as_the_fit_was():
    months = DAILY.resample("MS").mean()
    res = fit(DAILY[: str(months.index[30].to_period("M"))], freq="MS", ar_lags=1)
    y = res.simulate(level=None, observed=DAILY)["y"]
    assert_allclose(y.iloc[-12:], months[y.index[-12:]])


@pytest.mark.slow
def test_periods_and_numbered_rows_line_up():
    for index in (pd.period_range("1900-01", periods=1400, freq="M"), pd.RangeIndex(1400)):
        y = DAILY.set_axis(index)
        res = pb.SpikeSlabAR(y.iloc[:1000], X.set_axis(index), lags=0).fit(**QUICK)
        simulation = res.simulate(level=None, observed=y)
        assert_allclose(simulation["y"], y)
        assert "On the 400 readings" in res.to_html(simulation=simulation)


def test_the_readings_follow_the_scale():
    res = fit(np.exp(HEAD[:END]), transform="log")
    y = res.simulate(level=None, observed=np.exp(HEAD), scale="transformed")["y"]
    assert_allclose(y.dropna(), HEAD)


@pytest.mark.slow
def test_the_report_scores_only_what_the_fit_did_not_see(res):
    simulation = res.simulate(level=[80], observed=HEAD)
    later, page = simulation.loc[LATER.index], res.to_html(simulation=simulation)
    nse = 1 - ((LATER - later["mean"]) ** 2).mean() / LATER.var(ddof=0)
    inside = LATER.between(later["lo-80"], later["hi-80"]).mean()
    for part in (f"On the {len(LATER)} readings", f"NSE {nse:.3f}", f"{inside:.0%} in the 80%"):
        assert part in top(page)
    assert "beside readings that the fit did not see" in top(page)
    assert "Not measured" in top(res.to_html(simulation=res.simulate()))


def test_appended_readings_count_as_unseen(res):
    longer = res.append(LATER)
    assert longer.trained_until == res.trained_until == HEAD[:END].index[-1]
    assert f"On the {len(LATER)} readings" in top(longer.to_html(simulation=longer.simulate()))


def test_the_plot_tells_the_two_kinds_of_reading_apart(res):
    ax = res.plot("simulation", Figure().add_subplot(), observed=HEAD)
    assert_allclose(ax.lines[0].get_ydata(), HEAD[:END])
    assert_allclose(ax.lines[1].get_ydata(), LATER)
    assert ax.lines[0].get_color() != ax.lines[1].get_color()


def test_what_is_not_its_simulation_is_refused(res):
    with pytest.raises(pb.InputError, match="simulation must be a DataFrame"):
        res.to_html(simulation=HEAD)
    for other in (res.simulate().reset_index(drop=True), res.simulate().tz_localize("UTC")):
        with pytest.raises(pb.InputError, match="another kind of time"):
            res.to_html(simulation=other)
    with pytest.raises(pb.InputError, match="observed needs at least one"):
        res.simulate(observed=HEAD * np.nan)


def test_a_strided_fit_says_how_many_readings_it_had():
    res = pb.SpikeSlabAR(HEAD, X, lags=1).fit(stride=25, **QUICK)
    assert res.nobs < len(HEAD)
    assert res.summary().facts["Data"].startswith(f"{res.nobs} of {len(HEAD)} readings")
    every = pb.SpikeSlabAR(HEAD, X, lags=1).fit(stride=2, **QUICK)
    assert every.summary().facts["Data"].startswith(f"{len(HEAD)} readings")


def test_the_readings_are_described_in_days(res):
    assert "are about 14 days apart" in res.notes[0]


@pytest.mark.slow
def test_a_lone_error_lag_gets_no_chart(res):
    assert "each error lag" not in res.to_html()
    assert "each error lag" in fit(DAILY, ar_lags=2).to_html()


@pytest.mark.slow
def test_the_captions_suit_the_fit(res):
    plain, daily = res.to_html(), fit(DAILY, terms="auto").to_html()
    assert "one reading ahead" in plain and "one step ahead" in daily
    assert "A grey one" in daily and "A grey one" not in plain
    assert "The target from the covariates alone" in daily


@pytest.mark.parametrize(("terms", "cure"), [(None, "more lags"), ("auto", "another input")])
def test_more_lags_are_no_cure_beside_memories(terms, cure):
    swing = 5 * HEAD.std() * np.sin(np.arange(len(HEAD)))
    check = fit(HEAD + swing, terms=terms).checks.loc["Residual autocorrelation"]
    assert not check["passed"] and cure in check["detail"]


def test_one_value_left_out_is_singular():
    assert "Left out the row of 'head' before" in " ".join(
        pb.SpikeSlabAR(DAILY, X[1:], lags=0).notes
    )
