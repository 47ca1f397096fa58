"""What was read is used: corrections, codes, short periods, ragged ends and changes of level."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, days, quiet, warned
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet
MONTHS = pd.date_range("2010-01-01", periods=150, freq="MS")
SUMMED = {"freq": "MS", "aggregate": {"y": "sum", "x": "sum"}, "lags": 0, "ar_lags": 1}


def driven(n=300, ahead=5):
    """y is 10, plus twice the x of the day before, plus errors that persist."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=n + ahead)}, days(n + ahead))
    errors = pd.Series(rng.normal(0, 1, n + ahead), X.index).ewm(alpha=0.2).mean()
    return (10 + 2 * X["x"].shift(fill_value=0) + errors).rename("y")[:n], X


def fit(y, X=None, **keywords):
    return pb.SpikeSlabAR(y, X, **keywords).fit(**QUICK)


def with_value(data, place, value):
    data = data.copy()
    data.iloc[place] = value
    return data


def test_a_corrected_covariate_is_taken_in():
    y, X = driven()
    res = fit(y[:299], with_value(X, [298, 299], 5.0))
    for forecast in (
        lambda: res.forecast(2, exog=X),
        lambda: res.append(y[298:299], X).forecast(2),
    ):
        found, said = warned(forecast)
        assert "1 corrected past value of 'x'" in said
        assert_allclose(found["mean"], fit(y[:299], X).forecast(2)["mean"], atol=0.05)
    later = res.append(y[299:], X)
    assert later.params.equals(res.params) and later.data["x"].equals(X["x"][:300])


@pytest.mark.slow
@pytest.mark.parametrize("states", [None, ["level"]])
@pytest.mark.parametrize("stop", [295, 300])
def test_a_corrected_target_is_taken_in(stop, states):
    y, X = driven()
    res = fit(y[:290], X, states=states)
    wrong = res.append(with_value(y[290:295], -1, 14.0))
    right = res.append(y[290:stop]).forecast(3)
    assert_frame_equal(wrong.append(y[:stop]).forecast(3), right)
    assert_frame_equal(wrong.append(y[:stop], X).forecast(3), right)


def test_an_ignored_stretch_does_not_come_back_as_a_correction():
    y, X = driven()
    res = fit(y[:290], X, ignore=[("2021-03", "2021-03")])
    assert_frame_equal(res.append(y).data, res.append(y[290:]).data)


def test_a_correction_reaches_a_resampled_fit():
    y, X = driven(1095, 0)
    res = fit(with_value(y, 1050, 0.0), with_value(X, 1060, 50.0), **SUMMED)
    assert_allclose(res.append(y[990:], X[990:]).data, fit(y, X, **SUMMED).data)


@pytest.mark.slow
@pytest.mark.parametrize("code", [-9999, -999.9, -99, 9999])
@pytest.mark.parametrize("place", [0, 150, 298])
def test_a_code_is_a_gap(code, place):
    y, X = driven()
    coded, blank = ([with_value(each, place, v) for each in (y, X)] for v in (code, np.nan))
    res, said = warned(lambda: fit(*coded))
    assert f"Took {code} in 'y' for a code" in said and f"Took {code} in 'x'" in said
    assert_frame_equal(res.forecast(), fit(*blank).forecast())


def test_a_code_that_comes_later_is_a_gap():
    y, X = driven()
    res = fit(y[:290], X[:290])
    coded, blank = ([with_value(each, 298, v)[290:] for each in (y, X)] for v in (-9999, np.nan))
    assert_frame_equal(res.append(*coded).forecast(), res.append(*blank).forecast())


@pytest.mark.parametrize(("mean", "sd", "value"), [(900, 50, 999), (0, 60, -99), (0, 0, 999)])
def test_nines_that_could_be_real_are_kept(mean, sd, value):
    y, X = driven()
    X = with_value(mean + sd * X, 100, value)
    assert pb.SpikeSlabAR(y, X).notes == []


@pytest.mark.slow
@pytest.mark.parametrize("way", ["sum", "mean"])
@pytest.mark.parametrize("lacking", [("06-11", "06-30"), ("06-02", "06-30"), ("06-05", "06-24")])
def test_a_month_that_lacks_most_days_is_a_gap(lacking, way):
    y, X = driven(1095, 0)
    gone = y[f"2022-{lacking[0]}" : f"2022-{lacking[1]}"].index
    options = SUMMED | {"aggregate": {"y": way, "x": way}}
    whole = fit(y, X, **options).data
    for name, data in (("y", (y.drop(gone), X)), ("x", (y, X.drop(gone)))):
        res = fit(*data, **options)
        assert res.filled[name][lambda filled: filled].index.tolist() == [pd.Timestamp("2022-06")]
        assert_allclose(res.data.drop("2022-06-01"), whole.drop("2022-06-01"))


