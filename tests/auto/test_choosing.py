"""What the automatic model chooses, on series whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from auto_helpers import QUICK, auto, months, passengers, sales, weight_where
from forecaster_helpers import days, indexes, quiet, warned, well
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.signal import lfilter

import pyboomss as pb
from pyboomss.auto import _fitting

pytestmark = quiet


@pytest.mark.slow
def test_growth_with_a_growing_season_takes_the_log():
    y = passengers()
    res = auto(y[:-12], h=12)
    assert res.choices["transform"].iloc[0] == "log"
    assert res.choices.loc["level, trend, season", "weight"] < 0.01  # the same, without the log
    assert_allclose(res.forecast()["mean"], y[-12:], rtol=0.1)


@pytest.mark.slow
def test_the_cause_is_found_and_the_bystander_is_not():
    res = auto(*sales())
    found = res.covariate_inclusion_probabilities
    assert found["price"] > 0.99 and found["wages"] < 0.5
    assert weight_where(res, "covariates", "") == 0


@pytest.mark.slow
def test_a_covariate_of_unknown_future_earns_its_place_by_leading():
    y, X = sales()
    y = y + 2 * X["price"] - 2 * X["price"].shift(3, fill_value=0.0)
    assert weight_where(auto(y, X, known=[]), "covariates", "") == 0


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_one_of_unknown_future_has_weight_only_if_it_beats_every_model_without(seed):
    y, _ = sales(seed=seed)
    X = pd.DataFrame(np.random.default_rng(seed + 9).normal(size=(120, 3)).cumsum(0), y.index)
    res = auto(y, X, known=[])
    without = res.choices["covariates"] == ""
    bar = res.choices.loc[without & (res.choices["remark"] == ""), "score"].min()
    assert (res.choices.loc[~without & (res.choices["weight"] > 0), "score"] < bar).all()
    assert weight_where(res, "covariates", "") > 0.3
    assert (res.covariate_inclusion_probabilities[["0", "1", "2"]] < 0.5).all()


@pytest.mark.slow
def test_after_a_change_of_regime_the_recent_data_win():
    y, X = sales(240)
    y[110:] += 4 * X["price"][110:]
    res, said = warned(lambda: auto(y, X))
    assert weight_where(res, "readings", "last 40%") == 1
    assert res.params["price"] == pytest.approx(2, abs=0.15)
    assert "Left out the readings before 2012-01" in said


@pytest.mark.slow
def test_names_and_units_play_no_part():
    y, X = sales()
    first = auto(y[:-3], X)
    other = auto((1024 * y[:-3]).rename("q"), (X / 64).set_axis(["a", "b"], axis=1))
    assert_allclose(other.choices["weight"], first.choices["weight"], atol=1e-6)
    assert_allclose(other.forecast(), 1024 * first.forecast(), rtol=1e-6)


@pytest.mark.slow
def test_a_keyword_fixes_its_choice_and_terms_add_to_the_offer():
    y, X = sales()
    model = pb.AutoSpikeSlabAR(
        y, X, transform="log", states=["level"], terms=pb.terms.Ramps("price")
    )
    choices = model.fit(2, "all", error_distribution="student", **QUICK).choices
    assert len(choices) > 1
    assert choices[["transform", "states", "errors"]].drop_duplicates().to_numpy().tolist() == [
        ["log", "level", "student"]
    ]
    with_covariates = choices["covariates"] != ""
    assert set(choices.loc[with_covariates, "terms"]) == {"Ramps", "auto, Ramps"}
    assert choices.loc[~with_covariates, "terms"].tolist() == [""]


@pytest.mark.slow
def test_no_transform_can_be_asked_for():
    assert set(auto(passengers(), transform=None).choices["transform"]) == {""}


@pytest.mark.parametrize("n", [6, 9, 11])
def test_with_little_data_it_falls_back_and_says_so(n):
    y, X = sales(n + 2)
    res, said = warned(lambda: auto(y[:n], X, h=2))
    assert f"{n} readings are too few to choose" in said
    assert res.checks.loc["Validation", "passed"] is pd.NA
    forecast = res.forecast()
    assert (abs(forecast["mean"] - y[n:]) < 3 * y.std()).all()


@pytest.mark.slow
def test_a_gross_outlier_sways_no_model():
    y, X = sales()
    spoiled = y[:-3].copy()
    spoiled.iloc[100] = -777
    res, said = warned(lambda: auto(spoiled, X))
    assert "-777" in said
    assert_allclose(res.forecast()["mean"], y[-3:], atol=2)


@pytest.mark.slow
def test_workers_change_nothing():
    y, X = sales(60)
    model = pb.AutoSpikeSlabAR(y[:-2], X)
    assert_frame_equal(model.fit(2, n_jobs=2, **QUICK).forecast(), model.fit(2, **QUICK).forecast())


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind", ["hourly into summer", "weekdays", "weekly", "periods Q", "row numbers"]
)
def test_any_kind_of_time_will_do(kind):
    y, X = well(indexes(62)[kind])
    forecast = auto(y[:60], X, h=2).forecast()
    assert forecast.index.equals(y.index[60:])
    assert_allclose(forecast["mean"], y[60:], atol=1.2)


@pytest.mark.slow
def test_scattered_readings_are_forecast():
    y, X = well(days(700))
    read = y[:690].iloc[np.sort(np.random.default_rng(0).choice(690, 90, replace=False))]
    forecast = auto(read, X, h=10).forecast()
    assert_allclose(forecast["mean"], y[forecast.index], atol=1.2)


@pytest.mark.slow
def test_a_simulation_is_chosen_for_the_years_and_judged_on_them():
    rng = np.random.default_rng(0)
    X = pd.DataFrame(
        {"rain": rng.exponential(size=420), "noise": rng.normal(size=420)}, months(420)
    )
    truth = pd.Series(10 + lfilter([0.2], [1, -0.8], X["rain"]), X.index, name="head")
    y = truth + 0.03 * rng.normal(size=420)
    res = pb.AutoSpikeSlabAR(y[20:340], X).fit(goal="simulate", **QUICK)
    simulated = res.simulate().iloc[-80:]
    assert pb.metrics.nse(truth[-80:], simulated["mean"]) > 0.95
    assert y[-80:].between(simulated["lo-95"], simulated["hi-95"]).mean() > 0.85
    assert res.validation["nse"] > 0.9

    unrelated = pb.AutoSpikeSlabAR(y[20:340], X[["noise"]]).fit(goal="simulate", **QUICK)
    assert not unrelated.checks.loc["Validation", "passed"]


@pytest.mark.slow
def test_a_ragged_edge_just_works():
    y, X = sales()
    ragged = X[:-1].copy()
    ragged.iloc[-5:, 1] = np.nan
    forecast = auto(y[:-3], ragged).forecast()
    width = forecast["hi-80"] - forecast["lo-80"]
    assert_allclose(forecast["mean"][:2], y[-3:-1], atol=1.5)
    assert width.iloc[2] > 2 * width.iloc[1]  # its price is not known


@pytest.mark.parametrize(
    ("of_model", "of_fit", "words"),
    [
        ({"stats": 1}, {}, "Did you mean 'states'"),
        ({"terms": pb.terms.Memory("prise")}, {}, "Did you mean 'price'"),
        ({}, {"h": 0}, "h must be a whole number"),
        ({}, {"known": ["cost"]}, "there is no 'cost'"),
        ({}, {"goal": "explain"}, "goal must be one of"),
        ({}, {"goal": "simulate", "h": 3}, "Leave out the horizon"),
        ({}, {"niter": 0}, "niter must be"),
        ({}, {"stride": 0}, "stride"),
        ({}, {"backend": "r"}, "joint method, on NumPy"),
        ({}, {"sed": 2}, "Did you mean 'seed'"),
    ],
)
def test_bad_input_is_an_error_and_no_fallback(of_model, of_fit, words):
    with pytest.raises(pb.InputError, match=words):
        pb.AutoSpikeSlabAR(*sales(), **of_model).fit(**of_fit)


@pytest.mark.slow
def test_a_failed_check_of_a_plain_fit_names_the_cure():
    y = passengers()
    checks = pb.SpikeSlabAR(y, ar_lags=1).fit(niter=200, chains=1).checks
    assert "AutoSpikeSlabAR (--auto)" in checks.loc["Residual autocorrelation", "detail"]
    assert auto(y).checks.loc["Validation", "passed"]


@pytest.mark.slow
def test_a_simulation_that_goes_astray_once_fitted_to_all_the_data_is_dropped(monkeypatch):
    fit = _fitting._fit

    def with_too_much_feedback(*arguments):
        fitted = fit(*arguments)
        member = fitted.member
        for place in member.setup.candidates.lags.get("sales", {}).values():
            member.estimate.draws.values[:, member.estimate.draws.used == place + 1] *= 1.1
        return fitted

    _, X = sales(200)
    y = pd.Series(50 + lfilter([1], [1, -0.9], X["price"]), X.index, name="sales")
    y += 0.01 * np.random.default_rng(1).normal(size=200)
    model = pb.AutoSpikeSlabAR(y, X)
    assert model.fit(goal="simulate", **QUICK).choices.loc["target lags + terms", "weight"] > 0
    monkeypatch.setattr(_fitting, "_fit", with_too_much_feedback)
    res = model.fit(goal="simulate", **QUICK)
    assert res.choices.loc["target lags + terms", "remark"].startswith("unstable")
    assert pb.metrics.nse(y[-50:], res.simulate(level=None)["mean"][-50:]) > 0.9
