"""What `logit_spike`, `probit_spike`, `poisson_spike` and `qreg_spike` return."""

from dataclasses import dataclass, replace
from functools import cached_property, partial, reduce
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss._checks import one_of
from pyboomss._limits import check_draws
from pyboomss._signatures import described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display import _views
from pyboomss.display._sections import Chart, regression_charts
from pyboomss.display._summary import Check
from pyboomss.errors import InputError
from pyboomss.regression._deviance import DevianceResult, calibration_table
from pyboomss.regression._glm_checks import data_checks, grave_checks
from pyboomss.regression._responses import Sizes, named_column, sizes_by_row
from pyboomss.samplers._glm_families import Binomial, GlmFamily, Quantile
from pyboomss.series.frames._frames import has_labels
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Scale = Literal["response", "link"]


class _InSample(NamedTuple):
    by_draw: FloatArray  # the log likelihood
    by_row: FloatArray  # its mean over the draws


@stored("GlmSpikeResults")
@dataclass(frozen=True, repr=False, eq=False)
class GlmSpikeResults(DevianceResult):
    """A fitted logit, probit, Poisson or quantile regression.

    Draws are those after burn-in, one chain after another.
    """

    @property
    def family(self) -> str:
        """One of "logit", "probit", "poisson" and "quantile"."""
        return self._family.name

    @property
    def classes(self) -> tuple[str, ...] | None:
        """For single outcomes: the names of the failure and the success."""
        return self._matrix.classes

    @property
    def sizes(self) -> pd.Series:
        """By row: the trials or the exposure, or else 1."""
        return pd.Series(self._sizes, self._matrix.index, name=self._family.size_name, copy=True)

    @property
    def scale(self) -> float:
        """That of a quantile regression's likelihood, in the units of y; otherwise 1."""
        return self._family.unit

    @property
    def log_likelihood(self) -> pd.Series:
        """By draw, as R reports it: with no binomial coefficient, and for counts no log y!."""
        return pd.Series(self._in_sample.by_draw, name="log_likelihood", copy=True)

    @property
    def null_log_likelihood(self) -> float:
        """That of the best intercept alone."""
        family, y, sizes = self._family, self._matrix.y, self._sizes
        return float(family.log_likelihood(y, sizes, family.null_link(y, sizes)).sum())

    @property
    def fittedvalues(self) -> pd.Series:
        """The probability, expected count or quantile in the rows fitted."""
        return self._fitted.copy()

    @property
    def resid(self) -> pd.Series:
        """The share of successes, the count or the value, less `fittedvalues`."""
        return (self._observed - self._fitted).rename("resid")

    @property
    def deviance_residuals(self) -> pd.Series:
        """As R's `residuals`, which takes a row of several trials for a success or a failure."""
        best = self._family.best_log_likelihood(self._matrix.y)
        sizes = np.sqrt(2 * (best - self._in_sample.by_row).clip(0))
        middle = 0.5 if isinstance(self._family, Binomial) else self._fitted
        return (2 * (self._observed >= middle) - 1).rename("deviance_residuals") * sizes

    def predict(
        self,
        X_new: Data | None = None,
        *,
        type: Scale = "response",
        exposure: Sizes = None,
    ) -> pd.Series:
        """The posterior mean of the probability, the expected count or the quantile.

        Parameters
        ----------
        X_new : table or array, optional
            New rows; by default those fitted.
        type : {"response", "link"}
            "link" is the logit, the probit or the log of the expected count.
        exposure : series, array, float or str, optional
            For counts: by row, or the name of a column of `X_new`. By default the fit's own in its
            rows, and 1 in new ones.

        Returns
        -------
        Series
            By row.
        """
        index, X, offsets = self._linear(X_new, type, exposure)
        if type == "link" or isinstance(self._family, Quantile):
            means = X @ self._draws.mean + offsets
        else:
            parts = (self._family.response(link).sum(axis=0) for link in self._links(X, offsets))
            means = reduce(np.add, parts) / len(self._draws.values)
        return pd.Series(means, index, name=self._matrix.response)

    def predict_draws(
        self,
        X_new: Data | None = None,
        *,
        type: Scale = "response",
        exposure: Sizes = None,
    ) -> pd.DataFrame:
        """Draws of what `predict` averages, like R's `predict`. They hold no noise.

        Parameters
        ----------
        X_new, type, exposure
            As for `predict`.

        Returns
        -------
        DataFrame
            Rows x draws.
        """
        index, X, offsets = self._linear(X_new, type, exposure)
        check_draws(len(self._draws.values), len(X))
        link = X[:, self._draws.used] @ self._draws.values.T + offsets[:, None]
        return pd.DataFrame(link if type == "link" else self._family.response(link), index)

    def calibration(self, groups: int = 10) -> pd.DataFrame:
        """Predicted beside observed, in sample, for rows grouped by their fitted value.

        For a quantile, both are shares of the rows that lie under it.

        Parameters
        ----------
        groups : int
            How many, of equal size. Equal fitted values stay together.

        Returns
        -------
        DataFrame
            By group: its rows, predicted, observed, and the margin that chance allows at 95%.
        """
        family, fitted = self._family, self._fitted.to_numpy()
        if isinstance(family, Quantile):
            predicted, observed = np.full(self.nobs, family.quantile), self._matrix.y <= fitted
            variances = predicted * (1 - predicted)
        else:
            predicted, observed = fitted, self._observed.to_numpy()
            variances = family.sds(fitted, self._sizes) ** 2
        return calibration_table(fitted, predicted, observed, variances, groups)

    @described_plot
    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top, threshold), "coefficients" (top, scaled), "calibration" (groups), "fit",
        "residuals" (in standard deviations, but for a quantile's), "size".
        """
        fitted, name = self._fitted, self._family.response_name

        def calibration(ax: "Axes | None", groups: int = 10) -> "Axes":
            return plots.calibration(self.calibration(groups), ax, name=self._calibrated)

        sds = self._family.sds(fitted.to_numpy(), self._sizes).clip(1e-150)
        kinds: _views.Kinds = {
            "calibration": lambda: calibration,
            "fit": lambda: partial(plots.fit, self._observed, fitted),
            "residuals": lambda: partial(plots.residuals, fitted.rename(name), self.resid / sds),
        }
        return _views.draw(self._plot_kinds(kinds), kind, ax, options)

    @property
    def _family(self) -> GlmFamily:
        assert isinstance(self._settings.family, GlmFamily)
        return self._settings.family

    @property
    def _sizes(self) -> FloatArray:
        return np.ones(self.nobs) if self._matrix.sizes is None else self._matrix.sizes

    @property
    def _observed(self) -> pd.Series:
        values = self._family.observed(self._matrix.y, self._sizes)
        return pd.Series(values, self._matrix.index, name=self._matrix.response)

    @cached_property
    def _fitted(self) -> pd.Series:
        return self.predict()

    @cached_property
    def _in_sample(self) -> _InSample:
        family, y, sizes = self._family, self._matrix.y, self._sizes
        by_draw, by_row = [], np.zeros(len(y))
        for link in self._links(self._matrix.X, family.offsets(sizes)):
            terms = family.log_likelihood(y, sizes, link)
            by_draw.append(terms.sum(axis=1))
            by_row += terms.sum(axis=0)
        return _InSample(np.concatenate(by_draw), by_row / len(self._draws.values))

    def _linear(
        self, X_new: Data | None, type: str, exposure: Sizes
    ) -> tuple[pd.Index, FloatArray, FloatArray]:
        """The rows' labels, their predictors and their offsets."""
        one_of("type", type, ["response", "link"])
        index, X = self._predictors(X_new)
        sizes = self._sizes if X_new is None else np.ones(len(X))
        if exposure is not None:
            if self._family.size_name != "exposure":
                raise InputError(f"exposure is for counts, and this is a {self._kind}.")
            if isinstance(exposure, str):
                if X_new is None:
                    raise InputError(
                        f"exposure={exposure!r} names a column of new rows, but none were given. "
                        "Pass X_new, or leave exposure out to use that of the rows fitted."
                    )
                exposure, _ = named_column(X_new, exposure, "exposure", "")
            sizes = sizes_by_row(index, exposure, "exposure", X_new is None or has_labels(X_new))
        return index, X, self._family.offsets(sizes)

    @property
    def _kind(self) -> str:
        return f"{self.family.replace('poisson', 'Poisson')} regression"

    @property
    def _calibrated(self) -> str:
        under = isinstance(self._family, Quantile)
        return "share under the quantile" if under else self._family.response_name

    def _facts(self) -> dict[str, str]:
        facts, family = {}, self._family
        if self.classes:
            facts["Success"] = "{1!r}, against {0!r}".format(*self.classes)
        elif family.size_name and (self._sizes != 1).any():
            facts[family.size_name.title()] = f"{self._sizes.sum():,.8g} in all"
        if isinstance(family, Quantile):
            facts["Quantile"] = f"{family.quantile:g}, with a scale of {family.scale:.3g}"
        return facts | super()._facts()

    @property
    def _best_log_likelihood(self) -> float:
        return float(self._family.best_log_likelihood(self._matrix.y).sum())

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {f"Predicted and observed {self._calibrated}, by fitted value": self.calibration()}

    def _charts(self) -> list[Chart]:
        return regression_charts(self.plot, len(self._matrix.columns), self._family.link_name, True)

    @property
    def _cured(self) -> "GlmSpikeResults":
        """The fit by which to judge the data, which are not to blame for a sampler or a prior."""
        for finding in self._prior_findings + self._r_findings:
            if finding.better_draws is not None:
                return replace(self, _draws=finding.better_draws)
        return self

    def _checks(self) -> list[Check]:
        cured = self._cured
        of_data = data_checks(self._family, self._matrix, cured._draws, cured._fitted.to_numpy())
        if cured is not self:
            of_data = [
                check._replace(detail=f"with the cure above, {check.detail}") for check in of_data
            ]
        return [*super()._checks(), *of_data]

    def _grave_checks(self) -> list[Check]:
        of_data = grave_checks(self._family, self._matrix, self._cured._draws)
        return [*super()._grave_checks(), *of_data]
