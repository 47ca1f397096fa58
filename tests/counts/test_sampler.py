"""The sampler for counts and events, against answers that were found in other ways."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from count_helpers import FromThePrior, events, mean_of_chains, persistent
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, stats
from scipy.special import expit

import pyboomss as pb
from pyboomss.methods import _joint_by_filter
from pyboomss.process import _link_parameters
from pyboomss.process._filter import Filter
from pyboomss.process._likelihood import Counts, expected_link
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._state_list import with_states
from pyboomss.process._states import Level
from pyboomss.process._working import Cavity, Working, in_hindsight, in_turn
from pyboomss.series.frames._outcomes import Outcome

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")
X = np.array([-1.2, 0.3, 1.1, -0.4, 0.9, -1.5, 0.2, 1.6, 0.1, -0.6])
COUNTS = np.array([0.0, 1, 4, 0, 7, 1, 2, 9, 3, 0])
EVENTS = np.array([0.0, 0, 1, 0, 1, 0, 1, 1, 1, 0])
TRIALS = np.array([5.0, 3, 6, 8, 9, 4, 7, 9, 6, 5])
SLAB = pb.IndependentSpikeSlabPrior(prior_beta_sd=[0.8], prior_inclusion_probabilities=[0.5])


def assert_agree(ours, exact):
    assert abs(ours[0] - exact[0]) < 4 * np.hypot(ours[1], exact[1])
    assert np.hypot(ours[1], exact[1]) < 0.1 * max(abs(exact[0]), 0.5)  # or anything would pass


@settings(max_examples=25)
@given(st.integers(0, 300), st.floats(-3, 5), st.floats(0.01, 1.5), st.floats(0, 2), st.booleans())
def test_a_working_reading_moves_its_cavity_as_the_count_does(y, mean, sd, dispersion, binary):
    counts = Counts(
        Outcome("binary" if binary else "counts"), np.array([y + 0.0]), np.array([300.0])
    )
    found = Working.of(counts.likelihood(dispersion), Cavity(np.array([mean]), np.array([sd**2])))
    links = np.linspace(-20, 14, 200_001)
    shape = 1 / max(dispersion, 1e-7)
    logs = stats.nbinom.logpmf(y, shape, 1 / (1 + 300 * np.exp(links) / shape))
    logs = stats.binom.logpmf(y, 300, expit(links)) if binary else logs
    logs += stats.norm.logpdf(links, mean, sd)
    weights = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    centre = weights @ links
    spread = np.sqrt(weights @ (links - centre) ** 2)
    variance = 1 / (sd**-2 + 1 / found.variances[0])
    moved = variance * (mean / sd**2 + found.values[0] / found.variances[0])
    assert abs(moved - centre) < 0.02 * spread + 2e-4
    assert np.sqrt(variance) == pytest.approx(spread, rel=0.02)


@pytest.mark.parametrize(("kind", "size"), [("counts", 1), ("binary", 1), ("binary", 12)])
def test_the_expected_link_is_near_the_mean_over_the_counts(kind, size):
    outcome, links, counts = Outcome(kind), np.linspace(-4, 4, 9), np.arange(2000.0)[:, None]
    chances = stats.nbinom.pmf(counts, 5, 5 / (5 + np.exp(links)))
    if kind == "binary":
        counts = counts[: size + 1]
        chances = stats.binom.pmf(counts, size, expit(links))
    exact = (chances * outcome.empirical_link(counts, size)).sum(axis=0)
    assert_allclose(expected_link(outcome, links, size, 0.2), exact, atol=0.03)


def test_a_logistic_regression_matches_numerical_integration():
    centre, x = np.log(5.5 / 5.5), X - X.mean()
    heights, slopes = np.linspace(-8, 8, 401)[:, None], np.linspace(-5, 5, 401)
    chances = expit(centre + heights[..., None] + slopes[:, None] * x)
    likelihood = stats.bernoulli.pmf(EVENTS, chances).prod(axis=-1) * stats.norm.pdf(heights, 0, 10)
    by_slope = integrate.trapezoid(likelihood, heights[:, 0], axis=0)
    with_it = by_slope * stats.norm.pdf(slopes, 0, 0.8)
    evidence = integrate.trapezoid(with_it, slopes)
    total = evidence + by_slope[200]
    model = pb.SpikeSlabAR(EVENTS, X, lags=0, ar_lags=0, outcome="binary")
    beta = model.fit(prior=SLAB, niter=2500, chains=1).beta["x1"]
    assert_agree(mean_of_chains(beta != 0), (evidence / total, 0))
    assert_agree(mean_of_chains(beta), (integrate.trapezoid(with_it * slopes, slopes) / total, 0))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "trials", "level", "lag", "sign"),
    [
        (COUNTS, None, False, False, False),
        (COUNTS, None, True, True, False),
        (COUNTS, None, True, False, True),
        (EVENTS, np.ones(10), True, True, False),
        (COUNTS, TRIALS, False, True, False),
    ],
)
def test_the_chain_matches_integration_over_the_prior(y, trials, level, lag, sign, monkeypatch):
    exact = FromThePrior(y, X, len(y), 0.8, level, lag, trials, sign, draws=1_500_000)
    keywords = {"outcome": "counts"} if trials is None else {"trials": trials}
    keywords |= {"states": ["level"] * level, "ar_lags": int(lag), "lags": 0}
    if sign:  # one signed column, without the memories that a sign brings
        monkeypatch.setattr("pyboomss.terms.search._offer.response_terms", lambda *_: [])
        keywords["signs"] = {"x1": 1}
    fit = pb.SpikeSlabAR(y, X, **keywords).fit(prior=SLAB, niter=10_000)
    pairs = [(fit.beta["x1"], exact.beta), (fit.beta["x1"] != 0, exact.beta != 0)]
    if trials is None:
        pairs.append((np.sqrt(fit.dispersion), np.sqrt(exact.dispersion)))
    if level:
        pairs.append((np.log(fit.state_parameters.iloc[:, 0]), np.log(exact.level_sd)))
    if lag:
        pairs += [(fit.phi[1], exact.phi), (fit.phi[1] != 0, exact.phi != 0)]
    for ours, theirs in pairs:
        assert_agree(mean_of_chains(ours), exact.mean(theirs))


@pytest.mark.slow
def test_importance_sampling_and_its_forecast_match_integration(monkeypatch):
    monkeypatch.setattr(_joint_by_filter, "filtered_chain", lambda *_: pytest.fail("no chain"))
    y = np.array([2.0, 1, 4, 0, 3, 1, 2, 5, 3, 6, 4, 7, 0])
    exact = FromThePrior(y, np.zeros(13), 12, 0.0, True, True, draws=1_000_000)
    fit = pb.SpikeSlabAR(y[:12], outcome="counts", states=["level"], ar_lags=1).fit(niter=20_000)
    mean, error = exact.mean(np.log(exact.level_sd))
    logs = np.log(fit.state_parameters.iloc[:, 0])
    assert abs(logs.mean() - mean) < 4 * np.hypot(error, logs.std() / np.sqrt(72_000 / 30))

    # The paths come from 200 draws, whose chances have an sd of up to 0.15.
    paths = fit.forecast_paths(1, draws=20_000, intervals="posterior")
    below = np.cumsum([exact.mean(np.exp(exact.log_likelihood(12, k)))[0] for k in range(12)])
    assert_allclose([(paths <= k).mean().item() for k in range(12)], below, atol=0.04)


@pytest.mark.parametrize("last", [0, 3, 25])
def test_counts_taken_in_turn_give_the_level_of_an_exact_filter(last):
    y, grid = np.array([2.0, 0, 5, 1, last]), np.linspace(-6, 6, 1201)
    chances = stats.norm.pdf(grid, 0, 1.0)
    for count in y:
        chances = stats.norm.pdf(grid[:, None] - grid, 0, 0.4) @ chances
        chances *= stats.nbinom.pmf(count, 10, 10 / (10 + np.exp(grid)))
        chances /= chances.sum()
    mean = chances @ grid

    errors = Process(np.zeros((1, 0)), np.zeros(1), unit=np.array([1e-3]))
    process, readings = (
        with_states(errors, (Level(),), np.array([[0.4]])),
        Readings(np.ones(5, bool)),
    )
    counts = Counts(Outcome("counts"), y, np.ones(5))
    each = [counts.take([row]).likelihood(0.1) for row in range(5)]
    values, variances = in_turn(process, process.first_state(), readings, each, np.zeros((1, 5)))
    state = Filter(process, readings.working(variances)).last_state(values[..., None])
    sd = np.sqrt(chances @ (grid - mean) ** 2)
    assert state.mean.item() == pytest.approx(mean, abs=0.2 * sd)  # each step is made normal
    assert np.sqrt(state.covariance.item()) == pytest.approx(sd, rel=0.05)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["counts", "binary"])
def test_simulation_based_calibration(kind, monkeypatch):
    """The true value's rank among the draws is uniform. The prior is held apart from the data."""
    monkeypatch.setattr(Counts, "noise", 0.5)
    monkeypatch.setattr(Outcome, "pooled_link", lambda *_: 0.5)
    begin = _link_parameters.LinkParameters.__init__

    def with_a_known_start(self, *arguments):
        begin(self, *arguments)
        self.unit = 0.7e-3

    monkeypatch.setattr(_link_parameters.LinkParameters, "__init__", with_a_known_start)
    rng, n, ranks = np.random.default_rng(1), 40, []

    def sd(log_mean, log_sd):
        raw = 0.5 * rng.lognormal(log_mean, log_sd)
        return raw / np.hypot(1, raw / 4)

    for seed in range(100):
        x = persistent(rng, (n,), 0.7)
        beta, level, root = (
            rng.normal(0, 0.8) * rng.integers(2),
            sd(np.log(2.5 / n**0.5), 1),
            sd(-1, 2),
        )
        links = 0.5 + rng.normal(0, 0.7) + rng.normal(0, level, n).cumsum() + beta * (x - x.mean())
        means = np.exp(links - np.arange(n) * level**2 / 2) * rng.gamma(root**-2, root**2, n)
        y = rng.poisson(means) if kind == "counts" else rng.binomial(1, expit(links))
        model = pb.SpikeSlabAR(y, x, lags=0, ar_lags=0, states=["level"], outcome=kind)
        fit = model.fit(prior=SLAB, niter=1500, chains=1, seed=seed)
        pairs = [(fit.beta["x1"], beta), (fit.state_parameters.iloc[:, 0], level)]
        pairs += [(fit.dispersion, root**2)] * (kind == "counts")
        ranks.append([(d < t).mean() + rng.random() * (d == t).mean() for d, t in pairs])
    for own in np.transpose(ranks):
        assert stats.kstest(own, "uniform").pvalue > 0.005
        assert 0.8 < np.mean(abs(own - 0.5) < 0.45) < 0.98


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["counts", "binary"])
def test_without_states_or_lags_it_agrees_with_the_plain_regression(kind, monkeypatch):
    at_poisson = _link_parameters._ROOT_OF_DISPERSION._replace(mean=-20, if_steady=-20)
    monkeypatch.setattr(_link_parameters, "_ROOT_OF_DISPERSION", at_poisson)
    rng = np.random.default_rng(3)
    X = pd.DataFrame(rng.normal(size=(80, 3)), columns=["a", "b", "c"])
    X -= X.mean()
    links, sizes = X @ [0.5, 0.13, 0.0], rng.integers(1, 6, 80)
    y = (
        rng.poisson(sizes * np.exp(links))
        if kind == "counts"
        else rng.binomial(sizes, expit(links))
    )
    given = {"exposure" if kind == "counts" else "trials": sizes}
    prior = replace(SLAB, prior_beta_sd=[0.8] * 3, prior_inclusion_probabilities=[0.5] * 3)
    ours = pb.SpikeSlabAR(y, X, lags=0, ar_lags=0, **given).fit(prior=prior, niter=3000)

    others = sizes.sum() - (y.sum() - 0.5) * (kind == "binary")
    same = pb.SpikeSlabGlmPriorDirect(
        coefficient_mean=[np.log((y.sum() + 0.5) / others), 0, 0, 0],
        coefficient_precision=np.diag([10.0**-2, *[0.8**-2] * 3]),
        prior_inclusion_probabilities=[1, 0.5, 0.5, 0.5],
    )
    regression = pb.poisson_spike if kind == "counts" else pb.logit_spike
    theirs = regression(y, X, 10_000, prior=same, backend="numpy", **given)
    for name in ["Intercept", "a", "b", "c"]:
        assert_agree(mean_of_chains(ours.beta[name]), mean_of_chains(theirs.beta[name]))
    assert_agree(mean_of_chains(ours.beta["b"] != 0), mean_of_chains(theirs.beta["b"] != 0))


