"""What the result of any one regression has."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit

from pyboomss import plots
from pyboomss._checks import whole_number
from pyboomss._result import SampledResult
from pyboomss._signatures import described
from pyboomss._types import Data, FilePath, FloatArray
from pyboomss.display import _views
from pyboomss.display._datatree import posterior_tree
from pyboomss.display._sections import Chart, Section, listing, regression_charts
from pyboomss.display._summary import Check, Summary
from pyboomss.errors import InputError
from pyboomss.regression._answer_checks import Finding, prior_findings, r_finding
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.regression._model import Regression
from pyboomss.samplers._diagnostics import (
    chain_agreement,
    coefficient_table,
    sampling_facts,
)
from pyboomss.samplers._draws import Draws, settling_time, without_first
from pyboomss.samplers._families import Family
from pyboomss.samplers._multinomial import Multinomial
from pyboomss.samplers._priors import SelectionPrior
from pyboomss.samplers._settings import Settings
from pyboomss.samplers.native._prior import build_prior
from pyboomss.samplers.native._vector_ops import slab_block
from pyboomss.series.frames._frames import INTERCEPT

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from xarray import DataTree

_SHOWN = 30
AT_ONCE = 200_000  # rows times draws


class ResolvedPrior(NamedTuple):
    """Under the names of the elements of R's. Those for sigma are None in a family without one."""

    prior_inclusion_probabilities: pd.Series
    mu: pd.Series
    siginv: pd.DataFrame  # the slab's precision, which Gaussian errors divide by sigma squared
    max_flips: int
    sigma_guess: float | None = None
    prior_df: float | None = None
    sigma_upper_limit: float | None = None


