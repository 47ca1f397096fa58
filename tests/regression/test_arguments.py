"""Subsets, contrasts, the priors that are given directly, and burn-in after the fit."""

import inspect
import itertools
import re

import numpy as np
import pandas as pd
import pytest
from glm_helpers import log_likelihood
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from scipy import stats
from script_helpers import D

import pyboomss as pb

QUICK = {"niter": 100, "backend": "numpy"}
PRECISION = np.array([[0.5, 0.6, 0], [0.6, 2, -1.2], [0, -1.2, 3]])
SLAB = {"coefficient_mean": [1, 0.5, 0], "coefficient_precision": PRECISION}
DIRECT = pb.SpikeSlabPriorDirect(**SLAB, expected_model_size=1.5, prior_df=3, sigma_guess=2)
HIGH = D["z"] > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "subset",
    [
        HIGH,
        HIGH[::-1],
        HIGH.to_numpy(),
        HIGH.tolist(),
        "z > 0",
        np.flatnonzero(HIGH),
        HIGH.where(HIGH),
    ],
)
@pytest.mark.parametrize("form", ["formula", "frames", "arrays"])
def test_a_subset_is_the_fit_of_those_rows_with_their_exposure(subset, form):
    days = 1 + np.arange(len(D)) % 3
    own = pb.poisson_spike("count ~ x + z", data=D[HIGH], exposure=days[HIGH], **QUICK)
    y, X = {
        "formula": ("count ~ x + z", D),
        "frames": (D["count"], D[["x", "z"]]),
        "arrays": (D["count"].to_numpy(), {"x": D["x"].to_numpy(), "z": D["z"].to_numpy()}),
    }[form]
    found = pb.poisson_spike(y, X, exposure=days, subset=subset, **QUICK)
    assert_array_equal(found.beta, own.beta)
    assert found.response.equals(own.response.rename(found.response.name))


def test_a_subset_can_leave_two_classes_of_three():
    found = pb.logit_spike(D["mode"], D[["x"]], subset=D["mode"] != "car", **QUICK)
    assert found.classes == ("bus", "train")


def test_contrasts_are_kept_for_new_rows(tmp_path):
    table = pd.DataFrame({"wet": {"silt": 1, "sand": 0, "clay": 2, "peat": 3}})
    pb.lm_spike("y ~ soil", data=D, contrasts={"soil": table}, **QUICK).save(tmp_path / "fit")
    new = pb.load(tmp_path / "fit").model_matrix({"soil": ["peat", "silt"]})
    assert new["soil[wet]"].tolist() == [3, 1]


