"""Data on which latent variables mislead: NumPy must be right, and R right or warned of."""

import io

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import quiet, warned
from glm_helpers import FUNCTIONS, integrated, simulated
from hypothesis import given, settings
from hypothesis import strategies as st
from r_helpers import rscript
from scipy import special

import pyboomss as pb
from pyboomss.samplers import _families

OURS = {"backend": "numpy", "niter": 2000}
QUINE = "Days ~ Eth + Sex + Age + Lrn"


def rare(family, rows=200, trials=10**6, rate=2e-5):
    """A slope of 0.47 in the log of the rate, which by default is 30 standard errors."""
    level, slope = (special.logit(rate), 0.47) if family == "logit" else (special.ndtri(rate), 0.11)
    return *simulated(family, rows, (level, slope, 0), sizes=trials), {"trials": trials}


def failed(fit):
    return fit.checks.query("not passed").index.tolist()


@pytest.fixture(scope="module")
def quine():
    table = rscript("-e", "write.csv(MASS::quine, row.names = FALSE)").stdout
    return pd.read_csv(io.StringIO(table))


@pytest.mark.slow
@pytest.mark.parametrize("family", ["logit", "probit"])
def test_rare_events_in_a_million_trials_are_found_with_every_seed(family):
    y, X, trials = rare(family)
    for seed in range(10):
        fit = FUNCTIONS[family](y, X, seed=seed, **trials, **OURS)
        assert fit.inclusion_probabilities.round(2).tolist() == [1, 1, 0]
    assert failed(fit) == []


@pytest.mark.parametrize("family", ["logit", "probit"])
def test_a_doubtful_slope_among_a_million_trials_has_its_exact_probability(family):
    level, slope = (-11, 0.17) if family == "logit" else (-4.1, 0.04)
    y, X = simulated(family, 40, (level, slope), sizes=10**6, seed=1)
    prior = pb.LogitZellnerPrior(prior_success_probability=0.5)
    inclusion, _ = integrated(family, y, X, 0, 0.0025, trials=10**6)
    fit = FUNCTIONS[family](y, X, trials=10**6, prior=prior, chains=4, **OURS)
    assert 0.1 < inclusion[1] < 0.9 and fit.inclusion_mcse.max() < 0.02
    assert (abs(fit.inclusion_probabilities - inclusion) < 4.5 * fit.inclusion_mcse + 1e-3).all()


@pytest.mark.slow
@quiet
def test_a_group_with_no_events_among_many_columns_does_not_depend_on_the_seed():
    rng = np.random.default_rng(0)
    X = np.c_[np.arange(200) < 12, rng.normal(size=(200, 30))]
    y = rng.binomial(1000, special.ndtr(-3.1 + 0.1 * X[:, 1])) * (1 - X[:, 0])
    assert failed(pb.probit_spike(y, X, trials=1000, backend="numpy", chains=4)) == ["Separation"]


@pytest.mark.slow
@pytest.mark.parametrize("mean", [55, 1e3, 1e5, 3e5, 1e6])
def test_large_counts_give_their_slope(mean):
    y, X = simulated("poisson", beta=(np.log(mean), 0.3, 0, 0))
    fits = [warned(lambda s=seed: pb.poisson_spike(y, X, seed=s, **OURS)) for seed in range(3)]
    slopes = np.array([fit.params["a"] for fit, _ in fits])
    fit, said = fits[0]
    assert np.ptp(slopes) < fit.beta["a"].std()
    assert (said, failed(fit)) == ("", [])
    assert abs(fit.params["a"] - 0.3) < 4 * fit.beta["a"].std() < 0.04


def test_under_rs_prior_by_name_large_counts_are_blamed_on_it():
    y, X = simulated("poisson", beta=(np.log(1e6), 0.3, 0, 0))
    with pytest.warns(pb.PyboomssWarning, match="The prior decides"):
        fit = pb.poisson_spike(y, X, prior=pb.SpikeSlabPrior(), **OURS)
    assert failed(fit) == ["Prior"]  # and not the dispersion of the data


@pytest.mark.slow
@pytest.mark.parametrize("kind", [pb.SpikeSlabPrior, pb.IndependentSpikeSlabPrior])
@pytest.mark.parametrize(("quantile", "gross"), [(0.5, 999_999), (0.9, -1e12)])
def test_one_gross_outlier_barely_moves_a_freed_quantile(quantile, gross, kind):
    y, X = simulated("quantile", 400, (5, 1, -0.6, 0))
    options = {"quantile": quantile, "scale": "auto", "prior": kind(), **OURS}
    clean = pb.qreg_spike(y, X, **options)
    fit, said = warned(lambda: pb.qreg_spike(y.mask(y.index == 7, gross), X, **options))
    assert abs(fit.params - clean.params).max() < 0.5 * clean.beta["a"].std()
    assert (said, failed(fit), clean.notes) == ("", [], [])
    assert "without its gross outliers (1 of 400)" in fit.notes[0]


