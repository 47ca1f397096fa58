"""The network, and the shrinkage and nested regressions, against plain Rscript."""

import matplotlib.figure
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal, assert_array_less
from script_helpers import D, flat, from_rscript

import pyboomss as pb
from pyboomss.regression.r_only import _running
from pyboomss.samplers.r._probe import RStatus

X = D[["x", "z"]].assign(one=1.0)[["one", "x", "z"]]
SAME = {"niter": 60, "burn": 0, "seed": 56}
GROUPS = {
    "level": pb.CoefficientGroup(0, prior=pb.NormalPrior(0, 3)),
    "slopes": pb.CoefficientGroup(["x", "z"], pb.NormalPrior(0, 10), pb.SdPrior(1, 2, 5)),
}
FIXED = {
    "coefficient_prior": pb.MvnPrior([1, 2, 3], np.diag([4, 9, 1])),
    "coefficient_mean_hyperprior": False,
    "coefficient_variance_hyperprior": False,
}


def sums(rows):
    own, y = X[rows].to_numpy(), D["y"][rows].to_numpy()
    return pb.RegressionSuf(own.T @ own, own.T @ y, y @ y, len(y), own.mean(axis=0))


PREAMBLE = """
x <- cbind(1, d$x, d$z)
groups <- list(
  CoefficientGroup(1, prior = NormalPrior(0, 3)),
  CoefficientGroup(2:3, NormalPrior(0, 10), SdPrior(1, 2, upper.limit = 5))
)
plain <- BayesNnet(y ~ x + soil, list(HiddenLayer(3), HiddenLayer(2)), 60, d, seed = 56)
"""
SHRINKAGE = "ShrinkageRegression(d$y, x, groups, SdPrior(2, 3), niter = 60, seed = 56)"
NESTED = "NestedRegression(d$y, x, d$soil, niter = 60, seed = 56"
# By case: R's call, and ours.
CASES = {
    "network": (
        "plain",
        lambda: pb.BayesNnet("y ~ x + soil", data=D, hidden_layers=[3, 2], **SAME),
    ),
    "priors": (
        """BayesNnet(y ~ x + z, list(
          HiddenLayer(2, LogitZellnerPrior(x, prior.success.probability = 0.5,
                                           expected.model.size = 2)),
          HiddenLayer(2, MvnPrior(c(0, 1), 2)), HiddenLayer(2, expected.model.size = 1)
        ), 60, d, prior = SpikeSlabPriorDirect(c(0, 0), diag(2), c(1, 0.5), 2, 1), seed = 56)""",
        lambda: pb.BayesNnet(
            D["y"],
            D[["x", "z"]],
            hidden_layers=[
                pb.HiddenLayer(2, pb.LogitZellnerPrior(expected_model_size=2)),
                pb.HiddenLayer(2, pb.MvnPrior([0, 1], 2)),
                pb.HiddenLayer(2, expected_model_size=1),
            ],
            prior=pb.SpikeSlabPriorDirect(
                coefficient_mean=[0, 0],
                coefficient_precision=np.eye(2),
                prior_inclusion_probabilities=[1, 0.5],
                prior_df=2,
                sigma_guess=1,
            ),
            **SAME,
        ),
    ),
    "shrinkage": (
        SHRINKAGE,
        lambda: pb.ShrinkageRegression(D["y"], X, GROUPS, pb.SdPrior(2, 3), backend="r", **SAME),
    ),
    "shrinkage of sums": (
        SHRINKAGE,
        lambda: pb.ShrinkageRegression(
            coefficient_groups=[
                GROUPS["level"],
                pb.CoefficientGroup([1, 2], pb.NormalPrior(0, 10), pb.SdPrior(1, 2, 5)),
            ],
            residual_precision_prior=pb.SdPrior(2, 3),
            suf=sums(slice(None)),
            backend="r",
            **SAME,
        ),
    ),
    "nested": (
        f"{NESTED})",
        lambda: pb.NestedRegression("y ~ x + z", data=D, group_id="soil", **SAME),
    ),
    "nested of sums": (
        f"{NESTED}, sampling.method = 'DA')",
        lambda: pb.NestedRegression(
            suf={soil: sums(D["soil"] == soil) for soil in sorted(set(D["soil"]))},
            sampling_method="DA",
            **SAME,
        ),
    ),
    "fixed": (
        f"{NESTED}, coefficient.prior = MvnPrior(1:3, diag(c(4, 9, 1))), "
        "coefficient.mean.hyperprior = FALSE, coefficient.variance.hyperprior = FALSE)",
        lambda: pb.NestedRegression(D["y"], X, D["soil"], **FIXED, **SAME),
    ),
}
ELEMENTS = """m$residual.sd, unlist(m$hidden.layer.coefficients), m$terminal.layer.coefficients,
    m$coefficients, m$group.means, m$group.sds, m$prior.mean, m$prior.variance"""


