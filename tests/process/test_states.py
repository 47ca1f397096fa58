"""States, through the public calls, on series whose truth is known."""

import warnings

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, quiet
from numpy.testing import assert_allclose
from scipy import stats
from state_helpers import ALL, SHORT, drifting
from statsmodels.tsa.statespace.structural import UnobservedComponents

import pyboomss as pb
from pyboomss.states import Level, Season, Trend

pytestmark = quiet


def fit(y, X=None, states=ALL, **options):
    return pb.SpikeSlabAR(y, X, **{"lags": 0, "states": states} | options).fit(**SHORT)


@pytest.mark.slow
def test_the_cause_is_found_and_forecasts_match_the_true_models():
    runs, false_picks, held, squares = 12, 0, [], np.zeros(2)
    for seed in range(runs):
        y, X, _ = drifting(312, seed, columns=10)
        res = fit(y[:300], X)
        assert "x0" in res.selected
        false_picks += len(res.selected) - 1
        ours = res.forecast(12, level=[80])
        held.append(y[300:].between(ours["lo-80"], ours["hi-80"]).mean())
        with warnings.catch_warnings(action="ignore"):
            told = UnobservedComponents(y[:300], "lltrend", seasonal=12, exog=X[["x0"]][:300])
            theirs = told.fit(disp=False).forecast(12, exog=X[["x0"]][300:])
        squares += [((each - y[300:]) ** 2).sum() for each in (ours["mean"], theirs)]
    assert false_picks <= stats.poisson.ppf(0.99, 0.1 * runs)
    assert np.mean(held) == pytest.approx(0.8, abs=3 * np.std(held, ddof=1) / np.sqrt(runs))
    assert np.sqrt(squares[0] / squares[1]) < 1.1


@pytest.mark.slow
def test_independent_random_walks_explain_nothing():
    picks = 0
    for seed in range(10):
        walks = np.random.default_rng(seed).normal(size=(200, 6)).cumsum(axis=0)
        picks += bool(fit(walks[:, 0], walks[:, 1:], "level").selected)
    assert picks <= 1


@pytest.mark.slow
def test_states_that_the_data_do_not_need_shrink_away():
    sizes, unshrunk = [], []
    for seed in range(6):
        y = pd.Series(np.random.default_rng(seed).normal(10, 1, 400))
        res = fit(y, period=12)
        sizes.append(res.components()[ALL].std())
        unshrunk.append(y.groupby(y.index % 12).mean().std())
        ahead = res.forecast(36, level=[95], intervals="posterior")
        assert_allclose(ahead["hi-95"] - ahead["lo-95"], 3.92 * y.std(), rtol=0.12)
    assert (np.mean(sizes, axis=0) < np.mean(unshrunk) / 2).all()


@pytest.mark.slow
def test_the_components_are_the_true_parts_and_sum_to_the_readings():
    y, X, parts = drifting(300)
    y.iloc[100:110] = np.nan
    res = fit(y, X, lags=2)
    found = res.components()
    assert list(found) == ["terms", *ALL, "errors"] and found.index.equals(y.index)
    assert_allclose(found.sum(axis=1), res.smooth()["mean"])
    assert_allclose(found.sum(axis=1)[y.notna()], y.dropna())
    assert (found["season"] - parts["season"]).std() < 0.2
    assert (found["terms"] - parts["terms"]).std() < 0.1 * parts["terms"].std()
    drift = found["level"] + found["trend"] - parts["level"] - parts["trend"]
    assert np.sqrt((drift**2).mean()) < 0.6
    low, high = res.state_parameters["level: shock sd"].quantile([0.001, 0.999])
    assert low < 0.3 < high


@pytest.mark.slow
def test_a_damped_slope_fades_and_an_undamped_one_goes_on():
    y = 0.5 * np.arange(150) + np.random.default_rng(0).normal(size=150)
    for trend, last_step in ((Trend(), 0.5), (Trend(1), 0.5), (Trend(0.8), 0.0)):
        steps = fit(y, states=trend).forecast(40)["mean"].diff()
        assert steps.iloc[-1] == pytest.approx(last_step, abs=0.03)


def test_a_season_follows_a_pattern_that_changes():
    rng, times = np.random.default_rng(0), np.arange(420)
    pattern = 3 * np.sin(2 * np.pi * times / 7 + times / 150)
    y = pattern + rng.normal(0, 0.3, 420)
    errors = [
        abs(
            fit(y[:413], states=Season(7, drift=drift), ar_lags=0).forecast(7)["mean"]
            - pattern[413:]
        )
        for drift in (True, False)
    ]
    assert errors[0].max() < 0.6 and errors[1].max() > 2


@pytest.mark.slow
def test_hours_get_the_day_and_the_week():
    hours = days(24 * 35, freq="h")
    pattern = 3 * np.sin(2 * np.pi * hours.hour / 24) + 2 * np.cos(2 * np.pi * np.arange(840) / 168)
    y = pd.Series(pattern + np.random.default_rng(0).normal(0, 0.3, 840), hours)
    res = fit(y[:-168], states="season", ar_lags=0)
    assert list(res.components()) == ["terms", "season 24", "season 168", "errors"]
    assert (res.forecast(168)["mean"] - pattern[-168:]).std() < 0.15


