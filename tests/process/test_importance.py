"""Importance sampling against numerical integration, and against the chain."""

from itertools import product

import numpy as np
import pytest
from forecaster_helpers import quiet
from scipy import linalg, special, stats

import pyboomss as pb
from pyboomss.methods import _joint_by_filter
from pyboomss.samplers.native.joint import _importance
from pyboomss.states import Trend

pytestmark = quiet
AR_PRIOR = pb.SpikeSlabPrior(prior_information_weight=1)


def drifting(n=40):
    rng = np.random.default_rng(3)
    return rng.normal(0.3, 0.6, n).cumsum() + rng.normal(size=n)


def by_integration(y):
    """The means of: that the lag is in, phi, the level's variance, and the next value."""
    n, y = len(y), y - y.mean()
    t = np.arange(1.0, n + 2)
    walk, line, apart = np.minimum.outer(t, t), np.outer(t, t), abs(t[:, None] - t)
    prior_ss, df = 0.005 * np.mean(np.diff(y) ** 2), n + 0.01
    slab = [(phi, stats.norm.logpdf(phi) + np.log(0.1)) for phi in np.arange(-0.95, 1, 0.1)]
    weights, cases = [], []
    grid = product(np.arange(-12.0, 9), np.arange(-7.0, 7), [(0.0, 0.0), *slab])
    for level, slope, (phi, log_prior) in grid:
        share = special.expit(2 * level)
        own = phi**apart / (1 - phi**2) + np.exp(2 * slope) * line
        root = np.linalg.cholesky(1e6 + share * walk + (1 - share) * own)
        whitened = linalg.solve_triangular(root[:n, :n], y, lower=True, check_finite=False)
        squares = prior_ss + whitened @ whitened
        log_prior -= (level + 2) ** 2 / 18 + (slope + 1) ** 2 / 8
        weights.append(log_prior - np.log(root.diagonal()[:n]).sum() - df / 2 * np.log(squares))
        cases.append([phi != 0, phi, share * squares / (df - 2), root[n, :n] @ whitened])
    return np.average(cases, axis=0, weights=special.softmax(weights))


def test_a_steady_trend_and_a_lag_match_numerical_integration(monkeypatch):
    monkeypatch.setattr(_joint_by_filter, "run_chains", lambda *_: pytest.fail("a chain ran"))
    y, found, errors = drifting(), [], []
    model = pb.SpikeSlabAR(y, states=["level", Trend(drift=False)], ar_lags=1)
    for seed in range(16):
        res = model.fit(niter=1000, chains=2, ar_prior=AR_PRIOR, seed=seed)
        ahead = res.forecast(1, intervals="posterior")["mean"].iloc[0] - y.mean()
        variance = np.mean(res.state_parameters["level: shock sd"] ** 2)
        found.append([res.ar_inclusion_probabilities[1], res.phi[1].mean(), variance, ahead])
        errors.append(res.ar_coefficients.loc[1, "mcse"])
    exact, sds = by_integration(y), np.std(found, axis=0, ddof=1)
    assert 0.1 < exact[0] < 0.9
    assert (abs(np.mean(found, axis=0) - exact) < 4 * sds / np.sqrt(16)).all()
    # It knows its own error. An sd from 16 runs is good to a factor of about two.
    assert 0.5 < np.mean(errors) / sds[0] < 2.5


@pytest.mark.slow
def test_with_a_season_and_a_fixed_covariate_it_agrees_with_the_chain(monkeypatch):
    rng, t = np.random.default_rng(1), np.arange(60)
    x = rng.normal(size=60)
    y = drifting(60) + 2 * np.sin(np.pi * t / 2) + x
    states = ["level", Trend(drift=False), "season"]
    model = pb.SpikeSlabAR(y, {"x": x}, lags=0, fixed=["x"], states=states, period=4, ar_lags=2)

    def figures(seed):
        res = model.fit(niter=1500, chains=2, ar_prior=AR_PRIOR, seed=seed)
        sizes = np.log(res.state_parameters.iloc[:, [0, 3]]).mean()
        return [*res.ar_inclusion_probabilities, *sizes, res.beta["x"].mean(), res.beta["x"].std()]

    ours = np.array([figures(seed) for seed in range(12)])
    monkeypatch.setattr(_importance, "_MOST_STEPS", 0)
    chains = np.array([figures(seed) for seed in range(12)])
    ours = ours[(ours != chains).any(axis=1)]  # without those that it handed over
    assert len(ours) >= 8
    error = np.sqrt(ours.var(axis=0, ddof=1) / len(ours) + chains.var(axis=0, ddof=1) / 12)
    assert (abs(ours.mean(axis=0) - chains.mean(axis=0)) < 4 * error).all()


def test_with_too_few_effective_draws_the_chain_takes_over(monkeypatch):
    model = pb.SpikeSlabAR(drifting(), states=["level", "trend"], ar_lags=2)
    weighed = model.fit(niter=600, chains=1).state_parameters
    monkeypatch.setattr(_importance, "_TRIES_A_DRAW", 0)
    monkeypatch.setattr(_importance, "_ADAPTING", 0)
    handed_over = model.fit(niter=600, chains=1).state_parameters
    monkeypatch.setattr(_importance, "_MOST_STEPS", 0)
    assert handed_over.equals(model.fit(niter=600, chains=1).state_parameters)
    assert not handed_over.equals(weighed)
