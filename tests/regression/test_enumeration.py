"""Enumeration against a slow formula, and the NumPy sampler against enumeration."""

import itertools

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import pyboomss as pb

COLUMNS = 5
SHARED = {
    "default": {},
    "variance": {"expected_r2": 0.9, "prior_df": 8, "sdy": 3.0},
    "size": {"expected_model_size": 3},
    "all in": {"expected_model_size": 9},
    "forced": {"prior_inclusion_probabilities": [1, 0.5, 0, 0.2, 0.9]},
    "centred": {"optional_coefficient_estimate": [0.5, 2, -1, 0, 1]},
    "mean of y": {"mean_y": 12.0},
    "limit": {"sigma_upper_limit": 0.9},
}
PRIORS = {
    **{f"slab, {name}": pb.SpikeSlabPrior(**options) for name, options in SHARED.items()},
    **{f"independent, {n}": pb.IndependentSpikeSlabPrior(**o) for n, o in SHARED.items()},
    "informative": pb.SpikeSlabPrior(prior_information_weight=8, diagonal_shrinkage=0.2),
    "no shrinkage": pb.SpikeSlabPrior(diagonal_shrinkage=0),
    "diagonal": pb.SpikeSlabPrior(diagonal_shrinkage=1),
    "own sds": pb.IndependentSpikeSlabPrior(prior_beta_sd=[3, 1, 0.2, 2, 0.5]),
    "own sdx": pb.IndependentSpikeSlabPrior(sdx=[0, 5, 0.5, 2, 9]),
}


def design(rows=18, columns=COLUMNS, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(rows, columns)) + rng.normal(size=(rows, 1)) + 0.5
    X[:, 0] = 1
    return 0.7 + 0.6 * X[:, 1] - 0.4 * X[:, -1] + rng.normal(size=rows), X


def slab_precision(prior, X, sd_y):
    if isinstance(prior, pb.SpikeSlabPrior):
        w, average = prior.diagonal_shrinkage, X.T @ X / len(X)
        return prior.prior_information_weight * (w * np.diag(np.diag(average)) + (1 - w) * average)
    sd_x = np.array(prior.sdx or X.std(axis=0, ddof=1))
    return np.diag(np.array(prior.prior_beta_sd or 10 * sd_y / np.where(sd_x, sd_x, 1)) ** -2.0)


def slowly(y, X, prior):
    """Model by model, from y's own marginal covariance, with sigma's moments by quadrature."""
    n, p = X.shape
    sd_y, first = prior.sdy or y.std(ddof=1), prior.mean_y or y.mean()
    omega, df = slab_precision(prior, X, sd_y), n + prior.prior_df
    centre = np.array(prior.optional_coefficient_estimate or [first] + [0] * (p - 1))
    chance = prior.prior_inclusion_probabilities or [min(prior.expected_model_size / p, 1)] * p
    models = np.array(list(itertools.product([False, True], repeat=p)))
    weights, (means, squares), sigmas = [], np.zeros((2, len(models), p)), []
    for i, g in enumerate(models):
        slab = np.linalg.inv(omega[np.ix_(g, g)])
        marginal, surprise = np.eye(n) + X[:, g] @ slab @ X[:, g].T, y - X[:, g] @ centre[g]
        ss = prior.prior_df * (1 - prior.expected_r2) * sd_y**2
        ss += surprise @ np.linalg.solve(marginal, surprise)
        likelihood = np.linalg.det(marginal) ** -0.5 * ss ** -(df / 2 - 1)
        weights.append(np.where(g, chance, 1 - np.array(chance)).prod() * likelihood)
        law, count = stats.invgamma(df / 2, scale=ss / 2), 20_000
        sigma = (np.arange(count) + 0.5) / count * min(prior.sigma_upper_limit, 30)
        density = law.pdf(sigma**2) * sigma
        gain = slab @ X[:, g].T @ np.linalg.inv(marginal)
        variance = np.average(sigma**2, weights=density) * np.diag(slab - gain @ X[:, g] @ slab)
        means[i, g] = centre[g] + gain @ surprise
        squares[i, g] = means[i, g] ** 2 + variance
        sigmas.append(np.average(sigma, weights=density))
    weights = np.array(weights) / sum(weights)
    mean = weights @ means
    return weights, weights @ models, mean, np.sqrt(weights @ squares - mean**2), weights @ sigmas


@pytest.mark.parametrize("name", PRIORS)
def test_enumeration_equals_the_slow_formula(name):
    y, X = design()
    exact = pb.enumerate_models(y, X[:, 1:], prior=PRIORS[name])
    weights, inclusion, mean, sd, sigma = slowly(y, X, PRIORS[name])
    np.testing.assert_allclose(exact.inclusion_probabilities, inclusion, atol=1e-9)
    np.testing.assert_allclose(exact.params, mean, atol=1e-8)
    np.testing.assert_allclose(exact.sd, sd, atol=1e-6)
    assert exact.residual_sd == pytest.approx(sigma, rel=1e-6)
    best = exact.top_models(3)["probability"]
    np.testing.assert_allclose(best, np.sort(weights)[::-1][: len(best)], atol=1e-9)


