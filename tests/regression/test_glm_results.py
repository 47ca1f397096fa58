"""What the logit, probit, Poisson and quantile fits say, and their checks."""

import tracemalloc

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import quiet
from glm_helpers import FUNCTIONS, QUICK, simulated
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import special, stats

import pyboomss as pb

RESPONSES = {
    "logit": special.expit,
    "probit": special.ndtr,
    "poisson": np.exp,
    "quantile": np.array,
}
EXPOSURE = np.arange(200) % 5 + 1.0


def passed(fit, check):
    return fit.checks.loc[check, "passed"]


@pytest.mark.parametrize("family", FUNCTIONS)
def test_predictions_are_means_over_the_draws(family):
    y, X = simulated(family)
    fit, new = FUNCTIONS[family](y, X, **QUICK), X[:5] * 2
    link = np.c_[np.ones(5), new] @ fit.beta.to_numpy().T
    for kind, expected in {"link": link, "response": RESPONSES[family](link)}.items():
        assert_allclose(fit.predict_draws(new, type=kind), expected)
        assert_allclose(fit.predict(new, type=kind), expected.mean(axis=1))
    assert_allclose(fit.fittedvalues + fit.resid, y, atol=1e-12)
    assert fit.inclusion_probabilities[["a", "c"]].round().tolist() == [1, 0]
    with pytest.raises(pb.InputError, match="type must be one of"):
        fit.predict(type="prob")


def test_exposure_multiplies_the_expected_count():
    y, X = simulated("poisson", sizes=EXPOSURE)
    fit = pb.poisson_spike(y, X, exposure=EXPOSURE, **QUICK)
    assert_allclose(fit.predict(X) * EXPOSURE, fit.fittedvalues)
    assert_allclose(fit.predict(exposure=3), fit.predict(X) * 3)
    assert_allclose(fit.predict(X, type="link", exposure=EXPOSURE), fit.predict(type="link"))
    means = fit.predict_draws().to_numpy().T
    in_full = stats.poisson.logpmf(y, means).sum(axis=1)
    assert_allclose(fit.log_likelihood, in_full + special.gammaln(y + 1).sum())
    deviances = 2 * (stats.poisson.logpmf(y, y) - stats.poisson.logpmf(y, means))
    assert_allclose(fit.deviance_residuals**2, deviances.mean(axis=0))
    with pytest.raises(pb.InputError, match="exposure is for counts"):
        pb.logit_spike(y > 2, X, **QUICK).predict(exposure=2)


def test_the_exposure_of_new_rows_may_be_a_columns_name():
    y, X = simulated("poisson", sizes=EXPOSURE)
    frame = X.assign(y=y, e=EXPOSURE)
    for fit in (
        pb.poisson_spike("y ~ .", data=frame, exposure="e", **QUICK),
        pb.poisson_spike(y, frame.drop(columns="y"), exposure="e", **QUICK),
    ):
        assert_allclose(fit.predict(frame[::-1], exposure="e"), fit.fittedvalues[::-1])
        assert_allclose(fit.predict_draws(frame.to_dict("list"), exposure="e"), fit.predict_draws())
        with pytest.raises(pb.InputError, match="exposure: there is no 'days'"):
            fit.predict(frame, exposure="days")
        with pytest.raises(pb.InputError, match="Pass X_new, or leave exposure out"):
            fit.predict(exposure="e")


@pytest.mark.slow
@pytest.mark.parametrize("family", FUNCTIONS)
def test_a_true_model_is_calibrated_and_passes_its_checks(family):
    fit = FUNCTIONS[family](*simulated(family, 2000), **QUICK)
    table = fit.calibration(5)
    assert table["rows"].tolist() == [400] * 5 and fit.checks["passed"].all()
    assert (abs(table["observed"] - table["predicted"]) < 2 * table["margin"]).all()
    assert 0 < fit.deviance_r2 < 1 and "Deviance R-squared" in fit.summary()


@pytest.mark.slow
@pytest.mark.parametrize("family", FUNCTIONS)
def test_it_is_drawn_reported_saved_and_read_by_arviz(family, tmp_path):
    fit = FUNCTIONS[family](*simulated(family), chains=2, **QUICK)
    fit.save(tmp_path / "fit")
    again = pb.load(tmp_path / "fit")
    assert again.summary() == fit.summary() and again.family == family
    assert_allclose(fit.plot("calibration").lines[1].get_ydata(), fit.calibration()["observed"])
    assert len(fit.plot("fit").lines[0].get_xdata()) == 200
    assert "in ten groups of rows" in again.to_html()
    pytest.importorskip("xarray")
    assert again.to_datatree()["posterior"]["beta"].shape == (2, 270, 4)


@pytest.mark.slow
@pytest.mark.parametrize("family", FUNCTIONS)
def test_workers_do_not_change_a_seeds_result(family):
    fits = [FUNCTIONS[family](*simulated(family), chains=2, n_jobs=k, **QUICK) for k in (1, 2)]
    assert_frame_equal(fits[0].beta, fits[1].beta, check_exact=True)