def test_a_sum_that_lacks_a_day_is_scaled_up():
    y = pd.Series(100 + np.random.default_rng(0).normal(size=1095), days(1095), name="y")
    options = {"freq": "MS", "aggregate": {"y": "sum"}, "ar_lags": 1}
    assert_allclose(fit(y.drop(y.index[500]), **options).data, fit(y, **options).data, atol=4)


def test_the_first_day_of_a_month_is_not_its_sum():
    y, _ = driven(1096)
    options = {"freq": "MS", "aggregate": {"y": "sum"}, "ar_lags": 1}
    res = fit(y[:-1], **options)
    assert_frame_equal(fit(y, **options).forecast(), res.forecast())
    with pytest.raises(pb.InputError, match="only part of a period"):
        res.append(y[-1:])
    assert res.append([310.0]).observed.iloc[-1] == 310
    assert res.append(pd.Series(10.0, days(31, y.index[-1]))).observed.iloc[-1] == 310


@pytest.mark.slow
def test_impact_finds_no_effect_in_a_month_that_lacks_days():
    y = pd.Series(100 + np.random.default_rng(0).normal(0, 5, 1826), days(1826), name="y")
    y = y.drop(y["2025-10-06":"2025-10-25"].index)
    found = pb.impact(y, start="2025-09", freq="MS", aggregate={"y": "sum"}, niter=200)
    assert found.table.loc["average", "lo-95"] < 0 < found.table.loc["average", "hi-95"]


@pytest.mark.slow
@pytest.mark.parametrize("auto", [False, True])
def test_the_newest_readings_count_though_the_covariates_have_ended(auto):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=400)}, days(400))
    rise = np.r_[np.zeros(370), np.linspace(0, 6, 30)]
    y = (0.3 * X["x"] + rng.normal(0, 0.2, 400).cumsum() + rise).rename("y")
    res = pb.AutoSpikeSlabAR(y, X[:370]).fit(h=3, niter=200) if auto else fit(y, X[:370])
    forecast = res.forecast(3)["mean"]
    assert forecast.index.equals(days(403)[400:])
    assert abs(forecast.iloc[0] - y.iloc[-3:].mean()) < 1
    assert res.append([y.iloc[-1]]).forecast(1).index[0] == days(402)[-1]


@pytest.mark.slow
@pytest.mark.parametrize(("level", "sd"), [(20, 0.1), (0, 0)])
def test_a_run_of_far_readings_is_a_change_of_level(level, sd):
    rng = np.random.default_rng(0)
    y = pd.Series(np.r_[rng.normal(10, 0.1, 114), rng.normal(level, sd, 36)], MONTHS, name="y")
    res = pb.AutoSpikeSlabAR(y[:120]).fit(h=3, niter=300)
    assert_allclose(res.forecast()["mean"], level, atol=1.5)
    before = stepwise = pb.AutoSpikeSlabAR(y[:114]).fit(h=3, niter=300)
    for month in range(114, 138):
        stepwise = stepwise.append(y[month : month + 1])
    for later in (before.append(y[114:138]), stepwise):
        assert later.observed[115:].notna().all()
        assert_allclose(later.forecast()["mean"], level, atol=0.3)


def starting_late(X, **starts):
    rng = np.random.default_rng(1)
    noise = {name: rng.normal(size=len(X)) for name in starts}
    rows = np.arange(len(X))
    return X.assign(**{name: np.where(rows < starts[name], np.nan, noise[name]) for name in noise})


@pytest.mark.parametrize("others", [["x"], []])
def test_useless_covariates_that_start_late_cost_no_rows(others):
    y, X = driven()
    res, said = warned(lambda: fit(y, starting_late(X[others], a=100, b=170)))
    assert res.nobs >= 296 and "Left out 'a', 'b', which would cost" in said
    assert "not every covariate" not in said + " ".join(res.notes)
    assert_allclose(res.forecast()["mean"], fit(y, X[others]).forecast()["mean"], atol=0.1)


def test_useful_covariates_that_start_late_stay_and_the_note_counts_all_the_rows():
    y, X = driven()
    X = starting_late(X, a=100, b=170)
    res, said = warned(lambda: fit(y + 0.3 * (X["a"].fillna(0) + X["b"].fillna(0))[:300], X))
    assert {"a", "b"} <= set(res.selected) and f"the {300 - res.nobs} rows" in said


@pytest.mark.slow
def test_a_late_covariate_is_judged_by_nothing_after_the_cutoff():
    y, X = driven()
    X = starting_late(X, a=60)
    later = (y + 5 * X["a"][:300].where(y.index > y.index[199], 0)).rename("y")
    first, second = (
        pb.SpikeSlabAR(each, X).backtest(1, initial=200, refit=False, **QUICK).forecasts["mean"][0]
        for each in (y, later)
    )
    assert first == second


