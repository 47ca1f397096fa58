"""The effect of an intervention, where the truth is known."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from auto_helpers import passengers, sales
from forecaster_helpers import quiet, warned
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import pyboomss as pb

pytestmark = quiet
QUICK = {"niter": 100, "chains": 1}
Y, X = sales(150, seed=1)
START = "2011-09"  # ten months before the end


def planted(y, size):
    return y + size * (y.index >= START)


@pytest.fixture(scope="module")
def found():
    return pb.impact(planted(Y, 8), X, START, level=[80, 95], **QUICK)


def test_a_planted_effect_is_found(found):
    average, total, relative = (row for _, row in found.table.iterrows())
    assert list(found.table.index) == ["average", "cumulative", "relative"]
    assert 0 < average["lo-95"] < 8 < average["hi-95"] and found.p_value < 0.01
    assert_allclose(total, 10 * average)
    assert relative["mean"] == pytest.approx(total["mean"] / found.counterfactual["mean"].sum())
    assert_allclose(found.pointwise["mean"].cumsum(), found.cumulative["mean"])
    assert found.checks["passed"].all() and "more than chance" in found.summary().facts["Finding"]
    assert "did not touch 'price'" in found.summary().facts["Assumption"]


@pytest.mark.slow
def test_nothing_after_the_start_changes_the_counterfactual_or_the_placebos(found):
    nothing = pb.impact(Y, X, START, level=[80, 95], **QUICK)
    assert_frame_equal(nothing.counterfactual, found.counterfactual, check_exact=True)
    assert_frame_equal(nothing.placebos, found.placebos, check_exact=True)
    assert_allclose(found.table.loc["average"] - nothing.table.loc["average"], 8)
    assert "no effect is shown" in nothing.summary().facts["Finding"]
    assert (found.placebos.index < pd.Period(START) - 9).all()


@pytest.mark.slow
def test_over_many_series_there_is_no_bias_and_few_false_alarms():
    tables = [pb.impact(*sales(80, seed), "2006-03", **QUICK) for seed in range(16)]
    mean, low, high = np.transpose([each.table.loc["average"] for each in tables])
    assert abs(mean.mean()) < 3 * mean.std() / 4
    assert (low * high > 0).sum() <= 3  # a chance of 0.007 at the nominal rate
    assert np.mean(high - low) < 2 * 3.92 * mean.std()
    # Adding the smallest effect should get about four in five found.
    assert np.mean(low + [each.detectable for each in tables] > 0) >= 0.6


@pytest.mark.slow
def test_a_noisy_log_leaves_the_average_unbiased():
    rng = np.random.default_rng(0)
    y = pd.Series(np.exp(0.6 * rng.normal(size=1500)), name="y")
    found = pb.impact(y, start=1400, transform="log", states=[], **QUICK)
    assert found.counterfactual["mean"].mean() == pytest.approx(np.exp(0.18), rel=0.06)


def test_errors_that_the_model_does_not_expect_widen_the_interval():
    """It is told that nothing drifts, and the placebos show otherwise."""
    keywords = {"states": [], "ar_lags": 0, "target_lags": 0, "lags": 0, "terms": None}
    found = pb.impact(Y, X, START, **keywords, **QUICK)
    step = found.pointwise["hi-95"] - found.pointwise["lo-95"]
    average = found.table.loc["average"]
    assert average["hi-95"] - average["lo-95"] > 2 * step.mean() / np.sqrt(10)


@pytest.mark.slow
def test_controls_are_optional_and_the_relative_effect_is_a_fraction():
    y = passengers()
    y["2011":] *= 0.8
    found = pb.impact(y, start="2011", end="2011-06", **QUICK)
    assert len(found.pointwise) == 6
    assert found.table.loc["relative", "mean"] == pytest.approx(-0.2, abs=0.03)


def test_too_short_a_history_is_said():
    found, said = warned(lambda: pb.impact(Y[-45:], X, "2011-01", **QUICK))
    assert "too short for placebos" in said and not found.checks.loc["Placebos", "passed"]
    assert np.isfinite(found.table).all(axis=None)


@pytest.mark.slow
def test_gaps_after_the_start_are_left_out():
    y = planted(Y, 8).drop(Y.index[[138, 139, 140, 145]])
    found = pb.impact(y, X, START, **QUICK)
    assert found.pointwise.index[0] == pd.Period(START) and len(found.cumulative) == 8
    assert "over the 8 steps that were read, of 10" in found.notes[-1]
    assert found.table.loc["average", "mean"] == pytest.approx(8, abs=2)


@pytest.mark.slow
def test_arrays_and_dates_give_the_same():
    by_row = pb.impact(Y.to_numpy()[-70:], X.to_numpy()[-70:], 60, **QUICK)
    dated = pb.impact(Y[-70:].to_timestamp(), X.to_timestamp(), pd.Timestamp(START), **QUICK)
    assert len(by_row.pointwise) == len(dated.pointwise) == 10
    assert_allclose(by_row.table["mean"]["average"], dated.table["mean"]["average"], atol=0.5)


def test_it_plots_reports_and_saves(found, tmp_path):
    matplotlib.use("agg")
    assert len(found.plot().figure.axes) == 3 and found.plot("placebos").has_data()
    matplotlib.pyplot.close("all")
    page = found.to_html(title="The campaign", units="tonnes")
    assert "tonnes higher than it would have been" in page and page.count("<img") == 4
    found.save(tmp_path / "impact")
    assert pb.load(tmp_path / "impact").summary() == found.summary()


@pytest.mark.parametrize(
    ("keywords", "words"),
    [
        ({}, "as start"),
        ({"start": "2030"}, "0 to judge"),
        ({"start": "2000-03"}, "leaves 2 readings before"),
        ({"start": "soon"}, "start must be a time"),
        ({"start": START, "end": "2005"}, "0 to judge"),
        ({"start": START, "sed": 1}, "Did you mean 'seed'"),
    ],
)
def test_bad_input_is_refused(keywords, words):
    with pytest.raises(pb.InputError, match=words):
        pb.impact(Y, X, **keywords)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_a_target_follows_its_control_out_of_the_training_range(seed):
    rng, days = np.random.default_rng(seed), pd.date_range("2022-01-01", periods=330)
    control = pd.Series(100 + lfilter([1], [1, -0.8], rng.normal(0, 0.8, 330)), days, name="other")
    control[300:] *= 0.88
    y = (control + rng.normal(0, 0.3, 330)).rename("y")
    found = pb.impact(y, control, days[300], **QUICK)
    # A slope's standard error of 0.013, over a fall of 12
    assert abs(found.table.loc["average", "mean"]) < 0.5 and found.p_value > 0.01


@pytest.mark.slow
def test_a_relative_effect_on_what_may_be_zero_is_undefined():
    path = Path(__file__).parents[1] / "series" / "situations" / "counterfactual-near-zero.csv"
    rows = pb.read_table(path)
    found = pb.impact(rows["y"], rows.drop(columns="y"), "2023-04-01", **QUICK)
    assert found.table.loc["average", "mean"] == pytest.approx(4.9, abs=0.3)
    assert found.table.loc["relative"].isna().all()
    assert "relative effect is undefined" in found.summary().facts["Finding"]
