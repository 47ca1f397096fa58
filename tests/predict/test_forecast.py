import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, by_hand, days, fit, model, quiet, warned, well
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import signal, stats
from statsmodels.stats.diagnostic import acorr_ljungbox

import pyboomss as pb
from pyboomss.process._innovations import innovations_of
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings

pytestmark = quiet
MODELS = {
    "plain": {},
    "target lags": {"target_lags": 2, "fixed": ["head.L1", "head.L2"]},
    "far lags": {
        "lags": {"rain": [0, 1, 9], "temp": 0},
        "target_lags": [7],
        "fixed": ["rain.L9", "head.L7"],
    },
    "causal": {"causal": True, "lags": 2},
    "no error lags": {"ar_lags": 0},
    "raw": {"standardize": False},
}


@pytest.mark.slow
@pytest.mark.parametrize("method", ["two-stage", "solo"])
@pytest.mark.parametrize("case", MODELS)
def test_the_forecast_is_the_recursion_by_hand(case, method):
    y, X = well()
    res = model(y[:100], X, **MODELS[case]).fit(method, ar_threshold=0.0, **QUICK)
    assert_allclose(res.forecast(12)["mean"], by_hand(res.params, res.ar_params, y[:100], X, 12))
    table, explained = X.join(y), res.params["Intercept"]
    for term in res.selected:
        name, _, lag = term.partition(".L")
        explained = explained + res.params[term] * table[name].shift(int(lag or 0))
    assert_allclose(res.resid, (y - explained)[res.resid.index], atol=1e-10)
    later = res.append(y[100:107])
    assert_series_equal(later.params, res.params)
    assert_allclose(later.forecast(5)["mean"], by_hand(res.params, res.ar_params, y[:107], X, 5))


@pytest.mark.slow
@pytest.mark.parametrize("case", MODELS)
def test_the_joint_forecast_is_the_mean_of_each_draws_recursion(case):
    y, X = well()
    res = model(y[:100], X, **MODELS[case]).fit("joint", **QUICK | {"niter": 60, "burn": 20})
    each = [by_hand(res.beta.iloc[i], res.phi.iloc[i], y[:100], X, 4) for i in range(40)]
    assert_allclose(res.forecast(4)["mean"], np.mean(each, axis=0))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    "options", [{}, {"ar_lags": 0}, {"ar_lags": 0, "target_lags": 1}, {"standardize": False}]
)
def test_without_covariates_it_is_a_plain_autoregression(options, method):
    y = pd.Series(
        5 + signal.lfilter([1], [1, -0.7], np.random.default_rng(0).normal(size=600)), name="y"
    )
    built = model(y, **options)
    forecast = built.fit(method, **QUICK).forecast(30, intervals="posterior")
    slope = 0.0 if options == {"ar_lags": 0} else y.autocorr()
    assert_allclose(
        forecast["mean"], y.mean() + slope ** np.arange(1, 31) * (y.iloc[-1] - y.mean()), atol=0.2
    )
    assert (forecast["hi-95"] - forecast["lo-95"]).iloc[-1] == pytest.approx(
        3.92 * y.std(), rel=0.1
    )
    assert "y" in str(built.backtest(2, 2, known="all", method=method, **QUICK))
    assert built.fit(method, **QUICK).append([5.0]).forecast(1).index[0] == 601


def test_a_causal_forecast_needs_only_the_futures_that_it_reads():
    y, X = well()
    res = fit(y[:100], X[:100], causal=True)
    assert res.selected == ["rain.L1"]
    assert_frame_equal(res.forecast(1), res.forecast(1, X[100:]))
    assert_frame_equal(res.forecast(3, X[100:102]), res.forecast(3, X[100:]))
    with pytest.raises(pb.InputError, match="2021-04-12"):
        res.forecast(3, X[100:101])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("level", "columns"),
    [
        (None, []),
        ([], []),
        (90, ["lo-90", "hi-90"]),
        (np.array([99.5, 50, 50]), ["lo-50", "hi-50", "lo-99.5", "hi-99.5"]),
    ],
)
@pytest.mark.parametrize("intervals", ["posterior", "conformal"])
def test_levels_name_the_columns(level, columns, intervals):
    y, X = well()
    built, options = model(y[:100], X), {"level": level, "intervals": intervals}
    assert list(built.fit(**QUICK).forecast(2, **options)) == ["mean", "median", *columns]
    table = built.backtest(2, 2, known="all", **options, **QUICK).forecasts
    baselines = ["naive", "seasonal_naive", "ar", "historical_mean"]
    assert list(table) == ["cutoff", "ds", "h", "y", "mean", "median", *columns, *baselines]


