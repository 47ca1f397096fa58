"""The joint sampler's runs of proposals, against numerical integration."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_less
from scipy import stats

import pyboomss as pb
from pyboomss.process._stationarity import are_stationary
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._kernels import kernels
from pyboomss.samplers.native.joint._chain import JointProblem, JointSampler
from pyboomss.samplers.native.joint._independence import IndependenceProposals
from pyboomss.samplers.native.joint._lagged import by_column
from pyboomss.samplers.native.joint._search import Survey

MODELS = np.array(list(product([False, True], repeat=4)))  # three columns and an error lag
MEAN, SD, DF = np.array([0.4, 0.0, -0.2]), np.array([1.0, 0.5, 2.0]), 3


@settings(derandomize=True, deadline=None)
@given(arrays(int, (20, 4), elements=st.integers(-12, 12), fill=st.just(0)))
def test_stationarity_is_that_of_the_roots(tenths):
    phis = tenths / 10
    largest = np.array([np.abs(np.roots(np.r_[1, -phi])).max(initial=0) for phi in phis])
    clear = abs(largest - 1) > 1e-3
    assert (are_stationary(phis) == (largest < 1))[clear].all()


def series(persistence):
    rng = np.random.default_rng(2)
    X, errors = rng.normal(size=(40, 3)), rng.normal(size=40)
    X[:, 1] += X[:, 0]
    for t in range(1, 40):
        errors[t] += persistence * errors[t - 1]
    return np.c_[X, X @ [0.3, 0.2, 0.0] + errors]


def integrated(rows, limit):
    """The means of [in the model, beta, phi, sigma], on a grid of phi and sigma."""
    sigmas, step, values, weights = np.arange(0.0025, min(limit, 3), 0.005), 0.01, [], []
    for model in MODELS:
        g = model[:3]
        for phi in np.arange(-1 + step / 2, 1, step) if model[3] else [0.0]:
            filtered = rows[1:] - phi * rows[:-1]
            X, left = filtered[:, :3][:, g], filtered[:, 3] - filtered[:, :3] @ (MEAN * g)
            covariance = np.eye(len(X)) + X * SD[g] ** 2 @ X.T
            solved, beta = np.linalg.solve(covariance, left), MEAN * g
            beta[g] += SD[g] ** 2 * (X.T @ solved)
            logs = -(len(X) + DF + 1) * np.log(sigmas) - (DF / 2 + left @ solved) / 2 / sigmas**2
            mass = np.exp(logs - np.linalg.slogdet(covariance)[1] / 2)
            weights.append(mass.sum() * (stats.norm.pdf(phi) * step if model[3] else 1))
            values.append([*model, *beta, phi, mass @ sigmas / mass.sum()])
    return np.average(values, axis=0, weights=weights)


def proposing(rows, table, limit=np.inf, stored=True, sdy=1.0):
    prior = pb.IndependentSpikeSlabPrior(
        prior_beta_sd=SD,
        optional_coefficient_estimate=MEAN,
        expected_model_size=1.5,
        prior_df=DF,
        sdy=sdy,
        sigma_upper_limit=limit,
    )
    ar_prior = pb.SpikeSlabPrior(prior_information_weight=1, expected_model_size=0.5)
    wide, rng = np.c_[rows[1:], rows[:-1]], np.random.default_rng(0)
    products = by_column(wide.T @ wide, 1).copy() if stored else None
    complete = np.minimum(np.arange(40.0), 1)
    joint = JointProblem(Problem.of_rows(rows), 1, 39, products, rows.T.copy(), complete)
    sampler = JointSampler(joint, prior, ar_prior, rng, kernels(False))
    survey = Survey(sampler.kernels, sampler.posterior, products, 1.0, rng)
    found = survey.weigh(table, np.zeros((len(table), 1)), len(table))
    # Wrong weights and centres may cost acceptances, but must not move the answer.
    found = found._replace(log_weights=rng.normal(size=len(table)), phis=found.phis * 0.9)
    sampler.modes = survey.modes(found.best(len(table)))
    sampler.proposals = IndependenceProposals(*sampler.posterior, sampler.modes, 22)
    sampler.restart(table[0], np.zeros(1), 1.0)
    return sampler


@pytest.mark.slow
@pytest.mark.parametrize(
    ("persistence", "table", "limit", "stored"),
    [
        (0.4, MODELS, np.inf, True),
        (0.4, MODELS[::3], np.inf, True),
        (0.4, MODELS, 0.95, True),
        (0.4, MODELS, np.inf, False),
        (1.0, MODELS[1::2], np.inf, True),
    ],
    ids=["all models", "a third of them", "a limit on sigma", "from the rows", "a unit root"],
)
def test_a_chain_with_proposals_has_the_posterior(persistence, table, limit, stored):
    rows = series(persistence)
    sampler, batches = proposing(rows, table, limit, stored), []
    for _ in range(40):
        draws, sigmas, inclusion = sampler.sample(880, 1)
        batches.append([*inclusion, *draws.mean(axis=0), sigmas.mean()])
    errors = stats.sem(batches)
    assert sampler.proposals.acceptance > 0.05 and errors.max() < 0.02
    assert_array_less(abs(np.mean(batches, axis=0) - integrated(rows, limit)), 4 * errors + 1e-4)


def test_a_perfect_fit_is_no_error():
    rows = series(0)
    rows[:, 3] = rows[:, :3] @ MEAN
    draws, sigmas, _ = proposing(rows, MODELS[::-1], sdy=1e-6).sample(200, 1)
    assert_allclose(draws[-1, :3], MEAN, atol=1e-5)
    assert sigmas[-1] < 1e-5
