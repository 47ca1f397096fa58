"""`lm_spike` as a scikit-learn regressor."""

from typing import Any, Self

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted, validate_data

from pyboomss._types import FloatArray
from pyboomss.data._lags import INTERCEPT
from pyboomss.regression._lm_spike import lm_spike
from pyboomss.samplers._priors import Prior


class SpikeSlabRegressor(RegressorMixin, BaseEstimator):
    """Spike-and-slab regression that predicts with the posterior mean.

    The arguments are those of `lm_spike`, with `fit_intercept` and `random_state` for its
    `intercept` and `seed`. Fitting sets `coef_`, `intercept_` and `inclusion_probabilities_`,
    which are zero for a constant feature, and `results_`, the whole `LmSpikeResults`.
    """

    def __init__(
        self,
        niter: int = 5000,
        *,
        burn: int | None = None,
        fit_intercept: bool = True,
        prior: Prior | None = None,
        error_distribution: str = "gaussian",
        backend: str = "auto",
        chains: int = 1,
        random_state: Any = 1,
    ) -> None:
        self.niter = niter
        self.burn = burn
        self.fit_intercept = fit_intercept
        self.prior = prior
        self.error_distribution = error_distribution
        self.backend = backend
        self.chains = chains
        self.random_state = random_state

    def fit(self, X: Any, y: Any) -> Self:
        X, y = validate_data(self, X, y, dtype=np.float64, y_numeric=True, ensure_min_samples=3)
        names = list(getattr(self, "feature_names_in_", [f"x{j}" for j in range(X.shape[1])]))
        seed = self.random_state
        if not isinstance(seed, int | np.integer):
            seed = check_random_state(seed).randint(2**31 - 1)
        self.results_ = lm_spike(
            y,
            pd.DataFrame(X, columns=names),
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

    def predict(self, X: Any) -> FloatArray:
        check_is_fitted(self)
        return validate_data(self, X, dtype=np.float64, reset=False) @ self.coef_ + self.intercept_
