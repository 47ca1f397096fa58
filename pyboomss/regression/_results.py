"""What `lm_spike` returns."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss._checks import whole_number
from pyboomss._limits import check_draws
from pyboomss._stored import FilePath, Result, stored
from pyboomss._summary import Check, Summary, checks_frame
from pyboomss.plots._kinds import draw
from pyboomss.regression import _views
from pyboomss.regression._datatree import posterior_tree
from pyboomss.regression._diagnostics import (
    chain_agreement,
    coefficient_table,
    mean_and_interval,
    sampling_facts,
)
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.report._sections import Section
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._sampling import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_SHOWN = 30


@stored("RegressionFit")
@dataclass(frozen=True)
class RegressionFit:
    matrix: ModelMatrix
    prior: Prior
    settings: Settings
    effort: int
    draws: Draws
    versions: dict[str, str]


@stored("LmSpikeResults")
@dataclass(frozen=True, repr=False, eq=False)
class LmSpikeResults(Result):
    """A fitted regression. Draws are those after burn-in, one chain after another."""

    _fit: RegressionFit

    @property
    def backend(self) -> str:
        """The backend that ran: "r" or "numpy"."""
        return self._fit.settings.backend

    @property
    def seed(self) -> int:
        return self._fit.settings.seed

    @property
    def chains(self) -> int:
        return self._fit.settings.chains

    @property
    def nobs(self) -> int:
        return len(self._fit.matrix.rows)

    @property
    def notes(self) -> list[str]:
        """What was dropped or left out."""
        return list(self._fit.matrix.notes)

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._fit.versions)

    @property
    def inclusion_probabilities(self) -> pd.Series:
        """From R, the share of draws; from NumPy, the more exact Rao-Blackwellized estimate."""
        return self._by_column(self._fit.draws.inclusion, "inclusion_probability")

    @property
    def inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each inclusion probability."""
        return self._by_column(self._fit.draws.mcse, "mcse")

    @property
    def params(self) -> pd.Series:
        """Posterior means, zeros counted."""
        return self._by_column(self._fit.draws.mean, "params")

    @property
    def coefficients(self) -> pd.DataFrame:
        """By column: mean, sd, both given inclusion, inc_prob, its mcse, and a 95% interval."""
        return coefficient_table(self._fit.draws, pd.Index(self._fit.matrix.columns))

    @property
    def beta(self) -> pd.DataFrame:
        draws = self._fit.draws
        return pd.DataFrame(
            draws.spread_out(draws.values), columns=self._fit.matrix.columns, copy=False
        )

    @property
    def sigma(self) -> pd.Series:
        """Draws of the residual sd; for Student errors, of their scale."""
        return pd.Series(self._fit.draws.sigma, name="sigma", copy=True)

    @property
    def tail_thickness(self) -> pd.Series | None:
        """Draws of the degrees of freedom of Student errors."""
        draws = self._fit.draws.tail_thickness
        return None if draws is None else pd.Series(draws, name="tail_thickness", copy=True)

    @property
    def residual_sd(self) -> float:
        return float(self._fit.draws.sigma.mean())

    @property
    def rsquared_draws(self) -> pd.Series:
        """1 - sigma^2 / var(y), as R defines it."""
        return (1 - self.sigma**2 / self._fit.matrix.y.var(ddof=1)).rename("rsquared")

    @property
    def rsquared(self) -> float:
        return float(self.rsquared_draws.mean())

    @property
    def model_size(self) -> pd.Series:
        """The number of columns included in each draw."""
        return pd.Series((self._fit.draws.values != 0).sum(axis=1), name="model_size")

    @property
    def fittedvalues(self) -> pd.Series:
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less its posterior mean."""
        return (self._fit.matrix.y - self.predict()).rename("resid")

    @property
    def checks(self) -> pd.DataFrame:
        return checks_frame(self._checks())

    def predict(self, X_new: Any = None) -> pd.Series:
        """The posterior mean of the response for new rows, or for those fitted."""
        index, X = self._predictors(X_new)
        return pd.Series(X @ self._fit.draws.mean, index, name=self._fit.matrix.response)

    def predict_draws(self, X_new: Any = None, *, seed: int | None = None) -> pd.DataFrame:
        """Posterior predictive draws, noise included: rows x draws, like R's `predict`."""
        draws, (index, X) = self._fit.draws, self._predictors(X_new)
        check_draws(len(draws.sigma), len(X))
        rng = np.random.default_rng(self.seed if seed is None else whole_number("seed", seed))
        shape, nu = (len(X), len(draws.sigma)), draws.tail_thickness
        noise = rng.standard_normal(shape) if nu is None else rng.standard_t(nu, shape)
        return pd.DataFrame(X[:, draws.used] @ draws.values.T + noise * draws.sigma, index)

    def top_models(self, count: int = 10) -> pd.DataFrame:
        """The models drawn most often: their columns, size and share of the draws."""
        draws, names = self._fit.draws, np.array(self._fit.matrix.columns, dtype=object)
        models, visits = np.unique(draws.values != 0, axis=0, return_counts=True)
        best = np.argsort(-visits, kind="stable")[: whole_number("count", count, 1)]
        return models_frame(
            [names[draws.used[model]] for model in models[best]], visits[best] / visits.sum()
        )

    def summary(self) -> Summary:
        fit = self._fit
        facts = {
            "Data": f"{self.nobs:,} rows, {len(fit.matrix.columns):,} columns",
            **sampling_facts(fit.settings, fit.effort),
            "Residual sd": mean_and_interval(self.sigma),
            "R-squared": mean_and_interval(self.rsquared_draws),
            "Model size": mean_and_interval(self.model_size),
        }
        if self.tail_thickness is not None:
            facts["Student df"] = mean_and_interval(self.tail_thickness)
        table = self.coefficients.sort_values("inc_prob", ascending=False, kind="stable")
        shown = max(_SHOWN, int((table["inc_prob"] > 0.05).sum()))
        heading = "Coefficients" + (
            f" (the likeliest {shown} of {len(table):,})" * (shown < len(table))
        )
        table = table.head(shown).round({"inc_prob": 4, "mcse": 4})
        title = f"Spike-and-slab regression of {fit.matrix.response}"
        return Summary(title, facts, {heading: table}, self._checks(), self.notes)

    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top, threshold), "coefficients" (top, scaled), "fit", "residuals", "size".
        """
        return draw(_views.KINDS, kind, self, ax, options)

    def to_datatree(self) -> Any:
        """The draws as an `xarray.DataTree`. ArviZ 0.x opens it with `az.from_datatree`."""
        return posterior_tree(
            self._fit.draws.chains,
            {"beta": ("term", self.beta)},
            {"sigma": self.sigma, "tail_thickness": self.tail_thickness},
            {"backend": self.backend, "seed": self.seed},
        )

    def to_r_script(self, folder: FilePath) -> Path:
        """Write the data and a script with which plain R repeats this fit; returns its path."""
        from pyboomss.samplers.r._export import write_regression_script

        fit = self._fit
        return write_regression_script(
            folder,
            y=fit.matrix.y,
            X=fit.matrix.X,
            response=fit.matrix.response,
            columns=fit.matrix.columns,
            prior=fit.prior,
            niter=fit.settings.niter * fit.effort,
            burn=fit.settings.burn * fit.effort,
            seeds=fit.settings.chain_seeds(),
            model_options=fit.settings.model_options,
        )

    def _section(self) -> Section:
        return _views.section(self)

    def _checks(self) -> list[Check]:
        cure = "Pass precision=0.01, best with backend='numpy'."
        return [chain_agreement(self._fit.draws.batches, self._fit.matrix.columns, cure)]

    def _by_column(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, self._fit.matrix.columns, name=name, copy=True)

    def _predictors(self, X_new: Any) -> tuple[pd.Index, Any]:
        if X_new is None:
            return self._fit.matrix.index, self._fit.matrix.X
        frame = self._fit.matrix.for_new(X_new)
        return frame.index, frame.to_numpy(float)


def models_frame(models: Any, probabilities: Any) -> pd.DataFrame:
    columns = [tuple(model) for model in models]
    return pd.DataFrame(
        {"columns": columns, "size": list(map(len, columns)), "probability": probabilities}
    )
