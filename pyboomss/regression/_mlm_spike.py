"""R's `mlm.spike`."""

from typing import Any

from pyboomss._types import Data
from pyboomss.regression._arguments import option_names
from pyboomss.regression._fitting import fit_regression
from pyboomss.regression._mlm_results import MlmSpikeResults
from pyboomss.regression._signatures import RegressionArguments, takes
from pyboomss.samplers._multinomial import Multinomial, MultinomialLogitSpikeSlabPrior
from pyboomss.samplers._priors import IndependentSpikeSlabPrior
from pyboomss.samplers._tuning import Weights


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
