"""A batch of processes gives what each of them gives alone."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pyboomss.process._decay import quickest_filter
from pyboomss.process._filter import Filter, state_after
from pyboomss.process._parameters import LagPrior, Parameters
from pyboomss.process._paths import scattered_about_zero, step_on
from pyboomss.process._readings import Readings
from pyboomss.states import Level, Noise, Season, Trend

STATES = [
    (),
    (Level(),),
    (Level(), Trend(), Season(4, (1, 2))),
    (Level(), Trend(drift=False), Noise()),
    (Trend(0.9), Season(7, (1, 3), drift=False)),
]
CLOSE = {"rtol": 1e-6, "atol": 1e-6}


def points_of(states, readings, rng, scattered=False):
    lags = 2 if scattered else 3
    parameters = Parameters(
        states, readings, LagPrior.uniform(np.zeros(lags)), scattered, fed_lag=2 * scattered
    )
    points = rng.normal(parameters.mean, 1.0, (4, len(parameters.mean)))
    points[:, -lags:] = rng.uniform(-0.3, 0.3, (4, lags)) * (rng.random((4, lags)) < 0.6)
    return parameters, points


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    st.sampled_from(STATES), st.integers(4, 300), st.booleans(), st.booleans(), st.integers(0, 99)
)
def test_a_batch_is_filtered_as_each_alone(states, steps, scattered, sized, seed):
    rng = np.random.default_rng(seed)
    observed = rng.random(steps) < 0.8
    observed[:3] = True
    readings = Readings(observed, rng.uniform(0.5, 2, steps) if sized else None)
    parameters, points = points_of(states, readings, rng, scattered)
    columns = rng.normal(size=(steps, 2))
    batch = quickest_filter(parameters.process(parameters.natural(points)), readings)
    whitened = batch.whiten(columns)
    for row, point in enumerate(points):
        alone = Filter(parameters.process(parameters.natural(point)), readings)
        assert_allclose(batch.sds[row], alone.sds, **CLOSE)
        assert_allclose(whitened[row], alone.whiten(columns), **CLOSE)
        assert parameters.log_prior(points)[row] == pytest.approx(parameters.log_prior(point))


@pytest.mark.parametrize("states", STATES)
def test_a_batch_steps_on_as_each_alone(states):
    rng = np.random.default_rng(0)
    readings, ahead = Readings(rng.random(600) < 0.9), Readings(np.zeros(40, bool))
    parameters, points = points_of(states, readings, rng)
    columns = rng.normal(size=(4, 600, 1))
    batch = parameters.process(parameters.natural(points))
    ends = state_after(batch, readings, columns, None)
    paths = step_on(batch, ends.mean, ahead, None).total
    for row, point in enumerate(points):
        process = parameters.process(parameters.natural(point))
        end = Filter(process, readings).last_state(columns[row])
        assert_allclose(process.state_in(ends, row).covariance, end.covariance, **CLOSE)
        assert_allclose(paths[row], step_on(process, end.mean, ahead, None).total, **CLOSE)


def test_each_of_a_batch_is_scattered_by_its_own_covariance():
    rng, count = np.random.default_rng(0), 20_000
    roots = rng.normal(size=(3, 4, 2)) * np.array([1e-3, 1, 1e3])[:, None, None]
    covariances = roots @ roots.swapaxes(1, 2)
    for own, covariance in zip(
        scattered_about_zero(covariances, count, rng), covariances, strict=True
    ):
        sds = np.sqrt(covariance.diagonal())
        assert (abs(np.cov(own) - covariance) < 4 * np.outer(sds, sds) * np.sqrt(2 / count)).all()
