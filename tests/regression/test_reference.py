"""The regressions against what R reported on the designs in tests/reference."""

import itertools

import numpy as np
import pytest
import reference_cases
import statsmodels.api as sm
from glm_helpers import log_likelihood
from scipy import special, stats

import pyboomss as pb

CHAINS, BATCHES = 8, 32
R_DF = len(reference_cases.SOURCE["seeds"]) - 1
# The chance that a right sampler fails one case, and the last digit of R's figures.
FALSE_ALARM, ROUNDING = 0.001, 1e-5


def batch_error(values):
    means = values.reshape(BATCHES, -1, *values.shape[1:]).mean(axis=1)
    return means.std(axis=0, ddof=1) / np.sqrt(BATCHES)


def assert_matches(fit, expected):
    beta, table = fit.beta.to_numpy(), fit.coefficients
    level = FALSE_ALARM / (3 * len(table) + 2)

    def check(name, estimate, error, where=slice(None)):
        theirs = np.atleast_1d(expected[f"{name}_mcse"])[where] + ROUNDING
        error = np.atleast_1d(error)[where]
        total = np.hypot(error, theirs)
        df = total**4 / (error**4 / (BATCHES - 1) + theirs**4 / R_DF)
        gap = np.abs(np.atleast_1d(estimate) - expected[name])[where]
        np.testing.assert_array_less(gap, stats.t.isf(level / 2, df) * total, err_msg=name)

    share = np.array(expected["inclusion_probability"])
    # A count of rare visits can show no spread at all, so it gets at least the binomial error.
    binomial = np.sqrt(share * (1 - share) / len(beta))
    check("inclusion_probability", table["inc_prob"], np.maximum(table["mcse"], binomial))
    # The moments of a column that is seldom in, or seldom out, are far from normal.
    visits = share * len(beta)
    often = (visits > 300) & ((len(beta) - visits > 300) | (share > 0.9999))
    assert often.any()
    squares = (beta - beta.mean(axis=0)) ** 2
    check("mean", fit.params, batch_error(beta), often)
    check("sd", table["sd"], batch_error(squares) / (2 * table["sd"].clip(lower=1e-300)), often)
    if "family" in expected:
        return
    check("sigma_mean", fit.residual_sd, batch_error(fit.sigma.to_numpy()))
    assert (fit.tail_thickness is None) == ("tail_thickness_mean" not in expected)
    if fit.tail_thickness is not None:
        tail = fit.tail_thickness.to_numpy()
        check("tail_thickness_mean", tail.mean(), batch_error(tail))


def fit_case(name, draws, **changes):
    y, X, keywords, expected = reference_cases.load(name)
    options = keywords | {"niter": draws + 500, "burn": 500, "chains": CHAINS} | changes
    return pb.lm_spike(y, X, backend="numpy", **options), expected


@pytest.mark.slow
@pytest.mark.parametrize("name", reference_cases.CASES)
def test_numpy_gives_the_figures_of_r(name):
    slow = name == "wide" or name.startswith("student")
    assert_matches(*fit_case(name, 4000 if slow else 20_000))


@pytest.mark.slow
@pytest.mark.parametrize("name", reference_cases.GLM_CASES)
def test_numpy_gives_the_figures_of_r_for_the_other_families(name):
    function, y, X, keywords, expected = reference_cases.load_glm(name)
    fit = function(y, X, 4500, burn=500, chains=CHAINS, backend="numpy", **keywords)
    if name != "poisson_outlier":
        assert_matches(fit, expected)
        return
    # A count of 9, where 2 is expected, lies where R's mixture of normals no longer fits.
    with pytest.raises(AssertionError):
        assert_matches(fit, expected)
    exact = sampled_by_importance(y, X)
    assert (abs(fit.inclusion_probabilities - exact) < 4.5 * fit.inclusion_mcse + 0.002).all()
    assert 0.02 < abs(expected["inclusion_probability"] - exact).max() < 0.05


def sampled_by_importance(y, X):
    """The inclusion probabilities of a Poisson regression under R's default prior."""
    y, X = y.to_numpy(), np.c_[np.ones(len(y)), X]
    information, p = X.T @ X / len(y), X.shape[1]
    precision = 0.005 * (information + np.diag(information.diagonal()))
    models, evidence = np.array(list(itertools.product([False, True], repeat=p)))[1:], []
    for model in models:
        fit = sm.GLM(y, X[:, model], sm.families.Poisson()).fit()
        proposal = stats.multivariate_t(fit.params, fit.cov_params(), 8, seed=1)
        beta = proposal.rvs(20_000).reshape(20_000, -1)
        slab = stats.multivariate_normal(
            y.mean() * np.eye(p)[0, model], np.linalg.inv(precision[np.ix_(model, model)])
        )
        logs = log_likelihood("poisson", y, beta @ X[:, model].T).sum(axis=1)
        logs += slab.logpdf(beta) - proposal.logpdf(beta)
        evidence.append(special.logsumexp(logs) + model.sum() * special.logit(1 / p))
    return special.softmax(evidence) @ models


@pytest.mark.slow
@pytest.mark.parametrize(
    "changes", [{"prior_df": 1}, {"prior_information_weight": 0.015}, {"expected_model_size": 1.2}]
)
def test_a_slightly_different_prior_would_not_pass(changes):
    fit, expected = fit_case("small_n", 20_000, prior=pb.SpikeSlabPrior(**changes))
    with pytest.raises(AssertionError):
        assert_matches(fit, expected)


@pytest.mark.r
@pytest.mark.parametrize("name", reference_cases.CASES)
def test_the_backends_agree_live(name):
    y, X, keywords, _ = reference_cases.load(name)
    # R is slow above 100 columns, and with Student errors.
    niter = 600 if name == "wide" else 2000 if name.startswith("student") else 5000
    result = pb.compare_backends(y, X, niter, chains=4, **keywords)
    assert result.verdict == "agree", result
    assert result.off == []
