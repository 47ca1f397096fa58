"""What `lm_spike` returns."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss._checks import whole_number
from pyboomss._limits import check_draws
from pyboomss._result import SampledResult
from pyboomss._types import Data, FilePath, FloatArray
from pyboomss.display import _views
from pyboomss.display._sections import Section, listing, regression_charts
from pyboomss.display._summary import Check, Summary
from pyboomss.regression._datatree import posterior_tree
from pyboomss.regression._diagnostics import (
    chain_agreement,
    coefficient_table,
    mean_and_interval,
    sampling_facts,
)
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import Prior
from pyboomss.samplers._settings import Settings
from pyboomss.series._frames import INTERCEPT
from pyboomss.storage._schema import stored

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree

_SHOWN = 30


@stored("LmSpikeResults")
@dataclass(frozen=True, repr=False, eq=False)
class LmSpikeResults(SampledResult):
    """A fitted regression. Draws are those after burn-in, one chain after another."""

    _matrix: ModelMatrix
    _prior: Prior
    _settings: Settings
    _thin: int
    _draws: Draws
    _versions: dict[str, str]

    @property
    def backend(self) -> str:
        """The backend that ran: "r" or "numpy"."""
        return self._settings.backend

    @property
    def chains(self) -> int:
        """The number of chains."""
        return self._settings.chains

    @property
    def nobs(self) -> int:
        """The rows trained on."""
        return len(self._matrix.rows)

    @property
    def notes(self) -> list[str]:
        """What was dropped or left out."""
        return list(self._matrix.notes)

    @property
    def inclusion_probabilities(self) -> pd.Series:
        """From R, the share of draws; from NumPy, the more exact Rao-Blackwellized estimate."""
        return self._by_column(self._draws.inclusion, "inclusion_probability")

    @property
    def inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each inclusion probability."""
        return self._by_column(self._draws.mcse, "mcse")

    @property
    def params(self) -> pd.Series:
        """Posterior means, zeros counted."""
        return self._by_column(self._draws.mean, "params")

    @property
    def coefficients(self) -> pd.DataFrame:
        """By column: mean, sd, both given inclusion, inc_prob, its mcse, and a 95% interval."""
        return coefficient_table(self._draws, pd.Index(self._matrix.columns))

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the coefficients."""
        draws = self._draws
        return pd.DataFrame(
            draws.spread_out(draws.values), columns=self._matrix.columns, copy=False
        )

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
    def model_size(self) -> pd.Series:
        """The number of columns included in each draw."""
        return pd.Series((self._draws.values != 0).sum(axis=1), name="model_size")

    @property
    def fittedvalues(self) -> pd.Series:
        """The posterior mean of the response in the rows fitted."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less its posterior mean."""
        return (self._matrix.y - self.predict()).rename("resid")

    def predict(self, X_new: Data | None = None) -> pd.Series:
        """The posterior mean of the response.

        Parameters
        ----------
        X_new : table or array, optional
            New rows; by default those fitted.

        Returns
        -------
        Series
            By row.
        """
        index, X = self._predictors(X_new)
        return pd.Series(X @ self._draws.mean, index, name=self._matrix.response)

    def predict_draws(self, X_new: Data | None = None, *, seed: int | None = None) -> pd.DataFrame:
        """Posterior predictive draws, noise included, like R's `predict`.

        Parameters
        ----------
        X_new : table or array, optional
            New rows; by default those fitted.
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
        noise = self._settings.family.noise(draws, len(X), rng)
        return pd.DataFrame(X[:, draws.used] @ draws.values.T + noise, index)

    def top_models(self, count: int = 10) -> pd.DataFrame:
        """The models drawn most often.

        Parameters
        ----------
        count : int
            How many.

        Returns
        -------
        DataFrame
            The columns, size and probability of each.
        """
        draws, names = self._draws, np.array(self._matrix.columns, dtype=object)
        models, visits = np.unique(draws.values != 0, axis=0, return_counts=True)
        best = np.argsort(-visits, kind="stable")[: whole_number("count", count, 1)]
        return models_frame(
            [names[draws.used[model]] for model in models[best]], visits[best] / visits.sum()
        )

    def summary(self) -> Summary:
        """The main findings and the checks.

        Returns
        -------
        str
            Text, which a notebook shows as tables.
        """
        facts = {
            "Data": f"{self.nobs:,} rows, {len(self._matrix.columns):,} columns",
            **sampling_facts(self._settings, self._thin),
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
        title = f"Spike-and-slab regression of {self._matrix.response}"
        return Summary(title, facts, {heading: table}, self._checks(), self.notes)

    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top, threshold), "coefficients" (top, scaled), "fit", "residuals", "size".

        Parameters
        ----------
        kind : str
            Which plot.
        ax : matplotlib.axes.Axes, optional
            Where to draw; by default on a new figure.
        **options
            Those of the kind.

        Returns
        -------
        matplotlib.axes.Axes
            The axes drawn on.
        """
        matrix = self._matrix
        actual = pd.Series(matrix.y, matrix.index, name=matrix.response)
        sds = pd.Series(matrix.X.std(axis=0, ddof=1), matrix.columns).drop(
            INTERCEPT, errors="ignore"
        )
        kinds: _views.Kinds = {
            "inclusion": lambda: partial(plots.inclusion, self.inclusion_probabilities),
            "coefficients": lambda: partial(_views.coefficients, self.beta, sds),
            "fit": lambda: partial(plots.fit, actual, self.fittedvalues),
            "residuals": lambda: partial(plots.residuals, self.fittedvalues, self.resid),
            "size": lambda: partial(plots.model_size, self.model_size),
        }
        return _views.draw(kinds, kind, ax, options)

    def to_datatree(self) -> "DataTree":
        """The draws as an `xarray.DataTree`. ArviZ 0.x opens it with `az.from_datatree`.

        Returns
        -------
        xarray.DataTree
            With a `posterior` group, by chain and draw.
        """
        return posterior_tree(
            self._draws.chains,
            {"beta": ("term", self.beta)},
            {"sigma": self.sigma, "tail_thickness": self.tail_thickness},
            {"backend": self.backend, "seed": self.seed},
        )

    def to_r_script(self, folder: FilePath) -> Path:
        """Write the data and a script with which plain R repeats this fit.

        Parameters
        ----------
        folder : path
            Where to write `fit.R` and its data. An earlier export there is replaced.

        Returns
        -------
        pathlib.Path
            The script.
        """
        from pyboomss.samplers.r._export import Sampling, write_regression_script

        matrix, sampling = self._matrix, Sampling(self._prior, self._settings, self._thin)
        names = [*matrix.columns, matrix.response]
        return write_regression_script(folder, matrix.rows, names, sampling)

    def _section(self) -> Section:
        inclusion = self.inclusion_probabilities.sort_values(ascending=False, kind="stable")
        likely = inclusion.index[inclusion > 0.5]
        count = f"{len(likely)} of {len(inclusion):,} columns are more likely in than out"
        arguments = {"intercept": INTERCEPT in inclusion, "prior": self._prior}
        return Section(
            self.summary(),
            {"Selected": listing(count, likely)},
            charts=regression_charts(self.plot, len(inclusion)),
            settings=arguments | self._settings.arguments(),
            versions=self.versions,
        )

    def _checks(self) -> list[Check]:
        cure = "Pass precision=0.01, best with backend='numpy'."
        return [chain_agreement(self._draws.batches, self._matrix.columns, cure)]

    def _by_column(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values, self._matrix.columns, name=name, copy=True)

    def _predictors(self, X_new: Data | None) -> tuple[pd.Index, FloatArray]:
        if X_new is None:
            return self._matrix.index, self._matrix.X
        frame = self._matrix.for_new(X_new)
        return frame.index, frame.to_numpy(float)


def models_frame(models: Sequence[Iterable[str]], probabilities: FloatArray) -> pd.DataFrame:
    columns = [tuple(model) for model in models]
    return pd.DataFrame(
        {"columns": columns, "size": list(map(len, columns)), "probability": probabilities}
    )