def assert_near_exact(y, X, **options):
    exact = pb.enumerate_models(y, X, **options)
    fit = pb.lm_spike(y, X, niter=20_000, chains=4, **options)
    np.testing.assert_allclose(
        fit.inclusion_probabilities, exact.inclusion_probabilities, atol=0.01
    )
    return fit, exact


@pytest.mark.slow
@pytest.mark.parametrize("name", PRIORS)
def test_the_sampler_is_within_a_hundredth_of_enumeration(name):
    y, X = design()
    fit, exact = assert_near_exact(y, X[:, 1:], prior=PRIORS[name])
    # Five standard errors, if one draw in five is independent; rare columns get few draws.
    errors = 5 / np.sqrt(len(fit.sigma) / 5)
    often = exact.inclusion_probabilities > 0.02
    assert ((fit.params - exact.params).abs() <= errors * exact.sd)[often].all()
    assert abs(fit.residual_sd - exact.residual_sd) <= errors * fit.sigma.std()


@pytest.mark.slow
@settings(max_examples=40)
@given(
    seed=st.integers(0, 10**6),
    rows=st.sampled_from([5, 7, 12, 60]),
    columns=st.integers(4, 9),
    twist=st.sampled_from(["none", "identical", "sum", "nearly identical", "scales"]),
    shrinkage=st.sampled_from([0, 0.01, 0.5, 1, None]),
    weight=st.sampled_from([0.01, 1, 10]),
    size=st.sampled_from([0.5, 1, 3]),
    intercept=st.booleans(),
)
def test_awkward_designs_are_within_a_hundredth_of_enumeration(
    seed, rows, columns, twist, shrinkage, weight, size, intercept
):
    y, X = design(rows, columns + 1, seed)
    X = X[:, 1:]
    if twist == "identical":
        X[:, 1] = X[:, 0]
    elif twist == "sum":
        X[:, 2] = X[:, 0] + X[:, 1]
    elif twist == "nearly identical":
        X[:, 1] = X[:, 0] + 1e-3 * X[:, 1]
    elif twist == "scales":
        X *= 10.0 ** np.linspace(-5, 5, columns)
    prior = pb.IndependentSpikeSlabPrior(expected_model_size=size)
    if shrinkage is not None:
        prior = pb.SpikeSlabPrior(
            expected_model_size=size, diagonal_shrinkage=shrinkage, prior_information_weight=weight
        )
    assert_near_exact(y, X, prior=prior, intercept=intercept)


def test_identical_columns_never_meet_without_shrinkage():
    y, X = design()
    frame = pd.DataFrame({"a": X[:, 1], "twin": X[:, 1], "b": X[:, 2]})
    exact = pb.enumerate_models(y, frame, prior=pb.SpikeSlabPrior(diagonal_shrinkage=0))
    models = exact.top_models(16)
    together = models["columns"].map({"a", "twin"}.issubset)
    assert models["probability"][together].sum() == 0
    assert models["probability"].sum() == pytest.approx(1)


@pytest.mark.parametrize("function", [pb.enumerate_models, pb.lm_spike])
def test_collinear_columns_cannot_be_forced_in_without_shrinkage(function):
    y, X = design()
    prior = pb.SpikeSlabPrior(diagonal_shrinkage=0, expected_model_size=3)
    with pytest.raises(pb.InputError, match="collinear"):
        function(y, X[:, [1, 1]], prior=prior)


@pytest.mark.slow
def test_chunks_of_models_add_up():
    # With 16 columns the commonest sizes fill more than one chunk.
    y, X = design(30, 16)
    assert_near_exact(y, X[:, 1:], prior=pb.SpikeSlabPrior(expected_model_size=13))


def test_only_free_columns_count_against_the_limit():
    y, X = design(60, 30)
    with pytest.raises(pb.InputError, match=r"up to 22 columns.*there are 30"):
        pb.enumerate_models(y, X[:, 1:])
    prior = pb.SpikeSlabPrior(prior_inclusion_probabilities=[0.5] * 4 + [0, 1] * 13)
    exact = pb.enumerate_models(y, X[:, 1:], prior=prior)
    np.testing.assert_allclose(exact.inclusion_probabilities[4:], [0, 1] * 13)


def test_a_formula_gives_the_same_and_the_result_is_saved(tmp_path):
    y, X = design()
    frame = pd.DataFrame(X[:, 1:], columns=list("abcd"))
    exact = pb.enumerate_models("y ~ .", data=frame.assign(y=y))
    pd.testing.assert_series_equal(exact.params, pb.enumerate_models(y, frame).params)
    exact.save(tmp_path / "exact.zip")
    pd.testing.assert_frame_equal(pb.load(tmp_path / "exact.zip").top_models(), exact.top_models())
