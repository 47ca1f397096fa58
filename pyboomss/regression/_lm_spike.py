"""One spike-and-slab regression: R's `lm.spike`."""

from pyboomss._types import Data
from pyboomss.regression._arguments import prepared
from pyboomss.regression._results import LmSpikeResults
from pyboomss.samplers._backends import Backend, choose_backend, versions
from pyboomss.samplers._families import ErrorDistribution, error_family
from pyboomss.samplers._priors import ModelOptions, Prior
from pyboomss.samplers._sampling import sample


def lm_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    data: Data | None = None,
    burn: int | None = None,
    intercept: bool = True,
    prior: Prior | None = None,
    error_distribution: ErrorDistribution = "gaussian",
    model_options: ModelOptions | None = None,
    backend: Backend = "auto",
    chains: int = 1,
    precision: float | None = None,
    max_niter: int | None = None,
    n_jobs: int = 1,
    seed: int | None = 1,
) -> LmSpikeResults:
    """Regress `y` on `X`, or fit a formula to `data`, with R's defaults and posterior.

    Nothing is standardized, and the intercept is up for selection like any other column.

    Parameters
    ----------
    y : series, array or str
        The response, or a formula such as "y ~ a * b".
    X : table or array, optional
        The predictors. Text and categories become indicators.
    data : table, optional
        The columns that a formula names.
    intercept : bool
        Whether to offer an intercept.
    prior : SpikeSlabPrior or another of the priors, optional
        By default R's.
    niter : int
        Iterations of each chain, burn-in included.
    burn : int, optional
        How many of them to drop; a tenth by default.
    chains : int
        The number of chains.
    backend : {"auto", "r", "numpy"}
        "auto" is R where R works and can run the model.
    error_distribution : {"gaussian", "student"}
        Student errors resist outliers.
    model_options : SsvsOptions or OdaOptions, optional
        R's choice of moves.
    precision : float, optional
        Sample on, with at least four chains, until the Monte Carlo error of every inclusion
        probability is below this.
    max_niter : int, optional
        The most iterations that a chain may spend on `precision`.
    n_jobs : int
        Workers, or -1 for every core. The result does not depend on it.
    seed : int or None
        Fixes the result on a backend. None picks one, which the result records.

    Returns
    -------
    LmSpikeResults
        The draws, and what follows from them.

    Examples
    --------
    >>> import pyboomss as pb
    >>> y, X = pb.simulate(p=3, q=0, beta=[3, -3])
    >>> fit = pb.lm_spike(y, X, backend="numpy")
    >>> fit.params[["x1", "x2", "x3"]].round().abs().tolist()
    [3.0, 3.0, 0.0]
    """
    family = error_family(error_distribution)
    matrix, ordered, settings = prepared(family, locals(), choose_backend(backend))
    draws, _, thin = sample(*matrix.posed(ordered, family), settings, n_jobs)
    return LmSpikeResults(matrix, ordered, settings, thin, draws, versions(settings.backend))