@pytest.mark.slow
def test_impostors_do_not_pass_for_a_drifting_level():
    found, false = 0, 0
    for seed in range(12):
        rng = np.random.default_rng(seed)
        X = pd.DataFrame(persistent(rng, (6, 400)).T, columns=["cause", *"abcde"])
        means = np.exp(rng.normal(0, 0.04, 400).cumsum() + 0.4 * X["cause"])
        model = pb.SpikeSlabAR(rng.poisson(3 * means / means.mean()), X, lags=0, outcome="counts")
        selected = model.fit(niter=500, chains=1).selected
        found, false = found + ("cause" in selected), false + len({*selected} - {"cause"})
    assert found >= 11 and false <= 2


def test_noise_gives_no_cause_of_events():
    y, X = events(effect=0.0)
    fit = pb.SpikeSlabAR(y, X, lags=1, ar_lags=1, outcome="binary").fit(niter=300, chains=1)
    assert fit.selected == [] and fit.dispersion is None


def test_the_working_readings_stay_sane_where_a_full_step_would_run_away():
    rng = np.random.default_rng(0)
    y = rng.poisson(np.exp(7 * np.sin(np.arange(200) / 8).clip(-0.6)) * rng.gamma(2, 0.5, 200))
    likelihood = Counts(Outcome("counts"), y + 0.0, np.ones(200)).likelihood(4.0)
    process = with_states(Process(sigma=0.0, unit=0.005), (Level(),), np.array([1.0]))
    working = in_hindsight(process, Readings(np.ones(200, bool)), likelihood, -3.0 * np.arange(200))
    assert abs(working.cavity.mean).max() < 25 and np.isfinite(working.log_chances).all()