@pytest.mark.parametrize("method", METHODS)
def test_a_fixed_candidate_is_in_whatever_the_data_say(method):
    res = fit(*well(), method, fixed=["wind.L1"])
    assert res.selected == ["rain", "rain.L1", "temp", "wind.L1"]
    assert res.inclusion_probabilities["wind.L1"] == 1


@pytest.mark.parametrize("method", METHODS)
def test_priors_by_column_follow_their_names_past_a_column_that_is_left_out(method):
    y, X = well()
    X.insert(0, "pump", 1.0)
    prior = pb.SpikeSlabPrior(
        prior_inclusion_probabilities={"wind": 1, "temp": 0, "pump": 0.5, "rain": 0.5}
    )
    ar_prior = pb.SpikeSlabPrior(prior_inclusion_probabilities={1: 0, 2: 1})
    res = model(y, X, lags=0).fit(method, prior=prior, ar_prior=ar_prior, **QUICK)
    assert (res.selected, res.selected_ar_lags) == (["rain", "wind"], [2])


def test_a_priors_estimates_are_in_the_users_units():
    y, X = well()
    prior = pb.SpikeSlabPrior(optional_coefficient_estimate=[0.003], prior_information_weight=1e7)
    res = model(y, 1000 * X[["rain"]], lags=0, fixed="rain").fit(prior=prior, **QUICK)
    assert res.params["rain"] == pytest.approx(0.003, rel=0.01)


def test_student_errors_shrug_off_outliers():
    y, X = well()
    y.iloc[[10, 40, 70]] += 60
    built, options = model(y[:110], X), QUICK | {"niter": 300, "error_distribution": "student"}
    res = built.fit(**options)
    assert_allclose(res.params[["Intercept", "rain", "rain.L1", "temp"]], [10, 2, 1, -1], atol=0.2)
    assert res.tail_thickness.median() < 4
    assert_allclose(res.forecast(3)["mean"], by_hand(res.params, res.ar_params, y[:110], X, 3))
    assert built.backtest(1, 2, known="all", **options).metrics()["rmse"].iloc[0] < 1


def test_a_forecast_far_outside_the_data_is_warned_of():
    y, X = well()
    res = fit(y[:100], X[:100], transform="log")
    assert "far outside the range of 'head'" in warned(lambda: res.forecast(2, X[100:] + 50))[1]


def driven_by_an_autoregression(n):
    rng = np.random.default_rng(3)
    x = 4 + signal.lfilter([1], [1, -0.8], rng.normal(size=n))
    return pd.Series(2 * x + 0.5 * rng.normal(size=n), name="y"), pd.DataFrame({"x": x})


@pytest.mark.parametrize("method", METHODS)
def test_an_unknown_future_adds_its_own_variance(method):
    y, X = driven_by_an_autoregression(2004)
    res, steps = fit(y[:2000], X, method, lags=0), np.arange(1, 5)
    known, unknown = res.forecast(4), res.forecast(4, known=[])
    assert_allclose(known["hi-95"] - known["lo-95"], 3.92 * 0.5, rtol=0.08)
    variance = 0.25 + 4 * np.cumsum(0.64 ** (steps - 1))
    assert_allclose(unknown["hi-95"] - unknown["lo-95"], 3.92 * np.sqrt(variance), rtol=0.08)
    assert_allclose(unknown["mean"], 2 * (4 + 0.8**steps * (X["x"][1999] - 4)), atol=0.3)
    assert_frame_equal(res.forecast(4, X[2000:] + 100, known=[]), unknown)


@pytest.mark.slow
def test_intervals_cover_when_the_covariates_are_forecast_too():
    bt = model(*driven_by_an_autoregression(1600), lags=0).backtest(
        3, 300, step_size=3, refit=100, known=[], **QUICK
    )
    for level in (0.8, 0.95):
        error = np.sqrt(level * (1 - level) / 300)
        assert_allclose(bt.metrics()[f"coverage-{100 * level:g}"], level, atol=3 * error)


