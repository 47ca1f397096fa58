"""Boom gives over half of all seeds one stream. No two chains, stages or windows may share it."""

from dataclasses import replace
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import model, quiet, well
from glm_helpers import simulated
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from r_helpers import design, draw, rscript

import pyboomss as pb
from pyboomss.samplers import _r_seeds
from pyboomss.samplers._families import error_family
from pyboomss.samplers._glm_families import Logit, Poisson, Probit, Quantile
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._r_seeds import Generators, overflows, twister_outputs
from pyboomss.samplers._sampling import sample
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.r import _bridge

SAVED = Path(__file__).parents[2] / "saved"
FAMILIES = [
    *map(error_family, ["gaussian", "student"]),
    Logit(),
    Probit(),
    Poisson(),
    Quantile(0.5),
]
OVERFLOWING = 2


def by_chain(fit):
    return np.split(fit.sigma.to_numpy(), fit.chains)


def all_differ(chains):
    return not any(np.array_equal(*pair) for pair in combinations(chains, 2))


def script_draws(fit, folder):
    rscript(fit.to_r_script(folder))
    return pd.read_csv(folder / "draws.csv", dtype=str).map(float)


@pytest.fixture
def seeds_given(monkeypatch):
    """Every seed that goes to R."""
    seeds, real = [], _bridge.run_chain

    def run_chain(*arguments, seed, **options):
        seeds.append(seed)
        return real(*arguments, seed=seed, **options)

    monkeypatch.setattr(_bridge, "run_chain", run_chain)
    return seeds


def test_the_twister_gives_its_published_first_outputs():
    assert twister_outputs(5489, 2) == [14514284786278117030, 4620546740167642908]


@given(st.integers(0, 2**40), st.sampled_from(FAMILIES))
def test_only_the_users_own_seed_may_overflow(seed, family):
    seeds = Settings("r", chains=4, seed=seed, family=family).chain_seeds()
    assert len(set(seeds)) == 4 and max(seeds) < 2**31
    own = seed < 2**31
    assert (seeds[0] == seed) == own
    assert not any(overflows(each, family.r_generators) for each in seeds[own:])


def test_a_seed_that_is_left_to_chance_does_not_overflow():
    assert not any(overflows(Settings("r", seed=None).seed, Generators()) for _ in range(30))


def test_a_seed_changes_only_where_r_needs_it_to():
    ours, theirs = (Settings(name, chains=30).chain_seeds() for name in ("numpy", "r"))
    changed = [our != their for our, their in zip(ours, theirs, strict=True)]
    assert any(changed) and changed == [overflows(seed, Generators()) for seed in ours]


@pytest.mark.r
def test_the_seeds_said_to_overflow_are_those_that_give_one_chain():
    seeds, shared = range(1, 41), draw(OVERFLOWING).sigma
    same = [np.array_equal(draw(seed).sigma, shared) for seed in seeds]
    assert sum(same) == 26 and same == [overflows(seed, Generators()) for seed in seeds]


@pytest.mark.r
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_no_two_chains_are_equal_over_200_seeds(family, seeds_given):
    y, X = simulated(family.name if family in FAMILIES[2:] else "quantile", 15, (0.3, 0.5))
    problem = Problem.of_rows(np.c_[np.ones(15), X, y])
    problem = replace(problem, sizes=np.ones(15) if family.size_name else None)
    prior = replace(family.prior(None), prior_inclusion_probabilities=[1, 1])
    later_chains = set()
    for seed in range(200):
        settings = Settings("r", 12, 0, chains=4, seed=seed, family=family)
        chains = np.split(sample(problem, prior, settings).draws.values, 4)
        assert all_differ(chains)
        later_chains |= {chain.tobytes() for chain in chains[1:]}
    assert len(later_chains) == 600
    assert len(seeds_given) == 800  # The choice of seeds did it, with no chain run twice.


@pytest.mark.r
@quiet
def test_every_stage_and_window_has_its_own_stream(seeds_given):
    options = {"backend": "r", "niter": 20, "chains": 2, "seed": OVERFLOWING}
    built = model(*well())
    built.fit(**options)
    built.backtest(1, 5, progress=False, **options)
    seeds = seeds_given.copy()
    assert len(seeds) == 2 * 2 * 6 and seeds[0] == OVERFLOWING
    assert all_differ([draw(seed).sigma for seed in seeds])


