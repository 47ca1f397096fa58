"""What the results of the models that only R can fit have in common. They need no R."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from pyboomss import plots
from pyboomss._checks import whole_number
from pyboomss._limits import check_draws
from pyboomss._result import SampledResult
from pyboomss._signatures import described, described_plot
from pyboomss._types import Data, FloatArray
from pyboomss.display import _views
from pyboomss.display._sections import Chart, Section
from pyboomss.display._summary import Check, Summary
from pyboomss.display.plots._regression import trace
from pyboomss.errors import InputError
from pyboomss.regression._inputs import ModelMatrix
from pyboomss.samplers._diagnostics import mean_and_interval, sampling_facts
from pyboomss.samplers._draws import settling_time
from pyboomss.samplers._settings import Settings

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_HALVES_APART = 1.0  # posterior sds
_FEWEST_DRAWS = 20
_CAPTIONS = {
    "coefficients": "The coefficients.",
    "structure": "The mean weights of the network.",
    "fit": "Actual against fitted values, in sample.",
    "residuals": "Residuals, which should show no pattern.",
    "trace": "The residual sd by iteration, which should have settled after the burn-in.",
}


@dataclass(frozen=True, repr=False, eq=False)
class ROnlyResult(SampledResult):
    _matrix: ModelMatrix | None  # None where only sums were given
    _columns: list[str]
    _draws: dict[str, FloatArray]  # by R's name, with the burn-in, and by draw on the first axis
    _settings: Settings
    _versions: dict[str, str]

    @property
    def backend(self) -> str:
        """Always "r"."""
        return self._settings.backend

    @property
    def notes(self) -> list[str]:
        """What was dropped or left out."""
        return [] if self._matrix is None else list(self._matrix.notes)

    @property
    def burn(self) -> int:
        """The iterations that are left out of everything else."""
        return self._settings.burn

    @property
    def sigma(self) -> pd.Series:
        """Draws of the residual sd."""
        return pd.Series(self._kept("residual.sd"), name="sigma", copy=True)

    @property
    def residual_sd(self) -> float:
        """The mean of `sigma`."""
        return float(self.sigma.mean())

    @property
    def fittedvalues(self) -> pd.Series:
        """The posterior mean of the response in the rows fitted."""
        return self.predict()

    @property
    def resid(self) -> pd.Series:
        """The response less its posterior mean."""
        return (self._rows.y - self.predict()).rename("resid")

    def suggest_burn(self) -> int:
        """R's `SuggestBurn`: until the residual sd first gets as low as it is at the end.

        Returns
        -------
        int
            For `with_burn`.
        """
        return settling_time(-self._draws["residual.sd"])

    def with_burn(self, burn: int) -> Self:
        """This fit with another burn-in, longer or shorter.

        Parameters
        ----------
        burn : int
            The iterations to leave out.

        Returns
        -------
        result
            A new one; this one stays as it is.
        """
        return replace(self, _settings=replace(self._settings, burn=whole_number("burn", burn)))

    @described()
    def predict(self, X_new: Data | None = None) -> pd.Series:
        """The posterior mean of the response.

        Returns
        -------
        Series
            By row.
        """
        X = self._predictors(X_new)
        total = np.zeros(len(X))
        for means in self._means(X, X_new):
            total += means
        return pd.Series(total / len(self.sigma), X.index, name=self._response)

    @described()
    def predict_draws(
        self, X_new: Data | None = None, *, mean_only: bool = False, seed: int | None = None
    ) -> pd.DataFrame:
        """Posterior predictive draws.

        Parameters
        ----------
        mean_only : bool
            Whether to leave out the noise.
        seed : int, optional
            Of the noise; by default the fit's.

        Returns
        -------
        DataFrame
            Rows x draws.
        """
        X, sigma = self._predictors(X_new), self._kept("residual.sd")
        check_draws(len(sigma), len(X))
        draws = np.array([*self._means(X, X_new)]).T
        if not mean_only:
            rng = np.random.default_rng(self.seed if seed is None else whole_number("seed", seed))
            draws += rng.standard_normal(draws.shape) * sigma
        return pd.DataFrame(draws, X.index)

    def _summarize(self) -> Summary:
        rows = "Sums of" if self._matrix is None else f"{len(self._matrix.rows):,} rows,"
        model = type(self).__name__.removesuffix("Results")
        facts = {"Data": f"{rows} {len(self._columns):,} columns"}
        facts |= sampling_facts(self._settings, 1) | {"Backend": f"r (BoomSpikeSlab's {model})"}
        facts["Residual sd"] = mean_and_interval(self.sigma)
        title = f"{model} of {self._response}"
        return Summary(title, facts, self._tables(), self._checks(), self.notes)

    @described_plot
    def plot(self, kind: str = "fit", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "fit", "residuals" and "trace". For a network, "structure" and "partial" (column). For the
        other two, "coefficients" (top); and for a nested regression, "groups" (column, top).
        """
        return _views.draw(self._plot_kinds(), kind, ax, options)

    def _means(self, X: pd.DataFrame, X_new: Data | None) -> Iterator[FloatArray]:
        """By draw: the mean of each row of the model matrix `X`, which was made from `X_new`."""
        raise NotImplementedError

    def _tables(self) -> dict[str, pd.DataFrame]:
        raise NotImplementedError

    def _kept(self, name: str) -> FloatArray:
        return self._draws[name][self.burn :]

    @property
    def _response(self) -> str:
        return "y" if self._matrix is None else self._matrix.response

    @property
    def _rows(self) -> ModelMatrix:
        if self._matrix is None:
            raise InputError("This fit was made from sums, and has no rows. Pass new ones.")
        return self._matrix

    def _predictors(self, X_new: Data | None) -> pd.DataFrame:
        if X_new is None:
            return pd.DataFrame(self._rows.X, self._rows.index, self._columns)
        if self._matrix is not None:
            return self._matrix.for_new(X_new)
        nothing = np.empty((0, len(self._columns) + 1))
        columns = self._columns
        stand_in = ModelMatrix("y", columns, pd.Index([]), nothing, columns, {}, None, [], False)
        return stand_in.for_new(X_new)

    def _plot_kinds(self) -> _views.Kinds:
        def actual() -> pd.Series:
            return pd.Series(self._rows.y, self._rows.index, name=self._response)

        sds = pd.Series(self._draws["residual.sd"], name="Residual sd")
        return {
            "fit": lambda: partial(plots.fit, actual(), self.fittedvalues),
            "residuals": lambda: partial(plots.residuals, self.fittedvalues, self.resid),
            "trace": lambda: partial(trace, sds, self.burn),
        }

    def _section(self) -> Section:
        kinds = self._plot_kinds().keys() - (
            {"fit", "residuals"} if self._matrix is None else set()
        )
        charts = [
            Chart(caption, partial(self.plot, kind))
            for kind, caption in _CAPTIONS.items()
            if kind in kinds
        ]
        settings = {"niter": self._settings.niter, "burn": self.burn, "seed": self.seed}
        return Section(self.summary(), charts=charts, settings=settings, versions=self.versions)

    def _checks(self) -> list[Check]:
        sigma = self._kept("residual.sd")
        if len(sigma) < _FEWEST_DRAWS:
            return [Check("Settled", False, "there are too few draws to tell. Raise niter.")]
        first, second = np.array_split(sigma, 2)
        apart = abs(first.mean() - second.mean()) / second.std()
        detail = (
            f"the residual sd moves by {apart:.2f} of its own sd between the chain's two halves."
        )
        is_settled = bool(apart < _HALVES_APART)
        return [Check("Settled", is_settled, detail + " Raise niter and burn." * (not is_settled))]


def draws_table(draws: pd.DataFrame) -> pd.DataFrame:
    """By column: the mean, the sd and a 95% interval."""
    low, high = draws.quantile(0.025), draws.quantile(0.975)
    return pd.DataFrame({"mean": draws.mean(), "sd": draws.std(), "2.5%": low, "97.5%": high})
