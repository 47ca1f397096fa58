"""R's arguments, priors and results beyond the defaults, against plain Rscript."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from r_helpers import rscript
from script_helpers import D, flat, from_rscript

import pyboomss as pb

pytestmark = [pytest.mark.r, pytest.mark.filterwarnings("ignore:R's chain")]

PRECISION = [[0.5, 0.25, 0], [0.25, 2, -0.5], [0, -0.5, 1]]
DIRECT = {"coefficient_mean": [1, 0.5, 0], "coefficient_precision": PRECISION}
DIRECT |= {"prior_inclusion_probabilities": [1, 0.5, 0.25]}
PREAMBLE = """
x <- cbind(1, d$x, d$z)
precision <- matrix(c(0.5, 0.25, 0, 0.25, 2, -0.5, 0, -0.5, 1), 3)
direct <- SpikeSlabPriorDirect(c(1, 0.5, 0), precision, c(1, 0.5, 0.25), 3, 0.75)
glm_direct <- SpikeSlabGlmPriorDirect(c(1, 0.5, 0), precision, c(1, 0.5, 0.25))
as_logit <- function(prior) {
  structure(prior, class = c(class(prior), "SpikeSlabGlmPrior", "LogitZellnerPrior", "LogitPrior"))
}
weighted <- as_logit(SpikeSlabGlmPrior(x, d$count + 1, 0.5, 2, 0.01, 0.5, NULL, -1, NULL))
"""
WEIGHTED = pb.SpikeSlabGlmPrior(
    weight=D["count"] + 1, mean_on_natural_scale=0.5, expected_model_size=2
)
SIGMA = {"prior_df": 3, "sigma_guess": 0.75}
# By case: the function, its formula, its arguments in R, and ours.
CASES = {
    "subset": ("lm", "y ~ x + soil", "subset = soil != 'clay'", {"subset": D["soil"] != "clay"}),
    "condition": ("lm", "y ~ x", "subset = z > 0 & x < 1", {"subset": "z > 0 & x < 1"}),
    "positions": (
        "logit",
        "up ~ x + z",
        "subset = c(120:41, 50)",
        {"subset": [*range(119, 39, -1), 49]},
    ),
    **{
        name: (
            "lm",
            "y ~ x * soil",
            f"contrasts = list(soil = '{name}')",
            {"contrasts": {"soil": name}},
        )
        for name in ("contr.sum", "contr.helmert", "contr.SAS")
    },
    "matrix": (
        "probit",
        "up ~ x + soil",
        "contrasts = list(soil = cbind(c(0, 1, 0, 0), c(1, 2, 3, 4)))",
        {"contrasts": {"soil": [[0, 1], [1, 2], [0, 3], [0, 4]]}},
    ),
    "unused": (
        "lm",
        "y ~ x + soil",
        "subset = soil != 'peat', drop.unused.levels = FALSE, contrasts = list(soil = 'contr.sum')",
        {"subset": "soil != 'peat'", "drop_unused_levels": False, "contrasts": {"soil": "sum"}},
    ),
    "options": (
        "lm",
        "y ~ x + z",
        "expected.model.size = 2, prior.df = 3",
        {"expected_model_size": 2, "prior_df": 3},
    ),
    "functions": ("lm", "y ~ pmax(x, 0) + cut(z, 3) + relevel(soil, 'sand')", "", {}),
    "logit": (
        "logit",
        "up ~ x + z",
        "initial.value = c(1, 2, 0), mh.chunk.size = 1, clt.threshold = 3, nthreads = 1, "
        "sampler.weights = c(TIM = 0.1, DA = 0.6, RWM = 0.3)",
        {"initial_value": [1, 2, 0], "mh_chunk_size": 1, "clt_threshold": 3, "nthreads": 1}
        | {"sampler_weights": {"TIM": 0.1, "DA": 0.6, "RWM": 0.3}},
    ),
    "probit": (
        "probit",
        "up ~ x + z",
        "initial.value = c(0, 2, 1), proposal.df = 9, sampler.weights = c(0.25, 0.75)",
        {"initial_value": {"z": 1, "x": 2, "Intercept": 0}, "proposal_df": 9}
        | {"sampler_weights": [0.25, 0.75]},
    ),
    "poisson": (
        "poisson",
        "count ~ x + z",
        "initial.value = c(0, 1, 1), nthreads = 1",
        {"initial_value": [0, 1, 1]},
    ),
    "qreg": (
        "qreg",
        "y ~ x + z",
        "initial.value = c(3, 0, 1), quantile = 0.5",
        {"initial_value": [3, 0, 1]},
    ),
    "direct": (
        "lm",
        "y ~ x + z",
        "prior = direct",
        {"prior": pb.SpikeSlabPriorDirect(**DIRECT, **SIGMA)},
    ),
    "direct_counts": (
        "poisson",
        "count ~ x + z",
        "prior = glm_direct, nthreads = 1",
        {"prior": pb.SpikeSlabGlmPriorDirect(**DIRECT)},
    ),
    "direct_logit": (
        "logit",
        "up ~ x + z",
        "prior = as_logit(glm_direct)",
        {"prior": pb.SpikeSlabGlmPriorDirect(**DIRECT)},
    ),
    "weighted": ("probit", "up ~ x + z", "prior = weighted", {"prior": WEIGHTED}),
    "conditional": ("lm", "y ~ x + z", "mean.y = 0", {"prior": pb.ConditionalZellnerPrior()}),
    "student": (
        "lm",
        "y ~ x + z",
        "error.distribution = 'student'",
        {"error_distribution": "student"},
    ),
    "one_class": ("logit", "x > 9 ~ x + z", "", {"prior_success_probability": 1 / 122}),
    # Their columns are computed on both sides, and can differ in the last digits.
    "bs": ("lm", "y ~ bs(x, df = 5) + ns(z, 3)", "subset = z > -1", {"subset": "z > -1"}),
    "bases": ("lm", "y ~ IsplineBasis(x, numknots = 4) + poly(x, z, degree = 2)", "", {}),
    "contr.poly": (
        "lm",
        "y ~ x + soil",
        "contrasts = list(soil = 'contr.poly')",
        {"contrasts": {"soil": "contr.poly"}},
    ),
}
COMPUTED = ["bs", "bases", "contr.poly"]
WITH_RESULTS = ["options", "direct", "student"]


def r_call(case):
    function, formula, arguments, _ = CASES[case]
    shared = "niter = 200, data = d, ping = 0, seed = 56"
    listed = ", ".join(filter(None, [formula, shared, arguments]))
    return f"suppressWarnings({function}.spike({listed}))"


def fit(case, **options):
    function, formula, _, own = CASES[case]
    data = D.astype({"soil": "category"})
    options = {"niter": 200, "burn": 0, "seed": 56, "backend": "r"} | options
    return getattr(pb, f"{function}_spike")(formula, data=data, **own, **options)


@pytest.fixture(scope="module")
def theirs(tmp_path_factory):
    wanted = {case: f"{r_call(case)}$beta" for case in CASES}
    for case in [*WITH_RESULTS, "weighted", "logit"]:
        parts = "c(p$prior.inclusion.probabilities, p$mu, p$siginv)"
        wanted[f"{case} prior"] = f"p <- {r_call(case)}$prior; {parts}"
    for case in WITH_RESULTS:
        call = f"m <- {r_call(case)};"
        wanted[f"{case} sigma"] = f"{call} c(m$prior$sigma.guess, m$prior$prior.df)"
        wanted[f"{case} likelihood"] = f"{call} m$log.likelihood"
        wanted[f"{case} burn"] = f"{call} SuggestBurnLogLikelihood(m$log.likelihood)"
        wanted[f"{case} residuals"] = f"{call} t(residuals(m))"
        wanted[f"{case} later"] = f"{call} summary(m, burn = 70, order = FALSE)$coefficients"
    wanted["sse"] = f"m <- {r_call('options')}; c(m$null.log.likelihood, m$sse)"
    wanted["new"] = (
        "f <- model.frame(y ~ bs(x, df = 5) + ns(z, 3), d);"
        "suppressWarnings(model.matrix(terms(f), transform(d[1:9, ], x = 2 * x, z = 3 * z)))"
    )
    wanted["continued"] = (
        "m <- logit.spike(up ~ x + z, 30, d, seed = 56, ping = 0);"
        "logit.spike(up ~ x + z, 40, d, seed = 77, ping = 0, initial.value = m)$beta[31:70, ]"
    )
    for kind in "BIM":
        wanted[kind] = f"b <- {kind}splineBasis(d$x, numknots = 5); c(knots(b), b)"
        wanted[f"{kind} given"] = f"{kind}splineBasis(seq(-1, 9, 0.25), c(8, 0, 1, 2.5))"
    return from_rscript(tmp_path_factory.mktemp("plain"), wanted, PREAMBLE)


@pytest.mark.parametrize("case", CASES)
def test_the_draws_are_those_of_rscript(theirs, case):
    assert_allclose(flat(fit(case).beta), theirs[case], rtol=0, atol=1e-10 * (case in COMPUTED))


@pytest.mark.parametrize("case", ["logit", "probit", "qreg", "direct", "direct_logit", "weighted"])
def test_the_exported_script_and_the_saved_fit_give_them_too(theirs, case, tmp_path):
    fit(case).save(tmp_path / "fit.zip")
    rscript(pb.load(tmp_path / "fit.zip").to_r_script(tmp_path))
    draws = pd.read_csv(tmp_path / "draws.csv", dtype=str).astype(float)
    assert_array_equal(flat(draws.filter(regex="^x")), theirs[case])


def test_a_chain_goes_on_from_an_earlier_fit(theirs):
    options = {"data": D, "burn": 0, "backend": "r"}
    first = pb.logit_spike("up ~ x + z", niter=30, seed=56, **options)
    later = pb.logit_spike("up ~ x + z", niter=40, seed=77, initial_value=first, **options)
    assert_array_equal(flat(later.beta), theirs["continued"])


def test_threads_run_and_are_said_to_lose_the_seed():
    with pytest.warns(pb.PyboomssWarning, match="several threads"):
        found = pb.logit_spike("up ~ x + z", data=D, niter=300, backend="r", nthreads=2)
    assert found.inclusion_probabilities["x"] == 1


@pytest.mark.parametrize("case", [*WITH_RESULTS, "weighted", "logit"])
def test_the_resolved_prior_is_rs(theirs, case):
    prior = fit(case, backend="numpy").prior
    ours = [*prior.prior_inclusion_probabilities, *prior.mu, *flat(prior.siginv)]
    assert_allclose(ours, theirs[f"{case} prior"], rtol=1e-12, atol=1e-15)
    if case in WITH_RESULTS:
        assert_allclose([prior.sigma_guess, prior.prior_df], theirs[f"{case} sigma"], rtol=1e-12)
    else:
        assert prior.sigma_guess is None


@pytest.mark.parametrize("case", WITH_RESULTS)
def test_what_follows_from_the_draws_is_rs(theirs, case):
    found = fit(case)
    assert_allclose(found.log_likelihood, theirs[f"{case} likelihood"], rtol=1e-10)
    assert_allclose(flat(found.resid_draws), theirs[f"{case} residuals"], atol=1e-12)
    assert [found.suggest_burn()] == theirs[f"{case} burn"].tolist()
    later = found.with_burn(70).coefficients.iloc[:, :5]
    assert_allclose(flat(later), theirs[f"{case} later"], atol=1e-12)


def test_the_sums_of_squares_are_rs(theirs):
    found = fit("options")
    assert_allclose([found.null_log_likelihood, *found.sse], theirs["sse"], rtol=1e-10)


def test_new_rows_get_the_knots_of_the_fit(theirs):
    new = D[:9].assign(x=2 * D["x"], z=3 * D["z"])
    with pytest.warns(pb.PyboomssWarning, match="ends of a bs"):
        assert_allclose(flat(fit("bs").model_matrix(new)), theirs["new"], atol=1e-10)


@pytest.mark.parametrize("kind", "BIM")
def test_the_bases_are_rs(theirs, kind):
    basis = getattr(pb, f"{kind}splineBasis")
    placed = basis(D["x"], numknots=5)
    assert_allclose([*placed.attrs["knots"], *flat(placed)], theirs[kind], atol=1e-12)
    given = basis(np.arange(-1, 9.1, 0.25), [8, 0, 1, 2.5])
    assert_allclose(flat(given), theirs[f"{kind} given"], atol=1e-12)
