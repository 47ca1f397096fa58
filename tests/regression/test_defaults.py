"""A call that names nothing gives R's answer where that is right, and else the right one."""

import io
from functools import partial

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import quiet, warned
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from r_helpers import rscript
from scipy import special
from statsmodels.datasets import longley

import pyboomss as pb
from pyboomss.samplers.r import _bridge

FITS = {
    "gaussian": pb.lm_spike,
    "student": partial(pb.lm_spike, error_distribution="student"),
    "logit": pb.logit_spike,
    "probit": pb.probit_spike,
    "poisson": pb.poisson_spike,
    "quantile": partial(pb.qreg_spike, quantile=0.75),
    "multinomial": pb.mlm_spike,
}
CONTINUOUS = ("gaussian", "student", "quantile")


@pytest.fixture(params=["numpy", pytest.param("r", marks=pytest.mark.r)])
def machine(request, monkeypatch):
    """The test runs as if without R, and with it."""
    if request.param == "r":
        monkeypatch.delenv("PYBOOMSS_BACKEND")
    return request.param


@pytest.fixture
def with_r(monkeypatch):
    monkeypatch.delenv("PYBOOMSS_BACKEND")


def in_silence(fit, *arguments, **options):
    result, said = warned(lambda: fit(*arguments, **options))
    assert said == ""
    return result


def from_r(table):
    return pd.read_csv(io.StringIO(rscript("-e", f"write.csv({table}, row.names = FALSE)").stdout))


def employment():
    table = longley.load_pandas().data
    return pd.DataFrame({"Employed": table["TOTEMP"] / 1000, "Year": table["YEAR"]})


