import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import logsumexp

import pyboomss as pb
from pyboomss.methods import _rows
from pyboomss.methods._solo import Spectrum, solo_log_bayes_factors
from pyboomss.samplers.native._structures import Noise


def integrated_log_bayes_factor(X, y, j, tau2, slab_variance, prior_df, prior_ss):
    """On a grid over beta_j and sigma^2, with the other columns in y's covariance."""
    others = np.delete(X, j, axis=1)
    inverse = np.linalg.inv(np.eye(len(y)) + tau2 * others @ others.T)
    beta, variance = np.linspace(-25, 25, 4001), np.exp(np.linspace(-6, 8, 400))[:, None]
    away = y - beta[:, None] * X[:, j]
    squares = np.einsum("bi,ij,bj->b", away, inverse, away)
    log_density = -(len(y) + prior_df) / 2 * np.log(variance) - (squares + prior_ss) / (
        2 * variance
    )
    spread = slab_variance * variance
    log_slab = -np.log(2 * np.pi * spread) / 2 - beta**2 / (2 * spread) + np.log(beta[1] - beta[0])
    return logsumexp(log_density + log_slab) - logsumexp(log_density[:, 2000])


@pytest.mark.parametrize(("n", "p"), [(30, 5), (12, 20)], ids=["tall", "wide"])
def test_the_closed_form_matches_numerical_integration(n, p):
    rng = np.random.default_rng(p)
    X = rng.normal(size=(n, p)) + 0.7 * rng.normal(size=(n, 1))
    y = X[:, 0] - 0.5 * X[:, 1] + rng.normal(size=n)
    slabs = rng.uniform(2, 20, p)
    closed = solo_log_bayes_factors(Spectrum.of(X, y), 0.3, slabs, Noise(n + 3.0, 2.0, np.inf))
    integrated = [integrated_log_bayes_factor(X, y, j, 0.3, slabs[j], 3.0, 2.0) for j in range(5)]
    assert_allclose(closed[:5], integrated, atol=1e-5)


def test_it_needs_no_seed_and_finds_phi():
    data = pb.simulate(sigma=2)
    model = pb.SpikeSlabAR(data.y, data.X, lags=0)
    first, second = (model.fit("solo", seed=seed) for seed in (1, 2))
    assert first.inclusion_probabilities.equals(second.inclusion_probabilities)
    assert (first.inclusion_mcse == 0).all()
    assert_allclose(first.params, second.params, atol=1e-12)
    assert_allclose(first.ar_params, data.phi, atol=4 * 0.055)  # four standard errors


def test_folding_a_long_series_changes_nothing(monkeypatch):
    y, X = pb.simulate(p=8, sigma=3)
    model = pb.SpikeSlabAR(y, X, lags=0)
    whole = model.fit("solo", niter=100)
    monkeypatch.setattr(_rows, "_ROWS_AT_ONCE", 37)
    folded = model.fit("solo", niter=100)
    assert_allclose(folded.inclusion_probabilities, whole.inclusion_probabilities, atol=1e-6)
    assert_allclose(folded.params, whole.params, atol=1e-8)


@pytest.mark.slow
def test_it_screens_thousands_of_candidates():
    y, X = pb.simulate(n=300, p=3000)
    best = pb.SpikeSlabAR(y, X, lags=0).fit("solo").inclusion_probabilities.nlargest(2)
    assert set(best.index) == {"x1", "x2"}
    assert best.min() > 0.99
