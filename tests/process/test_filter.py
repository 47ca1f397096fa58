"""The filter and the smoother against statsmodels', and against plain algebra."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import linalg, signal
from state_helpers import companion, stationary
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from pyboomss.process._decay import DecayFilter
from pyboomss.process._filter import Filter
from pyboomss.process._paths import step_on
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._smoother import draw, smooth, uncertainty
from pyboomss.process._state_list import with_states
from pyboomss.states import Level, Noise, Season, Trend

PHI, SIGMA, LEVEL, SLOPE, NOISE = np.array([0.6, 0.0, -0.3]), 0.7, 0.3, 0.05, 0.4
SEASONS = {4: (1, 2), 17.5: (1, 3)}  # by period: the harmonics
PATTERN, SEASON = 2.0, 0.1
CLOSE = {"rtol": 1e-8, "atol": 1e-8}


def whole_process(damping=0.9, feedback=()):
    states = (Level(), Trend(), *(Season(*pair) for pair in SEASONS.items()), Noise())
    values = np.array([LEVEL, SLOPE, damping, PATTERN, SEASON, PATTERN, SEASON, NOISE])
    # With this unit the level starts with an sd of 10, at which statsmodels keeps its digits too.
    errors = Process(PHI, SIGMA, feedback=np.array(feedback), unit=0.01)
    return with_states(errors, states, values)


def in_statsmodels(y, readings, damping):
    """The same process from its equations, step by step. Also where each part's state starts."""
    slope = 1.0 if damping == 1 else SLOPE**2 / (1 - damping**2)
    first = np.eye(3)[:, :1]
    # transition, loading on y, loadings of the shocks, covariance before the first step
    parts = [
        (companion(PHI), first.T, first * SIGMA, stationary(PHI, SIGMA)),
        ([[1.0]], [[1.0]], [[LEVEL]], [[100.0]]),
        ([[1, damping], [0, damping]], [[1, 0]], [[SLOPE], [SLOPE]], np.diag([0, slope])),
    ]
    for period, orders in SEASONS.items():
        for order in orders:
            angle, share = 2 * np.pi * order / period, 1 / order / sum(1 / k for k in orders)
            turn = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]
            both = np.eye(2)
            parts.append((turn, [[1, 0]], both * SEASON * share**0.5, both * PATTERN**2 * share))
    transition, _, shocks, before = (linalg.block_diag(*each) for each in zip(*parts, strict=True))

    n = len(y)
    sizes = np.ones((shocks.shape[1], n + 1))
    sizes[0, :n] = readings.shock_sizes
    covariances = np.einsum("ik,kt,jk->ijt", shocks, sizes**2, shocks)
    model = KalmanSmoother(1, len(transition), len(transition), nobs=n)
    model.bind(np.where(readings.observed, y, np.nan)[:, None].copy())
    model["design"] = np.hstack([part[1] for part in parts])
    model["transition"], model["selection"] = transition, np.eye(len(transition))
    model["state_cov"] = covariances[:, :, 1:]  # statsmodels shocks the step after
    model["obs_cov"] = (NOISE * readings.noise_sizes)[None, None] ** 2
    start = transition @ before @ transition.T + covariances[:, :, 0]
    model.initialize_known(np.zeros(len(transition)), start)
    return model.smooth()


def gappy(n, rng):
    observed = rng.random(n) < 0.7
    observed[40:190] = False  # whole blocks without a reading
    return Readings(observed, rng.uniform(0.5, 2, n), rng.uniform(0.5, 2, n))


@pytest.mark.parametrize("damping", [0.9, 1.0])
def test_the_filter_and_the_smoother_agree_with_statsmodels(damping):
    rng, n = np.random.default_rng(0), 331
    y, readings = rng.normal(size=n).cumsum(), gappy(n, rng)
    theirs, read = in_statsmodels(y, readings, damping), readings.observed
    filtered = Filter(whole_process(damping), readings)

    whitened = filtered.whiten(y[:, None])[:, 0]
    assert_allclose(filtered.sds**2, theirs.forecasts_error_cov[0, 0, read], **CLOSE)
    assert_allclose(whitened * filtered.sds, theirs.forecasts_error[0, read], **CLOSE)
    log_likelihood = -np.sum(np.log(2 * np.pi * filtered.sds**2) + whitened**2) / 2
    assert_allclose(log_likelihood, theirs.llf_obs.sum(), **CLOSE)
    last, shown = filtered.last_state(y[:, None]), np.delete(np.arange(14), 9)
    assert_allclose(last.mean[:, 0], theirs.filtered_state[shown, -1], **CLOSE)
    assert_allclose(last.covariance, theirs.filtered_state_cov[shown][:, shown, -1], **CLOSE)

    ours, states = smooth(filtered, y[:, None]), theirs.smoothed_state
    entries = {"errors": [0], "level": [3], "trend": [4], "season 4": [6, 8]}
    for name, own in (entries | {"season 17.5": [10, 12]}).items():
        assert_allclose(ours.paths.parts[name][:, 0], states[own].sum(axis=0), **CLOSE)
    loading = theirs.design[0, :, 0]
    target = y + (ours.shifts - ours.paths.parts["noise"])[:, 0]
    assert_allclose(target, loading @ states, **CLOSE)
    variances = np.einsum("i,ijt,j->t", loading, theirs.smoothed_state_cov, loading)
    assert_allclose(uncertainty(filtered).variances, variances, **CLOSE)


