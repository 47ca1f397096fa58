"""The automatic model validates with the future that it has, and uses one that comes later."""

from dataclasses import replace

import numpy as np
import pytest
from auto_helpers import QUICK, auto, sales
from forecaster_helpers import quiet
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyboomss as pb
from pyboomss.auto import _fitting

pytestmark = quiet
Y, X = sales(86, seed=1)
PAST, H = 80, 4
FUTURE = X[PAST : PAST + H]


@pytest.fixture(scope="module", params=[None, []], ids=["unnamed", "none"])
def blind(request):
    """The price is white noise, so without its future no member reads it."""
    res = auto(Y[:PAST], X[:PAST], H, request.param)
    assert (res.choices.query("weight > 0")["covariates"] == "").all()
    return res


def assert_follows_the_price(forecast):
    """Three sds of what the level and the noise leave. The price alone has an sd of 2."""
    sds = 0.3 * np.sqrt(np.arange(len(forecast)) + 2.6)
    assert (abs(forecast["mean"] - Y[forecast.index]) < 3 * sds).all()
    assert (forecast["hi-80"] - forecast["lo-80"] < 3).all()


def test_it_forecasts_with_no_later_rows(blind):
    forecast = blind.forecast()
    assert forecast.index.equals(FUTURE.index)
    assert (forecast["hi-80"] - forecast["lo-80"] > 3).all()


@pytest.mark.slow
def test_each_covariate_is_known_as_far_as_its_rows_reach():
    ragged = X.assign(price=X["price"][: PAST + 2], third=np.arange(86) % 5).assign(
        wages=X["wages"][:PAST]
    )
    found = auto(Y[:PAST], ragged, H, None)
    named = auto(Y[:PAST], ragged, H, {"price": 2, "third": "all"})
    assert_frame_equal(found.choices, named.choices)
    assert_frame_equal(found.forecast(), named.forecast())
    assert_follows_the_price(found.forecast()[:2])
    assert "third known and price known 2 steps" in found.summary().facts["Covariates"]


@pytest.mark.slow
def test_a_future_in_exog_is_used(blind, tmp_path):
    blind.save(tmp_path / "fit.zip")
    for res in (blind, pb.load(tmp_path / "fit.zip")):
        assert_follows_the_price(res.forecast(exog=FUTURE))
        assert_follows_the_price(res.forecast(exog=FUTURE[["price"]]))
        assert_follows_the_price(res.forecast(exog=FUTURE[:2])[:2])


@pytest.mark.slow
def test_scenarios_differ_by_what_the_price_does(blind):
    dearer = FUTURE.assign(price=FUTURE["price"] + 1)
    paths = blind.forecast_paths(exog=dearer) - blind.forecast_paths(exog=FUTURE)
    assert_allclose(paths.mean(), -2, atol=0.25)
    both = blind.forecast(exog=[FUTURE, dearer]) - blind.forecast(exog=FUTURE)
    assert_allclose(both["mean"], -1, atol=0.15)


@pytest.mark.slow
def test_a_member_without_covariates_does_not_dilute_those_that_have_them():
    y, X = sales(86, seed=7)
    res = auto(y[:PAST], X[:PAST], H, None)
    assert set(res.choices.query("weight > 0")["covariates"]) == {"", "price, wages"}
    dearer = X.assign(price=X["price"] + 1)[PAST:]
    change = res.forecast(1, dearer) - res.forecast(1, X[PAST:])
    assert_allclose(change["mean"], -2, atol=0.25)


@pytest.mark.slow
def test_a_known_that_is_named_in_the_forecast_holds(blind):
    assert_frame_equal(blind.forecast(exog=FUTURE, known=[]), blind.forecast())
    assert_follows_the_price(blind.forecast(exog=FUTURE, known=["price"]))


@pytest.mark.slow
def test_a_future_that_is_appended_is_used(blind):
    later = blind.append(Y[PAST : PAST + 1], X)
    assert_follows_the_price(later.forecast())
    assert_follows_the_price(later.append(Y[PAST + 1 : PAST + 2]).forecast())


def test_where_a_stand_in_cannot_be_fitted_the_winner_gets_its_chains(monkeypatch):
    def fail_with_wages(given, model, start, effort):
        if "wages" in model.covariates:
            raise np.linalg.LinAlgError
        return fit(given, model, start, effort)

    fit = _fitting._fit
    monkeypatch.setattr(_fitting, "_fit", fail_with_wages)
    model = pb.AutoSpikeSlabAR(Y[:PAST], X.assign(wages=X["wages"].diff()))
    res = model.fit(H, known=["price"], progress=False)
    assert res.selected == ["price"] and res.checks.loc["Chains agree", "passed"]
    assert res.summary().facts["Sampling"].startswith("4 chains")


def test_a_stand_in_does_not_demand_its_covariates(blind):
    assert len(blind.append(Y[PAST:]).forecast()) == H


@pytest.mark.slow
def test_rows_that_the_fit_was_told_not_to_read_stay_unread():
    res = auto(Y[:PAST], X, H, []).append(Y[PAST : PAST + 1], X)
    assert_frame_equal(res.forecast(), res.forecast(known=[]))


def test_it_still_explains_and_simulates(blind):
    assert (
        "price" in blind.selected
        and "once their future is given" in blind.summary().facts["Chosen"]
    )
    effect = blind.effect("price")["mean"]
    assert_allclose(effect, -2 * X["price"][effect.index], atol=0.5)
    assert_follows_the_price(blind.simulate(X, [80])[-6:][:H])


def test_the_safe_model_uses_a_later_future_too():
    assert_follows_the_price(auto(Y[50:PAST], X[:PAST], H, None).forecast(exog=FUTURE)[:2])


def test_an_exog_without_a_future_is_pointed_out(blind):
    with pytest.warns(pb.PyboomssWarning, match="exog has no value of 'price'"):
        blind.forecast(exog=FUTURE.rename(columns=str.upper))


def test_a_fit_in_which_nothing_reads_the_covariates_refuses_their_future(blind):
    """So is one that was saved before there were stand-ins."""
    average = replace(blind._average, members=blind._average.members[-1:], weights=(1.0,))
    old = replace(blind, _average=average)
    with pytest.raises(pb.InputError, match=r"No model of this fit reads 'price'.*known=\[\]"):
        old.forecast(exog=FUTURE)
    assert len(old.forecast(exog=FUTURE, known=[])) == H


@pytest.mark.slow
def test_many_series_are_validated_with_their_exog():
    rows = X.assign(y=Y, unique_id="shop", ds=X.index.to_timestamp()).reset_index(drop=True)
    exog = rows[PAST:].drop(columns="y")
    many = pb.forecast_many(rows[:PAST], H, exog=exog, auto=True, **QUICK)
    single = auto(Y[:PAST], X, H)
    assert_allclose(many.forecasts["mean"], single.forecast()["mean"])
    assert many.scores.loc["shop", "rmse"] == pytest.approx(single.validation["rmse"])
    without = pb.forecast_many(rows[:PAST], H, auto=True, **QUICK)
    assert without.scores.loc["shop", "rmse"] > 2 * single.validation["rmse"]
    assert len(without.forecasts) == H
