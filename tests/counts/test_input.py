"""What cannot be a count, an exposure or a number of trials gets an error that says so."""

import numpy as np
import pandas as pd
import pytest
from count_helpers import QUICK, weekly

import pyboomss as pb

pytestmark = pytest.mark.filterwarnings("ignore::pyboomss.errors.PyboomssWarning")
Y, X = weekly(60)
Y.iloc[7] = 3


def at_7(series, value):
    return series.mask(series.index == Y.index[7], value)


def people(value):
    return X.assign(people=at_7(X["people"], value))


@pytest.mark.parametrize(
    ("y", "X", "keywords", "message"),
    [
        (at_7(Y, -1), X, {"outcome": "counts"}, "is -1 at 2015-02-23, but a count cannot be neg"),
        (
            at_7(Y, 2.5),
            X,
            {"outcome": "counts"},
            "is 2.5 at 2015-02-23, but a count must be a whole",
        ),
        (Y, X, {"outcome": "binary"}, "an event is 0 or 1. Give the trials"),
        (Y, people(2), {"trials": "people"}, "is 3 at 2015-02-23, which is more successes than"),
        (Y, people(0), {"exposure": "people"}, "is 3 at 2015-02-23, but 'people' is 0"),
        (Y, people(np.nan), {"exposure": "people"}, "'people' has no value there"),
        (Y, people(-5), {"exposure": "people"}, "'people' is -5 at 2015-02-23"),
        (Y, people(40.5), {"trials": "people"}, "trials are whole numbers"),
        (Y, X, {"exposure": "peple"}, "'people'"),
        (Y, X, {"exposure": X["people"]}, "pass exposure='people'"),
        (Y, X, {"exposure": np.ones(5)}, "exposure is aligned with y"),
        (Y, X, {"exposure": 0}, "exposure must be"),
        (Y, X, {"exposure": "people", "trials": 9}, "not both"),
        (Y, X, {"exposure": "people", "outcome": "binary"}, "exposure goes with outcome='counts'"),
        (Y, X, {"outcome": "poisson"}, "outcome must be"),
        (Y, X, {"outcome": "counts", "transform": "log1p"}, "transform is for a continuous"),
        (Y, X, {"outcome": "counts", "missing": "stl"}, "missing='stl' is for a continuous"),
        (Y, X, {"outcome": "counts", "states": ["noise"]}, "has its own noise"),
    ],
)
@pytest.mark.parametrize("model", [pb.SpikeSlabAR, pb.AutoSpikeSlabAR])
def test_the_model_refuses(model, y, X, keywords, message):
    with pytest.raises(pb.InputError, match=message):
        model(y, X, **keywords)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"backend": "r"}, "lm.spike has no counts or events"),
        ({"method": "two-stage"}, "has no counts or events"),
        ({"error_distribution": "student"}, "for a continuous target"),
        ({"stride": "auto"}, "A stride is for a continuous target"),
    ],
)
def test_the_fit_refuses(keywords, message):
    with pytest.raises(pb.InputError, match=message):
        pb.SpikeSlabAR(Y, X, outcome="counts").fit(**keywords)


def test_later_data_are_checked_too():
    fit = pb.SpikeSlabAR(Y[:50], X[:52], lags=0, ar_lags=0, exposure="people").fit(**QUICK)
    with pytest.raises(pb.InputError, match="the exposure, has no value for 2016-01-04"):
        fit.forecast(3, known=[])
    with pytest.raises(pb.InputError, match="the exposure, has no value for 2016-01-04"):
        fit.simulate(X[["cause", "other"]])
    with pytest.raises(pb.InputError, match="must be a whole number"):
        fit.append(Y[50:52] + 0.5)
    with pytest.raises(pb.InputError, match="'people' has no value there"):
        fit.append(Y[50:], X[50:].drop(columns="people"))


def test_no_exposure_and_no_case_is_a_gap():
    def fitted(y):
        return pb.SpikeSlabAR(y, people(0), lags=0, ar_lags=0, exposure="people").fit(**QUICK)

    assert fitted(at_7(Y, 0)).params.equals(fitted(at_7(Y, np.nan)).params)


def test_a_yearly_population_can_be_held():
    census = pd.Series([1000.0, 2000, 3000], pd.date_range("2015", periods=3, freq="YS"), name="n")
    fit = pb.SpikeSlabAR(Y, exposure=census, hold=["n"], ar_lags=0).fit(**QUICK)
    mean = fit.simulate()["mean"]
    assert mean["2016-02"].mean() == pytest.approx(2 * mean["2015-02"].mean(), rel=1e-6)
