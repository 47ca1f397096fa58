"""A target that is read now and then, beside finer covariates."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, days, model, quiet
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy import signal, stats

import pyboomss as pb

pytestmark = quiet
every_method = pytest.mark.parametrize("method", METHODS)


def readings(n=1500, share=0.15, phi=0.9, seed=0, index=None):
    """head = 5 + rain + 0.5 rain.L1 + errors with shocks of sd 0.3, on random steps."""
    rng, index = np.random.default_rng(seed), days(n) if index is None else index
    X = pd.DataFrame(rng.normal(size=(len(index), 2)), index, ["rain", "wind"])
    errors = signal.lfilter([0.3], [1, -phi], rng.normal(size=len(index)))
    y = (5 + X["rain"] + 0.5 * X["rain"].shift() + errors).rename("head")
    return y[1:-10][rng.random(len(index) - 11) < share], X


def test_the_steps_between_readings_are_not_called_filled_beside_a_target_lag():
    y, X = readings(share=1)
    y = y[y.index.day.isin([14, 28])]
    assert not any("Filled" in note for note in model(y, X, target_lags=1).notes)

    limited = model(y, X, target_lags=1, max_gap=14)
    assert any("gap of over 14 steps are left out" in note for note in limited.notes)
    unread_steps = y.index.to_series().diff().dt.days - 1
    assert limited.fit("joint", **QUICK).nobs == (unread_steps <= 14).sum()


@pytest.mark.slow
@every_method
def test_the_coefficients_the_decay_and_the_shocks_come_back(method):
    found = []
    for seed in range(12):
        y, X = readings(seed=seed)
        res = model(y, X).fit(method, **QUICK | {"niter": 500})
        found.append([*res.params[["rain", "rain.L1"]], res.ar_params[1], res.sigma.mean()])
        assert res.nobs == len(y) and list(res.resid.index) == list(y.index)
    error = np.std(found, axis=0, ddof=1) / np.sqrt(12)
    assert (np.abs(np.mean(found, axis=0) - [1, 0.5, 0.9, 0.3]) < 4 * error).all()


@pytest.mark.slow
@every_method
def test_independent_errors_get_no_decay(method):
    kept = [
        model(*readings(phi=0, seed=seed)).fit(method, **QUICK | {"niter": 1000}).selected_ar_lags
        for seed in range(8)
    ]
    assert kept.count([]) >= 7


@pytest.mark.slow
def test_the_joint_posterior_is_that_of_numerical_integration():
    y, X = readings(n=160, share=0.25, phi=0.6, seed=4)
    prior = pb.SpikeSlabPrior(prior_information_weight=1e-6, prior_inclusion_probabilities=[1, 1])
    res = model(y, X[["rain"]]).fit("joint", niter=30_000, prior=prior)
    design = np.c_[np.ones(len(y)), X["rain"][y.index], X["rain"].shift()[y.index]]
    times = (y.index - y.index[0]).days.to_numpy()
    usual, rhos = np.median(np.diff(times)), np.r_[0, (np.arange(400) + 0.5) / 400]
    weights = []
    for rho in rhos:
        covariance = (rho ** (1 / usual)) ** np.abs(times[:, None] - times) / (1 - rho**2)
        root = np.linalg.cholesky(covariance)
        left, right = np.linalg.solve(root, design), np.linalg.solve(root, y)
        (squares,) = np.linalg.lstsq(left, right, rcond=None)[1]
        log_det = np.linalg.slogdet(covariance)[1] + np.linalg.slogdet(left.T @ left)[1]
        weights.append(-log_det / 2 - len(y) / 2 * np.log(squares + 0.005 * y.var()))
    weights = np.exp(weights - np.max(weights)) * np.r_[1, np.full(400, 1 / 400)]
    for draws, values in ((res.phi[1] > 0, rhos > 0), (res.phi[1], rhos ** (1 / usual))):
        error = draws.to_numpy().reshape(40, -1).mean(axis=1).std() / np.sqrt(40)
        assert draws.mean() == pytest.approx(np.average(values, weights=weights), abs=4 * error)
    assert 0.05 < res.ar_inclusion_probabilities[1] < 0.95


@pytest.mark.slow
@every_method
def test_forecasts_are_daily_and_backtests_score_the_readings(method):
    y, X = readings(n=4000)
    built = model(y, X)
    res = built.fit(method, **QUICK)
    assert list(res.forecast(5).index) == list(days(6, y.index[-1])[1:])
    for intervals in ("posterior", "conformal"):
        bt = built.backtest(
            3, known="all", method=method, refit=20, intervals=intervals, **QUICK | {"niter": 300}
        )
        scored, scores = bt.forecasts.dropna(subset="y"), bt.metrics()
        assert_allclose(scored["y"], y[scored["ds"]])
        assert set(scored["cutoff"]) == set(bt.forecasts["cutoff"])
        assert scores.notna().all(axis=None) and (scores["rmse_ratio"] < 0.5).all()
        assert (
            scores["coverage-80"] * scores["n"] >= stats.binom.ppf(0.001, scores["n"], 0.8)
        ).all()
        assert (
            scores["coverage-80"] * scores["n"] <= stats.binom.ppf(0.999, scores["n"], 0.8)
        ).all()


@pytest.mark.parametrize(
    "index",
    [
        days(900),
        days(900, freq="h", tz="Europe/Amsterdam"),
        pd.bdate_range("2021", periods=900),
        pd.RangeIndex(900),
    ],
    ids=["days", "hours", "weekdays", "rows"],
)
def test_a_reading_belongs_to_its_step_whatever_its_minute_and_can_be_appended(index, tmp_path):
    y, X = readings(index=index)
    late = (
        y
        if isinstance(index, pd.RangeIndex)
        else y.set_axis(y.index + pd.to_timedelta(np.arange(len(y)) % 50, "min"))
    )
    expected = model(y[:-9], X).fit(**QUICK).append(y[-9:]).forecast(4)
    joined = X.join(y[:-9])
    for target, covariates in ((late[:-9], X), (joined["head"], joined[X.columns])):
        model(target, covariates).fit(**QUICK).save(tmp_path / "fit")
        assert_frame_equal(pb.load(tmp_path / "fit").append(late[-9:]).forecast(4), expected)


@pytest.mark.slow
@every_method
def test_the_invariants_hold(method, tmp_path):
    y, X = readings(n=900)
    options = {"h": 3, "initial": 500, "method": method, "known": ["rain"], **QUICK}
    bt, cutoff = model(y, X).backtest(**options), y.index[-20] - pd.Timedelta(days=2)
    shown = ["cutoff", "ds", "mean", "lo-95", "hi-80"]

    def until(result):
        return result.forecasts.loc[result.forecasts["cutoff"] <= cutoff, shown]

    later_y = y.mask(y.index > cutoff, 99.0)
    later_X = X.mask(np.c_[X.index > cutoff + pd.Timedelta(days=3), X.index > cutoff], -50.0)
    assert_frame_equal(
        until(model(later_y, later_X).backtest(**options)), until(bt), check_exact=True
    )
    for more in ({"n_jobs": 2}, {"checkpoint": tmp_path / "run"}, {"checkpoint": tmp_path / "run"}):
        assert_frame_equal(
            model(y, X).backtest(**options, **more).forecasts, bt.forecasts, check_exact=True
        )
    scaled = model(1e3 * y - 7, X * [1e-4, 1e5] + 3).backtest(**options).forecasts
    assert_allclose((scaled[shown[2:]] + 7) / 1e3, bt.forecasts[shown[2:]], atol=1e-5)


def test_a_backtest_is_judged_and_drawn_on_enough_readings():
    y, X = readings(n=3000, share=0.07)
    bt = model(y, X).backtest(30, 40, step_size=30, refit=False, **QUICK)
    alone, (pooled,) = bt.metrics(), bt.summary().tables.values()
    assert alone["n"].min() < 2 and (alone["rmse_ratio"] > 1).any()
    assert pooled["n"].min() >= 20 and pooled["n"].sum() == alone["n"].sum()
    first = alone.loc[: int(pooled.index[0].removeprefix("h=1-"))]
    assert_allclose(
        pooled["rmse"].iloc[0] ** 2, (first["n"] * first["mse"]).sum() / first["n"].sum()
    )
    assert bt.checks["passed"].all()
    assert (
        len(bt.plot("predictions", Figure().add_subplot()).lines[0].get_ydata()) == alone["n"].sum()
    )


@pytest.mark.slow
def test_plots_show_points():
    y, X = readings(share=0.05)
    built = model(y, X)
    res, bt = built.fit(**QUICK), built.backtest(2, 20, **QUICK)
    for result, kind in ((res, "series"), (bt, "predictions")):
        line = result.plot(kind, Figure().add_subplot()).lines[0]
        assert (
            line.get_marker() != "None" and np.isin(pd.Series(line.get_ydata()).dropna(), y).all()
        )
    assert "readings" in res.to_html(also=bt, forecast=res.forecast())


@pytest.mark.slow
@pytest.mark.parametrize("name", ["netherlands", "usa"])
@pytest.mark.parametrize("thinning", ["14th and 28th", "random"])
def test_thinned_wells_beat_the_last_reading(name, thinning, real_data):
    head = pb.read_table(real_data / name / "heads.csv")["head"]
    random = np.random.default_rng(0).random(len(head)) < 1 / 14
    head = head[random if thinning == "random" else head.index.day.isin([14, 28])]
    bt = pb.SpikeSlabAR(head, pb.read_table(real_data / name / "weather.csv")).backtest(
        refit=10, known="all"
    )
    assert (bt.metrics()["rmse_ratio"] < 1).all()
