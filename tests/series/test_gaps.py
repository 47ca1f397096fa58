import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, fit, model, quiet, warned, well
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from r_helpers import rscript

import pyboomss as pb
from pyboomss.series.fills._fills import fill, learn_season

pytestmark = quiet


def seasonal(n=144):
    t = np.arange(n)
    noise = 0.1 * np.random.default_rng(0).normal(size=n)
    return pd.Series(
        3 * np.sin(2 * np.pi * t / 12) + 0.02 * t + noise, days(n, freq="MS"), name="y"
    )


def test_stl_follows_the_season_through_a_gap_where_a_line_cannot():
    y = seasonal()
    gappy = y.drop(y.index[60:70])
    res, said = warned(lambda: fit(gappy))
    assert "Filled 10 missing values of 'y' by STL with period 12" in said
    assert np.abs(res.data["y"] - y).max() < 0.4
    assert_array_equal(res.data["y"][gappy.index], gappy)
    line = fit(gappy, missing="linear").data["y"]
    assert_allclose(line, gappy.reindex(y.index).interpolate())
    assert np.abs(line - y).max() > 2


def test_under_two_periods_the_fill_is_linear_and_says_so():
    y = seasonal(23).mask(lambda y: y.index.month == 6)
    res, said = warned(lambda: fit(y))
    assert "linear interpolation" in said
    assert_allclose(res.data["y"], y.interpolate())
    longer = seasonal(30).mask(lambda y: y.index.month == 3)
    _, said = warned(lambda: model(longer).backtest(1, initial=20, **QUICK))
    assert "first window has under two periods" in said


@given(st.lists(st.floats(0, 50) | st.none(), min_size=1, max_size=30), st.integers(0, 30))
def test_fills_stay_in_range_and_never_change_once_their_gap_has_closed(cells, learned):
    values = np.array([*cells, 1.0, None, 99.0], dtype=float)
    observed, season = ~np.isnan(values), np.array([-40.0, 0, 40])
    learned = min(learned, len(cells))
    filled = fill(values, observed, season, learned)
    assert_array_equal(filled[observed], values[observed])
    assert (
        np.nanmin(values[:-2]) <= filled[:-2].min() <= filled[:-2].max() <= np.nanmax(values[:-2])
    )
    assert_array_equal(fill(values[:-2], observed[:-2], season, learned), filled[:-2])


@pytest.mark.r
@pytest.mark.parametrize(("period", "n"), [(12, 144), (7, 100), (52, 300)])
def test_the_season_is_that_of_rs_stl(period, n, tmp_path):
    rng, t = np.random.default_rng(period), np.arange(n)
    values = np.sin(2 * np.pi * t / period) + 0.01 * t + 0.2 * rng.standard_t(3, n)
    np.savetxt(tmp_path / "y.txt", values)
    script = (
        f"y <- ts(scan('y.txt', quiet = TRUE), frequency = {period});"
        "cat(stl(y, 'periodic', robust = TRUE)$time.series[, 'seasonal'])"
    )
    theirs = np.array(rscript("-e", script, cwd=tmp_path).stdout.split(), dtype=float)
    ours = learn_season(values, np.ones(n, dtype=bool), period)
    assert_allclose(ours, theirs[:period], atol=0.01)


def test_drop_and_max_gap_leave_out_the_rows_that_rest_on_a_gap():
    y, X = well()
    y.iloc[[20, 50, 51, 52]] = np.nan
    X.iloc[80, 0] = np.nan
    for options, dropped in (
        ({"missing": "stl"}, []),
        ({"missing": "stl", "max_gap": 3}, []),
        ({"missing": "stl", "max_gap": 2}, [50, 51, 52]),
        ({"max_gap": 2, "target_lags": 1}, [20, 50, 51, 52, 53]),
        ({"missing": "drop"}, [20, 50, 51, 52, 80, 81]),
        ({"missing": "drop", "target_lags": 1}, [20, 21, 50, 51, 52, 53, 80, 81]),
    ):
        res, said = warned(lambda: fit(y, X, **options))  # noqa: B023
        assert list(res.resid.index) == list(y.index.delete([0, *dropped]))
        assert ("left out of the fit" in said) == bool(dropped)


def test_a_long_shared_gap_with_max_gap_keeps_the_covariates():
    y, X = well(days(400))
    kept = np.r_[:50, 350:400]
    with pytest.raises(pb.InputError, match="300 of the 400 values of 'head' would be invented"):
        model(y.iloc[kept], X.iloc[kept])
    res = fit(y.iloc[kept], X.iloc[kept], max_gap=5)
    assert res.nobs == 98 and res.params["rain"] == pytest.approx(2, abs=0.15)


def test_a_gap_that_only_the_first_lags_read_is_reported():
    y, X = well()
    X.iloc[9, 0] = np.nan
    assert "Filled 1 missing value of 'rain'" in warned(lambda: model(y[10:], X, lags=2))[1]
    assert warned(lambda: model(y[12:], X, lags=2, missing="raise"))[1] == ""
    with pytest.raises(pb.InputError, match="'rain' has no value for 2021-01-10"):
        model(y[10:], X, lags=2, missing="raise")


def test_covariates_that_lack_the_same_appended_rows_share_one_warning():
    y, X = well()
    res = fit(y[:100], X[:100])
    with pytest.warns(pb.PyboomssWarning) as caught:
        res.append(y[100:101], X[100:101] * np.nan)
    said = "Filled 1 missing value of each of 'rain', 'temp', 'wind' among those appended."
    assert [str(each.message) for each in caught] == [said]


def test_raise_holds_for_appended_rows_too():
    y, X = well()
    with pytest.raises(pb.InputError, match=r"'head' has no value for 2021-01-10.*missing='raise'"):
        model(y.drop(y.index[9]), X, missing="raise")
    with pytest.raises(pb.InputError, match=r"'head' has no value for 2021-04-11.*missing='raise'"):
        fit(y[:100], X, missing="raise").append(y[101:])


def test_a_gap_open_at_the_end_is_carried_forward_until_it_closes():
    y, X = well()
    X.iloc[97:100, 0] = np.nan
    res, said = warned(lambda: fit(y[:100], X))
    assert "The last 3 are carried forward" in said
    assert_array_equal(res.data["rain"][-3:], [X["rain"].iloc[96]] * 3)
    assert_allclose(res.append(y[100:]).data["rain"], X["rain"].interpolate())
