import numpy as np
import pytest

from pyboomss.terms._common import Movement
from pyboomss.terms._term import CLOCK

CLOCKS = np.arange(140.0)


def parts(index, until, cycles=(12.0,)):
    terms = Movement(CLOCKS, index[None], 1.0, cycles).terms(until)
    values = {term.name: term.values({CLOCK: CLOCKS}, 0, len(CLOCKS)) for term in terms}
    return values, terms


@pytest.mark.parametrize("seed", range(5))
def test_the_terms_add_up_to_the_index_and_know_nothing_later(seed):
    rng = np.random.default_rng(seed)
    index = rng.normal(size=140).cumsum() * rng.random() + rng.normal(size=140) * rng.random()
    until = int(rng.integers(5, 130))
    values, _ = parts(index, until)
    assert sum(values.values())[: until + 1] == pytest.approx(index[: until + 1])
    other, _ = parts(np.where(until < CLOCKS, 99.0, index), until)
    assert all(np.array_equal(values[name], other[name]) for name in values)


def test_a_known_season_and_growth_are_carried_on():
    truth = 0.05 * CLOCKS + np.sin(CLOCKS * np.pi / 6)
    values, _ = parts(truth + np.random.default_rng(0).normal(0, 0.05, 140), 119)
    assert np.abs(sum(values.values()) - truth)[120:].max() < 0.1
    assert not values["common shocks"][120:].any()


@pytest.mark.slow
def test_the_spread_ahead_is_that_of_a_random_walk_with_noise():
    rng, scores = np.random.default_rng(0), []
    for _ in range(300):
        index = rng.normal(size=140).cumsum() + rng.normal(size=140)
        values, terms = parts(index, 119, cycles=())
        variance = sum(term.variances_ahead(6) for term in terms)
        scores.append((index - sum(values.values()))[120:126] / np.sqrt(variance))
    held = (np.abs(scores) < 1.2816).mean(axis=0)
    assert held == pytest.approx(np.full(6, 0.8), abs=3 * np.sqrt(0.16 / 300))
