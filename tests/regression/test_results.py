import pickle

import numpy as np
import pandas as pd
import pytest
import reference_cases
from scipy import stats

import pyboomss as pb

BACKENDS = ["numpy", pytest.param("r", marks=pytest.mark.r)]
Y, X, _, _ = reference_cases.load("small_n")


@pytest.fixture(scope="module", params=BACKENDS)
def fit(request):
    return pb.lm_spike(Y, X, niter=5000, chains=4, backend=request.param)


def test_a_tenth_is_burnt_and_the_figures_are_those_of_the_draws(fit):
    beta, table = fit.beta, fit.coefficients
    assert beta.shape == (4 * 4500, 7)
    assert list(beta) == ["Intercept", *X]
    included = beta.where(beta != 0)
    np.testing.assert_allclose(fit.params, beta.mean())
    np.testing.assert_allclose(table["sd"], beta.std())
    np.testing.assert_allclose(table["mean_inc"], included.mean())
    np.testing.assert_allclose(table["sd_inc"], included.std())
    np.testing.assert_allclose(table[["2.5%", "97.5%"]].T, beta.quantile([0.025, 0.975]))
    np.testing.assert_array_equal(fit.model_size, included.count(axis=1))
    assert fit.rsquared == pytest.approx(1 - (fit.sigma**2).mean() / Y.var())
    assert fit.tail_thickness is None
    assert f"Backend      {fit.backend}" in fit.summary()


def test_predictions_are_the_posterior_mean(fit):
    new = X.iloc[:3].set_axis(["p", "q", "r"]) + 1
    expected = fit.params["Intercept"] + new @ fit.params[1:]
    pd.testing.assert_series_equal(fit.predict(new), expected, check_names=False)
    np.testing.assert_allclose(fit.predict(new[new.columns[::-1]].assign(extra="text")), expected)
    np.testing.assert_allclose(fit.predict(new.to_numpy()), expected)
    np.testing.assert_allclose(fit.fittedvalues + fit.resid, Y)
    with pytest.raises(pb.InputError, match="'x2'"):
        fit.predict(new.drop(columns="x2"))


@pytest.mark.parametrize("errors", ["gaussian", "student"])
def test_predictive_draws_add_the_noise_of_each_draw(errors):
    y, X, _, _ = reference_cases.load("student")
    fit = pb.lm_spike(y, X, niter=2000, error_distribution=errors)
    draws = fit.predict_draws(X[:5])
    assert draws.shape == (5, 1800)
    noise = (draws - X[:5].assign(Intercept=1) @ fit.beta.T) / fit.sigma
    law = stats.norm() if errors == "gaussian" else stats.t(fit.tail_thickness.to_numpy())
    assert stats.kstest(law.cdf(noise).ravel(), "uniform").pvalue > 0.001
    assert draws.equals(fit.predict_draws(X[:5]))
    assert not draws.equals(fit.predict_draws(X[:5], seed=2))


def test_the_top_models_are_those_of_enumeration(fit):
    found, exact = fit.top_models(3), pb.enumerate_models(Y, X).top_models(3)
    assert list(found["size"]) == [len(columns) for columns in found["columns"]]
    assert found["probability"].is_monotonic_decreasing
    found, exact = (table.set_index("columns")["probability"] for table in (found, exact))
    # Four standard errors, if one draw in five is independent.
    assert (found - exact).abs().max(skipna=False) < 4 * 0.5 / np.sqrt(len(fit.sigma) / 5)
    assert fit.top_models(1000)["probability"].sum() == pytest.approx(1)


def test_it_pickles_and_saves_with_no_trace_of_r(fit, tmp_path):
    pickled = pickle.dumps(fit)
    assert b"rinterface" not in pickled
    fit.save(tmp_path / "fit.zip")
    for copy in (pickle.loads(pickled), pb.load(tmp_path / "fit.zip")):
        assert copy.summary() == fit.summary()
        assert copy.predict_draws(X[:2]).equals(fit.predict_draws(X[:2]))


def test_changing_what_it_returns_does_not_change_the_fit(fit):
    before = fit.summary(), fit.predict()
    for part in (fit.beta, fit.sigma, fit.params, fit.inclusion_probabilities, fit.coefficients):
        part.iloc[:] = 0.0
    assert fit.summary() == before[0]
    pd.testing.assert_series_equal(fit.predict(), before[1])


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_seed_fixes_the_draws(backend):
    def run(**options):
        return pb.lm_spike(Y, X, niter=100, chains=2, backend=backend, **options)

    unseeded = run(seed=None)
    assert unseeded.beta.equals(run(seed=unseeded.seed).beta)
    assert not run(seed=2**31).beta.equals(run(seed=2**31 + 1).beta)
    first, second = np.split(run().sigma.to_numpy(), 2)
    assert not np.isin(first, second).any()


@pytest.mark.parametrize("backend", BACKENDS)
def test_the_empty_model_and_a_single_draw_have_summaries(backend):
    nothing = pb.SpikeSlabPrior(prior_inclusion_probabilities=[0] * 7)
    empty = pb.lm_spike(Y, X, niter=50, prior=nothing, backend=backend)
    assert empty.top_models().to_dict("list") == {"columns": [()], "size": [0], "probability": [1]}
    assert (empty.predict() == 0).all()
    single = pb.lm_spike(Y, X, niter=1, backend=backend)
    assert "nan" not in (empty.summary() + single.summary()).lower()
