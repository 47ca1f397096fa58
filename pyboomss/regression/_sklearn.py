"""`lm_spike` as a scikit-learn regressor, and `logit_spike` or `probit_spike` as a classifier."""

from collections.abc import Callable
from typing import Any, Literal, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin
from sklearn.utils import Tags, check_random_state
from sklearn.utils.multiclass import check_classification_targets
from sklearn.utils.validation import check_is_fitted, validate_data

from pyboomss._checks import one_of
from pyboomss._signatures import described
from pyboomss._types import FloatArray
from pyboomss.errors import InputError
from pyboomss.regression._glm_results import GlmSpikeResults
from pyboomss.regression._glm_spike import logit_spike, probit_spike
from pyboomss.regression._lm_spike import lm_spike
from pyboomss.samplers._backends import Backend
from pyboomss.samplers._families import ErrorDistribution
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._zellner import LogitZellnerPrior
from pyboomss.series.frames._frames import INTERCEPT


@described()
class SpikeSlabRegressor(RegressorMixin, BaseEstimator):
    """Spike-and-slab regression that predicts with the posterior mean.

    Fitting sets `coef_`, `intercept_` and `inclusion_probabilities_`, which are zero for a constant
    feature, and `results_`, the whole `LmSpikeResults`.

    Parameters
    ----------
    fit_intercept : bool
        Whether to offer an intercept.
    prior : SpikeSlabPrior or another of the priors, optional
        Used as it is. By default R's, repaired if that would change the answer.
    backend : {"auto", "r", "numpy"}
        "auto" is R where R works and its chain is right, and else NumPy. "r" is exactly R.
    random_state : int, RandomState or None
        The seed, or where to draw one from.
    """

    coef_: FloatArray
    intercept_: float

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
        _fit(self, lm_spike, rows, y, error_distribution=self.error_distribution)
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


class SpikeSlabClassifier(ClassifierMixin, BaseEstimator):
    """Spike-and-slab regression of two classes, which predicts with the mean over the draws.

    Fitting sets `classes_`, `coef_`, `intercept_` and `inclusion_probabilities_`, and `results_`,
    the whole `GlmSpikeResults`.

    Parameters
    ----------
    link : {"logit", "probit"}
        Which regression.
    prior : LogitZellnerPrior, optional
        Used as it is. By default R's, repaired if that would change the answer.
    niter, burn, fit_intercept, backend, chains, random_state
        As for `SpikeSlabRegressor`.
    """

    coef_: FloatArray
    intercept_: FloatArray
    results_: GlmSpikeResults

    def __init__(
        self,
        niter: int = 5000,
        *,
        link: Literal["logit", "probit"] = "logit",
        burn: int | None = None,
        fit_intercept: bool = True,
        prior: LogitZellnerPrior | None = None,
        backend: Backend = "auto",
        chains: int = 1,
        random_state: int | np.random.RandomState | None = 1,
    ) -> None:
        self.niter = niter
        self.link = link
        self.burn = burn
        self.fit_intercept = fit_intercept
        self.prior = prior
        self.backend = backend
        self.chains = chains
        self.random_state = random_state

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.classifier_tags.multi_class = False
        return tags

    def fit(self, X: ArrayLike, y: ArrayLike) -> Self:
        """Run `logit_spike` or `probit_spike`.

        Parameters
        ----------
        X : array of shape (rows, features)
            Complete and numeric.
        y : array of shape (rows,)
            The classes.

        Returns
        -------
        SpikeSlabClassifier
            Itself.
        """
        regressions = {"logit": logit_spike, "probit": probit_spike}
        regression = regressions[one_of("link", self.link, list(regressions))]
        rows, y = validate_data(self, X, y, dtype=np.float64, ensure_min_samples=3)
        check_classification_targets(y)
        classes, codes = np.unique(y, return_inverse=True)
        if len(classes) > 2:
            raise InputError(
                f"Only binary classification is supported. y has {len(classes)} classes."
            )
        _fit(self, regression, rows, codes)
        self.classes_ = classes
        self.coef_, self.intercept_ = np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)
        return self

    def predict_proba(self, X: ArrayLike) -> FloatArray:
        """The posterior probability of each class.

        Parameters
        ----------
        X : array of shape (rows, features)
            Complete and numeric.

        Returns
        -------
        array of shape (rows, 2)
            In the order of `classes_`.
        """
        check_is_fitted(self)
        rows = validate_data(self, X, dtype=np.float64, reset=False)
        success = self.results_.predict(pd.DataFrame(rows, columns=_names(self))).to_numpy()
        return np.c_[1 - success, success]

    def predict(self, X: ArrayLike) -> np.ndarray:
        """The likelier class.

        Parameters
        ----------
        X : array of shape (rows, features)
            Complete and numeric.

        Returns
        -------
        array
            By row.
        """
        likelier = self.predict_proba(X).argmax(axis=1)
        return self.classes_[likelier]


def _names(model: Any) -> list[str]:
    return list(getattr(model, "feature_names_in_", [f"x{j}" for j in range(model.n_features_in_)]))


def _fit(
    model: Any, regression: Callable[..., Any], rows: FloatArray, y: ArrayLike, **own: object
) -> None:
    names, seed = _names(model), model.random_state
    if not isinstance(seed, int | np.integer):
        seed = check_random_state(seed).randint(2**31 - 1)
    own |= {name: getattr(model, name) for name in ("niter", "burn", "prior", "backend", "chains")}
    X = pd.DataFrame(rows, columns=names)
    model.results_ = regression(y, X, intercept=model.fit_intercept, seed=int(seed), **own)
    params, inclusion = model.results_.params, model.results_.inclusion_probabilities
    model.coef_ = params.reindex(names, fill_value=0.0).to_numpy(copy=True)
    model.intercept_ = float(params[INTERCEPT]) if model.fit_intercept else 0.0
    model.inclusion_probabilities_ = inclusion.reindex(names, fill_value=0.0).to_numpy(copy=True)
