"""One spike-and-slab regression: R's `lm.spike`."""

from typing import Any

from pyboomss._limits import check_draws
from pyboomss.regression._inputs import ModelMatrix, model_matrix
from pyboomss.regression._results import LmSpikeResults, RegressionFit
from pyboomss.samplers._backends import choose_backend, versions
from pyboomss.samplers._priors import ModelOptions, Prior
from pyboomss.samplers._problem import Problem
from pyboomss.samplers._sampling import Settings, choose_prior, sample


def lm_spike(
    y: Any,
    X: Any = None,
    niter: int = 5000,
    *,
    data: Any = None,
    burn: int | None = None,
    intercept: bool = True,
    prior: Prior | None = None,
    error_distribution: str = "gaussian",
    model_options: ModelOptions | None = None,
    backend: str = "auto",
    chains: int = 1,
    precision: float | None = None,
    max_niter: int | None = None,
    n_jobs: int = 1,
    seed: int | None = 1,
) -> LmSpikeResults:
    """Regress `y` on `X`, or fit a formula to `data`, with the defaults and posterior of R.

    Nothing is standardized, and the intercept is up for selection like any other column.

    niter, burn: iterations of each chain, and how many of them to drop (a tenth by default).
    backend: "r", "numpy", or "auto" for R where it works.
    precision: sample on, with at least four chains of up to `max_niter` iterations, until the
        Monte Carlo error of every inclusion probability is below this.
    seed: fixes the result on a backend. None picks one, which the result records.
    """
    prior = choose_prior(prior, error_distribution, model_options, "prior")
    matrix = model_matrix(y, X, data, intercept)
    settings = Settings.checked(
        choose_backend(backend), niter, burn, chains, seed, precision, max_niter, model_options
    )
    return fit_matrix(matrix, matrix.prior_in_order(prior), settings, n_jobs)


def fit_matrix(
    matrix: ModelMatrix, prior: Prior, settings: Settings, n_jobs: int
) -> LmSpikeResults:
    check_draws(settings.chains * settings.niter, len(matrix.columns))
    draws, _, effort = sample(Problem.of_rows(matrix.rows), prior, settings, n_jobs)
    fit = RegressionFit(matrix, prior, settings, effort, draws, versions(settings.backend))
    return LmSpikeResults(fit)
