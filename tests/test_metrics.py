import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pyboomss import metrics
from pyboomss.errors import InputError, PyboomssWarning

Y, FORECAST = [1.0, 2.0, 3.0, 6.0], [2.0, 2.0, 1.0, 5.0]
CORRELATION = 9 / math.sqrt(14 * 9)
BY_HAND = {
    metrics.me: 0.5,
    metrics.mae: 1.0,
    metrics.mse: 1.5,
    metrics.rmse: math.sqrt(1.5),
    metrics.nrmse: math.sqrt(1.5) / 5,
    metrics.nrmse_sd: math.sqrt(1.5 / (14 / 3)),
    metrics.r: CORRELATION,
    metrics.r2: 1 - 6 / 14,
    metrics.nse: 1 - 6 / 14,
    metrics.kge: 1 - math.dist([CORRELATION, math.sqrt(9 / 14), 2.5 / 3], [1, 1, 1]),
}
RELATIVE = [metrics.nrmse, metrics.nrmse_sd, metrics.r, metrics.r2, metrics.nse, metrics.kge]


@pytest.mark.parametrize("metric", BY_HAND)
def test_values_by_hand_however_the_rows_arrive(metric):
    expected = pytest.approx(BY_HAND[metric])
    assert metric(Y, FORECAST) == expected
    assert metric([*Y, np.nan, None], [*FORECAST, 99, np.nan]) == expected
    assert metric(pd.Series([*Y, None], dtype="Int64"), [*FORECAST, 0]) == expected
    assert metric(pd.Series(Y), pd.Series(FORECAST)[::-1]) == expected
    assert metric(Y, np.array(FORECAST)[:, None]) == expected


@pytest.mark.parametrize("metric", BY_HAND)
def test_missing_forecasts_and_empty_input_are_undefined(metric):
    with pytest.warns(PyboomssWarning, match="forecast is missing in 1 of 4"):
        assert math.isnan(metric(Y, [1, 2, np.nan, 4]))
    with pytest.warns(PyboomssWarning, match="no observed value"):
        assert math.isnan(metric([], []))


@pytest.mark.parametrize("metric", RELATIVE)
@pytest.mark.parametrize("y", [[0, 0, 0], [0.1] * 3, [0.3, 0.1 + 0.2, 0.3]])
def test_constant_series(metric, y):
    with pytest.warns(PyboomssWarning, match=f"{metric.__name__} is NaN because y is constant"):
        assert math.isnan(metric(y, [1, 2, 3]))


@pytest.mark.parametrize(("shift", "unit"), [(0, 1e-30), (1e9, 1)])
def test_small_variation_is_not_taken_for_none(shift, unit):
    y, forecast = shift + unit * np.array([Y, FORECAST])
    assert metrics.r2(y, forecast) == pytest.approx(BY_HAND[metrics.r2])


def test_other_zero_denominators():
    with pytest.warns(PyboomssWarning, match="mean of y is zero"):
        assert math.isnan(metrics.kge([0.1, 0.2, -0.3], [1, 2, 4]))
    with pytest.warns(PyboomssWarning, match="forecast is constant"):
        assert math.isnan(metrics.r(Y, [1] * 4))
    with pytest.warns(PyboomssWarning, match="no error in training"):
        assert math.isnan(metrics.mase(Y, FORECAST, 0))
    with pytest.warns(PyboomssWarning, match="train is constant"):
        assert math.isnan(metrics.mase(Y, FORECAST, train=[2, 2]))


def test_mase():
    assert metrics.mase(Y, FORECAST, 2) == 0.5
    assert metrics.mase(Y, FORECAST, [1, 1, 2, 4]) == (1 + 0 + 1 + 0.25) / 4
    assert metrics.mase(Y, FORECAST, train=[0, 1, np.nan, 50, 47]) == 0.5


def test_intervals():
    y, lo, hi = [0, 1, 5, -2, np.nan], [-1] * 5, [1] * 5
    assert metrics.coverage(y, lo, hi) == 0.5
    assert metrics.interval_score(y, lo, hi, 80) == pytest.approx(2 + 10 * (4 + 1) / 4)
    assert metrics.coverage([1], [-np.inf], [np.inf]) == 1
    assert metrics.interval_score([1], [-np.inf], [np.inf], 95) == np.inf


@given(st.floats(-100, 100), st.lists(st.floats(-100, 100), min_size=1, max_size=20))
def test_crps_is_the_sum_over_all_pairs(y, draws):
    draws = np.array(draws)
    slow = np.abs(draws - y).mean() - np.abs(draws[:, None] - draws).mean() / 2
    assert metrics.crps([y, np.nan, y], [draws] * 3) == pytest.approx(slow, abs=1e-10)


def test_crps_of_a_normal_distribution():
    draws = stats.norm.ppf((np.arange(10_000) + 0.5) / 10_000)
    exact = 2 * stats.norm.cdf(1) - 1 + 2 * stats.norm.pdf(1) - 1 / math.sqrt(math.pi)
    assert metrics.crps([1], [draws]) == pytest.approx(exact, abs=1e-4)


NAMES = list("abcde")
TRUTH = [True, True, True, False, False]


@pytest.mark.parametrize(
    "arguments",
    [
        (["a", "d"], {"a", "b", "c"}, NAMES),
        (np.array([1, 0, 0, 1, 0], dtype=bool), TRUTH),
        (["a", "d"], TRUTH, pd.Index(NAMES)),
        (["a", "d"], pd.Series(TRUTH, NAMES)),
        (pd.Series([False, True, False, False, True], NAMES[::-1]), pd.Series(TRUTH, NAMES)),
        ([1, 4], [1, 2, 3], range(1, 6)),
    ],
)
def test_selection(arguments):
    expected = {"tp": 1, "fp": 1, "fn": 2, "tn": 1, "accuracy": 0.4}
    assert metrics.selection_metrics(*arguments).to_dict() == expected


def test_selecting_nothing():
    assert metrics.selection_metrics([], TRUTH).tolist() == [0, 0, 3, 2, 0.4]


@pytest.mark.parametrize(
    ("metric", "arguments", "message"),
    [
        (metrics.mae, (Y, [1]), "4 rows and forecast has 1"),
        (metrics.mae, (pd.Series(Y), pd.Series(Y, [1, 2, 3, 4])), "different indexes"),
        (metrics.mae, (pd.Series(Y, [0, 0, 1, 1]), pd.Series(Y, [1, 1, 0, 0])), "different index"),
        (metrics.mae, (["a"], [1]), "y must hold numbers"),
        (metrics.mae, (pd.date_range("2021", periods=4), Y), "y must hold numbers"),
        (metrics.mae, ([np.inf], [1]), "infinite"),
        (metrics.mae, (Y, np.ones((4, 2))), "one column"),
        (metrics.mase, (Y, Y), "either scale or train"),
        (metrics.mase, (Y, Y, -1), "negative"),
        (metrics.coverage, ([0], [1], [-1]), "swapped"),
        (metrics.interval_score, ([0], [-1], [1], 0.95), "Did you mean 95"),
        (metrics.crps, (Y, Y), "rows x draws"),
        (metrics.selection_metrics, (["a"], ["b"]), "needs candidates"),
        (metrics.selection_metrics, (["z"], ["b"], NAMES), "no 'z'"),
        (metrics.selection_metrics, ([True], TRUTH), "5 entries for 1"),
        (metrics.selection_metrics, ("a", ["b"], NAMES), "list of names"),
    ],
)
def test_bad_input(metric, arguments, message):
    with pytest.raises(InputError, match=message):
        metric(*arguments)
