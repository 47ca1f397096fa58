"""Crossing between modes, the Monte Carlo error, and sampling to a precision."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import pyboomss as pb

pytestmark = pytest.mark.filterwarnings("ignore:Filled")


def two_modes():
    """y is a small difference, which either of two pairs gives, and no mixed pair does."""
    rng = np.random.default_rng(3)
    signal, first, second = rng.normal(size=(3, 400))
    X = np.c_[30 * first + signal, 30 * first, 30 * second + signal, 30 * second, signal]
    X[:, 4] += rng.normal(size=400)
    return signal + 0.3 * rng.normal(size=400), X


@pytest.mark.slow
def test_one_chain_crosses_between_modes_that_no_flip_or_swap_joins():
    y, X = two_modes()
    prior = pb.IndependentSpikeSlabPrior(prior_beta_sd=10, expected_model_size=2)
    exact = pb.enumerate_models(y, X, intercept=False, prior=prior).inclusion_probabilities
    assert 0.2 < exact["x1"] < 0.8
    fit = pb.lm_spike(y, X, intercept=False, prior=prior, precision=0.01)
    assert_allclose(fit.inclusion_probabilities, exact, atol=0.04)
    for chain in np.split(fit.beta["x1"].to_numpy() != 0, fit.chains):
        assert np.count_nonzero(np.diff(chain)) > 20


@pytest.mark.slow
def test_the_reported_error_matches_the_spread_over_seeds():
    y, X = pb.simulate(n=60, p=8, sigma=3)
    X = X.assign(x8=X["x3"] + 0.3 * X["x8"], x7=X["x1"] + 0.1 * X["x7"])
    fits = [pb.lm_spike(y, X, niter=1000, chains=2, seed=seed) for seed in range(40)]
    spread = np.std([fit.inclusion_probabilities for fit in fits], axis=0, ddof=1)
    reported = np.mean([fit.inclusion_mcse for fit in fits], axis=0)
    # Forty seeds measure a spread to 11%; taking the larger of two estimates adds about 20%.
    assert 0.65 < reported[spread.argmax()] / spread.max() < 1.7
    counted = np.std([(fit.beta != 0).mean() for fit in fits], axis=0, ddof=1)
    assert np.median(spread / np.maximum(counted, 1e-12)) < 1


def test_precision_samples_on_and_warns_when_the_budget_ends():
    y, X = pb.simulate(n=60, p=8, sigma=3)
    X = X.assign(x7=X["x1"] + 0.1 * X["x7"])
    assert pb.lm_spike(y, X, niter=300, chains=4).inclusion_mcse.max() > 0.005
    fit = pb.lm_spike(y, X, niter=300, precision=0.005, max_niter=300_000)
    assert fit.inclusion_mcse.max() < 0.005
    assert len(fit.sigma) == 4 * 270
    with pytest.warns(pb.PyboomssWarning, match="budget of 600 iterations"):
        pb.lm_spike(y, X, niter=300, precision=1e-5, max_niter=600)


def test_a_covariate_is_certain_where_its_lag_is_not():
    rng = np.random.default_rng(0)
    smooth = np.convolve(rng.normal(size=260), np.hanning(61), "valid")
    y = smooth / smooth.std() + rng.normal(size=200)
    res = pb.SpikeSlabAR(y, np.c_[smooth, rng.normal(size=200)], lags=3, ar_lags=0).fit()
    assert res.inclusion_probabilities.max() < 0.8
    assert res.covariate_inclusion_probabilities["x1"] > 0.999
    assert res.covariate_inclusion_probabilities["x2"] < 0.05


@pytest.mark.parametrize(("name", "method"), [("netherlands", "two-stage"), ("usa", "joint")])
def test_seeds_agree_on_the_wells(real_data, name, method):
    pytest.importorskip("numba")
    heads, weather = (
        pb.read_table(real_data / name / f"{part}.csv") for part in ("heads", "weather")
    )
    model = pb.SpikeSlabAR(heads["head"], weather, target_lags=4 * (method == "joint"))
    fits = [model.fit(method, precision=0.01, seed=seed) for seed in range(3)]
    assert np.ptp([fit.inclusion_probabilities for fit in fits], axis=0).max() < 0.05
