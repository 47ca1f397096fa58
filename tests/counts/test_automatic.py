"""The automatic model on counts and events."""

import numpy as np
import pandas as pd
import pytest
from count_helpers import events, weekly
from numpy.testing import assert_allclose

import pyboomss as pb
from pyboomss.auto import _model

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")
RNG = np.random.default_rng(0)
PART = pd.Series(0.0, pd.period_range("1998-01", periods=39, freq="M"), name="sold")
PART.iloc[[13, 14, 24, 30]] = 1, 2, 1, 1


def fitted(y, X=None, h=3, **keywords):
    return pb.AutoSpikeSlabAR(y, X, **keywords).fit(h, progress=False)


def test_a_part_that_seldom_sells_is_forecast_to_go_on_so():
    fit = fitted(PART, h=12)
    forecast = fit.forecast()
    assert fit.outcome == "counts" and any("Took the target for counts" in n for n in fit.notes)
    assert 0.5 < forecast["mean"].sum() < 3 and not (forecast.iloc[:, 1:].to_numpy() % 1).any()
    assert set(fit.choices["errors"]) == {"negative binomial", "gaussian"}


@pytest.mark.parametrize(
    ("y", "keywords", "outcome", "whole"),
    [
        (PART.clip(upper=1), {}, "binary", True),
        (RNG.poisson(1e6, 30), {}, "counts", True),
        (RNG.normal(5000, 900, 30).round(), {}, "continuous", True),
        (RNG.poisson(4, 30) - 4, {}, "continuous", False),
        (RNG.poisson(4, 30), {"outcome": "continuous"}, "continuous", False),
        (RNG.poisson(4, 30), {"transform": "log1p"}, "continuous", False),
    ],
)
def test_it_sees_what_the_target_is(y, keywords, outcome, whole):
    fit = fitted(y, **keywords)
    assert fit.outcome == outcome
    assert (fit.forecast()["hi-80"] % 1 == 0).all() == whole


def test_a_declared_outcome_has_no_continuous_rival():
    y, X = weekly(70)
    fit = fitted(y, X[["people"]], exposure="people")
    assert set(fit.choices["errors"]) == {"negative binomial"}
    assert_allclose(fit.forecast()["mean"], 0.0045 * X["people"][70:73], rtol=0.3)


@pytest.mark.slow
def test_an_average_for_events_has_one_probability():
    y, X = events(150)
    fit = fitted(y, X)
    assert len(fit._average.members) > 1 and fit.covariate_inclusion_probabilities["cause"] > 0.9
    assert_allclose(fit.probability(above=0.5)["at_step"], fit.forecast()["mean"], atol=1e-3)
    assert 0.8 < fit.gains.loc["cause", "gain"] < 2.2


@pytest.mark.slow
def test_it_can_choose_for_a_simulation():
    y, X = weekly(120)
    model = pb.AutoSpikeSlabAR(y, X, exposure="people")
    simulation = model.fit(goal="simulate", progress=False).simulate()
    truth = 0.004 * X["people"] * np.exp(0.5 * X["cause"])
    assert np.median(abs(np.log(simulation["mean"] / truth).dropna())) < 0.15


def backtested(y, **keywords):
    return pb.AutoSpikeSlabAR(y).backtest(2, 6, refit=3, progress=False, **keywords)


def test_a_later_value_that_is_no_count_changes_no_earlier_forecast():
    y = weekly(50)[0]
    first, other = (
        backtested(each).forecasts for each in (y, y.mask(y.index == y.index[-1], -2.5))
    )
    assert first.drop(columns="y").equals(other.drop(columns="y"))


def test_a_checkpoint_that_took_counts_for_continuous_goes_on_so(tmp_path, monkeypatch):
    y = weekly(50)[0]
    with monkeypatch.context() as earlier:
        earlier.setattr(_model, "with_outcome_seen", lambda history, _: history.treatment)
        first = backtested(y, checkpoint=tmp_path / "run")
    assert backtested(y, checkpoint=tmp_path / "run").forecasts.equals(first.forecasts)
    assert "rps" not in first.metrics() and "rps" in backtested(y).metrics()


def test_an_outbreak_at_the_end_is_not_averaged_away():
    y = np.r_[np.random.default_rng(0).poisson(0.3, 100), 2, 9, 35, 120, 400, 1500]
    fit = fitted(y, h=8)
    assert fit.forecast()["median"].iloc[0] > 1000
    assert fit.forecast(200)["mean"].max() < 20 * fit.forecast(200)["median"].max()


@pytest.mark.slow
def test_covariates_of_unknown_future_do_not_stop_a_short_series():
    y, X = events(90)
    fit = fitted(y, X[:90])
    assert fit.forecast()["mean"].between(0.1, 0.7).all() and "cause" in fit.selected


@pytest.mark.slow
@pytest.mark.parametrize("rows", [120, 260])
def test_an_effect_that_adds_cases_keeps_its_size(rows):
    """A straight line on the log rate would make it a quarter too small."""
    rng, weeks = np.random.default_rng(1), pd.date_range("2010", periods=rows, freq="W")
    X = pd.DataFrame({"x": rng.uniform(0, 1, rows), "z": rng.normal(size=rows)}, weeks)
    y = pd.Series(rng.poisson(1 + 60 * X["x"]), weeks, name="y")
    fit = pb.AutoSpikeSlabAR(y, X).fit(4, known="all", progress=False)
    assert fit.outcome == "counts" and fit.covariate_inclusion_probabilities["z"] < 0.5
    assert fit.effect("x", 0)["mean"].mean() == pytest.approx(60 * X["x"].mean(), rel=0.1)
