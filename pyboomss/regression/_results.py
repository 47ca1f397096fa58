"""What `lm_spike` returns."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy.special import gammaln

from pyboomss import plots
from pyboomss._checks import whole_number
from pyboomss._limits import check_draws
from pyboomss._signatures import described, described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display import _views
from pyboomss.display._summary import Check
from pyboomss.regression._base import RegressionResult
from pyboomss.regression._independence import independence
from pyboomss.samplers._diagnostics import mean_and_interval
from pyboomss.samplers._families import ErrorFamily
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("LmSpikeResults")
@dataclass(frozen=True, repr=False, eq=False)
class LmSpikeResults(RegressionResult):
    """A fitted regression. Draws are those after burn-in, one chain after another."""

    @property
    def sigma(self) -> pd.Series:
        """Draws of the residual sd; for Student errors, of their scale."""
        return pd.Series(self._draws.sigma, name="sigma", copy=True)

    @property
    def tail_thickness(self) -> pd.Series | None:
        """Draws of the degrees of freedom of Student errors."""
        draws = self._draws.tail_thickness
        return None if draws is None else pd.Series(draws, name="tail_thickness", copy=True)

    @property
    def residual_sd(self) -> float:
        """The mean of `sigma`."""
        return float(self._draws.sigma.mean())

    @property
    def rsquared_draws(self) -> pd.Series:
        """1 - sigma^2 / var(y), as R defines it."""
        return (1 - self.sigma**2 / self._matrix.y.var(ddof=1)).rename("rsquared")

    @property
    def rsquared(self) -> float:
        """The mean of `rsquared_draws`."""
        return float(self.rsquared_draws.mean())

    @property
    def fittedvalues(self) -> pd.Series:
        """The posterior mean of the response in the rows fitted."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less its posterior mean."""
        return (self._matrix.y - self.predict()).rename("resid")

    @property
    def resid_draws(self) -> pd.DataFrame:
        """The residuals of each draw, as rows x draws."""
        check_draws(len(self._draws.sigma), self.nobs)
        return pd.DataFrame(np.concatenate([*self._residuals()]).T, self._matrix.index)

    @property
    def sse(self) -> pd.Series:
        """The sum of the squared residuals of each draw."""
        sums = [(part**2).sum(axis=1) for part in self._residuals()]
        return pd.Series(np.concatenate(sums), name="sse")

    @property
    def log_likelihood(self) -> pd.Series:
        """By draw, as R reports it. For Student errors that lacks the term -nobs log(sigma)."""
        sigma, tail = self._draws.sigma, self._draws.tail_thickness
        if tail is None:
            constant = self.nobs * np.log(2 * np.pi * sigma**2)
            return (-(constant + self.sse / sigma**2) / 2).rename("log_likelihood")
        residuals = (row for part in self._residuals() for row in part)
        sums = [_student(*draw) for draw in zip(residuals, sigma, tail, strict=True)]
        return pd.Series(sums, name="log_likelihood")

    @property
    def null_log_likelihood(self) -> float:
        """The same for the mean and sd of y alone."""
        y, tail = self._matrix.y, self._draws.tail_thickness
        if tail is None:
            return float(-(self.nobs * np.log(2 * np.pi * y.var(ddof=1)) + self.nobs - 1) / 2)
        return _student(y - y.mean(), y.std(ddof=1), float(np.median(tail)))

    @described()
    def predict(self, X_new: Data | None = None) -> pd.Series:
        """The posterior mean of the response.

        Returns
        -------
        Series
            By row.
        """
        index, X = self._predictors(X_new)
        return pd.Series(X @ self._draws.mean, index, name=self._matrix.response)

    @described()
    def predict_draws(self, X_new: Data | None = None, *, seed: int | None = None) -> pd.DataFrame:
        """Posterior predictive draws, noise included, like R's `predict`.

        Parameters
        ----------
        seed : int, optional
            Of the noise; by default the fit's.

        Returns
        -------
        DataFrame
            Rows x draws.
        """
        draws, (index, X) = self._draws, self._predictors(X_new)
        check_draws(len(draws.sigma), len(X))
        rng = np.random.default_rng(self.seed if seed is None else whole_number("seed", seed))
        assert isinstance(self._settings.family, ErrorFamily)
        noise = self._settings.family.noise(draws, len(X), rng)
        return pd.DataFrame(X[:, draws.used] @ draws.values.T + noise, index)

    @described_plot
    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top, threshold), "coefficients" (top, scaled), "fit", "residuals", "size".
        """
        kinds: _views.Kinds = {
            "fit": lambda: partial(plots.fit, self.response, self.fittedvalues),
            "residuals": lambda: partial(plots.residuals, self.fittedvalues, self.resid),
        }
        return _views.draw(self._plot_kinds(kinds), kind, ax, options)

    def _residuals(self) -> Iterator[FloatArray]:
        return (self._matrix.y - fitted for fitted in self._links(self._matrix.X))

    def _facts(self) -> dict[str, str]:
        facts = {
            "Residual sd": mean_and_interval(self.sigma),
            "R-squared": mean_and_interval(self.rsquared_draws),
            "Model size": mean_and_interval(self.model_size),
        }
        if self.tail_thickness is not None:
            facts["Student df"] = mean_and_interval(self.tail_thickness)
        return facts

    def _checks(self) -> list[Check]:
        return [*super()._checks(), independence(self._matrix, self.resid.to_numpy())]

    def _scalars(self) -> dict[str, pd.Series | None]:
        return {"sigma": self.sigma, "tail_thickness": self.tail_thickness}


def _student(residuals: FloatArray, scale: float, df: float) -> float:
    constant = gammaln((df + 1) / 2) - gammaln(df / 2) - np.log(np.pi * df) / 2
    spread = np.log1p((residuals / scale) ** 2 / df).sum()
    return float(len(residuals) * constant - (df + 1) / 2 * spread)
