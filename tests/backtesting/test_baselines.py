"""The plain forecasts that a backtest shows beside its own."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import QUICK, backtest, days, model, quiet, well
from numpy.testing import assert_allclose, assert_array_equal
from statsmodels.tsa.ar_model import AutoReg, ar_select_order

pytestmark = quiet


@pytest.mark.parametrize(
    ("freq", "period", "season"), [("D", None, 7), ("MS", None, 12), ("D", 5, 5), ("YS", None, 1)]
)
def test_the_seasonal_naive_forecast_repeats_the_last_season(freq, period, season):
    y, X = well(days(120, "1900-01-01", freq=freq))
    bt = backtest(y, X, h=15, n_windows=1, period=period, missing="linear")
    assert_array_equal(bt.forecasts["seasonal_naive"], np.resize(y[105 - season : 105], 15))
    assert (f"a season of {season} steps" in bt.summary()) == (season > 1)


@pytest.mark.parametrize("input_size", [None, 200])
def test_the_autoregression_is_least_squares_with_the_order_of_least_aic(input_size):
    y = well(days(303))[0].rolling(3, min_periods=1).mean()
    built = model(y, transform="log")
    bt = built.backtest(3, 2, step_size=20, input_size=input_size, **QUICK)
    longest = 23 if input_size else 24
    seen = np.log(y.to_numpy()[:300])[-(input_size or 300) - longest :]
    order = ar_select_order(seen, longest, "aic").ar_lags
    expected = AutoReg(seen, order, hold_back=longest).fit().forecast(3)
    assert len(order) > 1
    assert_allclose(bt.forecasts["ar"][3:], np.exp(expected), rtol=1e-6)
    errors = (bt.forecasts["y"] - bt.forecasts["ar"]) ** 2
    assert_allclose(bt.metrics()["rmse_ar"] ** 2, errors.groupby(bt.forecasts["h"]).mean())


@pytest.mark.slow
def test_between_scattered_readings_the_autoregression_steps_from_one_to_the_next():
    _, X = well(days(1500))
    y = X["rain"].ewm(halflife=10).mean().rename("head")[::7]
    table = model(y, X).backtest(7, 400, refit=False, **QUICK).forecasts.dropna(subset="y")
    rmse = table[["naive", "ar"]].sub(table["y"], axis=0).pow(2).mean() ** 0.5
    assert rmse["ar"] < rmse["naive"] and table["ar"].std() > 0.4 * y.std()


def test_the_plot_of_errors_shows_them():
    pytest.importorskip("matplotlib").use("Agg")
    bt = backtest(*well())
    drawn = pd.DataFrame([line.get_ydata() for line in bt.plot("errors").lines]).T
    assert_allclose(drawn, bt.metrics()[["rmse", "rmse_naive", "rmse_seasonal_naive", "rmse_ar"]])
