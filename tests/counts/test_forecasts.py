"""Forecasts, simulations and backtests of counts and events."""

import numpy as np
import pandas as pd
import pytest
from count_helpers import QUICK, events, weekly
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import pyboomss as pb
from pyboomss.intervals._calibration import Calibration, HeldOut
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.series.frames._outcomes import Outcome

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")
Y, X = weekly()
PLAIN = {"lags": 0, "ar_lags": 0}


@pytest.fixture(scope="module")
def fit():
    return pb.SpikeSlabAR(Y, X, exposure="people", **PLAIN).fit(niter=400, chains=1)


def is_whole(table):
    return not (table.drop(columns="mean").to_numpy() % 1).any()


def test_it_finds_the_rate_the_cause_and_the_dispersion(fit):
    assert (fit.outcome, fit.method, fit.selected) == ("counts", "joint", ["cause"])
    assert fit.covariates == ["cause", "other"]
    assert_allclose(fit.params[["Intercept", "cause"]], [np.log(0.004), 0.5], atol=0.15)
    assert 0.03 < fit.dispersion.median() < 0.2


def test_the_forecast_is_the_true_distribution(fit):
    forecast = fit.forecast(4, level=[80], intervals="posterior")
    means = (0.004 * X["people"] * np.exp(0.5 * X["cause"]))[-4:]
    assert is_whole(forecast)
    assert_allclose(forecast["mean"], means, rtol=0.2)
    assert_allclose(forecast["hi-80"], stats.nbinom.ppf(0.9, 10, 10 / (10 + means)), 0.2, 1)


def test_the_mean_the_bounds_and_the_chances_agree(fit):
    forecast, paths = fit.forecast(4), fit.forecast_paths(4, draws=4000)
    assert not (paths.to_numpy() % 1).any()
    assert_allclose(paths.mean(), forecast["mean"], rtol=0.06)
    high = forecast["hi-95"].iloc[0]
    chances = [fit.probability(above=k, h=4)["at_step"].iloc[0] for k in (high, high - 1)]
    assert chances[0] <= 0.0255 and chances[1] >= 0.0245


def test_a_forecast_is_in_proportion_to_the_exposure(fit):
    def mean(future):
        return fit.forecast(4, future, intervals="posterior")["mean"]

    later = X[-4:]
    assert_allclose(mean(later.assign(people=3 * later["people"])), 3 * mean(later), rtol=1e-9)
    assert_allclose(mean(later.drop(columns="people")), mean(later))
    assert (fit.forecast(4, later.assign(people=0.0)).to_numpy() == 0).all()


def test_an_exposure_is_a_series_a_column_or_an_array(fit):
    for people in (X["people"], X["people"][::-1], X["people"].to_numpy()[: len(Y)]):
        model = pb.SpikeSlabAR(Y, X[["cause", "other"]], exposure=people, **PLAIN)
        assert model.fit(niter=400, chains=1).params.equals(fit.params)


def test_the_exposures_unit_changes_only_the_intercept(fit):
    thousands = X.assign(people=X["people"] / 1000)
    other = pb.SpikeSlabAR(Y, thousands, exposure="people", **PLAIN).fit(niter=400, chains=1)
    assert_allclose(other.params - fit.params, [np.log(1000), 0, 0], atol=1e-4)


def test_an_event_has_one_probability():
    y, X = events()
    fit = pb.SpikeSlabAR(y, X, outcome="binary", target_lags=1, **PLAIN).fit(**QUICK)
    forecast = fit.forecast(4)
    assert_allclose(fit.probability(above=0.5, h=4)["at_step"], forecast["mean"], atol=1 / 4000)
    assert_allclose(forecast["mean"], 1 / (1 + np.exp(1 - 1.5 * X["cause"][-4:])), atol=0.15)
    assert forecast["hi-80"].equals((forecast["mean"] > 0.1) + 0.0)


def test_successes_stay_within_their_trials():
    y, X = events(trials=5, effect=3.0)
    fit = pb.SpikeSlabAR(y, X, trials=5, **PLAIN).fit(**QUICK)
    paths = fit.forecast_paths(4, X[-4:].assign(cause=[3, -3, 0, 1]))
    assert (paths.min().min(), paths.max().max()) == (0, 5)


@pytest.mark.parametrize(
    ("y", "low", "high"),
    [
        (np.zeros(40), 0, 0.05),
        (np.r_[0, 0, 2, np.zeros(20), 1, 2, np.zeros(14)], 0.02, 0.3),
        (np.random.default_rng(0).poisson(3e6, 60), 2.995e6, 3.005e6),
    ],
    ids=["zeros", "a slow part", "millions"],
)
def test_the_mean_keeps_to_the_rate_however_far_ahead(y, low, high):
    fit = pb.SpikeSlabAR(y, outcome="counts", states=["level"], ar_lags=0).fit(niter=300)
    forecast = fit.forecast(60)
    assert is_whole(forecast) and forecast["mean"].between(low, high).all()


