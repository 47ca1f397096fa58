"""Steps and trends."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, quiet, well
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import pyboomss as pb
from pyboomss.terms import Step, Trend
from pyboomss.terms._clock import Jump
from pyboomss.terms._training import Training
from pyboomss.terms.search._pools import Pools

pytestmark = quiet
Y, X = well(days(900))


def fit(y, terms, **options):
    built = pb.SpikeSlabAR(y, X, lags=1, ar_lags=2, terms=terms, **options)
    return built.fit("joint", niter=600, chains=1)


def test_a_step_at_a_known_date(tmp_path):
    res = fit((Y + 2 * (Y.index >= "2022-03-01"))[:800], Step(pd.Timestamp("2022-03")))
    assert res.params["step at 2022-03-01"] == pytest.approx(2, abs=0.2)
    effect = res.effect("step")
    assert (effect[:"2022-02"] == 0).all(axis=None)
    assert (effect["2022-03":]["lo-95"] < 2).all() and (effect["2022-03":]["hi-95"] > 2).all()
    assert (res.forecast(100)["mean"] - Y[800:]).mean() == pytest.approx(2, abs=0.3)
    res.save(tmp_path / "fit")
    assert_frame_equal(pb.load(tmp_path / "fit").effect("step"), effect)


@pytest.mark.parametrize("also", [[], ["auto"]])
def test_two_steps_are_found(also):
    y = Y + 2 * (Y.index >= "2021-09-10") - 3 * (Y.index >= "2022-11-05")
    steps = fit(y, [Step(), *also]).inclusion_probabilities.filter(like="step at")
    assert steps.index[steps > 0.5].tolist() == ["step at 2021-09-10", "step at 2022-11-05"]


def test_the_gains_of_all_steps_are_those_of_least_squares():
    setup = pb.SpikeSlabAR(Y[:80].drop(Y.index[30:35]), X, lags=1, terms=Step())._learned
    pools = Pools(Training(setup.history, setup.candidates, False, setup.first_row))
    screen = pools.screen(1, 0.6)
    screen.take(setup.candidates.terms[:3])
    columns = screen._columns([Jump(pools.training.source.clock[t]) for t in screen.now])
    shares = (columns @ screen.errors) ** 2 / (columns**2).sum(axis=1)
    expected = shares * len(screen.now) / (screen.errors @ screen.errors)
    assert_allclose(screen.gains_of_steps(), expected, atol=1e-6)


def test_a_trend_is_in_units_a_year_and_may_end():
    years = (Y.index - Y.index[0]).days.to_numpy() / 365.25
    res = fit((Y - 1.5 * years)[:800], Trend())
    assert res.params["trend per year"] == pytest.approx(-1.5, abs=0.15)
    assert res.effect("trend")["mean"].iloc[-1] == pytest.approx(-1.5 * years[-1], rel=0.1)
    ended = fit(Y + 3 * years.clip(max=1), Trend(end="2022"))
    assert np.ptp(ended.effect("trend")["mean"]["2022":]) == 0


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: Step("soon"), "must be a time"),
        (lambda: Step("1990"), "outside the data"),
        (lambda: Trend("2022", "2021-06"), "must come after"),
        (lambda: pb.terms.Interaction("rain", Step()), "needs its time"),
    ],
)
def test_a_wrong_time_is_refused(make, words):
    with pytest.raises(pb.InputError, match=words):
        pb.SpikeSlabAR(Y, X, terms=make())