def resolved_prior(matrix: ModelMatrix, prior: SelectionPrior, family: Family) -> ResolvedPrior:
    """A prior as numbers, once the data have filled in what it left to them."""
    names, of_sigma = matrix.coefficient_names, []
    problem, prior = matrix.posed(prior, family)
    if isinstance(family, Multinomial):
        mean, diagonal, log_odds = family.slab(prior, problem)
        precision = np.diag(diagonal)
    else:
        slab, noise = build_prior(prior, problem)
        mean, precision, log_odds = slab.mean, slab_block(slab, np.arange(problem.p)), slab.log_odds
        if family.scalars:
            df = vars(prior)["prior_df"]
            of_sigma = [float(np.sqrt(noise.prior_ss / df)), df, noise.upper_limit]
    # The slopes' prior means are zero where the columns are centred, so only the precision moves.
    for place, shift in matrix.shifts().items():
        precision = precision + np.outer(precision[:, place], shift)
        precision = precision + np.outer(shift, precision[place])
    return ResolvedPrior(
        pd.Series(expit(log_odds), names, name="prior_inclusion_probability"),
        pd.Series(mean * family.unit, names, name="mu"),
        pd.DataFrame(precision / family.unit**2, names, names),
        prior.max_flips,
        *of_sigma,
    )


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
        """What was dropped or left out, and which of R's defaults were replaced."""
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
        return coefficient_table(self._draws, pd.Index(self._matrix.coefficient_names))

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the coefficients."""
        draws = self._draws
        return pd.DataFrame(
            draws.spread_out(draws.values), columns=self._matrix.coefficient_names, copy=False
        )

    @property
    def model_size(self) -> pd.Series:
        """The number of columns included in each draw."""
        return pd.Series((self._draws.values != 0).sum(axis=1), name="model_size")

    @property
    def response(self) -> pd.Series:
        """In the rows fitted."""
        matrix = self._matrix
        return pd.Series(matrix.y, matrix.index, name=matrix.response, copy=True)

    @property
    def prior(self) -> ResolvedPrior:
        """The prior as numbers: `prior_inclusion_probabilities`, `mu`, `siginv` and the rest."""
        return resolved_prior(self._matrix, self._prior, self._settings.family)

    @property
    def burn(self) -> int:
        """The iterations dropped from the start of each chain."""
        return self._settings.burn

    @property
    def log_likelihood(self) -> pd.Series:
        raise NotImplementedError

    @property
    def null_log_likelihood(self) -> float:
        raise NotImplementedError

    @described()
    def model_matrix(self, X_new: Data | None = None) -> pd.DataFrame:
        """The columns that the regression works on, like R's `model.matrix`.

        Returns
        -------
        DataFrame
            Rows x columns.
        """
        index, X = self._predictors(X_new)
        return pd.DataFrame(X, index, self._matrix.columns, copy=True)

    def suggest_burn(self) -> int:
        """A burn-in by R's rule: until the log likelihood first gets as high as it is at the end.

        Returns
        -------
        int
            For the slowest chain, and never under the present one. Fit with `burn=0` for R's own.
        """
        chains = np.split(self.log_likelihood.to_numpy(), self.chains)
        return self.burn + max(map(settling_time, chains))

    def with_burn(self, burn: int) -> Self:
        """This fit with a longer burn-in. Its inclusion probabilities are shares of the draws.

        Parameters
        ----------
        burn : int
            The iterations to drop from each chain, those dropped already among them.

        Returns
        -------
        result
            A new one; this one stays as it is.
        """
        settings = replace(self._settings, burn=whole_number("burn", burn))
        if burn < self.burn:
            later = ", or with burn=0 to choose later" if burn else ""
            raise InputError(
                f"The first {self.burn:,} draws were not kept. Fit again with burn={burn}{later}."
            )
        if burn == self.burn:
            return self
        draws = without_first(self._draws, settings.burn - self.burn)
        return replace(self, _settings=settings, _draws=draws)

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
        draws, names = self._draws, np.array(self._matrix.coefficient_names, dtype=object)
        models, visits = np.unique(draws.values != 0, axis=0, return_counts=True)
        best = np.argsort(-visits, kind="stable")[: whole_number("count", count, 1)]
        return models_frame(
            [names[draws.used[model]] for model in models[best]], visits[best] / visits.sum()
        )

    def _summarize(self) -> Summary:
        facts = {
            "Data": f"{self.nobs:,} rows, {len(self._matrix.coefficient_names):,} columns",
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

    def to_r_script(self, folder: FilePath, *, overwrite: bool = False) -> Path:
        """Write the data and a script with which plain R repeats this fit.

        Parameters
        ----------
        folder : path
            Where to write `fit.R` and its data. An earlier export there is replaced, unless it
            was edited.
        overwrite : bool
            Whether it may replace any file of those names.

        Returns
        -------
        pathlib.Path
            The script.
        """
        from pyboomss.samplers.r._export import Sampling, write_regression_script

        problem, prior = self._matrix.posed(self._prior, self._settings.family)
        names = [*self._matrix.coefficient_names, self._matrix.response]
        sampling = Sampling(prior, self._settings, self._thin, self._draws.r_seeds)
        shifts = self._matrix.shifts()
        return write_regression_script(
            folder, problem.rows(), names, sampling, problem.sizes, shifts, overwrite
        )

    @property
    def _kind(self) -> str:
        return "regression"

    def _facts(self) -> dict[str, str]:
        raise NotImplementedError

    def _scalars(self) -> dict[str, pd.Series | None]:
        raise NotImplementedError

    def _tables(self) -> dict[str, pd.DataFrame]:
        return {}

    def _column_sds(self) -> pd.Series:
        """By coefficient, but for the intercept."""
        sds = pd.Series(self._matrix.X.std(axis=0, ddof=1), self._matrix.columns)
        return sds.drop(INTERCEPT, errors="ignore")

    def _plot_kinds(self, own: _views.Kinds) -> _views.Kinds:
        return {
            "inclusion": lambda: partial(plots.inclusion, self.inclusion_probabilities),
            "coefficients": lambda: partial(_views.coefficients, self.beta, self._column_sds()),
            **own,
            "size": lambda: partial(plots.model_size, self.model_size),
        }

    def _charts(self) -> list[Chart]:
        return regression_charts(self.plot, len(self._matrix.coefficient_names))

    def _section(self) -> Section:
        inclusion = self.inclusion_probabilities.sort_values(ascending=False, kind="stable")
        likely = inclusion.index[inclusion > 0.5]
        count = f"{len(likely)} of {len(inclusion):,} columns are more likely in than out"
        arguments = {"intercept": INTERCEPT in self._matrix.columns, "prior": self._prior}
        return Section(
            self.summary(),
            {"Selected": listing(count, likely)},
            charts=self._charts(),
            settings=arguments | self._settings.arguments(),
            versions=self.versions,
        )

    @property
    def _model(self) -> Regression:
        return Regression(self._matrix, self._prior, self._settings)

    @cached_property
    def _r_findings(self) -> list[Finding]:
        return [r_finding(self._model, self._draws)] if self.backend == "r" else []

    @cached_property
    def _prior_findings(self) -> list[Finding]:
        return prior_findings(self._model)

    def _answer_checks(self) -> list[Check]:
        return [finding.check for finding in self._r_findings + self._prior_findings]

    def _grave_checks(self) -> list[Check]:
        """Those that warn at the fit, if they fail."""
        return self._answer_checks()

    def _checks(self) -> list[Check]:
        cure = "Pass precision=0.01, best with backend='numpy'."
        chains = chain_agreement([self._draws], self._matrix.coefficient_names, cure)
        return [chains, *self._answer_checks()]

    def _by_column(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values, self._matrix.coefficient_names, name=name, copy=True)

    def _links(self, X: FloatArray, offsets: FloatArray | float = 0.0) -> Iterator[FloatArray]:
        """X beta as draws x rows, a few draws at a time."""
        values, used = self._draws.values, X[:, self._draws.used].T
        count = max(AT_ONCE // max(len(X), 1), 1)
        for start in range(0, len(values), count):
            yield values[start : start + count] @ used + offsets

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