def test_feedback_cannot_explode():
    y = np.random.default_rng(0).poisson(np.exp(0.5 * 1.05 ** np.arange(60)))
    fit = pb.SpikeSlabAR(y, outcome="counts", target_lags=1, fixed=["y.L1"], ar_lags=0)
    fit = fit.fit("joint", **QUICK)
    assert fit.params["y.L1"] > 1
    assert fit.forecast_paths(300, intervals="posterior").max().max() < 20 * y.max()


def test_an_outbreak_is_followed_and_not_set_aside():
    y = np.r_[np.random.default_rng(0).poisson(2, 80), 9, 40, 160, 600, 2000]
    fit = pb.SpikeSlabAR(y[:83], outcome="counts", states=["level"], ar_lags=0).fit(**QUICK)
    longer = fit.append(y[83:])
    assert longer.observed.notna().all()
    assert longer.forecast(1)["median"].item() > 400


def test_a_large_count_is_an_outlier_only_if_its_neighbours_say_so():
    means = np.exp(7 * np.exp(-(((np.arange(120) - 60) / 12) ** 2)))
    y = np.random.default_rng(0).poisson(3 * means)

    def outliers():
        model = pb.SpikeSlabAR(y, outcome="counts", states=["level", "trend"], ar_lags=0)
        return model.fit(**QUICK).outliers().index.tolist()

    assert outliers() == []
    y[10] = 60
    assert outliers() == [10]


def test_smooth_fills_a_gap_with_counts():
    y, X = weekly(level=0.05, rate=40, dispersion=0.01)
    gap = y.index[60:90]
    model = pb.SpikeSlabAR(y.drop(gap), X, exposure="people", states=["level"], **PLAIN)
    fit = model.fit(**QUICK)
    smooth = fit.smooth()
    assert is_whole(smooth) and smooth["mean"].drop(gap).equals(y.drop(gap))
    assert y[gap].between(smooth["lo-95"][gap], smooth["hi-95"][gap]).mean() > 0.85
    assert np.corrcoef(smooth["mean"][gap], y[gap])[0, 1] > 0.9
    assert_allclose(fit.components().sum(axis=1), fit.smooth(scale="transformed")["mean"])


def test_a_simulation_has_whole_bounds_that_hold(fit):
    simulation = fit.simulate()
    assert is_whole(simulation) and simulation.index.equals(X.index)
    assert Y.between(simulation["lo-95"][: len(Y)], simulation["hi-95"][: len(Y)]).mean() > 0.93
    twice = fit.simulate(2 * X[["people"]])
    assert_allclose(twice["mean"], 2 * simulation["mean"], rtol=0.03)
    links = fit.contributions().sum(axis=1) + fit.params["Intercept"]
    assert_allclose(links, fit.simulate(scale="transformed")["mean"])


def test_appended_counts_move_the_level_and_survive_saving(tmp_path):
    model = pb.SpikeSlabAR(Y[:120], X[:120], exposure="people", states=["level"], **PLAIN)
    fit = model.fit(**QUICK)
    means = [fit.append(k * Y[120:], X[120:]).forecast(2)["mean"].iloc[0] for k in (1, 3)]
    assert means[1] > 1.4 * means[0]
    longer = fit.append(Y[120:], X[120:])
    longer.save(tmp_path / "fit")
    assert pb.load(tmp_path / "fit").forecast(2).equals(longer.forecast(2))


def test_resampling_adds_up_the_counts_and_the_exposure():
    days = pd.date_range("2020-01-06", periods=280)
    y = pd.Series(np.random.default_rng(0).poisson(2, 280), days, name="cases")
    people = pd.Series(100.0, days, name="people")
    fit = pb.SpikeSlabAR(y, exposure=people, freq="W", ar_lags=0).fit(**QUICK)
    assert fit.observed.sum() == y.sum()
    assert np.exp(fit.params["Intercept"]) == pytest.approx(0.02, rel=0.1)


def test_a_backtest_of_counts_scores_them_beside_the_base_rate():
    model = pb.SpikeSlabAR(Y, X, exposure="people", **PLAIN)
    backtest = model.backtest(1, 50, refit=False, known="all", **QUICK, progress=False)
    table, scores = backtest.forecasts, backtest.metrics().iloc[0]
    assert is_whole(table.filter(regex="mean$|median|-").drop(columns="historical_mean"))
    assert scores["rps"] < 0.85 * scores["rps_base"] and scores["coverage-95"] > 0.9
    rate = Y[:-1].sum() / X["people"][: len(Y) - 1].sum()
    assert table["historical_mean"].iloc[-1] == pytest.approx(rate * table["exposure"].iloc[-1])
    means = (0.004 * X["people"] * np.exp(0.5 * X["cause"]))[table["ds"]].to_numpy()
    true = stats.nbinom.cdf(np.arange(200)[:, None], 10, 10 / (10 + means))
    best = ((true - (np.arange(200)[:, None] >= table["y"].to_numpy())) ** 2).sum(axis=0).mean()
    assert scores["rps"] == pytest.approx(best, rel=0.1)


