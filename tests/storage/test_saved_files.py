"""Files that earlier releases wrote must still open. Never write those in tests/saved again."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_less
from saved_figures import figures

import pyboomss as pb
from pyboomss.auto import _backtest as _automatic
from pyboomss.backtesting import _running as _backtest
from pyboomss.storage._schema import FORMAT_VERSION
from pyboomss.terms.search import _auto

SAVED = Path(__file__).parents[1] / "saved"
EXPECTED = {
    f"v{version}-{name}": figures
    for version in range(1, FORMAT_VERSION + 1)
    for name, figures in json.loads((SAVED / f"v{version}-expected.json").read_text()).items()
}
pytestmark = pytest.mark.filterwarnings("ignore:Filled", "ignore:.* was begun so")


def assert_gives(result, expected):
    found, slack = figures(result)
    assert_array_less(abs(found - expected), slack + 1e-8 * abs(found) + 1e-12)


@pytest.mark.parametrize("name", EXPECTED)
def test_a_result_of_any_version_opens_whole(name):
    result = pb.load(SAVED / f"{name}.zip")
    assert_gives(result, EXPECTED[name])
    assert result.summary().heading in result.summary()


@pytest.mark.parametrize("name", EXPECTED)
def test_an_upgraded_result_can_be_saved_again(name, tmp_path):
    pb.load(SAVED / f"{name}.zip").save(tmp_path / "again")
    assert_gives(pb.load(tmp_path / "again"), EXPECTED[name])


def test_a_version_1_fit_of_returns_still_takes_prices():
    assert pb.load(SAVED / "v1-returns.zip").attrs == {"log_returns": True}
    assert pb.load(SAVED / "v1-two-stage.zip").attrs == {}


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_checkpoint_of_any_version_resumes(version, tmp_path, monkeypatch):
    monkeypatch.setattr(_backtest, "run_block", lambda *_: pytest.fail("the work was done again"))
    data = pd.read_csv(SAVED / "data.csv", index_col=0, parse_dates=True)
    model = pb.SpikeSlabAR(
        data["y"], data[["x1", "x2"]], lags=1, ar_lags=2, target_lags=1, transform="log", period=7
    )
    path = shutil.copy(SAVED / f"v{version}-checkpoint.zip", tmp_path)
    result = model.backtest(2, 4, niter=60, backend="numpy", checkpoint=path)
    assert_gives(result, EXPECTED[f"v{version}-backtest"])


def test_a_checkpoint_resumes_whether_or_not_it_had_the_inputs_changes(tmp_path, monkeypatch):
    y, X = pb.simulate(n=120, p=2, beta=[3])
    model = pb.SpikeSlabAR(y, X.cumsum(), lags=1, ar_lags=1, target_lags=1, terms="auto")

    def run(name):
        return model.backtest(2, 3, niter=60, backend="numpy", checkpoint=tmp_path / name)

    begun = {"new": run("new")}
    with monkeypatch.context() as older:
        older.setattr(_auto, "_changes_of_persistent", lambda *_: [])
        begun["old"] = run("old")
    monkeypatch.setattr(_backtest, "run_block", lambda *_: pytest.fail("the work was done again"))
    for name, first in begun.items():
        assert ("change of x1" in first.inclusion_probabilities) == (name == "new")
        assert run(name).forecasts.equals(first.forecasts)


def test_a_checkpoint_from_before_the_prior_was_by_input_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(_backtest, "run_block", lambda *_: pytest.fail("the work was done again"))
    data = pd.read_csv(SAVED / "data.csv", index_col=0, parse_dates=True)
    model = pb.SpikeSlabAR(
        data["y"], data[["x1", "x2"]], lags=1, ar_lags=2, target_lags=1, terms="auto"
    )
    path = shutil.copy(SAVED / "v3-terms-checkpoint.zip", tmp_path)
    result = model.backtest(2, 4, niter=60, backend="numpy", checkpoint=path)
    assert result.forecasts["mean"].iloc[-1] == pytest.approx(1.2801647620918328)


@pytest.mark.slow
def test_an_automatic_checkpoint_of_version_7_resumes(tmp_path, monkeypatch):
    monkeypatch.setattr(_automatic, "run_fold", lambda *_: pytest.fail("the work was done again"))
    # The validation is not stored. Format 8 gave these weights, in the order of the models.
    weights = np.array([0.445, 0.082, 0.11, 0.363, 0.0])
    monkeypatch.setattr(_automatic.CrossValidation, "weights", lambda *_: weights)
    data = pd.read_csv(SAVED / "data.csv", index_col=0, parse_dates=True)
    model = pb.AutoSpikeSlabAR(data["y"], data[["x1", "x2"]])
    path = shutil.copy(SAVED / "v7-auto-checkpoint.zip", tmp_path)
    found = model.backtest(2, 4, refit=2, niter=60, checkpoint=path).forecasts
    # That release averaged the members' medians, which lie within 0.05 of each other.
    then = [1.1766, 0.8358, 0.7823, 1.5052, 1.5909, 1.5949, 1.5609, 1.3742]
    assert found["median"].tolist() == pytest.approx(then, abs=0.025)
    with pytest.raises(pb.InputError, match="other settings: 'niter'"):
        model.backtest(2, 4, refit=2, niter=80, checkpoint=path)


def test_an_automatic_checkpoint_of_version_8_gains_only_the_models_that_it_lacks(
    tmp_path, monkeypatch
):
    run_fold, ran = _automatic.run_fold, set()

    def recorded(job, models, *others):
        ran.update(model.name for model in models)
        return run_fold(job, models, *others)

    monkeypatch.setattr(_automatic, "run_fold", recorded)
    values = pd.read_csv(SAVED / "data.csv")["y"].dropna().to_numpy()[:56].cumsum() + 5
    y = pd.Series(values**2, pd.period_range("2020-01", periods=56, freq="M"), name="y")
    path = shutil.copy(SAVED / "v8-auto-checkpoint.zip", tmp_path)
    first = pb.AutoSpikeSlabAR(y).backtest(2, 4, refit=2, niter=60, checkpoint=path)
    assert ran == {"level, steady trend, season (sqrt)"}
    ran.clear()
    again = pb.AutoSpikeSlabAR(y).backtest(2, 4, refit=2, niter=60, checkpoint=path)
    assert not ran and again.forecasts.equals(first.forecasts)
    with pytest.raises(pb.InputError, match="other settings"):
        pb.AutoSpikeSlabAR(y, states="level").backtest(2, 4, refit=2, niter=60, checkpoint=path)


def test_a_checkpoint_with_covariates_that_end_early_keeps_its_windows(tmp_path, monkeypatch):
    monkeypatch.setattr(_backtest, "run_block", lambda *_: pytest.fail("the work was done again"))
    data = pd.read_csv(SAVED / "data.csv", index_col=0, parse_dates=True)
    model = pb.SpikeSlabAR(data["y"], data[["x1", "x2"]][:-15], lags=1, ar_lags=2)
    path = shutil.copy(SAVED / "v7-ragged-checkpoint.zip", tmp_path)
    found = model.backtest(2, 4, niter=60, backend="numpy", checkpoint=path).forecasts
    assert found["mean"].iloc[-1] == pytest.approx(1.0615951935549544)
