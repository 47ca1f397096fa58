"""Missing values of the target, against series with a known answer and against plain algebra."""

import re

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, days, fit, model, quiet, well
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import linalg, signal, stats

import pyboomss as pb
from pyboomss.methods import _joint_by_sums
from pyboomss.process._expectation import expected_lags
from pyboomss.process._filter import Filter
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings

pytestmark = quiet


def gappy_series(seed, fed_back, run, n=600, share=0.3):
    """x 2, and 0.8 on the error's last value or 0.7 on the target's; gaps of `run` on average."""
    rng = np.random.default_rng(seed)
    x, shocks = rng.normal(size=(2, n))
    if fed_back:
        y = signal.lfilter([1], [1, -0.7], 2 * x + shocks)
    else:
        y = 2 * x + signal.lfilter([1], [1, -0.8], shocks)
    absent, chances = False, (share / (1 - share) / run, 1 - 1 / run)
    for t, draw in enumerate(rng.random(n)):
        absent = draw < chances[int(absent)]
        y[t] = np.nan if absent else y[t]
    return pd.Series(y, name="y"), pd.DataFrame({"x": x})


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("run", [1 / 0.7, 8], ids=["singly", "in runs"])
@pytest.mark.parametrize("fed_back", [False, True])
def test_estimates_are_unbiased_and_joint_intervals_cover(fed_back, run, method):
    truth, means, covered = np.array([2, 0.7 if fed_back else 0.8, 1]), [], []
    for seed in range(25):
        data = gappy_series(seed, fed_back, run)
        built = pb.SpikeSlabAR(*data, lags=0, ar_lags=4, target_lags=int(fed_back))
        res = built.fit(method, niter=500, chains=1, seed=seed)
        draws = np.c_[res.beta["x"], res.beta["y.L1"] if fed_back else res.phi[1], res.sigma]
        low, high = np.quantile(draws, [0.025, 0.975], axis=0)
        means.append(draws.mean(axis=0))
        covered.append((low < truth) & (truth < high))
        assert data[0].count() - 1 <= res.nobs <= data[0].count()
    assert_allclose(np.mean(means, axis=0), truth, rtol=0.03)
    if method == "joint":
        assert np.sum(covered) >= stats.binom.ppf(0.001, np.size(covered), 0.95)


def shifts_by_algebra(misfit, observed, feedback, time):
    """Mean and covariance of the shifts up to `time`, given the real values before it."""
    effect = linalg.toeplitz(np.r_[1, -feedback, np.zeros(time)][:time], np.zeros(time))
    holes, mean, covariance = ~observed[:time], np.zeros(time), np.zeros((time, time))
    inverse = np.linalg.inv(effect[:, holes].T @ effect[:, holes])
    mean[holes], covariance[np.ix_(holes, holes)] = (
        -inverse @ effect[:, holes].T @ misfit[:time],
        inverse,
    )
    recent = slice(-1, -1 - len(feedback), -1)
    return mean[recent], covariance[recent, recent]


