"""An input's chance does not grow with the number of its terms."""

import numpy as np
import pandas as pd
import pytest
from forecaster_helpers import days, quiet, warned
from scipy.signal import lfilter

import pyboomss as pb
from pyboomss.methods._term_prior import chances_among_terms

pytestmark = quiet
SHORT = {"niter": 300, "chains": 1}
FITS = {
    "target lags": ({"terms": "auto", "target_lags": 4}, {}),
    "two-stage": ({"terms": "auto"}, {}),
    "stride": ({"terms": "auto"}, {"method": "joint", "stride": "auto"}),
    "ramps and steps": (
        {"terms": [pb.terms.Ramps(knots=20), pb.terms.Step(), pb.terms.Trend()], "ar_lags": 2},
        {"method": "joint"},
    ),
    "signs": ({"signs": {"a": 1, "b": -1}, "ar_lags": 1}, {}),
}


def noise(seed, persistence, n=1200):
    values = lfilter([1], [1, -persistence], np.random.default_rng(seed).normal(size=(5, n)))
    frame = pd.DataFrame(values.T, days(n), [*"abcd", "y"])
    return frame.pop("y"), frame


def inclusion(y, X, name):
    of_model, of_fit = FITS[name]
    res = pb.SpikeSlabAR(y, X, **of_model).fit(**SHORT, **of_fit)
    return res.covariate_inclusion_probabilities.drop("y", errors="ignore")


@pytest.mark.slow
@pytest.mark.parametrize("persistence", [0, 0.95])
@pytest.mark.parametrize("name", FITS)
def test_on_noise_no_input_is_likely(name, persistence):
    """At a true rate of 5%, three of eight has a chance of 0.006."""
    assert sum(inclusion(*noise(seed, persistence), name).max() > 0.5 for seed in range(8)) <= 2


@pytest.mark.slow
@pytest.mark.parametrize("name", FITS)
def test_an_input_with_a_t_of_six_is_found_alone(name):
    y, X = noise(0, 0)
    y += X["a"] * (6 / np.sqrt(len(y)) - X["a"].cov(y) / X["a"].var())
    found = inclusion(y, X, name)
    assert found["a"] > 0.9 and found.drop("a").max() < 0.5


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_target_lags_do_not_hide_a_persistent_input(seed):
    y, X = noise(seed, 0.95)
    own, shocks = (lfilter([1, -0.95], [1], each) for each in (X["a"], y))
    y += X["a"] * (6 / np.sqrt(len(y)) - own @ shocks / (own @ own))
    found = inclusion(y, X, "target lags")
    assert found["a"] > 0.9 and found.drop("a").max() < 0.5


def test_more_terms_give_an_input_no_more_chance():
    def chance(knots):
        setup = pb.SpikeSlabAR(*noise(0, 0), terms=pb.terms.Ramps("a", knots))._learned
        return chances_among_terms(setup, set())[setup.candidates.reading(["a"])].sum()

    assert chance(200) == pytest.approx(chance(10))


def test_a_term_that_a_screen_chose_counts_as_one_of_all_that_it_saw():
    y, X = noise(0, 0)
    setup = pb.SpikeSlabAR(y + 2 * X["a"].clip(lower=0.5), X, terms="auto")._learned
    candidates = setup.candidates
    name, among = max(candidates.searched.items(), key=lambda item: item[1])
    assert among > len(candidates.terms)
    assert chances_among_terms(setup, set())[candidates.names.index(name)] < 0.1 / among


def test_a_yearly_season_brings_no_weekday():
    y, X = noise(1, 0)
    y += np.sin(2 * np.pi * y.index.day_of_year / 365)
    found = pb.SpikeSlabAR(y, X, terms="auto").fit(**SHORT).inclusion_probabilities
    assert found["yearly sine 1"] > 0.9 and found[["Monday", "Friday", "weekend"]].max() < 0.05


def test_two_stage_says_what_it_leaves_out_for_persistent_errors():
    y, X = noise(0, 0.95)
    model = pb.SpikeSlabAR(y + X["a"], X, terms="auto")
    res, said = warned(lambda: model.fit("two-stage", **SHORT))
    assert "Left out the terms of 'b', 'c', 'd'" in said
    assert res.covariate_inclusion_probabilities["a"] > 0.9