def test_a_backtest_of_events_has_their_scores_and_plot():
    y, X = events()
    model = pb.SpikeSlabAR(y, X, outcome="binary", **PLAIN)
    backtest = model.backtest(1, 80, refit=False, known="all", **QUICK, progress=False)
    table, scores = backtest.forecasts, backtest.metrics().iloc[0]
    assert scores["brier"] == pytest.approx(((table["y"] - table["mean"]) ** 2).mean())
    assert scores["brier"] < scores["brier_base"] and scores["log_score"] < scores["log_score_base"]
    predicted, observed = (line.get_ydata() for line in backtest.plot("reliability").lines)
    assert np.corrcoef(predicted, observed)[0, 1] > 0.7
    assert "against the probability that was forecast" in backtest.to_html()


def test_nothing_after_a_cutoff_reaches_its_forecast():
    def first_windows(y):
        model = pb.SpikeSlabAR(y, X, exposure="people", states=["level"], target_lags=1, **PLAIN)
        table = model.backtest(2, 6, refit=3, **QUICK, progress=False).forecasts
        return table[table["cutoff"] < Y.index[-4]].drop(columns="y")

    y = Y.drop(Y.index[[-6, -5]])  # a gap that closes only after some cutoffs
    assert first_windows(y).equals(first_windows(y.mask(y.index >= Y.index[-4], 500)))


@settings(max_examples=8)
@given(st.sampled_from([0.05, 0.5, 4.0, 60.0]), st.integers(0, 99))
def test_calibration_leaves_the_right_distribution_of_counts_nearly_alone(mean, seed):
    rng, shares, outcome = np.random.default_rng(seed), shares_for([]), Outcome("counts")
    spread = Paths.of(rng.poisson(mean, 50_000) + rng.uniform(-0.5, 0.5, 50_000)).at(shares)
    forecasts = Paths(np.tile(spread.draws, (400, 1, 1)), np.full((400, 1), mean), shares)
    held_out = HeldOut(np.arange(400), rng.poisson(mean, (400, 1)) + 0.0, forecasts, outcome)
    calibrated = Calibration.learned(held_out, 400).applied(forecasts.take(0), outcome)
    moved = abs(calibrated.quantiles([0.1, 0.5, 0.9]) - spread.quantiles([0.1, 0.5, 0.9]))
    assert moved.max() <= 0.35 * np.sqrt(mean) * (mean > 1) + 0.1


def test_calibration_widens_counts_that_vary_more_than_was_forecast():
    rng, shares, outcome = np.random.default_rng(0), shares_for([]), Outcome("counts")
    spread = Paths.of(rng.poisson(20, 50_000) + rng.uniform(-0.5, 0.5, 50_000)).at(shares)
    forecasts = Paths(np.tile(spread.draws, (400, 1, 1)), np.full((400, 1), 20.0), shares)
    actual = rng.negative_binomial(5, 0.2, (400, 1)) + 0.0
    calibration = Calibration.learned(HeldOut(np.arange(400), actual, forecasts, outcome), 400)
    low, high = calibration.applied(forecasts.take(0), outcome).quantiles([0.1, 0.9])[0].round()
    assert 0.73 < np.mean((actual >= low) & (actual <= high)) < 0.92


def test_many_series_each_have_their_exposure():
    frames = [own.assign(y=y, unique_id=k) for k in (0, 1) for y, own in [weekly(60, seed=k)]]
    frame = pd.concat(frames).rename_axis("ds").reset_index()
    many = pb.forecast_many(frame, h=2, exposure="people", **PLAIN, **QUICK, progress=False)
    y, X = weekly(60, seed=1)
    alone = pb.SpikeSlabAR(y, X, exposure="people", **PLAIN).fit(**QUICK).forecast(2)
    assert_allclose(many.forecasts.query("unique_id == 1")[alone.columns], alone)


def test_the_scores_are_as_defined():
    assert pb.metrics.rps([1], [[0, 0, 1, 3]]) == pytest.approx(0.5**2 + 2 * 0.25**2)
    assert pb.metrics.brier([1, 0], [0.8, 0.4]) == pytest.approx((0.04 + 0.16) / 2)
    assert pb.metrics.brier([3], [0.8], [4]) == pb.metrics.brier([1, 1, 1, 0], [0.8] * 4)
    assert pb.metrics.log_score([1, 0], [0.8, 0.0]) == pytest.approx(-np.log(0.8) / 2)
    with pytest.raises(pb.InputError, match="probabilities"):
        pb.metrics.brier([1], [1.2])
    with pytest.raises(pb.InputError, match="whole numbers"):
        pb.metrics.rps([1.5], [[1, 2]])


def test_a_lag_in_a_gap_does_not_look_ahead_even_while_a_gap_is_open():
    y, X = weekly(600)
    y = y[np.random.default_rng(0).random(600) < 0.15]
    model = pb.SpikeSlabAR(y, X, exposure="people", target_lags=1, **PLAIN)
    backtest = model.backtest(3, 8, refit=False, known="all", **QUICK, progress=False)
    assert backtest.forecasts["cutoff"].iloc[0] not in y.index
    assert backtest.inclusion_probabilities["cases.L1"].max() < 0.5