def elements(fit):
    if isinstance(fit, pb.BayesNnetResults):
        parts = [*fit.hidden_layer_coefficients, fit.terminal_layer_coefficients]
    elif isinstance(fit, pb.ShrinkageRegressionResults):
        parts = [fit.beta, fit.group_means, fit.group_sds]
    else:
        parts = [fit.beta.to_numpy().reshape(60, 4, 3), fit.prior_mean, fit.prior_variance]
    return np.concatenate([fit.sigma, *map(flat, parts)])


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    wanted = {case: f"m <- {call}; c({ELEMENTS})" for case, (call, _) in CASES.items()}
    wanted["predicted"] = "t(unclass(predict(plain, d[1:40, ], burn = 9, mean.only = TRUE)))"
    wanted["burn"] = "SuggestBurn(plain)"
    wanted["resolved"] = f"unlist({NESTED})$priors[2:3])"
    return from_rscript(tmp_path_factory.mktemp("plain"), wanted, PREAMBLE)


@pytest.mark.r
@pytest.mark.parametrize("case", CASES)
def test_the_draws_are_those_of_rscript_to_the_bit(theirs, case, tmp_path, capfd):
    CASES[case][1]().save(tmp_path / "fit")
    loaded = pb.load(tmp_path / "fit")
    assert_array_equal(elements(loaded), theirs[case])
    assert "Settled" in loaded.summary() and "<figure" in loaded.to_html()
    assert capfd.readouterr() == ("", "")


@pytest.mark.r
def test_a_network_predicts_as_r_does(theirs):
    fit = CASES["network"][1]()
    assert [fit.suggest_burn()] == theirs["burn"].tolist()
    later = fit.with_burn(9)
    means = later.predict_draws(D[:40], mean_only=True)
    assert_allclose(flat(means), theirs["predicted"], atol=1e-12)
    assert_allclose(later.predict(D[:40]), means.mean(axis=1))
    noise = (later.predict_draws(D[:40]) - means) / later.sigma
    assert abs(noise.to_numpy().std() - 1) < 4 / np.sqrt(2 * noise.size)
    dependence = later.partial_dependence("soil")["mean"]
    assert dependence["peat"] == pytest.approx(later.predict(D.assign(soil="peat")).mean())
    for kind, options in {"partial": {"column": "x"}, "structure": {}}.items():
        assert fit.plot(kind, matplotlib.figure.Figure().subplots(), **options).collections


@pytest.mark.r
def test_the_nested_priors_are_as_r_resolved_them(theirs):
    priors = CASES["nested"][1]().priors
    mean, variance = (
        priors["coefficient_mean_hyperprior"],
        priors["coefficient_variance_hyperprior"],
    )
    ours = [
        *mean.mean,
        *flat(mean.variance),
        *flat(variance.variance_guess),
        variance.variance_guess_weight,
    ]
    assert_allclose(ours, theirs["resolved"])
    assert CASES["fixed"][1]().priors["coefficient_mean_hyperprior"] is None