@pytest.mark.parametrize(
    ("index", "periods"),
    [
        (days(100), [7]),
        (days(800), [7, 365.25]),
        (days(120, freq="W"), [365.25 / 7]),
        (days(20, freq="MS"), [12]),
        (pd.period_range("2000", periods=40, freq="Q"), [4]),
        (pd.bdate_range("2021", periods=100), [5]),
        (days(200, freq="30min"), [48]),
    ],
)
def test_the_seasons_follow_from_the_step_and_the_length(index, periods):
    y = pd.Series(np.random.default_rng(0).normal(size=len(index)), index)
    states = pb.SpikeSlabAR(y, states="season")._learned.states
    assert_allclose([season.period for season in states], periods)


def test_noise_is_told_from_the_errors_and_smoothed_away():
    rng, signal = np.random.default_rng(0), np.zeros(1500)
    for t in range(1, 1500):
        signal[t] = 0.9 * signal[t - 1] + 0.5 * rng.normal()
    res = fit(signal + rng.normal(size=1500), states="noise", ar_lags=1)
    for draws, truth in (
        (res.phi[1], 0.9),
        (res.sigma, 0.5),
        (res.state_parameters["noise: sd"], 1),
    ):
        assert draws.mean() == pytest.approx(truth, abs=4 * draws.std())
    smooth = res.smooth([80])
    assert (smooth["mean"] - signal).std() < 0.55
    assert ((smooth["lo-80"] < signal) & (signal < smooth["hi-80"])).mean() == pytest.approx(
        0.8, abs=0.06
    )


@pytest.mark.slow
def test_a_simulation_carries_the_states_on_and_its_band_widens():
    y, X, _ = drifting(240)
    X = X.clip(X[:200].min(), X[:200].max(), axis=1)  # beyond which a simulation doubts more
    res = fit(y[:200], X)
    simulated, ahead = res.simulate(level=[80]), res.forecast(40, level=[80])
    width = (ahead["hi-80"] - ahead["lo-80"]).to_numpy()
    assert (abs(simulated["mean"][200:] - ahead["mean"]) < 0.1 * width).all()
    assert_allclose((simulated["hi-80"] - simulated["lo-80"])[200:], width, rtol=0.25)
    assert_allclose(res.contributions().sum(axis=1) + res.params["Intercept"], simulated["mean"])
    # Readings that were appended are there to be scored, and must not steer it.
    assert_allclose(res.append(y[200:220] + 50).simulate(level=None)["mean"], simulated["mean"])


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda y: pb.SpikeSlabAR(y, states="drift"), "states takes 'level', 'trend'"),
        (lambda y: pb.SpikeSlabAR(y, states=pb.terms.Season()), "objects from pb.states"),
        (lambda y: pb.SpikeSlabAR(y, states=["trend", Trend(1)]), "2 of the kind 'trend'"),
        (lambda y: pb.SpikeSlabAR(y.to_numpy(), states="season"), "as in period=12"),
        (lambda y: pb.SpikeSlabAR(y, states=Season(12, 7)), "no harmonic above 6"),
        (lambda y: pb.SpikeSlabAR(y, states=Season(1e6, 5000)), "over 200 harmonics"),
        (lambda y: Season(1), "period must be"),
        (lambda y: Season(12, []), "harmonics is empty"),
        (lambda y: Trend(0), "damping must be"),
        (lambda y: Trend(1.1), "damping must be"),
        (lambda y: pb.SpikeSlabAR(y, states=Level()).fit(backend="r"), "lm.spike has no states"),
        (lambda y: pb.SpikeSlabAR(y, states="level").fit("two-stage"), "pass method='joint'"),
        (lambda y: pb.SpikeSlabAR(y, states="level").backtest(method="solo"), "has no states"),
        (lambda y: pb.compare_backends(pb.SpikeSlabAR(y, states="level")), "has no states"),
        (lambda y: fit(y).to_r_script("nowhere"), "only method='two-stage'"),
    ],
)
def test_what_cannot_be_done_is_explained(action, message):
    with pytest.raises(pb.InputError, match=message):
        action(drifting(60)[0])


def test_states_run_on_numpy_even_where_r_is_the_default(monkeypatch):
    monkeypatch.setenv("PYBOOMSS_BACKEND", "r")
    res = fit(drifting(60)[0], states="level")
    assert (res.method, res.backend) == ("joint", "numpy")


def test_a_week_with_holidays_left_out_is_refused_with_a_way_out():
    y = pd.Series(
        np.random.default_rng(0).normal(size=97),
        pd.bdate_range("2021", periods=100).delete([9, 40, 77]),
    )
    with pytest.raises(pb.InputError, match=r"terms='auto'.*period=252"):
        pb.SpikeSlabAR(y, states="season")
    assert fit(y, states="season", period=252).forecast(2).notna().all(axis=None)
