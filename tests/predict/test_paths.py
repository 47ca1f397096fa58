"""Forecasts, paths and chances are one distribution, whatever the fit."""

import numpy as np
import pandas as pd
import pytest
from auto_helpers import QUICK as AUTO
from auto_helpers import months
from forecaster_helpers import QUICK, days, model, quiet, well
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pyboomss as pb
from pyboomss.predict._paths import Paths, pooled, shares_for

pytestmark = quiet
SHARES = shares_for([])
Y, X = well(days(130))
PAST = Y[:120]
RAIN = (PAST - 10).clip(0).rename("rain")
KINDS = {
    "two-stage": lambda: model(PAST, X).fit(**QUICK),
    "solo": lambda: model(PAST, X).fit("solo", **QUICK),
    "joint": lambda: model(PAST, X, target_lags=1).fit("joint", **QUICK),
    "student": lambda: model(PAST, X).fit(error_distribution="student", **QUICK),
    "states": lambda: model(PAST, X, states=["level"]).fit(**QUICK),
    "terms": lambda: model(PAST, X, target_lags=1, terms="auto").fit(**QUICK),
    "log": lambda: model(np.exp(PAST / 3), X, transform="log").fit(**QUICK),
    "falling transform": lambda: model(PAST / 20, X, transform="log1m").fit(**QUICK),
    "bounded": lambda: model(RAIN, X[["wind"]]).fit(**QUICK),
    "scattered": lambda: model(PAST[::3], X).fit("joint", **QUICK),
    "automatic": lambda: pb.AutoSpikeSlabAR(np.exp(PAST / 9), X).fit(3, **AUTO),
}


SLOW = ("student", "states", "terms", "scattered", "automatic")


@pytest.fixture(
    scope="module",
    params=[pytest.param(kind, marks=[pytest.mark.slow] * (kind in SLOW)) for kind in KINDS],
)
def res(request):
    return KINDS[request.param]()


@settings(max_examples=4)
@given(
    st.integers(1, 4),
    st.sampled_from([50, 80, 95]),
    st.sampled_from([None, "posterior", "conformal"]),
    st.sampled_from([{}, {"known": []}, {"exog": [X, X + 1]}]),
)
def test_forecasts_paths_and_chances_agree(res, h, level, intervals, future):
    asked = {"h": h, "intervals": intervals, **future}
    forecast = res.forecast(level=[level], **asked)
    paths = res.forecast_paths(draws=2000, seed=5, **asked)
    tail = (100 - level) / 200
    for column, share in {f"lo-{level}": tail, "median": 0.5, f"hi-{level}": 1 - tail}.items():
        # Four standard errors, of 1,000 paths against 2,000. A bound may hold many of them.
        slack = 4 * np.sqrt(share * (1 - share) * (1 / 1000 + 1 / 2000))
        assert ((paths < forecast[column]).mean() <= share + slack).all()
        assert ((paths <= forecast[column]).mean() >= share - slack).all()
    # Calibration keeps the mean and the median, though it stretches the skew between them.
    stretch = 0 if intervals == "posterior" else abs(forecast["mean"] - forecast["median"])
    assert (abs(paths.mean() - forecast["mean"]) < 0.15 * paths.std() + stretch / 2).all()

    threshold = forecast[f"hi-{level}"].iloc[-1]
    chances = res.probability(above=threshold, **asked)
    assert chances["at_step"].iloc[-1] == pytest.approx(tail, abs=0.001)
    assert chances["by_step"].iloc[-1] == pytest.approx(
        (paths > threshold).any(axis=1).mean(), abs=0.08
    )


@pytest.mark.slow
@pytest.mark.parametrize("ensemble", [False, True])
def test_chances_and_ensembles_follow_the_calibration(ensemble):
    """The noise has grown fourfold in the last third, and its 90% quantile is now 2.563."""
    _, X = well(days(452))
    chances = []
    for seed in range(6):
        noise = np.random.default_rng(seed).normal(size=450) * np.repeat([0.5, 0.5, 2], 150)
        res = model((X["rain"][:450] + noise).rename("y"), X, lags=0).fit(**QUICK)
        asked = {"above": X["rain"].iloc[450] + 2.563, "h": 1, "exog": [X, X] if ensemble else X}
        each = [res.probability(**asked, intervals=kind) for kind in ("posterior", None)]
        chances.append([table["at_step"].item() for table in each])
    own, calibrated = np.mean(chances, axis=0)
    assert own < 0.035
    assert calibrated == pytest.approx(0.1, abs=0.04)  # each has an sd of 0.03


