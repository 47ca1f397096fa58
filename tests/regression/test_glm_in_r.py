"""The other families on the R backend, against the calls that a user of R would make."""

import subprocess

import numpy as np
import pandas as pd
import pytest
import reference_cases
from forecaster_helpers import quiet
from glm_helpers import simulated
from numpy.testing import assert_allclose, assert_array_equal

import pyboomss as pb
from pyboomss.samplers._glm_families import Logit, Probit

pytestmark = [pytest.mark.r, quiet]
SCRIPT = """
suppressMessages(library(BoomSpikeSlab))
d <- read.csv("{design}"); niter <- 150; seed <- 7
fit <- {r_call}
show <- function(values) cat(sprintf("%a", values), "\\n")
show(t(fit$beta)); show(predict(fit, d)[, 150]); show(fit$log.likelihood)
if (!is.null(fit$null.log.likelihood)) {{
  show(fit$deviance.residuals); show(fit$fitted.probabilities); show(fit$null.log.likelihood)
  show(summary(fit)$deviance.r2)
}}
"""


def exactly(path):
    return pd.read_csv(path, dtype=str).map(float)


@pytest.mark.parametrize("name", reference_cases.GLM_CASES)
def test_the_draws_are_those_of_plain_r_and_so_are_its_figures(name, tmp_path):
    function, y, X, keywords, case = reference_cases.load_glm(name)
    design = (reference_cases.FOLDER / f"{case['design']}.csv").as_posix()
    (tmp_path / "plain.R").write_text(SCRIPT.format(design=design, r_call=case["r_call"]))
    run = subprocess.run(["Rscript", tmp_path / "plain.R"], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    beta, predicted, likelihood, *more = (
        np.array([float.fromhex(word) for word in line.split()]) for line in run.stdout.splitlines()
    )
    fit = function(y, X, 150, burn=0, backend="r", seed=7, **keywords)
    assert_array_equal(fit.beta.to_numpy().ravel(), beta)
    assert_allclose(fit.predict_draws(X)[149], predicted, atol=1e-12)
    assert_allclose(fit.log_likelihood, likelihood)
    ours = fit.deviance_residuals, fit.fittedvalues, fit.null_log_likelihood, fit.deviance_r2
    assert len(more) == 4 * case["family"].endswith("it")
    for our, their in zip(ours, more, strict=False):
        assert_allclose(our, their)

    subprocess.run(["Rscript", fit.to_r_script(tmp_path / "out")], check=True, capture_output=True)
    assert_array_equal(exactly(tmp_path / "out" / "draws.csv").iloc[:, 1:], fit.beta)


def test_a_freed_scale_goes_through_r_too(tmp_path):
    y, X = simulated("quantile")
    prior = pb.IndependentSpikeSlabPrior(prior_beta_sd=500, mean_y=100)
    options = {"quantile": 0.8, "scale": "auto", "prior": prior}
    fit = pb.qreg_spike(100 * y, X, 300, backend="r", **options)
    subprocess.run(["Rscript", fit.to_r_script(tmp_path)], check=True, capture_output=True)
    assert_array_equal(exactly(tmp_path / "draws.csv").iloc[:, 1:], fit.beta)
    both = pb.compare_backends(100 * y, X, 3000, family="quantile", chains=4, **options)
    assert both.agree and both.coefficients.loc["a", "r"] == pytest.approx(100, abs=30)


@pytest.mark.parametrize("family", ["logit", "probit", "poisson", "quantile"])
def test_the_backends_agree(family):
    result = pb.compare_backends(*simulated(family, 100), 2000, family=family, chains=4)
    assert result.verdict != "disagree" and result.noise.empty and result.to_html()
    assert result.table.loc["a", ["r", "numpy"]].min() > 0.5


def test_the_comparison_catches_a_wrong_link(monkeypatch):
    monkeypatch.setattr(Logit, "latent", Probit.latent)
    y, X = simulated("logit", 300, (1, 1.5, 0))
    assert pb.compare_backends(y, X, 1000, family="logit", chains=4).verdict == "disagree"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"exposure": 2}, "exposure needs family='poisson'"),
        ({"family": "logit", "quantile": 0.9}, "quantile needs family='quantile'"),
        ({"family": "logit", "error_distribution": "student"}, "needs family='gaussian'"),
        ({"family": "logit", "model_options": pb.SsvsOptions()}, "are for lm_spike"),
        ({"family": "binomial"}, "family must be one of"),
    ],
)
def test_a_comparison_refuses_what_is_another_familys(options, message):
    with pytest.raises(pb.InputError, match=message):
        pb.compare_backends(*simulated("logit"), **options)
