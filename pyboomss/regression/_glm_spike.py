"""R's `logit.spike`, `probit.spike`, `poisson.spike`, `qreg.spike` and `mlm.spike`."""

from collections.abc import Mapping
from typing import Any, Literal

from pyboomss._types import Data
from pyboomss.regression._arguments import option_names
from pyboomss.regression._fitting import fit_regression
from pyboomss.regression._glm_results import GlmSpikeResults
from pyboomss.regression._mlm_results import MlmSpikeResults
from pyboomss.regression._responses import Sizes
from pyboomss.regression._signatures import RegressionArguments, takes
from pyboomss.samplers._glm_families import glm_family
from pyboomss.samplers._multinomial import Multinomial, MultinomialLogitSpikeSlabPrior
from pyboomss.samplers._priors import IndependentSpikeSlabPrior, SelectionPrior, SpikeSlabPrior
from pyboomss.samplers._tuning import Weights
from pyboomss.samplers._zellner import LogitZellnerPrior


@takes(RegressionArguments, option_names(LogitZellnerPrior))
def logit_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    trials: Sizes = None,
    prior: SelectionPrior | None = None,
    initial_value: Any = None,
    clt_threshold: int | None = None,
    proposal_df: float | None = None,
    sampler_weights: Weights = None,
    mh_chunk_size: int | None = None,
    nthreads: int | None = None,
    **shared: Any,
) -> GlmSpikeResults:
    """Logistic regression, as R's `logit.spike`.

    Parameters
    ----------
    y : series, array, table or str
        Two classes, of which the later or greater is the success; counts of successes, with
        `trials`; or two columns, of successes and failures. Or a formula, such as "y ~ ." or
        "cbind(successes, failures) ~ .".
    trials : series, array, int or str, optional
        By row, or the name of their column, which is then no predictor.
    prior : LogitZellnerPrior, SpikeSlabGlmPrior or its Direct form, optional
        Used as it is. By default R's, repaired if that would change the answer.
    initial_value : list, dict or result, optional
        Where R's chain starts: coefficients, the last draw of an earlier fit, or statsmodels'
        estimates. NumPy finds a start of its own.
    clt_threshold, proposal_df, sampler_weights, mh_chunk_size, nthreads
        They tune R's moves, and are by default R's. NumPy has no use for them.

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
    return _fit("logit", {**locals(), **shared})


@takes(RegressionArguments, option_names(LogitZellnerPrior))
def probit_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    trials: Sizes = None,
    prior: SelectionPrior | None = None,
    initial_value: Any = None,
    clt_threshold: int | None = None,
    proposal_df: float | None = None,
    sampler_weights: Weights = None,
    **shared: Any,
) -> GlmSpikeResults:
    """Probit regression, as R's `probit.spike`.

    Parameters
    ----------
    y, trials, prior
        As for `logit_spike`.
    initial_value, clt_threshold, proposal_df, sampler_weights
        As for `logit_spike`, but with two weights.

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
    return _fit("probit", {**locals(), **shared})


@takes(RegressionArguments, option_names(SpikeSlabPrior))
def poisson_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    exposure: Sizes = None,
    prior: SelectionPrior | None = None,
    initial_value: Any = None,
    nthreads: int | None = None,
    **shared: Any,
) -> GlmSpikeResults:
    """Regression of counts, as R's `poisson.spike`.

    Parameters
    ----------
    y : series, array or str
        The counts, or a formula such as "y ~ .".
    exposure : series, array, float or str, optional
        The time or the population over which each was counted; or the name of that column, which
        is then no predictor.
    prior : SpikeSlabPrior, PoissonZellnerPrior or another of the priors, optional
        Used as it is. By default R's, repaired if that would change the answer.
    initial_value, nthreads
        As for `logit_spike`. There is one thread by default, so that a seed repeats.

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
    return _fit("poisson", {**locals(), **shared})


@takes(RegressionArguments, option_names(SpikeSlabPrior))
def qreg_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    quantile: float = 0.5,
    scale: float | Literal["auto"] | None = None,
    prior: SelectionPrior | None = None,
    initial_value: Any = None,
    nthreads: int | None = None,
    **shared: Any,
) -> GlmSpikeResults:
    """Quantile regression, as R's `qreg.spike`.

    Parameters
    ----------
    y : series, array or str
        The response, or a formula such as "y ~ .".
    quantile : float
        Strictly between 0 and 1.
    scale : float or "auto", optional
        Of the likelihood, in the units of y. "auto" estimates it. By default it is R's, which is 1,
        if that suits the data or a prior is named; and otherwise it is estimated.
    initial_value, nthreads
        As for `logit_spike`.

    Returns
    -------
    GlmSpikeResults
        The draws, and what follows from them.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[1, -1])
    >>> fit = pb.qreg_spike(y / 100, X, 500, quantile=0.9, backend="numpy")
    >>> round(float((fit.resid < 0).mean()), 1)
    0.9
    """
    return _fit("quantile", {**locals(), **shared})


@takes(RegressionArguments, option_names(MultinomialLogitSpikeSlabPrior))
def mlm_spike(
    y: Data | str,
    X: Data | str | None = None,
    niter: int = 5000,
    *,
    choice_formula: str | None = None,
    choice_name_separator: str = ".",
    prior: MultinomialLogitSpikeSlabPrior | IndependentSpikeSlabPrior | None = None,
    proposal_df: float | None = None,
    rwm_scale_factor: float | None = None,
    mh_chunk_size: int | None = None,
    proposal_weights: Weights = None,
    nthreads: int | None = None,
    **shared: Any,
) -> MlmSpikeResults:
    """Multinomial logit regression, as R's `mlm.spike`.

    A column of the *subject*, such as a traveller's income, has a coefficient for each class but
    the first. A column of the *choices*, such as each mode's price, has one for all classes.

    Parameters
    ----------
    y : series, array or str
        The class of each row, or the subject's formula, such as "mode ~ income".
    X : table, array or str, optional
        The subject's columns; or, as in R, the `choice_formula`.
    choice_formula : str, optional
        Such as "~ price + time", where the data have "price.bus", "price.car" and so on.
    choice_name_separator : str
        What stands between such a name and its class.
    prior : MultinomialLogitSpikeSlabPrior or IndependentSpikeSlabPrior, optional
        By default R's, repaired if that would change the answer. The latter needs its
        `prior_beta_sd`, and its mean is zero unless given.
    proposal_df, rwm_scale_factor, mh_chunk_size, proposal_weights, nthreads
        They tune R's moves, and are by default R's. NumPy has no use for them.

    Returns
    -------
    MlmSpikeResults
        The draws, and what follows from them.

    Examples
    --------
    >>> import pandas as pd, pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[1, -1])
    >>> kind = pd.qcut(y, 3, labels=["low", "middle", "high"])
    >>> fit = pb.mlm_spike(kind, X, niter=300, backend="numpy")
    >>> fit.predict(X).columns.tolist()
    ['low', 'middle', 'high']
    """
    if isinstance(X, str) and choice_formula is None:
        X, choice_formula = None, X
    return fit_regression(MlmSpikeResults, Multinomial(), {**locals(), **shared})


def _fit(name: str, given: Mapping[str, Any]) -> GlmSpikeResults:
    return fit_regression(GlmSpikeResults, glm_family(name, given), given)
