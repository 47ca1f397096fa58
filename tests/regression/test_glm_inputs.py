"""Responses as users have them, and those that cannot be fitted."""

import numpy as np
import pandas as pd
import pytest
from glm_helpers import FUNCTIONS, QUICK, simulated
from pandas.testing import assert_frame_equal, assert_series_equal

import pyboomss as pb
from pyboomss.regression import _model

Y, X = simulated("logit", 60)
TRIALS = pd.Series(np.arange(60) % 4 + 1)
SUCCESSES = simulated("logit", 60, sizes=TRIALS)[0]
COUNTS = simulated("poisson", 60, sizes=TRIALS)[0]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("y", "classes"),
    [
        (Y > 0, ("False", "True")),
        ((Y > 0).astype("boolean"), ("False", "True")),
        (2.0 * Y - 1, ("-1", "1")),
        (Y + 1, ("1", "2")),
        (Y.map({0: "no", 1: "Yes"}), ("no", "Yes")),
        (pd.Series(pd.Categorical.from_codes(Y, ["wet", "dry", "unseen"])), ("wet", "dry")),
    ],
)
def test_any_two_classes_give_the_same_fit(y, classes):
    expected = pb.logit_spike(Y, X, **QUICK).beta
    for fit in (
        pb.logit_spike(y, X, **QUICK),
        pb.logit_spike("y ~ .", data=X.assign(y=y), **QUICK),
    ):
        assert_frame_equal(fit.beta, expected)
        assert fit.classes == classes and f"{classes[1]!r}, against" in fit.summary()


@pytest.mark.slow
def test_every_way_to_give_trials_gives_the_same_fit():
    frame, pairs = X.assign(s=SUCCESSES, n=TRIALS), np.c_[SUCCESSES, TRIALS - SUCCESSES]
    expected = pb.probit_spike(SUCCESSES, X, trials=TRIALS, **QUICK).beta
    for y, x, more in [
        (SUCCESSES.tolist(), X, {"trials": TRIALS.tolist()}),
        (SUCCESSES.to_numpy(), X, {"trials": TRIALS[::-1]}),
        (SUCCESSES, X[::-1], {"trials": TRIALS.to_numpy()}),
        (SUCCESSES, X.assign(n=TRIALS)[::-1], {"trials": "n"}),
        (SUCCESSES, dict(X.assign(n=TRIALS)), {"trials": "n"}),
        (pairs, X, {}),
        (pd.DataFrame(pairs), X, {}),
        ("s ~ .", frame, {"trials": "n"}),
        ("s ~ . - n", frame, {"trials": frame["n"]}),
        ("cbind(s, n - s) ~ .", frame, {}),
    ]:
        assert_frame_equal(pb.probit_spike(y, x, **more, **QUICK).beta, expected)


def test_an_exposure_that_the_formula_names_is_a_predictor_too():
    fit = pb.poisson_spike(
        "y ~ a + log(t)", data=X.assign(y=COUNTS, t=TRIALS), exposure="t", **QUICK
    )
    assert list(fit.params.index) == ["Intercept", "a", "log(t)"]


@pytest.mark.parametrize("by_formula", [False, True])
def test_rows_with_anything_missing_are_dropped_and_nothing_is_changed(by_formula):
    frame = X.assign(y=COUNTS.mask(X.index == 3), t=TRIALS.mask(X.index == 5))
    frame.loc[7, "a"], whole = np.nan, X.index.drop([3, 5, 7])
    before, given = (
        frame.copy(),
        ("y ~ .", frame) if by_formula else (frame["y"], frame.drop(columns="y")),
    )
    with pytest.warns(pb.PyboomssWarning, match="Dropped 3 of 60"):
        fit = pb.poisson_spike(*given, exposure="t", **QUICK)
    expected = pb.poisson_spike(COUNTS[whole], X.loc[whole], exposure=TRIALS, **QUICK)
    assert_series_equal(fit.fittedvalues, expected.fittedvalues)
    assert_frame_equal(frame, before)


def test_a_missing_class_is_dropped():
    with pytest.warns(pb.PyboomssWarning, match="Dropped 1 of 60"):
        fit = pb.logit_spike("y ~ .", data=X.assign(y=(Y > 0).mask(X.index == 0)), **QUICK)
    assert fit.classes == ("False", "True")


@pytest.mark.parametrize(
    ("family", "y", "options", "message"),
    [
        ("logit", Y * 0, {}, "only one class, '0'"),
        ("probit", ["a"] * 60, {}, "only one class, 'a'"),
        ("logit", TRIALS, {"trials": TRIALS}, "only one class"),
        ("logit", ["a", "b", "c"] * 20, {}, "has 3 classes"),
        ("probit", SUCCESSES, {}, "5 classes .* pass trials"),
        ("logit", SUCCESSES, {"trials": 2}, "must not exceed the trials, but row 2 has 3"),
        ("logit", SUCCESSES / TRIALS, {"trials": TRIALS}, "must be whole numbers"),
        ("logit", Y, {"trials": 1.5}, "trials must be whole"),
        ("logit", Y, {"trials": 0}, "trials must be above zero"),
        ("logit", np.c_[Y, -Y], {}, "cannot be negative"),
        ("logit", np.c_[Y, Y], {}, "add up to 1 or more"),
        ("logit", np.c_[Y, Y], {"trials": 2}, "With trials, y must be one series"),
        ("logit", pd.concat([Y] * 3, axis=1, keys=list("abc")), {}, "y has 3 columns"),
        ("logit", Y, {"prior": pb.SpikeSlabPrior()}, "must be pb.LogitZellnerPrior"),
        ("poisson", COUNTS - 1, {}, "cannot be negative"),
        ("poisson", COUNTS + 0.5, {}, "must be whole numbers, but row 0 has .*59 more"),
        ("poisson", COUNTS * 2**31, {}, "below 2"),
        ("poisson", COUNTS * 0, {}, "constant"),
        ("poisson", COUNTS, {"exposure": TRIALS - 1}, "exposure must be above zero, but row 0"),
        ("poisson", COUNTS, {"exposure": np.inf}, "exposure"),
        ("poisson", COUNTS, {"exposure": [1, 2]}, "60 rows, but exposure has 2"),
        ("poisson", COUNTS, {"exposure": TRIALS[1:]}, "another index"),
        ("poisson", COUNTS, {"exposure": "days"}, "there is no 'days'"),
        ("poisson", COUNTS, {"prior": pb.StudentSpikeSlabPrior()}, "got a StudentSpikeSlabPrior"),
        *[
            ("quantile", COUNTS, {"quantile": q}, "strictly between 0 and 1")
            for q in (0, 1, 90, "a")
        ],
        *[("quantile", COUNTS, {"scale": s}, "scale, unless it is 'auto'") for s in (0, "free")],
    ],
)
def test_bad_input_is_named_before_any_sampling(family, y, options, message, monkeypatch):
    monkeypatch.setattr(_model, "sample", lambda *_: pytest.fail("it sampled"))
    with pytest.raises(pb.InputError, match=message):
        FUNCTIONS[family](y, X, backend="numpy", **options)


def test_lm_spike_refuses_what_is_for_the_others():
    with pytest.raises(pb.InputError, match="prior must be a pb"):
        pb.lm_spike(Y, X, prior=pb.LogitZellnerPrior(), backend="numpy")
    with pytest.raises(pb.InputError, match="several columns"):
        pb.lm_spike("cbind(a, b) ~ c", data=X, backend="numpy")
