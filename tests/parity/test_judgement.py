"""The judge of `compare_backends`, on chains whose truth is known. None of this needs R."""

import numpy as np
import pytest
import reference_cases
from scipy import signal, stats

import pyboomss as pb
from pyboomss.parity._judgement import judge, verdict_of
from pyboomss.samplers._draws import Chain, Draws


def persistent(rng, shape, memory):
    """Standard normal series down the first axis, with lag-one correlation `memory`."""
    shocks = rng.normal(size=shape) * np.sqrt(1 - memory**2)
    shocks[0] = rng.normal(size=shape[1:])
    return signal.lfilter([1], [1, -memory], shocks, axis=0)


def chain(rng, inclusion, length=2000, memory=0.5, effect=1.0, sigma=1.0, tail=None):
    shape = (length, len(inclusion))
    present = persistent(rng, shape, memory) < stats.norm.ppf(inclusion)
    beta = present * (effect + 0.3 * rng.normal(size=shape))
    tails = None if tail is None else tail + rng.normal(size=length)
    return Chain.of(beta, sigma + 0.1 * persistent(rng, (length,), memory), tails)


def chains(rng, inclusion, count=8, **options):
    return Draws.pool([chain(rng, inclusion, **options) for _ in range(count)])


@pytest.mark.slow
@pytest.mark.parametrize(
    ("inclusion", "options"),
    [
        ([0.5, 0.9, 0.02], {}),
        ([0.5, 0.9, 0.02], {"count": 2}),
        ([0.5, 0.9, 0.02], {"memory": 0.99}),
        ([1.0, 0.0, 1e-4, 1e-3, 1 - 1e-4], {"memory": 0.98}),
        ([0.3] * 60, {"length": 300, "count": 4}),
    ],
    ids=["plain", "two chains", "slow chains", "rare columns", "many columns"],
)
def test_chance_alone_is_not_called_a_difference(inclusion, options):
    rng = np.random.default_rng(0)
    alarms = sum(
        judge(chains(rng, inclusion, **options), chains(rng, inclusion, **options))["differs"].any()
        for _ in range(60)
    )
    # At the stated rate of 0.002, two alarms in 60 have a chance below 0.01.
    assert alarms <= 1


@pytest.mark.parametrize(
    ("changes", "rows"),
    [
        ({"inclusion": [1.0, 0.56]}, {1, 3}),
        ({"inclusion": [0.97, 0.5]}, {0, 2}),
        ({"effect": 1.05}, {2, 3}),
        ({"sigma": 1.02}, {4}),
        ({"tail": 10.2}, {5}),
    ],
)
def test_each_kind_of_quantity_can_disagree(changes, rows):
    rng, same = np.random.default_rng(1), {"inclusion": [1.0, 0.5], "tail": 10.0, "length": 4500}
    judged = judge(chains(rng, **same), chains(rng, **same | changes))
    assert verdict_of(judged) == "disagree"
    assert min(rows) in judged.index[judged["differs"]]
    assert set(judged.index[judged["differs"]]) <= rows


def test_the_error_is_the_spread_of_the_difference():
    rng = np.random.default_rng(2)
    judged = judge(*(chains(rng, [0.4] * 300, memory=0.8) for _ in range(2)))[:300]
    # Taking the largest of three estimates errs a little on the safe side.
    assert 0.7 < (judged["difference"] / judged["mcse"]).std() < 1.1


def test_a_column_never_drawn_agrees_with_a_small_exact_estimate():
    rng = np.random.default_rng(3)
    counted, smoothed = chains(rng, [0.0, 1.0]), chains(rng, [0.0, 1.0])
    smoothed.batches[:] = [2e-5, 1 - 2e-5]
    assert verdict_of(judge(counted, smoothed)) == "agree"


@pytest.mark.parametrize("side", ["r", "numpy"])
@pytest.mark.parametrize("stray", [{"inclusion": [0.2, 0.8]}, {"sigma": 1.2}, {"effect": 2.0}])
def test_chains_that_part_ways_leave_it_undecided(side, stray):
    rng, same = np.random.default_rng(4), {"inclusion": [0.8, 0.2]}
    mixed = Draws.pool([chain(rng, **same) for _ in range(7)] + [chain(rng, **same | stray)])
    judged = judge(**{"r": chains(rng, **same), "numpy": chains(rng, **same)} | {side: mixed})
    assert verdict_of(judged) == "undecided"
    assert judged["r_unsettled"].any() == (side == "r")
    assert judged["numpy_unsettled"].any() == (side == "numpy")


def test_the_referee_names_the_side_with_a_changed_prior():
    y, X, _, _ = reference_cases.load("small_n")
    exact = pb.enumerate_models(y, X)
    truth = np.r_[exact.inclusion_probabilities, exact.params, exact.residual_sd]
    right, changed = (
        pb.lm_spike(y, X, chains=8, prior=pb.SpikeSlabPrior(expected_model_size=size))._draws
        for size in (1, 1.5)
    )
    judged = judge(changed, right, truth)
    assert verdict_of(judged) == "disagree"
    assert judged["r_off"].any()
    assert not judged["numpy_off"].any()
