"""Covariates that end at different times, or within a period."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, fit, quiet, warned, well
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet
QUARTERS = {"freq": "QS", "aggregate": {"a": "sum", "b": "sum"}, "lags": 0}


def ending(X, *ends):
    return pd.DataFrame({name: X[name][:end] for name, end in zip(X, ends, strict=True)})


def width(forecast):
    return (forecast["hi-95"] - forecast["lo-95"]).to_numpy()


def economy(seed=0):
    """Two monthly indicators, and 80 quarters of their sum."""
    rng = np.random.default_rng(seed)
    steps = rng.normal(0.2, 1, (240, 2))
    X = pd.DataFrame(100 + steps.cumsum(axis=0), days(240, "2000", freq="MS"), ["a", "b"])
    return (X.sum(axis=1).resample("QS").sum() + rng.normal(0, 0.1, 80)).rename("gdp"), X


def test_a_ragged_edge_is_forecast_as_if_known_said_so():
    y, X = well()
    res = fit(y[:100], ending(X, 98, 101, 100))
    ours, said = warned(lambda: res.forecast(3))
    assert "Forecast the missing values at the end of 'rain', 'temp'" in said
    assert_frame_equal(ours, res.forecast(3, X, known={"rain": -2, "temp": 1}), rtol=1e-9)
    assert_frame_equal(ours, res.forecast(3, ending(X, 98, 101, 100)))


def test_the_target_may_outlast_every_covariate_by_a_few_steps():
    y, X = well()
    res = fit(y[:100], X[:98])
    assert res.forecast(2).index[0] == y.index[100]
    assert res.append(y[100:102], X[:100]).forecast(2).index[0] == y.index[102]
    # The values that were overdue count once exog has them.
    assert_allclose(res.forecast(2, X)["mean"], fit(y[:100], X).forecast(2)["mean"], atol=0.1)


def test_a_future_that_was_left_out_is_still_an_error():
    y, X = well()
    for res, exog in ((fit(y[:100], X[:100]), None), (fit(y[:100], X), X[["rain", "wind"]])):
        with pytest.raises(pb.InputError, match="has no value for 2021-04-11"):
            res.forecast(2, exog)


def test_each_month_of_the_next_quarter_narrows_its_forecast():
    y, X = economy()
    widths = [width(fit(y[:79], X[:end], **QUARTERS).forecast(1))[0] for end in (238, 239, 240)]
    none = width(fit(y[:79], X[:237], **QUARTERS).forecast(1, known=[]))[0]
    assert none > 1.3 * widths[0] > 1.3**2 * widths[1] > 1.3**3 * widths[2]


@pytest.mark.slow
def test_the_intervals_of_a_quarter_with_one_month_hold():
    scores = []
    for seed in range(30):
        y, X = economy(seed)
        res = fit(y[:79], ending(X, 238, 240), **QUARTERS)
        forecast, said = warned(lambda res=res: res.forecast(1))
        assert "'a' has only part of the period 2019-10-01" in said
        scores.append((y.iloc[79] - forecast["mean"].iloc[0]) / (width(forecast)[0] / 3.92))
    assert abs(np.mean(scores)) < 0.55 and 0.65 < np.std(scores) < 1.4


def test_part_of_the_last_quarter_is_no_sum_until_append_completes_it(tmp_path):
    y, X = economy()
    res, said = warned(lambda: fit(y[:78], ending(X, 232, 234), **QUARTERS))
    assert "only part of a period of 'a'" in said and res.filled["a"].iloc[-1]
    assert_allclose(res.params[["a", "b"]], 1, atol=0.01)
    res.save(tmp_path / "fit")
    assert_frame_equal(pb.load(tmp_path / "fit").forecast(1), res.forecast(1))
    assert_allclose(res.append(y[78:], X).data["a"], X["a"].resample("QS").sum())
    assert res.append(y[78:], X[232:]).filled["a"].iloc[77]
    assert res.append(y[78:], X[235:]).filled["b"].iloc[78]


def test_a_target_that_is_summed_ends_with_its_last_whole_period():
    _, X = economy()
    res, said = warned(lambda: fit(X["a"][:238], X[["b"]], **QUARTERS))
    assert "Left out the last period of 'a'" in said
    assert_allclose(res.observed, X["a"][:237].resample("QS").sum())