def test_summaries_and_levels_are_kept_for_new_rows():
    formula = "y ~ I(x - mean(x)) + as.numeric(factor(soil)) + cut(z, 2) + BsplineBasis(x)"
    found = pb.lm_spike(formula, data=D, **QUICK)
    assert_allclose(found.model_matrix(D[5:6]), found.model_matrix()[5:6])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": D["count"]}, "refuse weights too"),
        ({"offset": D["z"]}, "exposure="),
        ({"ping": 0}, "Leave it out"),
        ({"sede": 1}, "Did you mean 'seed'"),
        ({"expected_model_size": 2, "prior": pb.SpikeSlabPrior()}, "inside that prior"),
        ({"prior_beta_sd": 2}, "options of SpikeSlabPrior"),
        ({"subset": HIGH[:50]}, "another index"),
        ({"subset": HIGH.to_numpy()[:50]}, "subset has 50 values"),
        ({"subset": HIGH.astype(int)}, "subset == 1"),
        ({"subset": [-1, 3]}, "count from 0"),
        ({"subset": D["z"]}, "floating values"),
        ({"subset": "z > 99"}, "no row"),
        ({"subset": "print(z)"}, "not allowed"),
        ({"contrasts": {"soli": "sum"}}, "Did you mean 'soil'"),
        ({"contrasts": {"soil": "contr.odd"}}, "contr.helmert"),
        ({"contrasts": {"soil": np.eye(3)}}, "each of its levels"),
        ({"contrasts": "sum"}, "dict by factor"),
        ({"prior": DIRECT}, "each of the 5 columns"),
        ({"prior": DIRECT, "error_distribution": "student"}, "Gaussian errors"),
        ({"prior": pb.SpikeSlabGlmPriorDirect(**SLAB)}, "no part for sigma"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.lm_spike("y ~ x + soil", data=D, **QUICK, **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"initial_value": [1]}, "needs one for each"),
        ({"initial_value": {"x": 1}}, "lacks 'Intercept'"),
        ({"sampler_weights": [0.5, 0.5]}, "3 numbers"),
        ({"sampler_weights": [1, 1, 1]}, "add up to 1"),
        ({"sampler_weights": {"DA": 1}}, "must name"),
        ({"mh_chunk_size": 0.5}, "whole number"),
        ({"prior": pb.SpikeSlabGlmPrior(weight=[1, 2])}, "2 weights, but 120 rows"),
    ],
)
def test_bad_tuning(options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.logit_spike("up ~ x", data=D, **QUICK, **options)


def test_an_unknown_keyword_is_still_a_type_error_and_the_signature_is_whole():
    with pytest.raises(TypeError):
        pb.qreg_spike("y ~ x", data=D, weights=1)
    shown = inspect.signature(pb.qreg_spike).parameters
    assert (shown["seed"].default, shown["subset"].default) == (1, None)
    assert inspect.signature(pb.compare_backends).parameters["chains"].default == 8


@pytest.mark.parametrize("matrix", [[[1, 2], [0, 1]], [[1, 2], [2, 1]], [1, 2], "eye", [[np.nan]]])
def test_a_precision_must_be_one(matrix):
    with pytest.raises(pb.InputError, match="positive definite"):
        pb.SpikeSlabGlmPriorDirect(coefficient_mean=[0, 0], coefficient_precision=matrix)


@pytest.mark.filterwarnings("ignore:The classes are perfectly")
def test_the_advice_on_one_class_works():
    with pytest.raises(pb.InputError, match="only one class") as caught:
        pb.probit_spike("x > 9 ~ z", data=D, **QUICK)
    chance = float(re.search(r"prior_success_probability=(\S+)\.$", str(caught.value))[1])
    found = pb.probit_spike("x > 9 ~ z", data=D, prior_success_probability=chance, **QUICK)
    assert found.classes == ("False", "True") and found.predict().max() < 0.02
    assert "probit regression" in found.summary()


def test_a_direct_prior_gives_the_posterior_of_the_textbook():
    d = D[:15]
    X, y, evidence = np.c_[np.ones(15), d[["x", "z"]]], d["y"].to_numpy(), []
    models = np.array(list(itertools.product([False, True], repeat=3)))
    for model in models:
        own = X[:, model]
        shape = np.eye(15) + own @ np.linalg.inv(PRECISION[np.ix_(model, model)]) @ own.T
        away = y - own @ np.array([1, 0.5, 0])[model]
        squares = 3 * 2**2 + away @ np.linalg.solve(shape, away)
        evidence.append(np.linalg.det(shape) ** -0.5 * squares ** -((15 + 3) / 2 - 1))
    exact = np.array(evidence) @ models / sum(evidence)
    listed = pb.enumerate_models("y ~ x + z", data=d, prior=DIRECT)
    assert_allclose(listed.inclusion_probabilities, exact, rtol=1e-9)
    found = pb.lm_spike("y ~ x + z", data=d, prior=DIRECT, chains=4, backend="numpy")
    assert_array_less(abs(found.inclusion_probabilities - exact), 4 * found.inclusion_mcse + 1e-9)


@pytest.mark.parametrize(
    "prior",
    [
        pytest.param(
            pb.SpikeSlabGlmPriorDirect(
                coefficient_mean=[1, -0.5], coefficient_precision=PRECISION[:2, :2]
            ),
            marks=pytest.mark.slow,
        ),
        pb.SpikeSlabGlmPrior(weight=D["count"][:30] + 1, prior_information_weight=1),
        pytest.param(
            pb.ConditionalZellnerPrior(prior_information_weight=0.5), marks=pytest.mark.slow
        ),
    ],
)
def test_a_logit_under_these_priors_is_that_of_integration(prior):
    found = pb.logit_spike("up ~ z", data=D[:30], prior=prior, chains=4, backend="numpy")
    mean, precision = found.prior.mu.to_numpy(), found.prior.siginv.to_numpy()
    grid, X, evidence = np.linspace(-4, 4, 81), found.model_matrix().to_numpy(), []
    models = np.array(list(itertools.product([False, True], repeat=2)))
    for model in models:
        points = np.array(list(itertools.product(grid, repeat=model.sum())))
        logs = log_likelihood("logit", D["up"][:30].to_numpy(), points @ X[:, model].T).sum(axis=1)
        if model.any():
            variance = np.linalg.inv(precision[np.ix_(model, model)])
            logs += stats.multivariate_normal(mean[model], variance).logpdf(points)
        evidence.append(np.exp(logs).sum() * 0.1 ** model.sum())
    exact = np.array(evidence) @ models / sum(evidence)
    assert_array_less(abs(found.inclusion_probabilities - exact), 4.5 * found.inclusion_mcse)


def test_a_direct_prior_by_name_follows_the_columns_and_the_scale():
    names = ["z", "Intercept", "x"]
    precision = pd.DataFrame(PRECISION, names, names)
    prior = pb.SpikeSlabGlmPriorDirect(
        coefficient_mean={"x": 2, "z": 3, "Intercept": 1}, coefficient_precision=precision
    )
    resolved = pb.qreg_spike("y ~ x + z", data=D, prior=prior, scale=0.5, **QUICK).prior
    assert resolved.mu.tolist() == [1, 2, 3]
    assert_allclose(resolved.siginv.loc[names, names], precision)


def test_a_longer_burn_in_cuts_each_chain():
    found = pb.lm_spike("y ~ x + z", data=D, chains=2, **QUICK)
    later = found.with_burn(60)
    assert (found.burn, later.burn, later.chains) == (10, 60, 2)
    assert_array_equal(later.beta, found.beta.iloc[np.r_[50:90, 140:180]])
    assert_allclose(later.inclusion_probabilities, (later.beta != 0).mean())
    with pytest.raises(pb.InputError, match="burn=0"):
        found.with_burn(5)
    with pytest.raises(pb.InputError, match="leaves none"):
        found.with_burn(100)


@given(st.sets(st.integers(-20, 20), min_size=2, max_size=7).map(sorted))
def test_the_bases_add_up_and_integrate_as_they_should(knots):
    x = np.linspace(knots[0], knots[-1], 4001)
    assert_allclose(pb.BsplineBasis(x, knots).sum(axis=1), 1)
    middles, width = (x[1:] + x[:-1]) / 2, x[1] - x[0]
    areas = pb.MsplineBasis(middles, knots).cumsum() * width
    assert_allclose(areas, pb.IsplineBasis(x[1:], knots), atol=1e-3)


@pytest.mark.parametrize("knots", [[1], [1, 2, 2, 3], [1, np.inf], ["a", "b"]])
def test_knots_that_r_cannot_use_are_refused(knots):
    with pytest.raises(pb.InputError, match="Cannot make the BsplineBasis"):
        pb.BsplineBasis([1.5], knots)
