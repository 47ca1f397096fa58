"""The check that rows are independent, on data whose truth is known."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import quiet
from glm_helpers import FUNCTIONS, QUICK, simulated
from scipy import signal

import pyboomss as pb

pytestmark = quiet
FITS = FUNCTIONS | {"gaussian": pb.lm_spike}


def persistent(rng, *shape, memory=0.95):
    return signal.lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=shape), axis=0)


def response(family, link, rng):
    if family == "poisson":
        return rng.poisson(np.exp(1 + link / 2))
    return link > 0 if family.endswith("it") else link


def passes(family, y, X):
    return FITS[family](y, X, **QUICK).checks.loc["Independence", "passed"]


@pytest.mark.slow
@pytest.mark.parametrize("family", FITS)
def test_a_persistent_series_on_persistent_noise_fails(family):
    for rng in map(np.random.default_rng, range(10)):
        y = response(family, persistent(rng, 500), rng)
        assert not passes(family, y, persistent(rng, 500, 8))


@pytest.mark.slow
@pytest.mark.parametrize("family", FITS)
def test_persistence_on_one_side_alone_passes(family):
    for rng in map(np.random.default_rng, range(5)):
        slow, fast = persistent(rng, 500, 4), rng.normal(size=(500, 4))
        assert passes(family, response(family, slow[:, 0] + fast[:, 0], rng), slow)
        assert passes(family, response(family, slow[:, 0] + fast[:, 0], rng), fast)


@pytest.mark.parametrize("family", FUNCTIONS)
def test_rows_that_are_sorted_by_the_response_pass(family):
    y, X = simulated(family, 500)
    order = y.sort_values(kind="stable").index
    assert passes(family, y[order], X.loc[order])


def test_two_rare_events_in_a_row_prove_nothing():
    y = np.isin(np.arange(1000), [100, 101, 500, 800])
    assert passes("logit", y, persistent(np.random.default_rng(0), 1000, 3))


def test_a_lag_of_the_response_cures_it():
    rng = np.random.default_rng(0)
    y = pd.Series(np.cumsum(rng.random(600) < 0.05) % 2)
    X = pd.DataFrame(persistent(rng, 600, 8)).add_prefix("noise")
    assert not passes("probit", y, X)
    fit = pb.probit_spike(y, X.assign(before=y.shift()), **QUICK)
    assert fit.checks["passed"].all()
    assert fit.inclusion_probabilities.filter(like="noise").max() < 0.5
