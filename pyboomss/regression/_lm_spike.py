"""One spike-and-slab regression: R's `lm.spike`."""

from typing import Any

from pyboomss._types import Data
from pyboomss.regression._arguments import option_names
from pyboomss.regression._fitting import fit_regression
from pyboomss.regression._results import LmSpikeResults
from pyboomss.regression._signatures import RegressionArguments, takes
from pyboomss.samplers._families import ErrorDistribution, error_family
from pyboomss.samplers._model_options import ModelOptions
from pyboomss.samplers._priors import (
    SelectionPrior,
    StudentIndependentSpikeSlabPrior,
    StudentSpikeSlabPrior,
)


@takes(RegressionArguments, option_names(StudentSpikeSlabPrior, StudentIndependentSpikeSlabPrior))
def lm_spike(
    y: Data | str,
    X: Data | None = None,
    niter: int = 5000,
    *,
    prior: SelectionPrior | None = None,
    error_distribution: ErrorDistribution = "gaussian",
    model_options: ModelOptions | None = None,
    **shared: Any,
) -> LmSpikeResults:
    """Regress `y` on `X`, or fit a formula to `data`, as R's `lm.spike` does.

    The answer is R's, unless R's default prior or its chain would mislead. Those are then
    replaced, and the result's `notes` say so. With `backend="r"` it is R's in any case.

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
