"""What the results beyond `lm_spike` share: a fit measured by deviance, and its calibration."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._types import BoolArray, FloatArray
from pyboomss.regression._base import RegressionResult
from pyboomss.samplers._diagnostics import mean_and_interval


@dataclass(frozen=True, repr=False, eq=False)
class DevianceResult(RegressionResult):
    @property
    def deviance_r2_draws(self) -> pd.Series:
        """The share of the null model's deviance, or of its check loss, that each draw removes."""
        null = self.null_log_likelihood
        gains = (self.log_likelihood - null) / (self._best_log_likelihood - null)
        return gains.rename("deviance_r2")

    @property
    def deviance_r2(self) -> float:
        """The mean of `deviance_r2_draws`."""
        return float(self.deviance_r2_draws.mean())

    @property
    def _best_log_likelihood(self) -> float:
        return 0.0

    def _facts(self) -> dict[str, str]:
        likelihood = self.log_likelihood
        return {
            "Log likelihood": f"mean {likelihood.mean():.6g}, greatest {likelihood.max():.6g}, "
            f"null {self.null_log_likelihood:.6g}",
            "Deviance R-squared": mean_and_interval(self.deviance_r2_draws),
            "Model size": mean_and_interval(self.model_size),
        }

    def _scalars(self) -> dict[str, pd.Series | None]:
        return {"deviance_r2": self.deviance_r2_draws}


def calibration_table(
    fitted: FloatArray,
    predicted: FloatArray,
    observed: FloatArray | BoolArray,
    variances: FloatArray,
    groups: int,
) -> pd.DataFrame:
    """Predicted beside observed, in `groups` of equal size, by the `fitted` value."""
    shares = np.linspace(0, 1, whole_number("groups", groups, 1) + 1)[1:-1]
    group = np.searchsorted(np.quantile(fitted, shares), fitted)
    columns = {"predicted": predicted, "observed": observed, "margin": variances}
    grouped = pd.DataFrame(columns).groupby(group)
    table = grouped.mean()
    table.insert(0, "rows", grouped.size())
    table["margin"] = 1.96 * np.sqrt(table["margin"] / table["rows"])
    return table.set_axis(pd.RangeIndex(1, len(table) + 1, name="group"))