def test_only_the_named_covariates_are_read():
    y, X = well()
    res = fit(y[:100], X[:100])
    partly = res.forecast(3, X[100:][["rain"]], known=["rain"])
    assert_frame_equal(res.forecast(3, X[100:].assign(temp=99.0), known="rain"), partly)
    widths = [
        f["hi-95"] - f["lo-95"] for f in (res.forecast(3, X), partly, res.forecast(3, known=[]))
    ]
    assert ((widths[0] < widths[1]) & (widths[1] < widths[2])).all()


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("missing", ["stl", "linear", "drop"])
@pytest.mark.parametrize("split", [103, 104, 111])
def test_appending_in_two_steps_equals_one(split, missing, method):
    y, X = well()
    y.iloc[[30, 103, 104, 108]] = np.nan
    X.iloc[[98, 99, 100, 102, 103, 110, 111], 0] = np.nan
    res = fit(y[:100], X[:100], method, missing=missing, period=7, target_lags=1)
    before = res.forecast(2, known=[])
    once = res.append(y[100:115], X[100:115])
    twice = res.append(y[100:split], X[100:split]).append(y[split:115], X[split:115])
    assert_frame_equal(twice.data, once.data, check_exact=True)
    assert_frame_equal(twice.forecast(3, X[115:]), once.forecast(3, X[115:]), check_exact=True)
    assert once.nobs == res.nobs and "15 appended" in " ".join(str(twice).split())
    assert_frame_equal(res.forecast(2, known=[]), before)


def test_append_takes_a_covariate_that_came_late_and_revisions():
    y, X = well()
    res = fit(y[:100], X[:99], causal=True)
    later, said = warned(lambda: res.append(y[100:110], X[:110]))
    assert said == ""
    assert_array_equal(later.data, X.join(y)[:110])
    revised = X.copy()
    revised.iloc[50, 1] = 9.0
    later, said = warned(lambda: res.append(y[100:110], revised))
    assert "1 corrected past value of 'temp'" in said
    assert_array_equal(later.data, revised.join(y)[:110])


def test_append_needs_the_selected_covariates_only():
    y, X = well()
    res = fit(y[:100], X[:100])
    later, said = warned(lambda: res.append(y[100:110], X[100:][["temp", "rain"]]))
    assert "10 missing values of 'wind'" in said
    whole = res.append(y[100:110], X[100:])
    assert_frame_equal(*(each.forecast(3, intervals="posterior") for each in (later, whole)))
    for new, message in (
        ((y[100:], X[100:][["rain", "wind"]]), "no column 'temp'"),
        ((y[100:],), "X has no values after 2021-04-10"),
        ((y[100:], X[100:110]), "X has no values after 2021-04-20"),
        ((y[:0], X[:0]), "at least one new value"),
        ((y[100:], X[100:110].to_numpy()), "same length"),
        ((y[100:].resample("12h").ffill(), X), "between the times"),
    ):
        with pytest.raises(pb.InputError, match=message):
            res.append(*new)


def test_the_checks_agree_with_statsmodels_and_with_the_roots():
    res = fit(*well(days(300)))
    shocks, fitted = res.innovations, len(res.selected_ar_lags)
    assert res.selected_ar_lags == [1]
    assert_allclose(shocks, (res.resid - res.ar_params[1] * res.resid.shift())[1:])
    theirs = acorr_ljungbox(shocks, [fitted + 10], model_df=fitted)["lb_pvalue"].iloc[0]
    assert f"p = {theirs:.2g} " in res.checks.loc["Residual autocorrelation"].iloc[1]
    assert f"modulus {1 / res.ar_params[1]:.4f}" in res.checks.loc["AR roots"].iloc[1]
    assert not fit(*well(days(300)), ar_lags=0).checks.loc["Residual autocorrelation"].iloc[0]
    growth = pd.Series(
        1.05 ** np.arange(100) + stats.norm.rvs(size=100, scale=0.01, random_state=0)
    )
    assert not fit(growth, target_lags=1).checks.loc["Target lag roots"].iloc[0]


@pytest.mark.parametrize("phi", [0.5, 1.1], ids=["stationary", "explosive"])
def test_an_innovation_after_a_gap_rests_on_the_readings_before_it(phi):
    resid = np.array([1.0, 2, np.nan, 4, 5, 6])
    given = Readings(np.isfinite(resid)), np.nan_to_num(resid)
    found = innovations_of(Process(np.array([0, phi, 0])), *given)
    assert_allclose(found.errors[[0, 1, 2, 3, 5]], [*[np.nan] * 3, 4 - 2 * phi, 6 - 4 * phi])
    if phi < 1:
        assert_allclose([found.errors[4], found.sds[4]], [5 - phi**2, np.sqrt(1 + phi**2)])
    assert_array_equal(innovations_of(Process(np.zeros(2)), *given).errors, resid)
