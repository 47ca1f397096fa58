"""The fast algebra against the slow, obvious formula, on both paths."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pyboomss as pb
from pyboomss.process._stationarity import is_stationary
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._gram import gram_rows
from pyboomss.samplers.native._kernels import kernels
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._structures import DataGram, ModeTable, StoredGram
from pyboomss.samplers.native.joint._lagged import by_column, linearized_gram
from pyboomss.samplers.native.linear import _vector_tableau as tableaus
from pyboomss.samplers.native.linear._posterior import exponent, gamma_above
from pyboomss.samplers.native.linear._swept import SweptRows, SweptSquare

P = 7


def posterior(seed, means):
    """A correlated, off-centre regression whose first `means` columns have a prior mean."""
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(30, P)).cumsum(axis=1) + rng.normal(size=P)
    rows = np.c_[X, X[:, :3] @ [1.0, -0.5, 0.3] + rng.normal(size=30)]
    prior = pb.SpikeSlabPrior(
        prior_information_weight=rng.uniform(0.01, 3),
        diagonal_shrinkage=rng.uniform(),
        prior_inclusion_probabilities=rng.uniform(0.1, 0.9, P),
        optional_coefficient_estimate=rng.normal(size=P) * (np.arange(P) < means),
    )
    problem = Problem.of_rows(rows)
    return rows, prior, (StoredGram.of(problem.gram), *build_prior(prior, problem))


def slow_log_weight(rows, prior, g):
    """By the marginal covariance of y, an n x n matrix that the samplers never form."""
    X, y, n = rows[:, :-1], rows[:, -1], len(rows)
    information, w = X.T @ X / n, prior.diagonal_shrinkage
    omega = prior.prior_information_weight * (
        w * np.diag(np.diag(information)) + (1 - w) * information
    )
    covariance = np.eye(n) + X[:, g] @ np.linalg.inv(omega[np.ix_(g, g)]) @ X[:, g].T
    away = y - X[:, g] @ np.array(prior.optional_coefficient_estimate)[g]
    ss = prior.prior_df * (1 - prior.expected_r2) * y.var(ddof=1) + away @ np.linalg.solve(
        covariance, away
    )
    chance = np.array(prior.prior_inclusion_probabilities)
    log_prior = np.log(np.where(g, chance, 1 - chance)).sum()
    return (
        log_prior
        - np.linalg.slogdet(covariance)[1] / 2
        - ((n + prior.prior_df) / 2 - 1) * np.log(ss)
    )


def slow_flip_odds(rows, prior, g):
    flipped = g ^ np.eye(P, dtype=bool)
    return np.array([slow_log_weight(rows, prior, each) for each in flipped]) - slow_log_weight(
        rows, prior, g
    )


@pytest.fixture(params=["plain", "compiled"])
def path(request):
    if request.param == "compiled":
        pytest.importorskip("numba")
    chosen = kernels(request.param == "compiled")
    assert chosen.compiled == (request.param == "compiled")
    return chosen


@pytest.mark.parametrize("form", [SweptRows, SweptSquare])
@settings(max_examples=30)
@given(
    st.integers(0, 10**6), st.sampled_from([0, 1, 4]), st.lists(st.integers(0, P - 1), max_size=20)
)
def test_rank_one_updates_give_the_odds_of_every_flip_and_swap(form, seed, means, flips):
    rows, prior, (gram, slab, noise) = posterior(seed, means)
    g = np.zeros(P, dtype=bool)
    tableau = tableaus.open_tableau(gram, slab, noise.prior_ss, exponent(noise), g, {})
    tableau.form = form(gram, slab)
    for column in [-1, *flips]:
        tableaus.flip(tableau, column, -1)
    assert_allclose(tableau.log_odds, slow_flip_odds(rows, prior, g), atol=1e-7)

    for leaving in np.flatnonzero(g & (np.arange(P) >= means)):
        without = g & (np.arange(P) != leaving)
        expected = np.exp(slow_flip_odds(rows, prior, without)) * ~without * (np.arange(P) >= means)
        weights = np.diff(tableaus.replacements(tableau, int(leaving)), prepend=0)
        assert_allclose(weights / weights.sum(), expected / expected.sum(), atol=1e-7)


@pytest.mark.parametrize("means", [0, 1, 4])
def test_both_paths_weigh_models_and_flips_by_the_formula(path, means):
    rows, prior, parts = posterior(means, means)
    models = np.random.default_rng(0).random((12, P)) < 0.5
    expected = np.array([slow_log_weight(rows, prior, g) for g in models])
    weights = path.weigh_models(*parts, models)
    assert_allclose(weights - weights[0], expected - expected[0], atol=1e-7)
    for g in models:
        # In so short a time nothing moves, and the average is the model's own conditional.
        moves = (1, 1e-12, 0.1, 0.1, path.memo(P), np.random.default_rng(0))
        _, _, conditional = path.walk_gaussian(*parts, ModeTable.empty(P), g.copy(), *moves)
        odds = slow_flip_odds(rows, prior, g)
        assert_allclose(conditional, 1 / (1 + np.exp(np.where(g, odds, -odds))), atol=1e-7)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"error_distribution": "student"},
        {"prior": pb.SpikeSlabPrior(sigma_upper_limit=0.5, optional_coefficient_estimate=[1] * 9)},
        "joint",
    ],
    ids=["gaussian", "student", "limits", "joint"],
)
def test_compiled_and_plain_paths_give_the_same_chain(options, monkeypatch):
    pytest.importorskip("numba")
    y, X = pb.simulate(n=70, p=8, sigma=2, covariate_ar=0.5)
    X = X.assign(x8=X["x1"] + 0.2 * X["x8"])
    draws = []
    for jit in "01":
        monkeypatch.setenv("PYBOOMSS_JIT", jit)
        if options == "joint":
            fit = pb.SpikeSlabAR(y, X, lags=0, ar_lags=4, target_lags=1).fit(
                "joint", niter=200, chains=1
            )
        else:
            fit = pb.lm_spike(y + 3, X, niter=300, **options)
        assert (fit.versions["numba"] == "not used") == (jit == "0")
        draws.append(np.c_[fit.beta, fit.sigma])
    assert len(np.unique(draws[0] != 0, axis=0)) > 2
    assert_allclose(*draws, atol=1e-6)


@pytest.mark.parametrize(("shape", "floor"), [(5, 0), (5, 4), (5, 9), (0.7, 3), (50, 120)])
def test_truncated_gamma_draws_have_the_right_distribution(shape, floor):
    rng = np.random.default_rng(1)
    draws = np.array([gamma_above(shape, floor, rng) for _ in range(3000)])
    uniform = stats.gamma.sf(draws, shape) / stats.gamma.sf(floor, shape)
    assert stats.kstest(uniform, "uniform").pvalue > 1e-3


@given(st.lists(st.integers(-150, 150), max_size=6))
def test_stationarity_agrees_with_the_roots(percent):
    phi = np.array(percent) / 100
    largest = np.abs(np.roots(np.r_[1, -phi])).max(initial=0)
    assert abs(largest - 1) < 1e-4 or is_stationary(phi) == (largest < 1)


def test_filtered_and_linearized_gram_matrices_equal_those_of_the_rows():
    rng = np.random.default_rng(2)
    z, beta, phi = rng.normal(size=(4, 40)), rng.normal(size=3), np.array([0.5, 0.0, -0.3])
    lags = [z[:, 3 - k : 40 - k] for k in range(4)]
    filtered = lags[0] - sum(phi[k] * lags[k + 1] for k in range(3))
    gram = DataGram(z, np.r_[1, -phi], np.ones(40), np.zeros(4))
    assert_allclose(gram_rows(gram, np.arange(4)), filtered @ filtered.T)

    errors = np.array([np.r_[-beta, 1] @ lag for lag in lags[1:]])
    columns, wide = np.r_[filtered[:3], errors, [filtered[3] + phi @ errors]], np.concatenate(lags)
    assert_allclose(linearized_gram(by_column(wide @ wide.T, 3), beta, phi), columns @ columns.T)
