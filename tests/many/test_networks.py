"""A model chosen for each series, and the table that says which to trust."""

import numpy as np
import pandas as pd
import pytest
from auto_helpers import QUICK, sales
from forecaster_helpers import quiet
from pandas.testing import assert_frame_equal

import pyboomss as pb

pytestmark = quiet


@pytest.fixture(scope="module")
def frame():
    """The price explains one series, and nothing the other."""
    y, X = sales(80)
    noise = np.random.default_rng(5).normal(size=80)
    rows = X.assign(ds=X.index.to_timestamp()).reset_index(drop=True)
    return pd.concat(
        [rows.assign(unique_id="good", y=y.to_numpy()), rows.assign(unique_id="bad", y=noise)]
    )


@pytest.fixture(scope="module")
def past(frame):
    return frame.assign(y=frame["y"].where(frame["ds"] < "2005-09"))


def alone(frame, name):
    rows = frame[frame["unique_id"] == name].set_index("ds")
    return pb.AutoSpikeSlabAR(rows["y"], rows[["price", "wages"]])


@pytest.mark.slow
def test_each_forecast_is_that_of_the_single_call(past):
    many = pb.forecast_many(past, 2, auto=True, n_jobs=2, **QUICK)
    single = alone(past, "good").fit(2, **QUICK)
    own = many.forecasts.query("unique_id == 'good'").set_index("ds").drop(columns="unique_id")
    assert_frame_equal(own, single.forecast().rename_axis("ds"), check_freq=False)
    assert many.scores.loc["good", "rmse_ratio"] == single.validation["rmse_ratio"]
    assert many.scores.loc["good", "model"] == single.choices.index[0]


@pytest.mark.slow
def test_a_cluster_gives_the_same_backtests(frame):
    from distributed import Client

    asked = {"h": 1, "n_windows": 4, "refit": False, "auto": True, "niter": 100}
    with Client(
        processes=False, n_workers=1, threads_per_worker=1, dashboard_address=None
    ) as client:
        many = pb.backtest_many(frame, known="all", client=client, **asked)
    single = alone(frame, "good").backtest(1, 4, known="all", refit=False, niter=100)
    assert_frame_equal(many["good"].forecasts, single.forecasts)
    assert many.scores["from"].tolist() == ["backtest"] * 2


@pytest.mark.parametrize("auto", [pytest.param(True, marks=pytest.mark.slow), False])
def test_a_simulation_that_later_readings_refute_is_marked(frame, past, auto, tmp_path):
    many = pb.simulate_many(past, observed=frame, auto=auto, **QUICK)
    assert many.scores["trusted"].to_dict() == {"bad": False, "good": True}
    assert many.scores["n"].tolist() == [12, 12]
    assert "Do not trust 'bad'" in " ".join(many.summary().split())
    many.save(tmp_path / "many")
    page = pb.load(tmp_path / "many").to_html()
    assert page.count("<img") == 3 + 1 + many.gains.index.unique("input").size  # and the gains'
    assert "which is not to be trusted" in page


def test_fits_are_kept_whole_and_a_failure_costs_only_itself(past, tmp_path):
    broken = pd.concat([past, past.iloc[:2].assign(unique_id="short")])
    pb.fit_many(broken, auto=True, goal="simulate", **QUICK).save(tmp_path / "fits")
    many = pb.load(tmp_path / "fits")
    assert many.failed == ["short"]
    assert many.scores["trusted"].to_dict() == {"bad": False, "good": True}
    assert "price" in many["good"].selected and len(many["good"].forecast(2)) == 2
    assert "Which input matters where" in many.to_html()


def test_a_job_without_auto_is_an_error(past):
    with pytest.raises(pb.InputError, match="Pass auto=True"):
        pb.fit_many(past, goal="simulate")
