"""Logit, probit, Poisson and quantile regression against numerical integration."""

from functools import cache

import numpy as np
import pytest
from forecaster_helpers import quiet
from glm_helpers import FUNCTIONS, integrated, simulated
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special, stats

import pyboomss as pb
from pyboomss.samplers.native import _chains
from pyboomss.samplers.native.glm import _moves
from pyboomss.samplers.native.glm._logistic import polya_gamma
from pyboomss.samplers.native.glm._probit import normal_above

pytestmark = quiet
SOME, MANY = np.arange(40) % 5 + 1, np.arange(40) % 4 * 30 + 8
CASES = {
    "logit": ("logit", 40, (0.8, 1.2, 0.5), {}),
    "logit, rare": ("logit", 150, (-3.5, 1.2), {}),
    "logit, trials": ("logit", 40, (0.5, 0.7, 0.3), {"trials": SOME}),
    "logit, many trials": ("logit", 40, (-2, 0.25, 0.15), {"trials": MANY}),
    "logit, separated": ("logit", 12, (0, 100), {}),
    "probit": ("probit", 40, (0.6, 0.9, 0.5), {}),
    "probit, trials": ("probit", 40, (0.4, 0.4, 0.3), {"trials": SOME}),
    "probit, many trials": ("probit", 40, (-1, 0.13, 0.1), {"trials": MANY}),
    "probit, separated": ("probit", 12, (0, 100), {}),
    "poisson": ("poisson", 40, (0.4, 0.4, 0.3), {}),
    "poisson, few events": ("poisson", 40, (-2.5, 1.2), {}),
    "poisson, exposure": ("poisson", 40, (2, 0.03, 0.025), {"exposure": MANY}),
    "median": ("quantile", 40, (0.5, 0.6, 0.5), {"quantile": 0.5}),
    "quantile 0.9": ("quantile", 40, (0, 0.9, 0.7), {"quantile": 0.9}),
}


@cache
def case(name):
    """The data, the call's keywords, and the exact inclusion probabilities and means."""
    family, n, beta, options = CASES[name]
    sizes = options.get("trials", options.get("exposure", 1))
    y, X = simulated(family, n, beta, sizes, seed=3)
    even = {"prior_inclusion_probabilities": [0.5] * len(beta)}
    if family == "quantile":
        prior, centre, weight = pb.SpikeSlabPrior(**even), y.mean(), 1
    elif family == "poisson":
        weight = y.mean() / np.mean(sizes)
        prior, centre = pb.PoissonZellnerPrior(**even), np.log(weight)
    else:
        prior = pb.LogitZellnerPrior(prior_success_probability=0.4, **even)
        centre, weight = special.logit(0.4), 0.4 * 0.6
    exact = integrated(family, y, X, centre, 0.01 * weight, **options)
    return y, X, options | {"prior": prior}, exact


def alone(number):
    """In place of `tuned_moves`: just one of its moves."""

    def tuned_moves(*arguments):
        state, moves = _moves.tuned_moves(*arguments)
        return state, [moves[number]._replace(turn=50)]

    return tuned_moves


@pytest.mark.slow
@pytest.mark.parametrize("moves", ["all", "proposals alone", "latent alone"])
@pytest.mark.parametrize("name", CASES)
def test_the_sampler_agrees_with_integration(name, moves, monkeypatch):
    if moves != "all":
        monkeypatch.setattr(_chains, "tuned_moves", alone(0 if moves == "proposals alone" else 1))
    y, X, keywords, (inclusion, means) = case(name)
    fit = FUNCTIONS[CASES[name][0]](y, X, 15_000, backend="numpy", chains=10, **keywords)
    assert fit.inclusion_mcse.max() < 0.02
    assert (abs(fit.inclusion_probabilities - inclusion) < 4.5 * fit.inclusion_mcse + 1e-3).all()
    batches = fit.beta.to_numpy().reshape(20, -1, len(means)).mean(axis=1)
    errors = batches.std(axis=0, ddof=1) / np.sqrt(20)
    assert (abs(fit.params - means) < 4.5 * errors + 1e-3 * abs(means)).all()


@pytest.mark.parametrize("name", ["logit, trials", "probit, many trials", "poisson, exposure"])
def test_numpy_and_numba_make_the_same_chain(name, monkeypatch):
    pytest.importorskip("numba")
    y, X, keywords, _ = case(name)
    fits = []
    for compiled in "01":
        monkeypatch.setenv("PYBOOMSS_JIT", compiled)
        fits.append(FUNCTIONS[CASES[name][0]](y, X, 200, backend="numpy", **keywords))
    assert_allclose(fits[0].beta, fits[1].beta, atol=1e-5)


@pytest.mark.slow
def test_a_quantile_is_right_in_plain_numpy(monkeypatch):
    """Its chain magnifies rounding, so it is not that of numba draw for draw."""
    monkeypatch.setenv("PYBOOMSS_JIT", "0")
    y, X, keywords, (inclusion, _) = case("median")
    fit = pb.qreg_spike(y, X, 4000, backend="numpy", chains=4, **keywords)
    assert (abs(fit.inclusion_probabilities - inclusion) < 4.5 * fit.inclusion_mcse + 1e-3).all()


OF_TRIALS = st.tuples(st.floats(0.3, 500), st.floats(-30, 30))
OF_RARE_COUNTS = st.tuples(st.floats(0.05, 0.3), st.floats(-5, 5))


@settings(max_examples=20)
@given(OF_TRIALS | OF_RARE_COUNTS)
def test_polya_gamma_draws_have_its_laplace_transform(row):
    shape, logit = row
    draws = polya_gamma(np.full(20_000, shape), np.full(20_000, logit), np.random.default_rng(0))
    t = 1 / draws.mean()
    exact = (np.cosh(logit / 2) / np.cosh(np.sqrt(logit**2 / 4 + t / 2))) ** shape
    values = np.exp(-t * draws)
    assert abs(values.mean() - exact) < 4.5 * values.std() / np.sqrt(len(values))


@pytest.mark.parametrize("floor", [-3, -0.5, 0, 2, 50])
def test_truncated_normals_have_their_distribution(floor):
    draws = normal_above(np.full(20_000, float(floor)), np.random.default_rng(0))
    assert stats.kstest(draws, stats.truncnorm(floor, np.inf).cdf).pvalue > 0.001