@quiet
@pytest.mark.parametrize("family", FUNCTIONS)
def test_a_fit_that_selects_nothing_can_be_read(family):
    y, X = simulated(family, beta=(0, 0, 0))
    kind = pb.SpikeSlabPrior if family in ("poisson", "quantile") else pb.LogitZellnerPrior
    fit = FUNCTIONS[family](y, X, prior=kind(prior_inclusion_probabilities=[0, 0, 0]), **QUICK)
    assert not fit.params.any() and len(fit.calibration()) == 1 and fit.to_html()


@pytest.mark.slow
@pytest.mark.parametrize("family", ["logit", "probit"])
@pytest.mark.parametrize("in_part", [False, True])
def test_separation_gives_a_finite_fit_and_a_warning(family, in_part):
    y, X = simulated(family)
    X["c"] = y * (np.arange(200) % 2) if in_part else X["c"]
    with pytest.warns(pb.PyboomssWarning, match="perfectly separated.* by 'c'"):
        fit = FUNCTIONS[family](y if in_part else X["c"] > 0.3, X, **QUICK)
    assert np.isfinite(fit.beta).all(axis=None) and fit.params["c"] > 2
    assert not passed(fit, "Separation") and np.isfinite(fit.deviance_r2)


def test_overdispersed_counts_fail_a_check():
    rng = np.random.default_rng(1)
    y, X = simulated("poisson", sizes=rng.gamma(3, 1 / 3, 200))
    assert not passed(pb.poisson_spike(y, X, **QUICK), "Dispersion")
    lumps = 5 * simulated("logit", sizes=4)[0]
    assert not passed(pb.logit_spike(lumps, X, trials=20, **QUICK), "Dispersion")
    assert passed(pb.logit_spike(lumps / 5, X, trials=4, **QUICK), "Dispersion")


def test_rs_default_chance_of_a_success_is_replaced_where_it_changes_the_answer():
    y, X = simulated("logit", beta=(0, 0.3, 0), sizes=100)
    assert pb.logit_spike(y, X, trials=100, **QUICK).notes == []
    y, X = simulated("logit", beta=(0, 0.3, 0.06), sizes=100)
    found = [
        pb.logit_spike(y, X, trials=100, prior=prior, backend="numpy").inclusion_probabilities
        for prior in (None, pb.LogitZellnerPrior(prior_success_probability=y.mean() / 100))
    ]
    assert abs(found[0] - found[1])[1:].max() < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("level", [-5, 0, 8, 16])
def test_counts_of_any_size_give_their_coefficients(level):
    y, X = simulated("poisson", 5000 if level < 0 else 300, (level, 1.0, 0))
    fit = pb.poisson_spike(y, X, prior=pb.PoissonZellnerPrior(), **QUICK)
    assert (abs(fit.params - [level, 1, 0]) <= 4 * fit.beta.std()).all()
    assert fit.beta["a"].std() * np.sqrt(y.sum()) == pytest.approx(1, abs=0.35)


@pytest.mark.slow
def test_the_units_of_a_quantile_are_warned_of_and_can_be_freed():
    y, X = simulated("quantile", 400)
    with pytest.warns(pb.PyboomssWarning, match="under the fitted 0.9 quantile.*scale='auto'"):
        pb.qreg_spike(y / 1000, X, quantile=0.9, scale=1, **QUICK)
    assert not passed(pb.qreg_spike(y * 100, X, quantile=0.9, scale=1, **QUICK), "Scale")
    small, large = (
        pb.qreg_spike(y * unit, X, quantile=0.9, scale="auto", **QUICK)
        for unit in (2.0**-10, 2.0**10)
    )
    assert_frame_equal(small.beta * 2**20, large.beta)
    assert small.checks["passed"].all() and large.scale == small.scale * 2**20


@pytest.mark.slow
def test_a_freed_quantiles_intervals_cover():
    held = []
    for seed in range(60):
        y, X = simulated("quantile", 400, (0, 2.0), seed=seed)
        table = pb.qreg_spike(50 * y, X, quantile=0.9, scale="auto", **QUICK).coefficients
        held.append(table.loc["a", "2.5%"] < 100 < table.loc["a", "97.5%"])
    assert sum(held) >= stats.binom.ppf(0.001, 60, 0.95)


@pytest.mark.slow
def test_memory_does_not_grow_with_rows_times_iterations():
    y, X = simulated("logit", 5000)
    pb.logit_spike(y, X, **QUICK).summary()
    tracemalloc.start()
    fit = pb.logit_spike(y, X, 2000, backend="numpy")
    assert isinstance(fit.deviance_residuals, pd.Series) and fit.summary()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 5000 * 2000 * 8 / 4


@quiet
@pytest.mark.parametrize("link", [pytest.param("logit", marks=pytest.mark.slow), "probit"])
def test_the_classifier_passes_check_estimator(link):
    checks = pytest.importorskip("sklearn.utils.estimator_checks")
    model = pb.SpikeSlabClassifier(60, link=link, backend="numpy")
    results = checks.check_estimator(model, on_skip=None, on_fail=None)
    assert {r["check_name"]: r["exception"] for r in results if r["status"] == "failed"} == {}
    y, X = simulated(link)
    expected = FUNCTIONS[link](y, X, 60, backend="numpy").fittedvalues
    assert_allclose(model.fit(X, y.map({0: "no", 1: "yes"})).predict_proba(X)[:, 1], expected)