def test_a_scenario_that_moves_the_whole_past_corrects_nothing():
    y, X = pb.simulate(n=205, p=1, beta=[3], phi=[0.9])
    fit = pb.SpikeSlabAR(y[:200], X, lags=0).fit(niter=200, chains=1)
    with pytest.warns(pb.PyboomssWarning, match="taken for a scenario"):
        change = fit.forecast(5, X + 1)["mean"] - fit.forecast(5)["mean"]
    assert change.tolist() == pytest.approx([fit.params["x1"]] * 5)


def test_a_scenario_that_moves_only_the_latest_past_corrects_nothing():
    y, X = driven()
    res = fit(y, X)
    for scenario in (X + 1, 1.1 * X):
        found, said = warned(partial(res.forecast, 5, scenario[-40:]))
        assert "taken for a scenario" in said
        assert_frame_equal(found, res.forecast(5, scenario[300:]))


@pytest.mark.parametrize("revise", [lambda X: X.round(2), lambda X: X + 0.02 * X[::-1].to_numpy()])
def test_a_rounded_or_revised_past_does_not_hide_a_correction(revise):
    y, X = driven()
    res, newer = fit(y, with_value(X, 299, 5.0)), revise(X)
    assert_frame_equal(res.forecast(2, newer), res.append(y, newer).forecast(2))
    assert_allclose(res.forecast(2, newer)["mean"], fit(y, X).forecast(2)["mean"], atol=0.1)


def test_append_corrects_a_past_that_exog_takes_for_a_scenario():
    y, X = driven()
    res = fit(y, X)
    assert "use append" in warned(lambda: res.forecast(2, X + 1))[1]
    assert_allclose(res.append(y, X + 1).data["x"], X["x"][:300] + 1)


def read_now_and_then(way):
    """Heads about once a month, on any day; the daily x; and x with a slip in the last period."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=1900)}, days(1900))
    times = pd.date_range("2021-02", periods=58, freq="MS") + pd.to_timedelta(
        rng.integers(8, 25, 58), "D"
    )
    y = (10 + X["x"].rolling(60).sum()[times] + rng.normal(0, 0.1, 58)).rename("y")
    slip = X.index.get_loc(times[-1]) - 3
    return y, X, slip, {"freq": "MS", "aggregate": {"x": way}, "lags": 2, "ar_lags": 0}


@pytest.mark.parametrize("way", ["sum", "mean"])
def test_a_correction_reaches_periods_that_end_at_the_readings(way, tmp_path):
    y, X, slip, options = read_now_and_then(way)
    first = fit(y[:-3], with_value(X, slip, 50.0), **options)
    first.append(y[-3:], with_value(X, slip, 50.0)).save(tmp_path / "fit")
    res, right = pb.load(tmp_path / "fit"), first.append(y[-3:], X)
    for newer in (X, X[slip - 70 :]):
        found, said = warned(partial(res.forecast, 1, newer))
        assert "1 corrected past value of 'x'" in said
        assert_frame_equal(found, right.forecast(1))
        assert_allclose(res.append(y[-1:], newer).data, right.data)
    assert warned(lambda: right.forecast(1, X))[1] == ""


@pytest.mark.parametrize("way", ["sum", "mean"])
@pytest.mark.parametrize("rows", [[0], [3], [-8, 0], [-150, -90, -40, -7, 0]])
def test_single_readings_cannot_correct_a_period(way, rows):
    y, X, slip, options = read_now_and_then(way)
    res = fit(y, with_value(X, slip, 50.0), **options)
    few = X.iloc[slip + np.array(rows)]
    with pytest.raises(pb.InputError, match="only part of the past period"):
        res.forecast(1, pd.concat([few, X[slip + 4 :]]) if rows[0] < -99 else few, known=[])
    with pytest.raises(pb.InputError, match="all the rows of its period"):
        res.append(y[-1:], few)
    period = X[y.index[-2] : y.index[-1]][1:]
    assert_allclose(res.append(y[-1:], period).data, fit(y, X, **options).data)


def test_a_fit_that_was_saved_without_its_periods_ends_says_to_fit_again():
    y, X, slip, options = read_now_and_then("sum")
    res = fit(y, with_value(X, slip, 50.0), **options)
    history = replace(res._setup.history, ends=res._setup.history.ended)
    member = replace(res._fit, setup=replace(res._setup, history=history))
    old = replace(res, _average=replace(res._average, members=(member,)))
    found, said = warned(lambda: old.forecast(1, X))
    assert "fit again" in said
    assert_frame_equal(found, res.forecast(1))


def test_exog_with_a_row_a_period_corrects_that_period():
    y, X = driven(1095, 60)
    options = SUMMED | {"lags": 1}
    res, monthly = fit(y, with_value(X, 1090, 50.0), **options), X.resample("MS").sum()
    assert_frame_equal(res.forecast(1, monthly), res.append(y[-31:], X).forecast(1))
