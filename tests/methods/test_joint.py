"""The joint sampler against enumeration, numerical integration, and its own prior."""

from itertools import product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import pyboomss as pb
from pyboomss.methods import _joint_by_sums
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._chains import joint_chain
from pyboomss.samplers.native._kernels import kernels
from pyboomss.samplers.native._run import Run
from pyboomss.samplers.native.joint._chain import JointProblem, JointSampler
from pyboomss.samplers.native.joint._lagged import by_column


def joint_problem(X, y, q):
    rows = np.c_[X, y]
    wide = np.hstack([rows[q - lag : len(y) - lag] for lag in range(q + 1)])
    return JointProblem(Problem.of_rows(rows), q, len(wide), by_column(wide.T @ wide, q).copy())


def log_evidence(X, y, phi, g, omega, prior_df, prior_ss):
    """log p(y | model, phi), with beta and sigma integrated out, from the filtered rows."""
    q = len(phi)
    rows = np.c_[X[:, g], y]
    rows = rows[q:] - sum(phi[k] * rows[q - k - 1 : -k - 1] for k in range(q))
    gram, prior = rows.T @ rows, omega[np.ix_(g, g)]
    precision = gram[:-1, :-1] + prior
    ss = prior_ss + gram[-1, -1] - gram[-1, :-1] @ np.linalg.solve(precision, gram[-1, :-1])
    log_det = np.linalg.slogdet(prior)[1] - np.linalg.slogdet(precision)[1]
    return log_det / 2 - (len(rows) + prior_df) / 2 * np.log(ss)


def default_omega(X):
    information = X.T @ X / len(X)
    return 0.01 * (np.diag(np.diag(information)) + information) / 2


def weighted_mean(values, log_weights):
    return np.average(values, axis=0, weights=np.exp(log_weights - np.max(log_weights)))


@pytest.mark.slow
def test_with_phi_held_fixed_it_matches_enumeration_on_the_filtered_data():
    y, X = (part.to_numpy() for part in pb.simulate(n=60, p=6, sigma=3, covariate_ar=0.6))
    phi = np.array([0.6, -0.4])
    prior = pb.SpikeSlabPrior(expected_model_size=3, optional_coefficient_estimate=[0] * 6)
    models = np.array(list(product([False, True], repeat=6)))
    weights = [
        log_evidence(X, y, phi, g, default_omega(X), 0.01, 0.005 * y.var(ddof=1)) for g in models
    ]
    exact = weighted_mean(models, weights)
    assert ((exact > 0.05) & (exact < 0.95)).any()

    sampler = JointSampler(
        joint_problem(X, y, 2), prior, pb.SpikeSlabPrior(), np.random.default_rng(1), kernels(True)
    )
    sampler.restart(np.arange(8) >= 6, phi, 3.0)
    draws, _, inclusion = sampler.advance(20_000, hold_phi=True)
    assert (draws[:, 6:] == phi).all()
    assert_allclose(inclusion[:6], exact, atol=0.01)


@pytest.mark.slow
@pytest.mark.parametrize("stored", [True, False], ids=["stored sums", "from the rows"])
def test_it_crosses_between_a_target_lag_and_an_error_lag(stored, monkeypatch):
    """Either explains an AR(1) series. The exact shares come from integrating over phi."""
    if not stored:
        monkeypatch.setattr(_joint_by_sums, "_WIDEST_STORED", 0)
    y = pb.simulate(n=301, p=1, q=1, beta=[0], phi=[0.8]).y.to_numpy()
    res = pb.SpikeSlabAR(y, None, ar_lags=1, target_lags=1).fit("joint", niter=3000, chains=8)

    z, own = (stats.zscore(part, ddof=1) for part in (y[1:], y[:-1]))
    X, grid, cases, weights = np.c_[np.ones(300), own], np.arange(-0.999, 1, 0.002), [], []
    for lag_in, phi in product([False, True], [0.0, *grid]):
        log_prior = stats.norm.logpdf(phi, scale=10) + np.log(0.002) if phi else 0.0
        weights.append(
            log_prior + log_evidence(X, z, [phi], [True, lag_in], default_omega(X), 0.01, 0.005)
        )
        cases.append([lag_in, phi != 0, phi])
    lag_share, error_share, mean_phi = weighted_mean(cases, weights)

    assert 0.1 < error_share < 0.9
    allowed = 4 * res.ar_inclusion_mcse[1]
    assert allowed < 0.08
    assert res.inclusion_probabilities["y.L1"] == pytest.approx(lag_share, abs=allowed)
    assert res.ar_inclusion_probabilities[1] == pytest.approx(error_share, abs=allowed)
    assert res.phi[1].mean() == pytest.approx(mean_phi, abs=allowed)


