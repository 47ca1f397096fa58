"""The band of `simulate`, on series whose errors are known."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, fit, quiet, well
from numpy.testing import assert_allclose
from scipy.signal import lfilter

from pyboomss.intervals._band import HeldOutErrors

pytestmark = quiet


def share_inside(y, simulation):
    rows = simulation.loc[y.index]
    return y.between(rows["lo-95"], rows["hi-95"]).mean()


def width(simulation):
    return simulation["hi-95"] - simulation["lo-95"]


def rain_and_noise(n):
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"rain": rng.uniform(-1, 1, n)}, days(n))
    return X, pd.Series(rng.normal(size=n), X.index)


def shares_held(draw_errors, trained, later, level=95, runs=400):
    """By run, for a model that is only a constant beside a known signal."""
    rng, shares = np.random.default_rng(0), []
    for _ in range(runs):
        errors, signal = draw_errors(rng, trained + later), rng.normal(size=trained + later)
        blocks = np.split(errors[:trained], 4)
        others = [np.delete(blocks, number, axis=0).mean() for number in range(4)]
        held_out = errors[:trained] - np.repeat(others, trained // 4)
        steps = np.arange(trained + later)
        past = HeldOutErrors(steps[:trained], signal[:trained], held_out)
        ends = 0.5 + np.array([-level, level]) / 200
        low, high = past.spread(steps[trained:], signal[trained:], ends).T
        missed_by = errors[trained:] - errors[:trained].mean()
        shares.append(np.mean((low <= missed_by) & (missed_by <= high)))
    return np.array(shares)


@pytest.mark.slow
@pytest.mark.parametrize("level", [50, 80, 95])
@pytest.mark.parametrize("trained", [60, 1200])
def test_it_holds_its_level_of_independent_errors(trained, level):
    shares = shares_held(lambda rng, n: rng.normal(size=n), trained, trained // 3, level)
    # The runs' mean has a standard error of up to 0.007.
    assert shares.mean() == pytest.approx(level / 100, abs=0.025)


@pytest.mark.slow
def test_it_holds_most_of_a_random_walk():
    shares = shares_held(lambda rng, n: rng.normal(size=n).cumsum(), 1200, 600)
    assert shares.mean() == pytest.approx(0.95, abs=0.025)  # three standard errors


def test_it_is_wider_at_levels_where_the_errors_are_larger():
    X, noise = rain_and_noise(6000)
    low = X["rain"] < 0
    y = 10 * X["rain"] + np.where(low, 1.0, 0.25) * noise
    simulation = fit(y[:3000], X, lags=0).simulate()
    # A width from 1,000 errors has a standard error of 3%.
    assert width(simulation)[X["rain"] < -0.5].mean() == pytest.approx(3.92, rel=0.1)
    assert width(simulation)[X["rain"] > 0.5].mean() == pytest.approx(0.98, rel=0.1)
    for part in (low, ~low):
        later = y[3000:][part[3000:]]
        assert share_inside(later, simulation) == pytest.approx(0.95, abs=0.03)


def test_it_is_lopsided_where_the_errors_are():
    X, noise = rain_and_noise(3000)
    y = 10 * X["rain"] - noise**2
    simulation = fit(y, X, lags=0).simulate()
    # A chi-square has mean 1, and 95% of it lies between 0 and 5.02.
    assert (simulation["mean"] - simulation["lo-95"]).mean() == pytest.approx(4.02, abs=0.6)
    assert (simulation["hi-95"] - simulation["mean"]).mean() == pytest.approx(1.0, abs=0.1)


def test_it_widens_after_the_training_data_only_if_the_errors_drift():
    X, noise = rain_and_noise(2000)
    growth = {}
    for name, errors in {"steady": noise, "drifting": noise.cumsum() / 10}.items():
        y = 10 * X["rain"] + errors
        widths = width(fit(y[:1000], X, lags=0).simulate())
        growth[name] = widths[-100:].mean() / widths[:1000].mean()
    assert growth["steady"] < 1.25
    assert growth["drifting"] > 2


def test_it_widens_before_the_training_data_as_it_does_after():
    errors = np.random.default_rng(0).normal(size=400).cumsum()
    past = HeldOutErrors(np.arange(400, 800), np.zeros(400), errors)
    before, inside, after = past.spread(np.array([0, 600, 1199]), np.zeros(3), np.array([0.975]))
    assert_allclose(before, after)
    assert (after > 2 * inside).all()


def test_it_is_free_of_units():
    y, X = well(days(400))
    metres, millimetres = (
        fit(each[:300], X).simulate(level=[50, 95]) for each in (y, 1000 * y + 7)
    )
    assert_allclose(millimetres, 1000 * metres + 7, rtol=1e-6)


@pytest.mark.parametrize("case", ["scattered", "log", "target lags"])
def test_it_holds_with_other_kinds_of_fit(case):
    X, noise = rain_and_noise(4000)
    y, options = 3 * X["rain"] + 0.3 * noise, {"lags": 0}
    if case == "scattered":
        y = y.iloc[np.random.default_rng(1).integers(2, 7, 600).cumsum()]
        options["ar_lags"] = 1
    elif case == "log":
        y, options["transform"] = np.exp(y), "log"
    else:
        y[:], options["target_lags"] = lfilter([1], [1, -0.7], y), 1
    half = len(y) // 2
    simulation = fit(y[:half], X, **options).simulate()
    # With 300 readings on either side, the standard error is 0.018.
    assert share_inside(y[half:], simulation) == pytest.approx(0.95, abs=0.04)


@pytest.mark.parametrize("covariates", [["rain", "temp"], ["wind"]])
def test_a_short_series_gets_nested_bands_around_its_mean(covariates):
    y, X = well(days(60))
    simulation = fit(y[:24], X[covariates]).simulate(level=[10, 95])
    in_order = simulation[["lo-95", "lo-10", "mean", "hi-10", "hi-95"]].to_numpy()
    assert (np.diff(in_order) > 0).all()