def one_clear_effect(family, seed=0, rows=250):
    """That of `cause`; `noise` has none."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(rows, 2)), columns=["cause", "noise"])
    link = X["cause"].to_numpy()
    if family in CONTINUOUS:
        return link + rng.normal(size=rows), X
    if family == "poisson":
        return rng.poisson(np.exp(1 + 0.5 * link)), X
    if family == "multinomial":
        utility = np.outer(link, [0, 2, -2]) + np.array([1.5, 0, 0]) + rng.gumbel(size=(rows, 3))
        return np.array(list("abc"))[utility.argmax(axis=1)], X
    chance = special.expit(2 * link) if family == "logit" else special.ndtr(1.2 * link)
    return rng.random(rows) < chance, X


def of(values, column):
    return values[[column in name for name in values.index]]


def test_longleys_employment_rises_with_the_year(machine):
    data = employment()
    fit = in_silence(pb.lm_spike, "Employed ~ Year", data=data)
    slope = np.polyfit(data["Year"], data["Employed"], 1)[0]
    assert fit.params["Year"] == pytest.approx(slope, abs=0.01) and fit.backend == machine
    assert "R's default prior was replaced" in fit.notes[0] and "backend='r'" in fit.notes[0]
    assert_allclose(fit.predict(data), fit.params["Intercept"] + fit.params["Year"] * data["Year"])


@pytest.mark.r
def test_air_miles_follow_the_time(machine):
    miles = from_r("data.frame(time = c(time(airmiles)), value = c(airmiles))")
    assert in_silence(pb.lm_spike, "value ~ time", data=miles).rsquared > 0.89


@pytest.mark.slow
@pytest.mark.parametrize("family", FITS)
def test_a_temperature_in_kelvin_gets_the_slope_of_the_centred_one(family, machine):
    y, X = one_clear_effect(family)
    centred = FITS[family](y, X, 2000, backend="numpy").coefficients
    kelvin = in_silence(FITS[family], y, X + np.array([283.0, 0]), 2000).coefficients
    apart = of(kelvin["mean"] - centred["mean"], "cause") / of(centred["sd"], "cause")
    assert apart.abs().max() < 0.5 and of(kelvin["inc_prob"], "cause").min() > 0.99


@pytest.mark.slow
@quiet
@pytest.mark.parametrize("family", FITS)
@settings(max_examples=8)
@given(st.integers(0, 10**6))
def test_no_shift_or_scale_loses_a_clear_effect_or_makes_one(family, seed):
    y, X = one_clear_effect(family, seed)
    plain = FITS[family](y, X, 600).inclusion_probabilities
    rng = np.random.default_rng(seed)
    shifts = rng.choice([-1, 1], 3) * 10 ** rng.uniform(-1, 4, 3)
    scales = 10 ** rng.uniform(-4, 4, 3)
    if family in CONTINUOUS:
        y = (y + shifts[2]) * scales[2]
    moved = FITS[family](y, (X + shifts[:2]) * scales[:2], 600).inclusion_probabilities
    assert of(moved, "cause").min() > 0.95
    assert of(moved, "noise").max() < max(0.5, of(plain, "noise").max() + 0.3)


def test_without_an_intercept_the_errors_keep_their_size(machine):
    rng = np.random.default_rng(0)
    x, errors = rng.normal(1000, 10, (30, 1)), rng.normal(0, 50, 30)
    fit = in_silence(pb.lm_spike, 5 * x[:, 0] + errors, x, intercept=False)
    assert fit.residual_sd == pytest.approx(errors.std(), rel=0.1)


def test_counts_near_200_000_give_their_slope(machine):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(2, 1, 100)})
    fit = in_silence(pb.poisson_spike, rng.poisson(180_000 * np.exp(0.05 * X["x"])), X, 2000)
    assert fit.params["x"] == pytest.approx(0.05, abs=0.001)


def test_the_quantile_of_a_small_response_has_its_share_under_it(machine):
    y, X = one_clear_effect("quantile", rows=400)
    fit = in_silence(pb.qreg_spike, y / 1000, X, 2000, quantile=0.9)
    assert (fit.resid <= 0).mean() == pytest.approx(0.9, abs=0.02)
    assert "scale of 1 was replaced" in fit.notes[0]
    with pytest.warns(pb.PyboomssWarning, match="lie under the fitted 0.9 quantile"):
        assert pb.qreg_spike(y / 1000, X, 2000, quantile=0.9, scale=1).scale == 1


def test_a_named_prior_is_used_as_named_and_warns(machine):
    with pytest.warns(pb.PyboomssWarning, match="The prior decides the answer"):
        fit = pb.lm_spike("Employed ~ Year", data=employment(), prior=pb.SpikeSlabPrior())
    assert fit.params["Year"] < 0.05 and not fit.checks.loc["Prior", "passed"]


@pytest.mark.r
@pytest.mark.parametrize("by_variable", [False, True])
def test_r_by_name_is_exactly_r_and_warns(by_variable, tmp_path, monkeypatch):
    employment().to_csv(tmp_path / "d.csv")
    script = """d <- read.csv("d.csv")
    fit <- BoomSpikeSlab::lm.spike(Employed ~ Year, 200, data = d, seed = 1, ping = 0)
    cat(sprintf("%a", fit$beta[, 2]))"""
    printed = rscript("-e", script.replace("\n", ";"), cwd=tmp_path).stdout
    if by_variable:
        monkeypatch.setenv("PYBOOMSS_BACKEND", "r")
    backend = "auto" if by_variable else "r"
    with pytest.warns(pb.PyboomssWarning, match="The prior decides the answer"):
        fit = pb.lm_spike("Employed ~ Year", None, 200, data=employment(), burn=0, backend=backend)
    assert fit.beta["Year"].tolist() == [float.fromhex(each) for each in printed.split()]


@pytest.mark.r
@pytest.mark.parametrize("family", ["gaussian", "student", "logit", "probit", "poisson"])
def test_where_r_does_no_harm_the_default_is_rs_own_draws(family, with_r):
    y, X = one_clear_effect(family)
    fit = in_silence(FITS[family], y, X, 2000)
    assert fit.beta.equals(FITS[family](y, X, 2000, backend="r").beta) and fit.notes == []


@pytest.mark.r
def test_a_stuck_chain_on_rare_events_gives_way_to_numpys(with_r):
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(40, 2)), columns=["cause", "noise"])
    y = rng.binomial(10**4, special.expit(-7 + 0.47 * X["cause"]))
    fit = in_silence(pb.logit_spike, y, X, trials=10**4)
    assert fit.inclusion_probabilities["cause"] > 0.99 and fit.backend == "numpy"
    assert "These draws are NumPy's" in fit.notes[-1]
    assert fit.beta.equals(pb.logit_spike(y, X, trials=10**4, backend="numpy").beta)


@pytest.mark.r
def test_quine_has_its_exact_probability(with_r):
    fit = pb.poisson_spike("Days ~ Eth + Sex + Age + Lrn", data=from_r("MASS::quine"))
    found = fit.coefficients.loc["Age[T.F2]"]
    assert abs(found["inc_prob"] - 0.59) < 0.005 + 4.5 * found["mcse"] < 0.15


@pytest.mark.r
def test_a_multinomial_does_not_fall_into_the_empty_model(with_r):
    for seed in range(3):
        y, X = one_clear_effect("multinomial", seed, rows=100)
        fit = in_silence(pb.mlm_spike, y, X, 1000)
        assert of(fit.inclusion_probabilities, "cause").min() > 0.8


@pytest.mark.r
def test_a_breakdown_of_r_still_gives_a_fit(with_r, monkeypatch):
    real = _bridge.run_chain
    # R cannot weigh a model of so large a response, and stops as it does in a breakdown.
    monkeypatch.setattr(_bridge, "run_chain", lambda y, *a, **k: real(y * 1e300, *a, **k))
    fit = pb.qreg_spike(*one_clear_effect("quantile"), 500)
    assert fit.params["cause"] == pytest.approx(1, abs=0.3) and "broke down" in fit.notes[-1]


@pytest.mark.slow
@quiet
def test_the_netherlands_well_has_one_answer_for_every_seed(real_data, machine):
    heads, weather = (
        pb.read_table(real_data / "netherlands" / f"{part}.csv") for part in ("heads", "weather")
    )
    lags = {f"{name} {lag}": weather[name].shift(lag) for name in weather for lag in range(5)}
    data = pd.DataFrame(lags).join(heads, how="inner").dropna()
    found = [
        pb.lm_spike(data["head"], data.drop(columns="head"), seed=seed).inclusion_probabilities
        for seed in (56, 77, 79, 139)
    ]
    assert np.ptp(found, axis=0).max() < 0.1


def test_enumeration_has_the_model_of_the_fit():
    data = employment()
    exact, fit = (f("Employed ~ Year", data=data) for f in (pb.enumerate_models, pb.lm_spike))
    errors = fit.beta.std() / np.sqrt(len(fit.beta))
    assert ((exact.params - fit.params).abs() < 4.5 * errors).all() and exact.notes == fit.notes


@pytest.mark.r
def test_both_sides_of_a_comparison_are_repaired(with_r):
    found = pb.compare_backends("Employed ~ Year", data=employment(), niter=1000)
    assert found.verdict == "agree"
    assert_allclose(found.coefficients[["r", "numpy"]].iloc[-1], 0.715, atol=0.01)


@pytest.mark.r
@pytest.mark.parametrize("family", ["gaussian", "student", "poisson", "quantile"])
def test_plain_r_repeats_a_repaired_fit(family, with_r, tmp_path):
    y, X = one_clear_effect(family)
    fit = FITS[family](y, X + np.array([283.0, 0]), 2000)
    assert "prior was replaced" in " ".join(fit.notes) and fit.backend == "r"
    rscript(fit.to_r_script(tmp_path / "export"))
    assert_allclose(pd.read_csv(tmp_path / "export" / "results.csv")["mean"], fit.params, rtol=1e-9)


def test_the_estimators_are_repaired_too(machine):
    data = employment()
    regressor = pb.SpikeSlabRegressor().fit(data[["Year"]], data["Employed"])
    assert regressor.score(data[["Year"]], data["Employed"]) > 0.94
    y, X = one_clear_effect("logit")
    slopes = [pb.SpikeSlabClassifier(1000).fit(X + shift, y).coef_[0, 0] for shift in (0, 283)]
    assert slopes[1] == pytest.approx(slopes[0], abs=0.15)
