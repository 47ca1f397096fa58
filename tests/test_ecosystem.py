import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import shown_results as shown

import pyboomss as pb


@pytest.mark.parametrize("result", [shown.regression, shown.fit])
def test_arviz_reads_the_draws(result):
    arviz = pytest.importorskip("arviz")
    fit = result()
    tree = fit.to_datatree()
    beta = tree["posterior"]["beta"]
    assert beta.dims == ("chain", "draw", "term") and beta.shape[:2] == (2, 135)
    np.testing.assert_array_equal(beta.sel(chain=1, term="_x"), fit.beta["_x"][135:])
    if arviz.__version__.startswith("0."):
        tree = arviz.from_datatree(tree)
    table = arviz.summary(tree, round_to="none", kind="stats")
    assert table.loc["beta[$x_$]", "mean"] == pytest.approx(fit.beta["$x_$"].mean())
    by_hand = float(arviz.rhat(fit.sigma.to_numpy().reshape(2, -1)))
    assert float(arviz.rhat(tree, var_names=["sigma"])["sigma"]) == pytest.approx(by_hand)


def test_the_tree_has_the_variables_that_the_model_has():
    pytest.importorskip("xarray")
    assert shown.fit().to_datatree()["posterior"]["phi"]["lag"].values.tolist() == [1, 2]
    student = shown.model(ar_lags=0).fit(chains=1, error_distribution="student", **shown.QUICK)
    assert set(student.to_datatree()["posterior"].data_vars) == {"beta", "sigma", "tail_thickness"}


def test_utilsforecast_gives_our_scores():
    evaluation = pytest.importorskip("utilsforecast.evaluation")
    losses = pytest.importorskip("utilsforecast.losses")
    bt = shown.backtest()
    with pytest.warns(pb.PyboomssWarning, match="Left out 2 of 40 forecasts"):
        table = bt.to_utilsforecast("well", model="ours")
    assert list(table)[:7] == ["unique_id", "ds", "cutoff", "y", "ours", "ours-lo-80", "ours-hi-80"]
    for h, ours in bt.metrics().iterrows():
        rows = table[(table["ds"] - table["cutoff"]).dt.days == h].drop(columns="cutoff")
        errors = evaluation.evaluate(rows, [losses.rmse]).iloc[0]
        held = evaluation.evaluate(rows, [losses.coverage], level=[80]).iloc[0]
        theirs = [errors["ours"], errors["naive"], held["ours"]]
        assert theirs == pytest.approx(ours[["rmse", "rmse_naive", "coverage-80"]].tolist())
    assert len(evaluation.evaluate(table, [losses.rmse])) in (1, table["cutoff"].nunique())


@pytest.mark.slow
def test_the_naive_bounds_hold_a_random_walk():
    y = pd.Series(np.random.default_rng(0).normal(size=3000).cumsum(), name="y")
    bt = pb.SpikeSlabAR(y, ar_lags=0, target_lags=1).backtest(
        4, 500, step_size=4, refit=False, niter=100
    )
    table = bt.to_utilsforecast()
    held = table["y"].between(table["naive-lo-80"], table["naive-hi-80"])
    assert abs(held.groupby(table["ds"] - table["cutoff"]).mean() - 0.8).max() < 4 * 0.4 / 500**0.5


def test_a_model_name_cannot_hide_a_column():
    with pytest.raises(pb.InputError, match="other than"):
        shown.backtest().to_utilsforecast(model="naive")


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::pyboomss.PyboomssWarning")
def test_the_regressor_passes_check_estimator():
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    results = checks.check_estimator(pb.SpikeSlabRegressor(60), on_skip=None, on_fail=None)
    failed = {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"}
    assert len(results) > 30 and not failed


def test_the_regressor_is_lm_spike_and_keeps_a_place_for_a_constant_feature():
    pytest.importorskip("sklearn")
    y, X = shown.data()
    wider = pd.concat([pd.Series(1.0, X.index, name="constant"), X], axis=1)
    with pytest.warns(pb.PyboomssWarning, match="constant"):
        regressor = pb.SpikeSlabRegressor(150, chains=2, random_state=4711).fit(wider, y)
    np.testing.assert_allclose(regressor.predict(wider), shown.regression().predict(X))
    assert regressor.coef_[0] == regressor.inclusion_probabilities_[0] == 0


def test_a_missing_library_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    monkeypatch.setitem(sys.modules, "sklearn", None)
    with pytest.raises(ImportError, match=r"pyboomss\[xarray\]"):
        shown.regression().to_datatree()
    with pytest.raises(ImportError, match=r"pyboomss\[sklearn\]"):
        pb.SpikeSlabRegressor()


@pytest.mark.slow
def test_the_package_can_be_walked_without_scikit_learn():
    code = (
        "import inspect, sys; sys.modules['sklearn'] = None\n"
        "from pyboomss import *\n"
        "import pyboomss; print('lm_spike' in dict(inspect.getmembers(pyboomss)))"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout.strip() == "True"
