"""A backtest reads no covariate's future, unless it is told to or was begun so."""

import pandas as pd
import pytest
from auto_helpers import sales
from forecaster_helpers import quiet
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet
WINDOWS = {"h": 2, "n_windows": 4, "refit": False, "niter": 100, "backend": "numpy"}
KINDS = [pb.SpikeSlabAR, pb.AutoSpikeSlabAR]


def shops(names):
    y, X = sales(60)
    rows = X.assign(y=y, ds=X.index.to_timestamp()).reset_index(drop=True)
    return pd.concat([rows.assign(unique_id=name) for name in names])


@pytest.mark.slow
def test_the_stock_market_cannot_be_forecast(real_data):
    index, stocks = (
        pb.log_returns(pb.read_table(real_data / "sp500" / f"{name}.csv.gz"))["2015":]
        for name in ("index", "stocks")
    )
    model = pb.SpikeSlabAR(index.iloc[:, 0], stocks, lags=0)
    options = {"h": 1, "n_windows": 250, "refit": 50, "niter": 500, "backend": "numpy"}
    assert abs(model.backtest(**options).metrics().loc[1, "r2"]) < 0.05
    assert model.backtest(**options, known="all").metrics().loc[1, "r2"] > 0.9


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_by_default_no_future_is_read(kind):
    model = kind(*sales(60))
    found = model.backtest(**WINDOWS)
    assert_frame_equal(found.forecasts, model.backtest(**WINDOWS, known=[]).forecasts)
    assert found.summary().facts["Covariates"].startswith("unknown")


def test_nor_is_it_for_many_series():
    many = pb.backtest_many(shops("a"), **WINDOWS)
    assert_frame_equal(many.forecasts, pb.backtest_many(shops("a"), **WINDOWS, known=[]).forecasts)
    assert many.summary().facts["Covariates"].startswith("unknown")


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("known", ["all", {"price": 1, "wages": -1}, {"wages": -1}], ids=str)
def test_an_unnamed_known_comes_from_the_checkpoint(kind, known, tmp_path):
    model, options = kind(*sales(36)), WINDOWS | {"checkpoint": tmp_path / "checkpoint"}
    begun, resumed = model.backtest(**options, known=known), model.backtest(**options)
    assert_frame_equal(resumed.forecasts, begun.forecasts)
    told = any("read the actual future of 'price'" in note for note in resumed.notes)
    assert told == (known != {"wages": -1})
    with pytest.raises(pb.InputError, match="other settings"):
        model.backtest(**options, known=[])


def test_the_series_that_were_not_begun_go_on_like_the_others(tmp_path):
    begun = pb.backtest_many(shops("b"), **WINDOWS, known="all", checkpoint=tmp_path)
    resumed = pb.backtest_many(shops("ab"), **WINDOWS, checkpoint=tmp_path)
    for name in "ab":
        assert_frame_equal(resumed[name].forecasts, begun["b"].forecasts)
    assert resumed.summary().facts["Covariates"].startswith("all known")
    assert any("read the actual future" in note for note in resumed.notes)