def test_a_gross_outlier_misleads_only_rs_prior_by_name():
    y, X = simulated("quantile", 400, (5, 1, -0.6, 0))
    gross = y.mask(y.index == 7, 999_999)
    with pytest.warns(pb.PyboomssWarning, match="The prior decides"):
        assert failed(pb.qreg_spike(gross, X, prior=pb.SpikeSlabPrior(), **OURS)) == ["Prior"]
    clean, fit = (pb.qreg_spike(each, X, **OURS) for each in (y, gross))
    assert abs(fit.params - clean.params).max() < clean.beta["a"].std() and failed(fit) == []


def test_a_response_that_is_mostly_zero_has_no_gross_outliers():
    y, X = simulated("quantile", 400, (-1.5, 1))
    fit = pb.qreg_spike(y.clip(0), X, quantile=0.9, scale="auto", **OURS)
    assert fit.notes == [] and fit.params["a"] > 0.1


@pytest.mark.slow
@quiet
@settings(max_examples=25)
@given(st.sampled_from(list(FUNCTIONS)), st.integers(0, 10**6), st.floats(0, 9))
def test_data_of_any_size_give_finite_draws_and_checks(family, seed, digits):
    rng = np.random.default_rng(seed)
    X = (rng.normal(size=(30, 3)) + rng.normal(0, 3, 3)) * 10 ** rng.uniform(-3, 3, 3)
    y = np.ceil(rng.random(30) ** 4 * 10**digits) * (np.arange(30) > 1)
    trials = {"trials": y.max()} if family.endswith("it") else {}
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        fit = FUNCTIONS[family](y, X, 100, backend="numpy", **trials)
    assert np.isfinite(fit.beta).all(axis=None) and len(fit.checks) > 2


@pytest.mark.r
@pytest.mark.parametrize("family", ["logit", "probit"])
def test_a_stuck_chain_of_r_is_warned_of_and_the_data_are_not_blamed(family, tmp_path):
    y, X, trials = rare(family, 40, 10**4, 1e-3)
    fit, said = warned(lambda: FUNCTIONS[family](y, X, backend="r", **trials))
    assert fit.inclusion_probabilities["a"] < 0.9
    assert "R's chain is stuck" in said and "backend='numpy'" in said
    assert set(failed(fit)) - {"Chains agree"} == {"R's sampler"}
    fit.save(tmp_path / "fit")
    assert pb.load(tmp_path / "fit").summary() == fit.summary()
    assert FUNCTIONS[family](y, X, **trials, **OURS).inclusion_probabilities["a"] > 0.99


@pytest.mark.r
def test_on_quine_numpy_is_right_and_r_is_warned_of(quine):
    ours = pb.poisson_spike(QUINE, data=quine, backend="numpy", chains=4)
    found = ours.coefficients.loc["Age[T.F2]"]
    assert abs(found["inc_prob"] - 0.59) < 0.005 + 4.5 * found["mcse"] < 0.07
    with pytest.warns(pb.PyboomssWarning, match="R's chain is stuck, too short or inexact"):
        theirs = pb.poisson_spike(QUINE, data=quine, backend="r")
    assert theirs.inclusion_probabilities["Age[T.F2]"] < 0.1


@pytest.mark.r
@pytest.mark.parametrize("family", FUNCTIONS)
def test_a_right_fit_of_r_passes_in_silence(family):
    fit, said = warned(lambda: FUNCTIONS[family](*simulated(family), 2000, backend="r"))
    assert said == "" and fit.checks.loc["R's sampler", "passed"]


@pytest.mark.r
def test_rs_remark_on_its_default_chance_is_left_to_the_check():
    y, X = simulated("logit", 60, (1, 0.5), sizes=30)
    fit, said = warned(lambda: pb.logit_spike(y, X, 2000, trials=30, backend="r"))
    assert said == "" and failed(fit) == []


@pytest.mark.r
def test_a_check_that_cannot_run_says_so_and_rs_draws_are_kept(monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError

    monkeypatch.setattr(_families, "native_chain", singular)
    y, X = simulated("poisson", beta=(4, 0.3))
    fit, said = warned(lambda: pb.poisson_spike(y, X, 300, backend="r"))
    assert "R's answer is unchecked" in said and failed(fit) == ["R's sampler"]
    assert fit.params["a"] == pytest.approx(0.3, abs=0.04)
