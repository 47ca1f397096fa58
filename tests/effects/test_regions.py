"""`impact` among many regions, where the truth is known."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from effect_helpers import regions
from forecaster_helpers import quiet
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy.stats import binom

import pyboomss as pb
from pyboomss.effects._weights import synthetic_control

pytestmark = quiet
QUICK = {"niter": 50, "chains": 1, "progress": False}
WIDE = regions(16, 13)
Y, X = WIDE["r0"], WIDE.drop(columns="r0")
START = 2010  # so early that the automatic model is not validated, which is quick


def impact(y=Y, controls=X, start=START, **keywords):
    return pb.impact(y, controls, start, **QUICK, **keywords)


def planted(y, size, start=START):
    return y + size * (y.index >= start)


def holds(row, truth):
    return row["lo-95"] < truth < row["hi-95"]


@pytest.fixture(scope="module")
def found():
    return impact(planted(Y, 8), level=[80, 95])


@pytest.fixture(scope="module")
def staggered():
    y = pd.DataFrame({"r0": planted(Y, 8), "r1": planted(WIDE["r1"], 4, 2011)})
    return impact(y, WIDE, {"r0": START, "r1": 2011})


def test_a_planted_effect_is_found(found):
    average = found.table.loc["average"]
    assert found.method == "synthetic" and holds(average, 8) and average["lo-95"] > 0
    assert_allclose(found.table.loc["cumulative"], 6 * average)
    assert_allclose(found.pointwise["mean"].cumsum(), found.cumulative["mean"])
    assert found.p_value < 0.01 and 0 < found.detectable < 8
    assert found.checks["passed"].all() and found.notes == []
    assert found.weights.index.tolist() == found.placebos.index.tolist() == X.columns.tolist()
    assert found.weights.sum() == pytest.approx(1)
    assert_allclose(found.before["y"], Y.loc[: START - 1])


def test_the_targets_later_values_change_only_the_effect(found):
    nothing = impact(level=[80, 95])
    assert_frame_equal(nothing.counterfactual, found.counterfactual, check_exact=True)
    assert_frame_equal(nothing.placebos, found.placebos, check_exact=True)
    assert_series_equal(nothing.weights, found.weights, check_exact=True)


def test_units_and_the_order_of_the_controls_do_not_matter(found):
    other = impact(1000 * planted(Y, 8), 1000 * X.iloc[:, ::-1], level=[80, 95])
    assert_allclose(other.counterfactual, 1000 * found.counterfactual)
    assert_allclose(other.table.loc["average"], 1000 * found.table.loc["average"])
    assert_allclose(other.weights[X.columns], found.weights, atol=1e-8)


def test_the_weights_find_a_known_mixture():
    rng = np.random.default_rng(0)
    controls = rng.normal(size=(210, 8)).cumsum(axis=0)
    truth = np.array([0.5, 0.3, 0.2, 0, 0, 0, 0, 0])
    y = 5 + controls @ truth + rng.normal(0, 0.1, 210)
    weights = synthetic_control(y[:200], controls[:200], controls[200:])
    assert_allclose(weights.by_control, truth, atol=0.06)
    assert_allclose(weights.predict(controls[200:]), y[200:], atol=0.5)


@pytest.mark.slow
@pytest.mark.parametrize("common", [0.0, 1.0])
def test_with_no_effect_the_intervals_hold_zero_as_often_as_they_say(common):
    runs = 100
    panels = [regions(16, 16, seed, common) for seed in range(runs)]
    tables = [impact(each["r0"], each.iloc[:, 1:], level=[80, 95]).table for each in panels]
    rows = pd.DataFrame([table.loc["average"] for table in tables])
    for level in (80, 95):
        alarms = (rows[f"lo-{level}"] * rows[f"hi-{level}"] > 0).sum()
        fewest, most = binom.interval(0.998, runs, 1 - level / 100)
        assert fewest <= alarms <= most
    assert abs(rows["mean"].mean()) < 3 * rows["mean"].sem()


def test_logs_win_a_near_tie_but_not_against_shifts_that_are_the_same_in_all():
    assert "after a log transform" in impact().summary().facts["Model"]
    shifted = regions(16, 13, common=5.0) + np.geomspace(1, 3000, 13)
    assert "log" not in impact(shifted["r0"], shifted.iloc[:, 1:]).summary().facts["Model"]


def test_regions_of_very_different_sizes_are_compared_as_logs():
    sized = np.exp(WIDE / 30) * np.geomspace(1000, 1, 13)
    y = sized["r0"] * np.where(sized.index >= START, 0.6, 1.0)
    found = impact(y, sized.iloc[:, 1:])
    assert "after a log transform" in found.summary().facts["Model"]
    # Three sds of the region's own noise, which is 4% of what is left
    assert found.table.loc["relative", "mean"] == pytest.approx(-0.4, abs=3 * 0.04 * 0.6)
    assert found.p_value < 0.05


def test_gaps_constants_and_twins_among_the_controls(found):
    messy = X.assign(twin=X["r1"], flat=3.0, late=X["r2"].loc[START - 4 :] + 1)
    messy["ended"] = X["r5"].loc[:START] + 1
    messy.loc[[2003, 2012], "r3"] = np.nan
    other = impact(planted(Y, 8), messy)
    assert other.weights["twin"] == other.weights["r1"] and "twin" not in other.placebos.index
    assert other.weights["flat"] == other.weights["ended"] == 0
    assert other.weights.sum() == pytest.approx(1)
    changes = (other.counterfactual["mean"] - found.counterfactual["mean"]).abs()
    # A fill lacks the control's own noise, whose sd is 1.2.
    assert changes.pop(2012) < 3 * 1.2 * found.weights["r3"] and changes.max() < 0.1
    for words in ("'flat': constant", "'late': fewer", "'ended': missing", "2 missing values of"):
        assert words in " ".join(other.notes)


def test_years_may_be_dates(found):
    years = pd.period_range("2000", periods=len(Y), freq="Y")
    dated = impact(Y.set_axis(years), X.set_axis(years), str(START))
    assert_allclose(dated.counterfactual["mean"], found.counterfactual["mean"])


@pytest.mark.slow
def test_resampling_serves_the_controls_too(found):
    months = pd.date_range("2000", periods=12 * len(WIDE), freq="MS")
    monthly = (WIDE.loc[months.year] / 12).set_axis(months)
    sums = {"freq": "YS", "aggregate": dict.fromkeys(WIDE, "sum")}
    summed = impact(monthly["r0"], monthly.iloc[:, 1:], str(START), **sums)
    assert_allclose(summed.counterfactual["mean"], found.counterfactual["mean"])


def test_small_counts_have_a_rate_ratio_and_no_bound_below_zero():
    counts = (WIDE * 0 + np.random.default_rng(0).poisson(2, WIDE.shape)).astype(int)
    found = impact(counts["r0"], counts.iloc[:, 1:])
    assert found.method == "synthetic" and holds(found.table.loc["ratio"], 1)
    assert found.counterfactual["lo-95"].min() == 0


@pytest.mark.slow
def test_hundreds_of_controls():
    wide = regions(16, 301)
    found = impact(planted(wide["r0"], 8), wide.iloc[:, 1:])
    assert holds(found.table.loc["average"], 8)
    assert len(found.weights) == 300 and len(found.placebos) == 100


@pytest.mark.slow
def test_keywords_are_honoured():
    assert "log transform" in impact(transform="log").summary().facts["Model"]
    top = Y.loc[: START - 1].max() + 0.1
    rising = X.add(planted(0 * Y, 30), axis=0)
    assert (impact(Y.clip(upper=top), rising, bounds=(0, top)).counterfactual == top).all(axis=None)
    spoilt = impact(Y.mask(Y.index == 2004, 500), ignore=[(2004, 2004)])
    assert_frame_equal(spoilt.counterfactual, impact(Y.drop(2004)).counterfactual)
    assert impact(method="joint").method == "joint"
    counted = impact(Y.round(), exposure=1000.0)
    assert counted.method == "joint" and "ratio" in counted.table.index
    assert "only the automatic model can honour exposure" in counted.notes[-1]


@pytest.mark.slow
def test_regions_with_a_short_history_get_a_synthetic_control():
    wide = regions(30, 20)
    assert impact(wide["r0"], wide.iloc[:, 1:], 2020).method == "synthetic"


@pytest.mark.slow
def test_inputs_of_mixed_units_keep_the_automatic_model_and_its_weights_are_slopes():
    rng = np.random.default_rng(0)
    inputs = pd.DataFrame(rng.normal(size=(40, 6)) * np.geomspace(0.01, 1000, 6)).add_prefix("x")
    y = (20 + 300 * inputs["x0"] + rng.normal(0, 0.3, 40)).rename("y")
    found = impact(y, inputs, 30)
    assert found.method == "joint"
    assert_allclose(found.weights, [300, 0, 0, 0, 0, 0], rtol=0.1)
    assert (found.before["y"] - found.before["fitted"]).std() == pytest.approx(0.3, rel=0.5)


def test_a_few_series_in_other_units_are_not_taken_for_regions():
    mixed = np.exp(WIDE.iloc[:, :7] / 30) * np.geomspace(1, 1e9, 7)
    assert impact(mixed["r0"], mixed.iloc[:, 1:]).method == "joint"


def test_several_regions_have_their_own_starts(staggered):
    alone = impact(planted(Y, 8), X.drop(columns="r1"))
    assert_frame_equal(staggered["r0"].table, alone.table)
    assert staggered.weights.shape == (11, 2) and "out of the controls" in staggered.notes[0]
    table = staggered.table
    assert table.loc["average", "mean"] == pytest.approx(table["mean"].iloc[:2].mean())
    assert holds(table.loc["r1"], 4) and holds(table.loc["average"], 6)
    assert staggered.by_step["regions"].tolist() == [2] * 5 + [1]
    assert_allclose(staggered.by_step.iloc[-1, :3], alone.pointwise.iloc[-1, :3])


def test_regions_that_err_together_are_worth_only_one():
    table = impact(pd.DataFrame({"a": Y, "b": Y})).table
    assert_allclose(table.loc["average"], table.loc["a"])


@pytest.mark.slow
def test_the_average_of_regions_that_share_few_controls_has_its_coverage():
    runs = 60
    panels = [regions(16, 12, seed) for seed in range(runs)]
    tables = [impact(each.iloc[:, :5], each.iloc[:, 5:], level=[80]).table for each in panels]
    alarms = sum(each.iloc[-1, 1] * each.iloc[-1, 2] > 0 for each in tables)
    fewest, most = binom.interval(0.998, runs, 0.2)
    assert fewest <= alarms <= most


@pytest.mark.slow
def test_they_plot_report_and_save(found, staggered, tmp_path):
    matplotlib.use("agg")
    assert len(found.plot("placebos").lines) == 12 + 2
    assert len(found.plot("weights").patches) == 12
    matplotlib.pyplot.close("all")
    page = found.to_html(units="kg")
    assert f"led by {found.weights.abs().idxmax()} (" in page and page.count("<img") == 5
    assert staggered.to_html().count("<img") == 6
    for result in (found, staggered):
        result.save(tmp_path / "saved")
        assert pb.load(tmp_path / "saved").to_html() == result.to_html()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"method": "synthetic", "lags": 1}, "can honour lags"),
        ({"method": "synthetic", "controls": X.iloc[:, :3]}, "takes 5 controls"),
        ({"method": "synthetc"}, "method must be"),
        ({"y": WIDE[["r0", "r1"]], "start": {"r0": START}}, "no time for 'r1'"),
        ({"start": {"r00": START}}, "Did you mean 'r0'"),
        ({"y": WIDE[["r0", "r1"]], "start": {"r0": 2002, "r1": START}}, "For 'r0': start=2002"),
    ],
)
def test_bad_input_is_refused(arguments, words):
    with pytest.raises(pb.InputError, match=words):
        impact(**arguments)
