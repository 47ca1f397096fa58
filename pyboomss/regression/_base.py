"""What the result of any one regression has."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss._checks import whole_number
from pyboomss._result import SampledResult
from pyboomss._types import Data, FilePath, FloatArray
from pyboomss.display import _views
from pyboomss.display._sections import Chart, Section, listing, regression_charts
from pyboomss.display._summary import Check, Summary
from pyboomss.regression._datatree import posterior_tree
from pyboomss.regression._diagnostics import (
    chain_agreement,
    coefficient_table,
    sampling_facts,
)
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._settings import Settings
from pyboomss.series._frames import INTERCEPT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree

_SHOWN = 30


@dataclass(frozen=True, repr=False, eq=False)
class RegressionResult(SampledResult):
    _matrix: ModelMatrix
    _prior: SelectionPrior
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
    def model_size(self) -> pd.Series:
        """The number of columns included in each draw."""
        return pd.Series((self._draws.values != 0).sum(axis=1), name="model_size")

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
            **self._facts(),
        }
        table = self.coefficients.sort_values("inc_prob", ascending=False, kind="stable")
        shown = max(_SHOWN, int((table["inc_prob"] > 0.05).sum()))
        heading = "Coefficients" + (
            f" (the likeliest {shown} of {len(table):,})" * (shown < len(table))
        )
        table = table.head(shown).round({"inc_prob": 4, "mcse": 4})
        title = f"Spike-and-slab {self._kind} of {self._matrix.response}"
        return Summary(title, facts, {heading: table} | self._tables(), self._checks(), self.notes)

    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        raise NotImplementedError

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
            self._scalars(),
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

        problem, prior = self._matrix.posed(self._prior, self._settings.family)
        names = [*self._matrix.columns, self._matrix.response]
        sampling = Sampling(prior, self._settings, self._thin, self._draws.r_seeds)
        return write_regression_script(folder, problem.rows(), names, sampling, problem.sizes)

    @property
    def _kind(self) -> str:
        return "regression"

    def _facts(self) -> dict[str, str]:
        raise NotImplementedError

    def _scalars(self) -> dict[str, pd.Series | None]:
        raise NotImplementedError

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def _plot_kinds(self, own: _views.Kinds) -> _views.Kinds:
        sds = pd.Series(self._matrix.X.std(axis=0, ddof=1), self._matrix.columns)
        sds = sds.drop(INTERCEPT, errors="ignore")
        return {
            "inclusion": lambda: partial(plots.inclusion, self.inclusion_probabilities),
            "coefficients": lambda: partial(_views.coefficients, self.beta, sds),
            **own,
            "size": lambda: partial(plots.model_size, self.model_size),
        }

    def _charts(self) -> list[Chart]:
        return regression_charts(self.plot, len(self._matrix.columns))

    def _section(self) -> Section:
        inclusion = self.inclusion_probabilities.sort_values(ascending=False, kind="stable")
        likely = inclusion.index[inclusion > 0.5]
        count = f"{len(likely)} of {len(inclusion):,} columns are more likely in than out"
        arguments = {"intercept": INTERCEPT in inclusion, "prior": self._prior}
        return Section(
            self.summary(),
            {"Selected": listing(count, likely)},
            charts=self._charts(),
            settings=arguments | self._settings.arguments(),
            versions=self.versions,
        )

    def _checks(self) -> list[Check]:
        cure = "Pass precision=0.01, best with backend='numpy'."
        return [chain_agreement([self._draws], self._matrix.columns, cure)]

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