@pytest.mark.r
def test_a_nested_regression_finds_each_groups_slope_and_doubts_a_new_group():
    rng = np.random.default_rng(0)
    slopes, d = pd.Series(rng.normal(2, 1, 12)), pd.DataFrame({"x": rng.normal(size=480)})
    d["site"] = rng.integers(12, size=480)
    d["y"] = slopes[d["site"]].to_numpy() * d["x"] + rng.normal(0, 0.3, 480)
    d.loc[4, "x"] = np.nan
    with pytest.warns(pb.PyboomssWarning, match="Dropped 1"):
        fit = pb.NestedRegression("y ~ .", data=d[::-1], group_id="site", niter=1000)
    assert_array_less(abs(fit.params["x"] - slopes), 4 * fit.beta.xs("x", axis=1, level=1).std())
    assert fit.resid.std() < 0.33 and np.allclose(fit.predict(d).dropna()[::-1], fit.fittedvalues)
    with pytest.warns(pb.PyboomssWarning, match="has not seen 99"):
        sds = fit.predict_draws({"x": [1, 1], "site": [3, 99]}, mean_only=True).std(axis=1)
    assert sds[0] < 0.15 and sds[1] > slopes.std() / 2
    assert fit.plot("groups", matplotlib.figure.Figure().subplots(), column="x").collections


@pytest.mark.r
def test_a_fit_of_sums_predicts_new_rows_only():
    fit = CASES["shrinkage of sums"][1]()
    assert_allclose(fit.predict(X.to_numpy()), CASES["shrinkage"][1]().fittedvalues)
    with pytest.raises(pb.InputError, match="made from sums"):
        fit.predict()


@pytest.mark.r
@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pb.ShrinkageRegression(D["y"], X, [GROUPS["level"]]), "exactly one.*'x', 'z'"),
        (
            lambda: pb.ShrinkageRegression(
                D["y"], X, [pb.CoefficientGroup([1, 2, 3], prior=pb.NormalPrior(0, 1))]
            ),
            "Subtract 1",
        ),
        (lambda: pb.ShrinkageRegression(coefficient_groups=GROUPS), "or else suf"),
        (lambda: pb.CoefficientGroup(0, pb.NormalPrior(0, 1)), "both hyperpriors"),
        (lambda: pb.NestedRegression(D["y"], X), "group_id"),
        (lambda: pb.NestedRegression(D["y"], X, D["soil"][:9]), "each of the 120 rows"),
        (lambda: pb.NestedRegression(D["y"], X, D["soil"].mask(D["x"] > 1)), "missing in"),
        (
            lambda: pb.NestedRegression(D["y"], X, D["soil"], coefficient_mean_hyperprior=False),
            "what is fixed",
        ),
        (
            lambda: pb.NestedRegression(
                D["y"], X, D["soil"], coefficient_prior=pb.MvnPrior([0], 1)
            ),
            "size 3",
        ),
        (lambda: pb.BayesNnet("y ~ x", data=D, hidden_layers=[]), "a layer or more"),
        (
            lambda: pb.BayesNnet(
                "y ~ x", data=D, hidden_layers=[2, pb.HiddenLayer(2, pb.LogitZellnerPrior())]
            ),
            "not data",
        ),
        (
            lambda: pb.BayesNnet("y ~ x", data=D, hidden_layers=[2], prior=pb.SpikeSlabPrior()),
            "Direct",
        ),
        (lambda: pb.BayesNnet("y ~ x", data=D, hidden_layers=[9000, 9000]), "limit"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(pb.InputError, match=message):
        call()


@pytest.mark.parametrize("case", ["network", "shrinkage", "nested"])
def test_without_r_they_say_so(case, monkeypatch):
    absent = RStatus(False, "R was not found", "Install it.")
    monkeypatch.setattr(_running, "probe", lambda: absent)
    with pytest.raises(pb.BackendUnavailableError, match=r"(?s)only in R.*Install it"):
        CASES[case][1]()


@pytest.mark.r
@pytest.mark.parametrize(("backend", "sd"), [("auto", 3), ("r", 9)])
def test_an_sd_means_an_sd_unless_r_is_named(backend, sd):
    """The columns are too small to tell anything, so the draws are the prior's."""
    rng = np.random.default_rng(0)
    groups = {
        "fixed": pb.CoefficientGroup(0, prior=pb.NormalPrior(0, 3)),
        "free": pb.CoefficientGroup(1, pb.NormalPrior(0, 3), prior=pb.NormalPrior(0, 10)),
    }
    y, tiny = rng.normal(size=30), 1e-8 * rng.normal(size=(30, 2))
    fit = pb.ShrinkageRegression(y, tiny, groups, niter=4000, backend=backend)
    found = fit.beta.iloc[:, 0].std(), fit.group_means["free"].std()
    assert found == pytest.approx((sd, sd), rel=4 / np.sqrt(2 * 3000))