@pytest.mark.slow
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_filter_gives_the_conditional_expectation(seed, depth):
    rng = np.random.default_rng(seed)
    misfit, observed = rng.normal(size=150), rng.random(150) < 0.6
    feedback = rng.dirichlet(np.ones(depth)) * rng.choice([-0.7, 0.7], depth)
    observed[:depth] = True
    found = expected_lags(misfit, observed, feedback)
    near = [t for t in range(150) if observed[t] and not observed[max(t - depth, 0) : t].all()]
    assert found.rows.tolist() == near
    for row, shifts, weight in list(zip(*found, strict=True))[::5]:
        mean, covariance = shifts_by_algebra(misfit, observed, feedback, row)
        assert_allclose(shifts[1:], mean, atol=1e-2)  # a piece knows little before its warm-up
        assert weight == pytest.approx((1 + feedback @ covariance @ feedback) ** -0.5, abs=1e-3)
    expected = shifts_by_algebra(misfit, observed, feedback, 150)
    last = Filter(Process(feedback=feedback), Readings(observed)).last_state(misfit[:, None])
    assert_allclose(last.mean[:, 0], expected[0], atol=1e-9)
    assert_allclose(last.covariance, expected[1], atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("stored", [True, False], ids=["from sums", "from the rows"])
@pytest.mark.parametrize("fed_back", [False, True])
def test_the_joint_posterior_is_that_of_numerical_integration(fed_back, stored, monkeypatch):
    """With a vague prior, and the missing values integrated out in closed form."""
    monkeypatch.setattr(_joint_by_sums, "_WIDEST_STORED", 4000 if stored else 0)
    y, X = gappy_series(3, fed_back, 2, n=80)
    y.iloc[[0, 1, -1]] = [0.5, -0.5, 1.0]
    prior = pb.SpikeSlabPrior(
        prior_information_weight=1e-6, prior_inclusion_probabilities=[1] * (1 + fed_back)
    )
    ar_prior = pb.SpikeSlabPrior(prior_inclusion_probabilities=[1 - fed_back])
    built = pb.SpikeSlabAR(y, X, lags=0, ar_lags=1, target_lags=int(fed_back))
    res = built.fit("joint", niter=12_000, prior=prior, ar_prior=ar_prior)

    x, holes, first = X["x"].to_numpy(), y.isna().to_numpy(), 1 + fed_back
    grid, moments = np.linspace(0.3, 0.995, 140), []
    for a in grid:
        filtering = (np.eye(80) - a * np.eye(80, k=-1))[first:]
        known = np.c_[np.ones(80), x]
        design = np.c_[known[first:] if fed_back else filtering @ known, -filtering[:, holes]]
        response = filtering @ y.fillna(0).to_numpy()
        solved, (squares,), *_ = np.linalg.lstsq(design, response, rcond=None)
        # The slab's sd is a multiple of sigma, so the coefficients cost no degrees of freedom.
        df = len(response) - holes.sum() + fed_back
        weight = -np.linalg.slogdet(design.T @ design)[1] / 2 - df / 2 * np.log(squares)
        moments.append([weight, a, a**2, solved[1], squares / (df - 2)])
    weights = np.exp(np.array(moments)[:, 0] - max(moments)[0])
    mean, second, slope, variance = np.average(np.array(moments)[:, 1:], axis=0, weights=weights)
    memory = res.beta["y.L1"] if fed_back else res.phi[1]
    for draws, exact in (
        (memory, mean),
        (memory**2, second),
        (res.beta["x"], slope),
        (res.sigma**2, variance),
    ):
        batches = draws.to_numpy().reshape(40, -1).mean(axis=1)
        assert draws.mean() == pytest.approx(exact, abs=4 * batches.std() / np.sqrt(40))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_forecast_after_a_gap_starts_from_what_the_model_expects(method):
    y, X = gappy_series(0, False, 2, n=2003)
    y.iloc[1996:] = [1.0, 3.0, np.nan, np.nan, np.nan, np.nan, np.nan]
    bt = model(y.fillna({2002: 0.0}), X, lags=0, ar_lags=1).backtest(
        1, 5, known="all", intervals="posterior", method=method, **QUICK | {"niter": 500}
    )
    table, steps = bt.forecasts, np.arange(1, 6)
    error = 3.0 - 2 * X["x"][1997]
    assert_allclose(table["mean"], 2 * X["x"][1998:] + 0.8**steps * error, atol=0.25)
    assert_allclose(
        (table["hi-95"] - table["lo-95"]) / 3.92, np.sqrt(np.cumsum(0.64 ** (steps - 1))), rtol=0.12
    )


@pytest.mark.slow
def test_the_papers_way_trains_on_fills_and_a_check_says_so():
    y, X = gappy_series(0, False, 2)
    for missing in ("stl", "linear"):
        built = model(y, X, missing=missing)
        assert built.fit(**QUICK).params["x"] < 1.6
        for result in (built.fit(**QUICK), built.backtest(1, 20, **QUICK)):
            assert not result.checks.loc["Invented responses", "passed"]
    assert "Invented responses" not in fit(y, X).checks.index
    y, X = well(days(100))
    assert fit(y.drop(y.index[50]), X, missing="stl").checks.loc["Invented responses", "passed"]


@pytest.mark.parametrize("method", METHODS)
def test_a_gap_too_long_to_bridge_costs_only_its_own_rows(method):
    y, X = gappy_series(1, True, 2, n=1500)
    y.iloc[500:700] = np.nan
    res = model(y, X, lags=0, target_lags=1).fit(method, **QUICK | {"niter": 500})
    assert_allclose(res.params[["x", "y.L1"]], [2, 0.7], rtol=0.06)


def test_gaps_do_not_shrink_an_autocorrelation():
    rng = np.random.default_rng(0)
    x = rng.normal(size=4000)
    y = np.where(
        rng.random(4000) < 0.4, np.nan, x + signal.lfilter([1], [1, -0.9], rng.normal(size=4000))
    )
    res = model(y, x[:, None], lags=0, ar_lags=0).fit(**QUICK)
    for check, pattern in (
        ("Stage 1", r"autocorrelation (\S+)"),
        ("Residual autocorrelation", r"largest is (\S+),"),
    ):
        passed, detail = res.checks.loc[check]
        assert not passed and float(re.search(pattern, detail)[1]) == pytest.approx(0.9, abs=0.04)
    stems = res.plot("pacf", Figure().add_subplot()).collections[-1].get_segments()
    assert stems[0][1, 1] == pytest.approx(0.9, abs=0.04)
