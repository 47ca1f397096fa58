"""simulate, stride, contributions, response, forecast_paths and until."""

from functools import partial

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import METHODS, QUICK, days, fit, indexes, model, quiet, warned, well
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter
from terms_helpers import catchment

import pyboomss as pb

pytestmark = quiet
Y, X = well(days(900))


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_a_simulation_is_the_regression_and_its_band_holds(method):
    res = fit(Y[:600], X, method)
    simulation = res.simulate()
    assert_allclose(simulation["mean"][res.fittedvalues.index], res.fittedvalues)
    assert simulation.index[-1] == X.index[-1]
    later = simulation["2022-08-24":]
    assert 0.88 < Y[later.index].between(later["lo-95"], later["hi-95"]).mean() < 0.995
    shares = res.contributions()
    assert_allclose(shares.sum(axis=1) + res.params["Intercept"], simulation["mean"])
    assert_allclose(shares["temp"], res.params["temp"] * X["temp"][1:])


def test_exog_extends_a_simulation_or_replaces_its_covariates():
    whole, short = (fit(Y[:600], each) for each in (X, X[:600]))
    for exog in (X, X[600:], X[600:].to_numpy()):
        assert_frame_equal(short.simulate(exog), whole.simulate(), check_freq=False)
    warmer = short.simulate(X.assign(temp=X["temp"] + 1))["mean"] - whole.simulate()["mean"]
    assert_allclose(warmer, short.params["temp"])
    with pytest.warns(pb.PyboomssWarning, match=r"values of 'temp' are missing.* at 2022-08-23"):
        short.simulate(X.drop(columns="temp"), None)


def test_with_target_lags_it_reads_only_starting_values():
    y, X = catchment(900)
    res = model(y[:700], X, target_lags=1, terms="auto").fit(**QUICK | {"niter": 500})
    simulation = res.simulate(level=None)
    assert_frame_equal(res.append(y[700:800] + 5).simulate(level=None), simulation)
    assert np.std((simulation["mean"] - y)[700:]) < 0.3 * y.std()
    shares = res.contributions()
    assert_allclose(shares.sum(axis=1) + res.params["Intercept"], simulation["mean"])
    assert shares["rain"].std() == shares.drop(columns="head").std().max()


def test_a_response_runs_through_the_targets_lags():
    y = pd.Series(lfilter([1], [1, -0.7], Y), Y.index, name="y")
    response = model(y[50:], X, target_lags=1).fit("joint", **QUICK).response("rain", 8, [99.9])
    truth = lfilter([2, 1], [1, -0.7], np.eye(8)[0])
    assert_allclose(response["mean"], truth, atol=0.08)
    with pytest.raises(pb.InputError, match="Did you mean 'rain'"):
        fit(Y, X).response("rian")


def test_two_scenarios_share_their_noise():
    res = fit(Y[:600], X)
    usual, warm = (res.forecast_paths(20, each) for each in (X, X.assign(temp=X["temp"] + 1)))
    assert usual.columns.equals(res.forecast(20).index)
    assert (warm - usual).std().max() < 0.1 * usual.std().min()
    assert_allclose((warm - usual).mean(), res.params["temp"], atol=0.01)
    assert not usual.equals(res.forecast_paths(20, seed=2))


@pytest.mark.slow
@pytest.mark.parametrize("name", indexes(1))
def test_until_is_h_by_another_name(name):
    y, X = well(indexes(70)[name])
    res = fit(y[:60], X)
    assert_frame_equal(res.forecast(until=y.index[66]), res.forecast(7))
    assert res.simulate(X, None).index[-1] == X.index[-1]


def test_until_counts_to_the_end_of_what_it_names():
    res = fit(Y[:600], X)
    assert res.forecast(until="2022-10").index[-1] == pd.Timestamp("2022-10-31")
    for options, message in [
        ({"until": "2020"}, "where the data end"),
        ({"until": "soon"}, "must be a time"),
        ({"until": "2023", "h": 3}, "not both"),
    ]:
        with pytest.raises(pb.InputError, match=message):
            res.forecast(**options)


@pytest.mark.parametrize("method", METHODS)
def test_a_stride_trains_on_readings_that_far_apart(method):
    strided = model(Y, X).fit(method, stride=7, **QUICK)
    thinned = model(Y[1::7], X).fit(method, **QUICK)
    assert strided.nobs == thinned.nobs == 129
    assert_allclose(strided.params, thinned.params, atol=1e-8)
    with pytest.raises(pb.InputError, match="stride=500 leaves 2 readings"):
        model(Y, X).fit(method, stride=500, **QUICK)


def test_an_automatic_stride_follows_the_errors_persistence():
    slow = lfilter([0.1], [1, -0.98], np.random.default_rng(3).normal(size=900))
    res = model(Y + slow, X).fit("joint", stride="auto", niter=800, chains=2)
    assert "the fit is their mean" in res.summary()
    assert_allclose(res.params[["rain", "rain.L1", "temp"]], [2, 1, -1], atol=0.1)
    assert res.checks["passed"]["Chains agree"]
    white = model(*pb.simulate(p=3, phi=[]))
    assert_frame_equal(white.fit(stride="auto", **QUICK).beta, white.fit(**QUICK).beta)


def test_evaporation_gets_its_share_of_a_store():
    y, X = catchment(1500)
    stores = pb.terms.Recharge("rain", "evap")
    res = model(y, X[["rain", "evap"]], lags=[], terms=stores).fit("joint", stride=5, **QUICK)
    shares = res.contributions()
    assert_allclose(shares.sum(axis=1) + res.params["Intercept"], res.simulate(level=None)["mean"])
    assert shares["evap"].corr(X["evap"].ewm(halflife=20).mean()) < -0.5


def test_a_joint_fit_simulates_with_the_coefficients_that_it_forecasts_with():
    y, X = pb.simulate(n=70, p=4, beta=[3, 0.5, 0.5], phi=[])
    built = pb.SpikeSlabAR(y[:60], X, lags=0, ar_lags=0)
    res = built.fit("joint", niter=4000, burn=0, chains=1, threshold=0.999)
    assert res.selected == ["x1"] and res.inclusion_probabilities[1:].max() > 0.1
    simulated = res.simulate(level=None)["mean"]
    assert_allclose(simulated[60:], res.forecast(10)["mean"])
    assert_allclose(res.contributions().sum(axis=1) + res.params["Intercept"], simulated)


def test_a_stride_says_that_it_leaves_one_error_lag():
    built = model(Y, X, ar_lags=7)
    for action in (built.fit, partial(built.backtest, 1, 2)):
        result, said = warned(partial(action, stride=3, **QUICK))
        assert "1 error lag, not 7" in said and "1 error lag, not 7" in " ".join(result.notes)
