"""One spike-and-slab regression: R's `lm.spike`."""

from typing import Unpack

from pyboomss._types import Data
from pyboomss.regression._arguments import option_names
from pyboomss.regression._fitting import fit_regression
from pyboomss.regression._results import LmSpikeResults
from pyboomss.regression._signatures import RegressionArguments, with_shared
from pyboomss.samplers._families import ErrorDistribution, error_family
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._priors import (
    SelectionPrior,
    StudentIndependentSpikeSlabPrior,
    StudentSpikeSlabPrior,
)


@with_shared(option_names(StudentSpikeSlabPrior, StudentIndependentSpikeSlabPrior))
def lm_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    prior: SelectionPrior | None = None,
    error_distribution: ErrorDistribution = "gaussian",
    model_options: ModelOptions | None = None,
    **shared: Unpack[RegressionArguments],
) -> LmSpikeResults:
    """Regress `y` on `X`, or fit a formula to `data`, as R's `lm.spike` does.

    The answer is R's, unless R's default prior or its chain would mislead. Those are then
    replaced, and the result's `notes` say so. With `backend="r"` it is R's in any case.

    Parameters
    ----------
    y : series, array or str
        The response, or a formula such as "y ~ a * b".
    X : table or array, optional
        The predictors. Text and categories become indicators.
    prior : SpikeSlabPrior or another of the priors, optional
        Used as it is. By default R's, repaired if that would change the answer.
    niter : int
        Iterations of each chain, burn-in included.
    error_distribution : {"gaussian", "student"}
        Student errors resist outliers.
    model_options : SsvsOptions or OdaOptions, optional
        R's choice of moves.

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
    return fit_regression(LmSpikeResults, error_family(error_distribution), {**locals(), **shared})