def dense_covariance(process, readings):
    """Of the process at every step, from its one-step matrices."""
    n, plain = len(readings.observed), Process(process.phi, process.sigma, process.states)
    plain = Process(plain.phi, plain.sigma, plain.states, process.noise, unit=process.unit)
    system = plain.system(n)
    start = system.reach @ plain.first_state().covariance @ system.reach.T
    return (start + system.spread(readings.shock_sds(plain), readings.noise_sds(plain)))[:n, :n]


@given(st.integers(0, 10**6), st.integers(0, 3), st.sampled_from([0.8, 1.15]))
def test_the_targets_own_lags_are_those_of_plain_algebra(seed, depth, total):
    """Above 1 the feedback is explosive, and the blocks grow shorter."""
    rng, n = np.random.default_rng(seed), 70
    feedback = rng.dirichlet(np.ones(depth)) * total if depth else np.zeros(0)
    readings = Readings(rng.random(n) < 0.6, rng.uniform(0.5, 2, n))
    process, residuals = whole_process(feedback=feedback), rng.normal(size=n)
    taps = linalg.toeplitz(np.r_[1, -feedback, np.zeros(n)][:n], np.zeros(n))
    # The process is residuals + taps @ shifts, and the shifts are zero at the readings.
    precision = np.linalg.inv(dense_covariance(process, readings))
    missing = ~readings.observed
    covariance = np.linalg.inv(taps[:, missing].T @ precision @ taps[:, missing])
    shifts = np.zeros(n)
    shifts[missing] = -covariance @ taps[:, missing].T @ precision @ residuals

    filtered = Filter(process, readings)
    ours = smooth(filtered, residuals[:, None])
    assert_allclose(ours.shifts[:, 0], shifts, atol=1e-6)
    assert_allclose(ours.paths.total[:, 0], residuals + taps @ shifts, atol=1e-6)
    squares = (residuals + taps @ shifts) @ precision @ (residuals + taps @ shifts)
    assert_allclose((filtered.whiten(residuals[:, None]) ** 2).sum(), squares, rtol=1e-6)
    read, on_shifts = readings.observed, taps.T @ precision @ taps
    across = on_shifts[np.ix_(read, missing)]
    left_out = on_shifts[np.ix_(read, read)] - across @ covariance @ across.T
    assert_allclose(uncertainty(filtered).precisions[read], left_out.diagonal(), rtol=1e-5)


def test_draws_have_the_smoothers_mean_and_variance():
    rng, n, count = np.random.default_rng(1), 220, 4000
    readings, residuals = gappy(n, rng), rng.normal(size=(n, 1))
    process = whole_process(feedback=[0.5, 0.2])
    earlier = Filter(process, Readings(np.arange(30) % 3 == 0)).last_state(residuals[:30])
    filtered = Filter(process, readings, earlier)
    paths, shifts = draw(filtered, residuals.repeat(count, axis=1), rng)
    means, variances = smooth(filtered, residuals), uncertainty(filtered).variances
    drawn, mean = shifts - paths.parts["noise"], means.shifts - means.paths.parts["noise"]
    assert (abs(drawn.mean(axis=1) - mean[:, 0]) < 4.5 * np.sqrt(variances / count)).all()
    assert_allclose(drawn.var(axis=1), variances, rtol=4.5 * np.sqrt(2 / count))
    errors = paths.parts["errors"]
    assert_allclose(signal.lfilter(np.r_[1, -PHI], 1, errors, axis=0)[3:], paths.shocks[3:])


def test_filtering_in_two_stretches_changes_nothing():
    rng = np.random.default_rng(2)
    readings, y, process = gappy(300, rng), rng.normal(size=(300, 2)), whole_process(1.0, [0.4])
    halfway = Filter(process, readings.during(slice(201))).last_state(y[:201])
    second = Filter(process, readings.during(slice(201, None)), halfway).last_state(y[201:])
    for ours, whole in zip(second, Filter(process, readings).last_state(y), strict=True):
        assert_allclose(ours, whole, **CLOSE)


def test_stepping_on_is_smoothing_where_nothing_is_read():
    rng, process = np.random.default_rng(3), whole_process()
    readings, y = Readings(np.ones(50, dtype=bool)), rng.normal(size=(50, 1))
    last = Filter(process, readings).last_state(y)
    ahead = step_on(process, last.mean, Readings(np.zeros(150, dtype=bool)), None)
    longer = smooth(Filter(process, readings.extended(150)), np.pad(y, ((0, 150), (0, 0))))
    assert_allclose(ahead.total, longer.paths.total[50:], **CLOSE)


@given(st.integers(0, 10**6), st.floats(0, 0.999))
def test_the_closed_form_for_one_lag_equals_the_filter(seed, phi):
    rng = np.random.default_rng(seed)
    readings, columns = Readings(rng.random(200) < 0.2), rng.normal(size=(200, 3))
    quick, general = (
        DecayFilter(phi, 2.0, readings),
        Filter(Process(np.array([phi]), 2.0), readings),
    )
    assert_allclose(quick.sds, general.sds, **CLOSE)
    assert_allclose(quick.whiten(columns), general.whiten(columns), **CLOSE)


def test_an_explosive_feedback_survives_a_long_gap():
    observed = np.ones(400, dtype=bool)
    observed[100:300] = False
    filtered = Filter(Process(feedback=np.array([1.9, -0.4])), Readings(observed))
    assert np.isfinite(filtered.whiten(np.ones((400, 1)))).all()
    assert_allclose(filtered.sds[102:], 1, rtol=1e-3)
