"""`lm_spike` as a scikit-learn regressor."""

from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from pyboomss._types import FloatArray
from pyboomss.regression._lm_spike import lm_spike
from pyboomss.samplers._backends import Backend
from pyboomss.samplers._families import ErrorDistribution
from pyboomss.samplers._priors import Prior
from pyboomss.series._frames import INTERCEPT


class SpikeSlabRegressor(RegressorMixin, BaseEstimator):
    """Spike-and-slab regression that predicts with the posterior mean.

    Fitting sets `coef_`, `intercept_` and `inclusion_probabilities_`, which are zero for a constant
    feature, and `results_`, the whole `LmSpikeResults`.

    Parameters
    ----------
    niter : int
        Iterations of each chain, burn-in included.
    burn : int, optional
        How many of them to drop; a tenth by default.
    fit_intercept : bool
        Whether to offer an intercept.
    prior : SpikeSlabPrior or another of the priors, optional
        By default R's.
    error_distribution : {"gaussian", "student"}
        Student errors resist outliers.
    backend : {"auto", "r", "numpy"}
        "auto" is R where R works and can run the model.
    chains : int
        The number of chains.
    random_state : int, RandomState or None
        The seed, or where to draw one from.
    """

    def __init__(
        self,
        niter: int = 5000,
        *,
        burn: int | None = None,
        fit_intercept: bool = True,
        prior: Prior | None = None,
        error_distribution: ErrorDistribution = "gaussian",
        backend: Backend = "auto",
        chains: int = 1,
        random_state: int | np.random.RandomState | None = 1,
    ) -> None:
        self.niter = niter
        self.burn = burn
        self.fit_intercept = fit_intercept
        self.prior = prior
        self.error_distribution = error_distribution
        self.backend = backend
        self.chains = chains
        self.random_state = random_state

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Run `lm_spike`.

        Parameters
        ----------
        X : array of shape (rows, features)
            Complete and numeric.
        y : array of shape (rows,)
            The response.

        Returns
        -------
        SpikeSlabRegressor
            Itself.
        """
        rows, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=3)
        names = list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(rows.shape[1])]))
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.results_ = lm_spike(
            y,
            pd.DataFrame(rows, columns=names),
            self.niter,
            burn=self.burn,
            intercept=self.fit_intercept,
            prior=self.prior,
            error_distribution=self.error_distribution,
            backend=self.backend,
            chains=self.chains,
            seed=int(seed),
        )
        params, inclusion = self.results_.params, self.results_.inclusion_probabilities
        self.coef_ = params.reindex(names, fill_value=0.0).to_numpy(copy=True)
        self.intercept_ = float(params[INTERCEPT]) if self.fit_intercept else 0.0
        self.inclusion_probabilities_ = inclusion.reindex(names, fill_value=0.0).to_numpy(copy=True)
        return self

    def predict(self, X: ArrayLike) -> FloatArray:
        """The posterior mean of the response.

        Parameters
        ----------
        X : array of shape (rows, features)
            Complete and numeric.

        Returns
        -------
        array
            By row.
        """
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_
