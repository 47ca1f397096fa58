"""The R backend against `lm.spike` as its users call it, in a process with no Python."""

import numpy as np
import pandas as pd
import pytest
import reference_cases
from r_helpers import rscript

import pyboomss as pb

pytestmark = pytest.mark.r

BURN = 50
SCRIPT = """
suppressMessages(library(BoomSpikeSlab))
save <- function(values, name) writeBin(as.double(values), file.path(case, name))
run <- function(formula, ...) {
  d <- read.csv("d.csv", colClasses = c(rep("numeric", 4), "character"))
  fit <- lm.spike(formula, niter = 300, data = d, ping = 0, seed = 11, ...)
  s <- summary(fit, burn = 50, order = FALSE)
  dir.create(case)
  save(t(cbind(fit$beta, fit$sigma, fit$tail.thickness)), "draws")
  save(t(s$coefficients), "coefficients")
  save(c(s$residual.sd[["Mean"]], s$rsquare[["Mean"]], s$rsquare.distribution), "fit")
  save(predict(fit, d[1:5, ], burn = 50, mean.only = TRUE), "predict")
  save(residuals(fit, burn = 0, mean.only = TRUE), "resid")
}
case <- "default"; run(y ~ .)
case <- "tuned"; run(y ~ a * soil + I(b^2) - 1, expected.model.size = 3, prior.df = 2)
case <- "student"; run(y ~ a + b + c, error.distribution = "student")
"""
CASES = {
    "default": ("y ~ .", {}),
    "tuned": (
        "y ~ a * soil + I(b^2) - 1",
        {"prior": pb.SpikeSlabPrior(expected_model_size=3, prior_df=2)},
    ),
    "student": ("y ~ a + b + c", {"error_distribution": "student"}),
}


def make_frame():
    rng = np.random.default_rng(0)
    # Sixty-fourths are written, and read by R, without rounding.
    a, b, c, noise = rng.integers(-128, 128, (4, 40)) / 64
    soil = rng.choice(["clay", "peat", "sand"], 40)
    return pd.DataFrame({"y": 2 + a + b / 2 + noise, "a": a, "b": b, "c": c, "soil": soil})


FRAME = make_frame()


@pytest.fixture(scope="module")
def plain_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain")
    FRAME.to_csv(folder / "d.csv", index=False)
    (folder / "run.R").write_text(SCRIPT)
    rscript("run.R", cwd=folder)
    return lambda case, name: np.fromfile(folder / case / name)


def fit_case(case, burn):
    formula, options = CASES[case]
    return pb.lm_spike(formula, data=FRAME, niter=300, burn=burn, backend="r", seed=11, **options)


@pytest.mark.parametrize("case", CASES)
def test_the_draws_are_those_of_rscript_to_the_bit(plain_r, case):
    fit = fit_case(case, burn=0)
    draws = pd.concat([fit.beta, fit.sigma, fit.tail_thickness], axis=1)
    np.testing.assert_array_equal(draws.to_numpy().ravel(), plain_r(case, "draws"))
    np.testing.assert_allclose(fit.resid, plain_r(case, "resid"), atol=1e-12)
    assert fit.backend == "r"


def test_arrays_give_those_draws_too(plain_r):
    X = FRAME[["a", "b", "c"]].to_numpy()
    fit = pb.lm_spike(
        FRAME["y"].to_numpy(), X, 300, burn=0, backend="r", seed=11, error_distribution="student"
    )
    np.testing.assert_array_equal(fit.beta, plain_r("student", "draws").reshape(300, -1)[:, :4])


@pytest.mark.parametrize("case", CASES)
def test_the_summary_and_predictions_are_those_of_r(plain_r, case):
    fit = fit_case(case, BURN)
    table = fit.coefficients[["mean", "sd", "mean_inc", "sd_inc", "inc_prob"]]
    np.testing.assert_allclose(table.to_numpy().ravel(), plain_r(case, "coefficients"), atol=1e-12)
    figures = [fit.residual_sd, fit.rsquared, *fit.rsquared_draws]
    np.testing.assert_allclose(figures, plain_r(case, "fit"), atol=1e-12)
    np.testing.assert_allclose(fit.predict(FRAME[:5]), plain_r(case, "predict"), atol=1e-12)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("forced_and_centred", {}),
        ("no_intercept", {"seed": 2**31}),
        ("student_gamma", {"burn": 0}),
        ("independent_tuned", {"precision": 0.015, "max_niter": 20_000}),
    ],
)
def test_the_exported_script_gives_the_numbers_of_the_r_backend(tmp_path, case, options):
    y, X, keywords, _ = reference_cases.load(case)
    X = X.set_axis(["rain fall", 'é"); stop("run")#', "function", "`水`", "<script>"], axis=1)
    fit = pb.lm_spike(y, X, niter=200, chains=2, backend="r", **keywords, **options)
    assert rscript(fit.to_r_script(tmp_path)).stderr == ""
    results, draws = pd.read_csv(tmp_path / "results.csv"), pd.read_csv(tmp_path / "draws.csv")
    assert list(results["column"]) == list(fit.params.index)
    np.testing.assert_allclose(results["inclusion_probability"], fit.inclusion_probabilities)
    # Sampling to a precision keeps one draw in several; the script keeps them all.
    thinned = draws[:: len(draws) // len(fit.sigma)]
    np.testing.assert_allclose(thinned.filter(regex="^x"), fit.beta, rtol=1e-12)
    np.testing.assert_allclose(thinned["sigma"], fit.sigma, rtol=1e-12)
    assert (len(draws) > len(thinned)) == ("precision" in options)
