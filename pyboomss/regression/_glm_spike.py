"""R's `logit.spike`, `probit.spike`, `poisson.spike` and `qreg.spike`."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from pyboomss._types import Data
from pyboomss.regression._arguments import prepared
from pyboomss.regression._glm_results import GlmSpikeResults
from pyboomss.regression._responses import Sizes
from pyboomss.samplers._backends import Backend, choose_backend, versions
from pyboomss.samplers._glm_families import glm_family
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._sampling import sample
from pyboomss.samplers._zellner import LogitZellnerPrior, PoissonZellnerPrior


def logit_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    data: Data | None = None,
    trials: Sizes = None,
    burn: int | None = None,
    intercept: bool = True,
    prior: LogitZellnerPrior | None = None,
    backend: Backend = "auto",
    chains: int = 1,
    precision: float | None = None,
    max_niter: int | None = None,
    n_jobs: int = 1,
    seed: int | None = 1,
) -> GlmSpikeResults:
    """Logistic regression, with the defaults and posterior of R's `logit.spike`.

    Parameters
    ----------
    y : series, array, table or str
        Two classes, of which the later or greater is the success; counts of successes, with
        `trials`; or two columns, of successes and failures. Or a formula, such as "y ~ ." or
        "cbind(successes, failures) ~ .".
    trials : series, array, int or str, optional
        By row, or the name of their column, which is then no predictor.
    prior : LogitZellnerPrior, optional
        By default R's.
    X, data, intercept, niter, burn, chains, backend, precision, max_niter, n_jobs, seed
        As for `lm_spike`.

    Returns
    -------
    GlmSpikeResults
        The draws, and what follows from them.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[1, -1])
    >>> fit = pb.logit_spike(y > 0, X, niter=500, backend="numpy")
    >>> fit.inclusion_probabilities[["x1", "x2", "x3"]].round().tolist()
    [1.0, 1.0, 0.0]
    """
    return _fit("logit", locals())


def probit_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    data: Data | None = None,
    trials: Sizes = None,
    burn: int | None = None,
    intercept: bool = True,
    prior: LogitZellnerPrior | None = None,
    backend: Backend = "auto",
    chains: int = 1,
    precision: float | None = None,
    max_niter: int | None = None,
    n_jobs: int = 1,
    seed: int | None = 1,
) -> GlmSpikeResults:
    """Probit regression, with the defaults and posterior of R's `probit.spike`.

    Parameters
    ----------
    y, trials, prior
        As for `logit_spike`.
    X, data, intercept, niter, burn, chains, backend, precision, max_niter, n_jobs, seed
        As for `lm_spike`.

    Returns
    -------
    GlmSpikeResults
        The draws, and what follows from them.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[1, -1])
    >>> pb.probit_spike(y > 0, X, niter=500, backend="numpy").classes
    ('False', 'True')
    """
    return _fit("probit", locals())


def poisson_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    data: Data | None = None,
    exposure: Sizes = None,
    burn: int | None = None,
    intercept: bool = True,
    prior: Prior | PoissonZellnerPrior | None = None,
    backend: Backend = "auto",
    chains: int = 1,
    precision: float | None = None,
    max_niter: int | None = None,
    n_jobs: int = 1,
    seed: int | None = 1,
) -> GlmSpikeResults:
    """Regression of counts, with the defaults and posterior of R's `poisson.spike`.

    Parameters
    ----------
    y : series, array or str
        The counts, or a formula such as "y ~ .".
    exposure : series, array, float or str, optional
        The time or the population over which each was counted; or the name of that column, which
        is then no predictor.
    prior : SpikeSlabPrior, PoissonZellnerPrior or IndependentSpikeSlabPrior, optional
        By default R's, a `SpikeSlabPrior`, which centres the intercept on the mean count and not
        on its log. For large counts, pass a `PoissonZellnerPrior`.
    X, data, intercept, niter, burn, chains, backend, precision, max_niter, n_jobs, seed
        As for `lm_spike`.

    Returns
    -------
    GlmSpikeResults
        The draws, and what follows from them.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[1, -1])
    >>> fit = pb.poisson_spike((y / 2 + 3).clip(0).round(), X, 500, exposure=7, backend="numpy")
    >>> round(fit.predict(X * 0, exposure=7).mean())
    3
    """
    return _fit("poisson", locals())


def qreg_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    data: Data | None = None,
    quantile: float = 0.5,
    scale: float | Literal["auto"] = 1.0,
    burn: int | None = None,
    intercept: bool = True,
    prior: Prior | None = None,
    backend: Backend = "auto",
    chains: int = 1,
    precision: float | None = None,
    max_niter: int | None = None,
    n_jobs: int = 1,
    seed: int | None = 1,
) -> GlmSpikeResults:
    """Quantile regression, with the defaults and posterior of R's `qreg.spike`.

    Parameters
    ----------
    y : series, array or str
        The response, or a formula such as "y ~ .".
    quantile : float
        Strictly between 0 and 1.
    scale : float or "auto"
        Of the likelihood, in the units of y. R's is 1, so that its answer depends on those units.
        "auto" estimates it, and frees the answer from them.
    prior : SpikeSlabPrior or IndependentSpikeSlabPrior, optional
        By default R's.
    X, data, intercept, niter, burn, chains, backend, precision, max_niter, n_jobs, seed
        As for `lm_spike`.

    Returns
    -------
    GlmSpikeResults
        The draws, and what follows from them.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[1, -1])
    >>> fit = pb.qreg_spike(y / 100, X, 500, quantile=0.9, scale="auto", backend="numpy")
    >>> round(float((fit.resid < 0).mean()), 1)
    0.9
    """
    return _fit("quantile", locals())


def _fit(name: str, given: Mapping[str, Any]) -> GlmSpikeResults:
    matrix, prior, settings = prepared(
        glm_family(name, given), given, choose_backend(given["backend"])
    )
    family = settings.family
    draws, _, thin = sample(*matrix.posed(prior, family), settings, given["n_jobs"])
    draws = replace(draws, values=draws.values * family.unit)
    fit = GlmSpikeResults(matrix, prior, settings, thin, draws, versions(settings.backend))
    fit._warn_if_misleading()
    return fit