@given(st.floats(-1e3, 1e3), st.floats(1e-3, 1e3), st.floats(0.1, 99.9))
def test_a_normal_needs_no_draws(mean, sd, level):
    table = Paths.normal(np.array([mean]), np.array([sd]), SHARES).table([level], median=True)
    expected = [mean, mean, *stats.norm.interval(level / 100, mean, sd)]
    assert_allclose(table.iloc[0], expected, rtol=1e-7, atol=1e-7 * sd)


@pytest.mark.parametrize("as_quantiles", [False, True])
def test_members_pool_to_their_mixture(as_quantiles):
    normals = stats.norm.ppf((np.arange(4000) + 0.5) / 4000)[None]
    parts = [Paths.of(normals), Paths.of(3 + 2 * normals)]
    mixed = pooled([part.at(SHARES) if as_quantiles else part for part in parts], [0.7, 0.3])
    shares = np.array([0.025, 0.1, 0.5, 0.9, 0.975])
    (found,) = mixed.quantiles(shares)
    held = 0.7 * stats.norm.cdf(found) + 0.3 * stats.norm.cdf(found, 3, 2)
    assert_allclose(held, shares, atol=0.001 + as_quantiles * 0.01)
    assert_allclose(held[[0, -1]], shares[[0, -1]], atol=0.002)
    assert mixed.mean.item() == pytest.approx(0.9)


@pytest.mark.parametrize("y", [0.0, 1.5])
def test_the_crps_of_quantiles_is_that_of_their_distribution(y):
    exact = y * (2 * stats.norm.cdf(y) - 1) + 2 * stats.norm.pdf(y) - 1 / np.sqrt(np.pi)
    found = Paths.normal(np.zeros(1), np.ones(1), SHARES).crps(np.array([y]))
    assert found.item() == pytest.approx(exact, rel=0.005)


def skewed(n, seed=0):
    """Its median is 20, and its mean 33."""
    return pd.Series(20 * np.exp(np.random.default_rng(seed).normal(size=n)), months(n), name="y")


@pytest.mark.slow
def test_the_automatic_mean_of_a_skewed_target_is_its_mean():
    y = skewed(240)
    res = pb.AutoSpikeSlabAR(y).fit(6, **AUTO)
    assert res.choices.query("transform != ''")["weight"].sum() > 0.5
    forecast = res.forecast()
    # A sample's mean has a standard error of 8%.
    assert_allclose(forecast["mean"], y.mean(), rtol=0.25)
    assert_allclose(forecast["median"], y.median(), rtol=0.25)


@pytest.mark.slow
@pytest.mark.parametrize("errors", ["gaussian", "student"])
def test_under_a_log_the_mean_and_the_median_are_finite_and_steady(errors):
    y = skewed(600)
    built = pb.SpikeSlabAR(y, transform="log", ar_lags=1)
    options = QUICK | {"niter": 300, "error_distribution": errors}
    fits = [built.fit(seed=seed, **options) for seed in range(3)]
    table = pd.concat([fit.forecast(12, intervals="posterior") for fit in fits])
    assert_allclose(table["mean"], y.mean(), rtol=0.1)
    assert_allclose(table["median"], y.median(), rtol=0.12)
    assert table["mean"].std() < 0.03 * y.mean()
    assert_allclose(fits[0].simulate()["mean"], y.mean(), rtol=0.05)
    assert fits[0].simulate(level=None)["mean"].equals(fits[0].simulate()["mean"])
    scored = built.backtest(1, 100, refit=False, **options).forecasts
    assert scored["mean"].mean() / scored["median"].mean() == pytest.approx(np.exp(0.5), rel=0.15)
