"""What the automatic model says of its inputs is true of the average that forecasts."""

import matplotlib
import numpy as np
import pandas as pd
import pytest
from auto_helpers import QUICK, auto, sales
from forecaster_helpers import days, model, quiet, well
from numpy.testing import assert_allclose
from scipy.signal import lfilter

import pyboomss as pb

pytestmark = quiet


@pytest.fixture(scope="module")
def mixed():
    """Its members differ in whether they take a log."""
    y, X = sales(110, seed=3)
    res = auto((y - 85)[:100], X)
    assert set(res.choices.query("weight > 0")["transform"]) == {"", "log"}
    return res, X


def test_the_contributions_add_up_to_the_simulation(mixed):
    res, _ = mixed
    shares = res.contributions()
    simulation = res.simulate(level=None, scale="transformed")["mean"]
    assert_allclose(shares.sum(axis=1) + res.params["Intercept"], simulation)
    assert shares["constant"].std() < 1e-9 and shares["price"].std() > 10 * shares["wages"].std()


def test_the_gain_is_what_a_lasting_rise_does_to_the_simulation(mixed):
    res, X = mixed
    runs = [
        res.simulate(X.assign(price=X["price"] + rise), None, scale="transformed")["mean"]
        for rise in (-0.1, 0.1)
    ]
    # A log is converted at the mean level, and the level varies by a fifth.
    assert res.gains.loc["price", "gain"] == pytest.approx(5 * (runs[1] - runs[0]).mean(), rel=0.05)


@pytest.mark.slow
def test_a_member_without_an_input_lowers_its_inclusion_and_its_gain():
    y, X = sales(100, seed=1)
    weak = y + 1.85 * X["price"]
    res = auto(weak, X[["price"]])
    without = res.choices.query("covariates == ''")["weight"].sum()
    assert without > 0.1
    assert res.covariate_inclusion_probabilities["price"] <= 1 - without + 1e-9
    assert res.inclusion_probabilities["price"] <= 1 - without + 1e-9
    table = next(each for name, each in res.summary().tables.items() if name.startswith("Inputs"))
    assert table.loc["price", "inc_prob"] == round(
        res.covariate_inclusion_probabilities["price"], 3
    )
    assert "0 of 0" not in res.summary()


@pytest.mark.slow
def test_on_pure_noise_no_input_is_found():
    y, X = sales(100, seed=4)
    res = auto(y + 2 * X["price"], X)
    assert (res.covariate_inclusion_probabilities[["price", "wages"]] < 0.5).all()


@pytest.mark.slow
@pytest.mark.parametrize("automatic", [False, True])
def test_a_gain_is_the_end_of_the_step_response(automatic):
    """Near a unit root, the mean over the draws would be far from that of their mean."""
    y, X = well(days(150))
    y = pd.Series(lfilter([1], [1, -0.95], y - 10), y.index, name="y")
    if automatic:
        res = pb.AutoSpikeSlabAR(y, X).fit(3, [], **QUICK)
    else:
        res = model(y, X, target_lags=1).fit("joint", **QUICK)
    for name, row in res.gains.iterrows():
        assert row.iloc[:3].tolist() == res.step_response(name).iloc[-1].tolist()
    assert "rain" in res.gains.index


def test_effects_on_a_log_are_said_in_percent():
    _, X = well(days(300))
    noise = 0.005 * np.random.default_rng(1).normal(size=300)
    y = (100 * np.exp(np.log(0.8) * X["temp"] / X["temp"].std() * 1.1 + noise)).rename("death")
    res = model(y, X * 1.1 / X.std(), transform="log").fit("joint", **QUICK)
    page = res.to_html()
    assert "leaves death 20% lower (95% interval: " in page and "leaves log(death)" not in page
    matplotlib.use("agg")
    for kind in ("response", "step_response"):
        ax = res.plot(kind)
        assert "death (%)" in ax.get_ylabel()
        assert min(min(line.get_ydata()) for line in ax.lines) == pytest.approx(-20, abs=0.2)
    assert "death (%)" in res.plot("contributions").get_ylabel()
    matplotlib.pyplot.close("all")