@pytest.mark.slow
def test_simulation_based_calibration():
    """Parameters drawn from the prior must rank uniformly among their posterior's draws."""
    rng, n, q, repeats = np.random.default_rng(0), 25, 2, 400
    prior = pb.IndependentSpikeSlabPrior(
        prior_beta_sd=[0.8, 0.8, 0.4], expected_model_size=1.5, prior_df=8, sdy=1.0, mean_y=0.3
    )
    # A slab this wide puts much of its mass on explosive processes, which tests the cut-off.
    ar_prior = pb.SpikeSlabPrior(prior_information_weight=1.5, expected_model_size=1)
    ranks, surprises = [], []
    for repeat in range(repeats):
        sigma = np.sqrt(4 / rng.chisquare(8))
        beta = rng.normal([0.3, 0, 0], sigma * np.array([0.8, 0.8, 0.4])) * (rng.random(3) < 0.5)
        phi = np.array([2.0, 0.0])
        while np.abs(np.roots(np.r_[1, -phi])).max(initial=0) >= 1:
            phi = rng.normal(0, 1.5**-0.5, q) * (rng.random(q) < 0.5)
        X, y = rng.normal(size=(n, 3)), rng.normal(size=n)
        X[:, 1] += X[:, 0]
        for t in range(q, n):
            X[t, 2] = y[t - 1]
            errors = (y[t - q : t] - X[t - q : t] @ beta)[::-1]
            y[t] = X[t] @ beta + phi @ errors + sigma * rng.normal()

        chain = joint_chain(
            joint_problem(X, y, q), prior, ar_prior, Run(60, 11, 10, repeat, None, True, True)
        )
        draws, truth = np.zeros((49, 5)), np.r_[beta, phi]
        draws[:, chain.used] = chain.values
        surprises.append((truth != 0) - chain.batches.mean(axis=0))
        draws, truth = np.c_[draws, chain.sigma], np.r_[truth, sigma]
        ties = rng.integers(0, (draws == truth).sum(axis=0) + 1)
        ranks.append((draws < truth).sum(axis=0) + ties)

    for column in np.transpose(ranks):
        assert stats.chisquare(np.bincount(column // 5, minlength=10)).pvalue > 1e-3
    assert (stats.ttest_1samp(surprises, 0).pvalue > 1e-3).all()


def test_draws_stay_stationary_on_explosive_data():
    rng = np.random.default_rng(0)
    y = 1.03 ** np.arange(150) + 0.1 * rng.normal(size=150)
    res = pb.SpikeSlabAR(y, None, ar_lags=3).fit("joint", niter=600, chains=2)
    largest = [np.abs(np.roots(np.r_[1, -phi])).max() for phi in res.phi.to_numpy()]
    assert 0.95 < min(largest) <= max(largest) < 1


@pytest.mark.slow
def test_forecasts_average_over_the_draws():
    y, X = pb.simulate(n=81, p=5, sigma=3)
    res = pb.SpikeSlabAR(y[:80], X, lags=0, ar_lags=2).fit("joint", niter=4000, burn=0, chains=1)
    explained = res.beta.to_numpy() @ np.c_[np.ones(3), X[78:]].T
    errors = y[78:80].to_numpy() - explained[:, :2]
    by_draw = explained[:, 2] + (res.phi.to_numpy() * errors[:, ::-1]).sum(axis=1)
    assert res.forecast(1)["mean"].item() == pytest.approx(by_draw.mean())


@pytest.mark.parametrize("method", ["joint", "solo"])
def test_what_only_two_stages_can_do_is_explained(method, monkeypatch):
    model = pb.SpikeSlabAR(*pb.simulate(n=60, p=5), lags=0)
    with pytest.raises(pb.InputError, match="no counterpart in R"):
        model.fit(method, backend="r")
    with pytest.raises(pb.InputError, match="For Student errors, use method='joint'"):
        model.fit("solo", error_distribution="student")
    monkeypatch.setenv("PYBOOMSS_BACKEND", "r")
    assert model.fit(method, niter=50, chains=1).backend == "numpy"
