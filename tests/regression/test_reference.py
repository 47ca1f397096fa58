"""`lm_spike` against what R reported on the designs in tests/reference."""

import numpy as np
import pytest
import reference_cases
from scipy import stats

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
    check("sigma_mean", fit.residual_sd, batch_error(fit.sigma.to_numpy()))
    assert (fit.tail_thickness is None) == ("tail_thickness_mean" not in expected)
    if fit.tail_thickness is not None:
        tail = fit.tail_thickness.to_numpy()
        check("tail_thickness_mean", tail.mean(), batch_error(tail))


def fit_case(name, draws, **changes):
    y, X, keywords, expected = reference_cases.load(name)
    options = keywords | {"niter": draws + 500, "burn": 500, "chains": CHAINS} | changes
    return pb.lm_spike(y, X, backend="numpy", **options), expected


@pytest.mark.parametrize("name", reference_cases.CASES)
def test_numpy_gives_the_figures_of_r(name):
    slow = name == "wide" or name.startswith("student")
    assert_matches(*fit_case(name, 4000 if slow else 20_000))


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
