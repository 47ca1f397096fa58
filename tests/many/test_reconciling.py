"""The mathematics of totals, on arrays."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from pyboomss.many._coupling import coupled, loadings_of, own_shares
from pyboomss.many._reconciling import moved, reconciled_means
from pyboomss.predict._paths import Paths

SEEDS = st.integers(0, 2**32 - 1)


@settings(max_examples=15, derandomize=True)
@given(SEEDS)
def test_the_means_are_those_of_mint_by_its_dense_formula(seed):
    rng = np.random.default_rng(seed)
    every = [Paths.of(rng.normal(size, size, (1, 50))) for size in rng.uniform(0.5, 5, 9)]
    members = np.vstack([np.ones(6), rng.integers(0, 2, (2, 6))])
    loadings = rng.uniform(-0.5, 0.5, (6, 3))
    found = reconciled_means(every[:6], every[6:], sparse.csr_array(members), loadings)

    correlations = np.eye(9)
    correlations[:6, :6] = loadings @ loadings.T + np.diag(own_shares(loadings))
    sds = np.array([each.draws.std() for each in every])
    precision = np.linalg.inv(correlations * np.outer(sds, sds))
    summing = np.vstack([np.eye(6), members])
    means = np.array([each.mean for each in every])
    expected = np.linalg.solve(summing.T @ precision @ summing, summing.T @ precision @ means)
    assert_allclose(found, expected, atol=1e-3)


@settings(max_examples=25, derandomize=True)
@given(SEEDS, st.floats(0.01, 5), st.floats(-10, 10))
def test_moved_counts_stay_counts_and_have_their_mean(seed, rate, change):
    rng = np.random.default_rng(seed)
    paths = Paths.of(rng.poisson(rate, (2, 2000)).astype(float))
    found = moved(paths, paths.mean + change, np.array([[0, 0], [np.inf, np.inf]]), rng)
    assert found.draws.min() >= 0 and not (found.draws % 1).any()
    assert_allclose(found.mean, np.maximum(paths.mean + change, paths.mean / 2))
    assert_allclose(found.draws.mean(axis=1), found.mean, atol=4 * 0.5 / np.sqrt(2000))


@pytest.mark.parametrize("correlation", [0.0, 0.1, 0.8])
def test_a_sum_has_its_variance_with_many_more_series_than_times(correlation):
    """Every third series is new, and has only its last five errors."""
    rng, count, times = np.random.default_rng(3), 300, 100
    errors = np.sqrt(1 - correlation) * rng.normal(size=(count, times))
    errors += np.sqrt(correlation) * rng.normal(size=times)
    loadings = loadings_of(
        [pd.Series(own).tail(times if number % 3 else 5) for number, own in enumerate(errors)]
    )
    variance = (loadings.sum(axis=0) ** 2).sum() + own_shares(loadings).sum()
    expected = count + count * (count - 1) * correlation
    assert variance == pytest.approx(expected, rel=3 * np.sqrt(2 / times))


@pytest.mark.parametrize("counts", [False, True])
def test_coupling_keeps_each_step_s_values_and_the_persistence(counts):
    rng = np.random.default_rng(0)
    walks = rng.normal(size=(2, 6, 4000)).cumsum(axis=1)
    parts = [Paths.of((walk > 1.5).astype(float) if counts else walk) for walk in walks]
    found = list(coupled(parts, np.array([[0.9], [-0.9]]), rng))
    for before, after in zip(parts, found, strict=True):
        assert_array_equal(after.ordered, before.ordered)
        assert after.draws.sum(axis=0).std() == pytest.approx(before.draws.sum(axis=0).std(), 0.05)
    if not counts:
        for first, second in zip(found[0].draws, found[1].draws, strict=True):
            assert np.corrcoef(first, second)[0, 1] == pytest.approx(-0.81, abs=0.025)