@pytest.mark.r
def test_copies_are_run_again_where_the_overflow_is_not_foreseen(
    monkeypatch, tmp_path, seeds_given
):
    monkeypatch.setattr(_r_seeds, "overflows", lambda *_: False)
    y, X = design()
    fit = pb.lm_spike(y, X, 50, intercept=False, burn=0, backend="r", chains=6, seed=OVERFLOWING)
    assert len(seeds_given) > 6 and all_differ(by_chain(fit))
    assert_array_equal(by_chain(fit)[0], draw(OVERFLOWING).sigma)
    fit.save(tmp_path / "fit")
    assert_array_equal(script_draws(pb.load(tmp_path / "fit"), tmp_path)["sigma"], fit.sigma)


@pytest.mark.r
def test_an_r_with_one_stream_for_all_seeds_is_reported(monkeypatch):
    real = _bridge.run_chain
    monkeypatch.setattr(_bridge, "run_chain", lambda *a, seed, **k: real(*a, seed=1, **k))
    with pytest.warns(pb.PyboomssWarning, match="same draws for every seed"):
        fit = pb.lm_spike(*pb.simulate(n=40, p=3), 50, backend="r", chains=2)
    assert not fit.checks.loc["Chains agree", "passed"]


@pytest.mark.r
@quiet
def test_a_breakdown_of_r_changes_our_seeds_and_not_the_users(monkeypatch, seeds_given):
    unlucky = Settings("r", chains=2, family=Quantile(0.5)).chain_seeds()[1]
    real = _bridge.run_chain

    def run_chain(y, X, prior, *, seed, **options):
        # R cannot weigh a model of so large a response, and stops as it does in a breakdown.
        return real(y * (1e300 if seed == unlucky else 1), X, prior, seed=seed, **options)

    monkeypatch.setattr(_bridge, "run_chain", run_chain)
    y, X = simulated("quantile", 40)
    fit = pb.qreg_spike(y, X, 50, backend="r", chains=2)
    first, broken, again = seeds_given
    assert broken == unlucky and fit._draws.r_seeds == (first, again)
    with pytest.raises(pb.RError, match=r"broke down\. Pass another seed"):
        pb.qreg_spike(y, X, 50, backend="r", seed=unlucky)


@pytest.mark.r
def test_chains_that_never_move_are_not_taken_for_copies(seeds_given):
    prior = pb.SpikeSlabPrior(prior_inclusion_probabilities=[0, 1e-12])
    fit = pb.qreg_spike(*simulated("quantile", 30, (0, 0)), 30, prior=prior, backend="r", chains=2)
    assert len(seeds_given) == 2 and fit.checks.loc["Chains agree", "passed"]


@pytest.mark.parametrize("name", ["lm_spike", "two-stage"])
def test_a_stored_fit_whose_chains_are_copies_says_so(name):
    check = pb.load(SAVED / f"v3-r-{name}.zip").checks.loc["Chains agree"]
    assert not check["passed"] and "same draws" in check["detail"]


@pytest.mark.parametrize(("name", "stages"), [("lm_spike", 1), ("two-stage", 2)])
def test_the_script_of_a_stored_fit_has_the_seeds_that_made_it(name, stages, tmp_path):
    # From the scripts that the release of format 3 wrote for these fits.
    seeds = ["2, 1098760749, 1630785948, 677970797", "1120148531, 809719965, 688724262, 1407895055"]
    script = pb.load(SAVED / f"v3-r-{name}.zip").to_r_script(tmp_path).read_text()
    assert all(f"seeds = c({stage})" in script for stage in seeds[:stages])


@pytest.mark.r
@quiet
def test_the_script_of_a_numpy_fit_gives_the_chains_of_the_r_backend(tmp_path):
    for seed in range(3):
        ours, theirs = (model(*well()).fit(backend=b, niter=20, seed=seed) for b in ("numpy", "r"))
        scripts = [fit.to_r_script(tmp_path).read_text().splitlines() for fit in (ours, theirs)]
        seeds = [[line for line in script if "seeds = " in line] for script in scripts]
        assert len(seeds[0]) == 2 and seeds[0] == seeds[1]
