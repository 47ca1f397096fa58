"""What `SpikeSlabAR.fit` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pyboomss._checks import warn
from pyboomss._parallel import one_blas_thread
from pyboomss._stored import FilePath, Result, stored
from pyboomss._summary import Check, Summary, checks_frame
from pyboomss.data._design import Design, RunningSums
from pyboomss.data._frames import describe, sources
from pyboomss.data._future import extended
from pyboomss.data._lags import INTERCEPT
from pyboomss.errors import InputError
from pyboomss.forecasting import _fit_views
from pyboomss.forecasting._checks import fit_checks, innovations
from pyboomss.forecasting._fit import ForecasterFit
from pyboomss.methods._two_stage import write_r_script
from pyboomss.plots._kinds import draw
from pyboomss.regression._datatree import posterior_tree
from pyboomss.regression._diagnostics import coefficient_table, mean_and_interval, sampling_facts
from pyboomss.report._sections import Section

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@stored("SpikeSlabARResults")
@dataclass(frozen=True, repr=False, eq=False)
class SpikeSlabARResults(Result):
    """A fitted forecaster. Coefficients are in the user's units, after any transform."""

    _fit: ForecasterFit

    @property
    def method(self) -> str:
        return self._fit.plan.method

    @property
    def backend(self) -> str:
        """The backend that ran: "r" or "numpy"."""
        return self._fit.plan.settings.backend

    @property
    def seed(self) -> int:
        return self._fit.plan.settings.seed

    @property
    def nobs(self) -> int:
        """The rows trained on."""
        return int(self._fit.window.usable.sum())

    @property
    def notes(self) -> list[str]:
        """What was filled or left out."""
        return [*self._fit.history.notes, *self._fit.notes]

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._fit.versions)

    @property
    def threshold(self) -> float:
        return self._fit.estimate.thresholds[0]

    @property
    def ar_threshold(self) -> float:
        return self._fit.estimate.thresholds[1]

    @property
    def inclusion_probabilities(self) -> pd.Series:
        return self._by_term(self._fit.estimate.draws.inclusion, "inclusion_probability").iloc[1:]

    @property
    def inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each inclusion probability."""
        return self._by_term(self._fit.estimate.draws.mcse, "mcse").iloc[1:]

    @property
    def covariate_inclusion_probabilities(self) -> pd.Series:
        """By covariate, and for the target if it has lags: the probability that any lag is in."""
        history, fit = self._fit.history, self._fit.estimate
        owners = np.array(sources(history.names, history.levels), dtype=object)[
            history.spec.candidates.series
        ]
        present, result = fit.draws.values[:, 1:] != 0, {}
        for owner in dict.fromkeys(owners[fit.active]):
            each = fit.draws.inclusion[1:][owners == owner]
            if self.method == "solo":
                share = 1 - np.prod(1 - each)
            else:
                share = present[:, owners[fit.draws.used[1:] - 1] == owner].any(axis=1).mean()
            # The lags' own probabilities are the more exact, and bound this one.
            result[owner] = np.clip(share, each.max(), min(each.sum(), 1.0))
        return pd.Series(result, name="inclusion_probability", dtype=float)

    @property
    def params(self) -> pd.Series:
        """The intercept, then each candidate's posterior mean if it is selected, else zero."""
        return self._by_term(self._fit.estimate.params, "params")

    @property
    def selected(self) -> list[str]:
        names = self._fit.history.spec.candidates.names
        return [names[j] for j in np.flatnonzero(self._fit.estimate.selected)]

    @property
    def coefficients(self) -> pd.DataFrame:
        """By term, with no threshold applied: the columns of `LmSpikeResults.coefficients`."""
        table = coefficient_table(self._fit.estimate.draws, self._terms())
        return table[np.r_[True, self._fit.estimate.active]]

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the intercept and the candidates' coefficients, one chain after another."""
        kept = np.flatnonzero(np.r_[True, self._fit.estimate.active])
        return pd.DataFrame(
            self._fit.estimate.draws.columns(kept), columns=self._terms()[kept], copy=False
        )

    @property
    def ar_inclusion_probabilities(self) -> pd.Series:
        return self._by_lag(self._fit.estimate.ar_draws.inclusion, "inclusion_probability")

    @property
    def ar_inclusion_mcse(self) -> pd.Series:
        return self._by_lag(self._fit.estimate.ar_draws.mcse, "mcse")

    @property
    def ar_params(self) -> pd.Series:
        return self._by_lag(self._fit.estimate.ar_params, "ar_params")

    @property
    def selected_ar_lags(self) -> list[int]:
        return (np.flatnonzero(self._fit.estimate.ar_selected) + 1).tolist()

    @property
    def ar_coefficients(self) -> pd.DataFrame:
        return coefficient_table(self._fit.estimate.ar_draws, self.ar_params.index)

    @property
    def phi(self) -> pd.DataFrame:
        """Draws of the error lags' coefficients."""
        draws = self._fit.estimate.ar_draws
        return pd.DataFrame(draws.spread_out(draws.values), columns=self.ar_params.index)

    @property
    def sigma(self) -> pd.Series:
        """Draws of the innovations' sd; for Student errors, of their scale."""
        return pd.Series(self._fit.estimate.ar_draws.sigma, name="sigma", copy=True)

    @property
    def tail_thickness(self) -> pd.Series | None:
        """Draws of the degrees of freedom of Student innovations."""
        draws = self._fit.estimate.ar_draws.tail_thickness
        return None if draws is None else pd.Series(draws, name="tail_thickness", copy=True)

    @property
    def fittedvalues(self) -> pd.Series:
        """The regression part of the transformed target."""
        return self._by_time(self._fit.regression_part()[1], "fitted")

    @property
    def resid(self) -> pd.Series:
        """The transformed target, gaps filled, less the regression part."""
        return self._by_time(np.subtract(*self._fit.regression_part()), "resid")

    @property
    def innovations(self) -> pd.Series:
        """`resid` less its autoregression: the errors one step ahead, in sample."""
        resid = np.subtract(*self._fit.regression_part())
        return self._by_time(innovations(resid, self._fit.estimate.ar_params), "innovations")

    @property
    def data(self) -> pd.DataFrame:
        """The covariates and the transformed target as the fit saw them, gaps filled."""
        history = self._fit.history
        values = history.as_of(
            history.last, np.arange(len(history.names)), history.first, history.last + 1
        )
        return pd.DataFrame(values.T, history.labels(history.times[history.span]), history.names)

    @property
    def filled(self) -> pd.DataFrame:
        """True where a value of `data` was filled in."""
        history = self._fit.history
        return pd.DataFrame(
            ~history.observed[:, history.span].T,
            history.labels(history.times[history.span]),
            history.names,
        )

    @property
    def checks(self) -> pd.DataFrame:
        """By check: whether it passed, and the detail with any cure."""
        return checks_frame(self._checks())

    def forecast(
        self,
        h: int = 5,
        exog: Any = None,
        level: Sequence[float] | None = (80, 95),
        *,
        known: Any = "all",
        intervals: str = "posterior",
        scale: str = "original",
    ) -> pd.DataFrame:
        """The next `h` steps, by time: mean, and lo and hi for each level (in percent).

        exog: the covariates' future values; by default, the later rows of X.
        known: the covariates whose future is read. The others are forecast too.
        intervals: "posterior", or "conformal" to calibrate on recent out-of-sample errors.
        scale: "transformed" leaves the target's transform in place.
        """
        return self._fit.forecast(h, exog, level, known, intervals, scale)

    def append(self, y: Any, X: Any = None) -> "SpikeSlabARResults":
        """A result with these later observations taken in, and the same coefficients."""
        old = self._fit.history
        needed = old.spec.candidates.series[self._fit.estimate.selected].tolist()
        history = extended(old, y, X, needed)
        for note in history.notes[len(old.notes) :]:
            warn(note)
        added = history.last - history.first - (old.last - old.first)
        return SpikeSlabARResults(
            replace(self._fit, history=history, appended=self._fit.appended + added)
        )

    def summary(self) -> Summary:
        fit, history, window = self._fit, self._fit.history, self._fit.window
        times, count = history.labels(history.times), len(self.inclusion_probabilities)
        appended = f", and {fit.appended:,} appended since" if fit.appended else ""
        facts = {
            "Method": self.method,
            "Data": f"{self.nobs:,} rows, {describe(times[window.start])} to "
            f"{describe(times[window.cutoff])}, in steps of {history.calendar}{appended}",
            **sampling_facts(fit.plan.settings, max(fit.estimate.efforts)),
            "Selected": f"{len(self.selected)} of {count:,} candidates (inclusion above "
            f"{self.threshold:.3g}); {len(self.selected_ar_lags)} of {history.spec.ar_lags} error "
            f"lags (above {self.ar_threshold:.3g})",
            "Innovation sd": mean_and_interval(self.sigma),
        }
        if self.method == "solo":
            facts["Sampling"] = f"none: closed form; seed {self.seed} for the intervals"
        if self.tail_thickness is not None:
            facts["Student df"] = mean_and_interval(self.tail_thickness)
        if history.spec.transform.name:
            facts["Transform"] = (
                f"{history.spec.transform.name}; the coefficients are on that scale"
            )
        if history.target:
            facts["Covariates"] = (
                "forecasts are conditional on their future values being known, unless "
                "known= says otherwise"
            )
        shown = ["inc_prob", "mcse", "mean", "sd", "2.5%", "97.5%"]
        rounding = {"inc_prob": 3, "mcse": 3}
        by_covariate = self.covariate_inclusion_probabilities.sort_values(
            ascending=False, kind="stable"
        )
        most = max(20, int((by_covariate > self.threshold).sum()))
        tables = {
            "Covariates, over all their lags": by_covariate.head(most)
            .round(3)
            .to_frame("inc_prob"),
            "Selected terms": self.coefficients.loc[[INTERCEPT, *self.selected], shown].round(
                rounding
            ),
            "Selected error lags": self.ar_coefficients.loc[self.selected_ar_lags, shown].round(
                rounding
            ),
        }
        return Summary(
            f"Spike-and-slab forecaster of {history.names[-1]}",
            facts,
            tables,
            self._checks(),
            self.notes,
        )

    def plot(self, kind: str = "inclusion", ax: "Axes | None" = None, **options: Any) -> "Axes":
        """Draw one plot and return its axes. The kinds, with their options:

        "inclusion" (top), "ar_inclusion", "lag_map" (top), "coefficients" (top, scaled), "fit",
        "residuals", "size", "series" (column), "ccf" (column, lags), "pacf" (of, lags), and
        "forecast" (history, and either a forecast frame or the arguments of `forecast`).
        """
        return draw(_fit_views.KINDS, kind, self, ax, options)

    def to_datatree(self) -> Any:
        """The draws as an `xarray.DataTree`. ArviZ 0.x opens it with `az.from_datatree`."""
        return posterior_tree(
            self._fit.estimate.draws.chains,
            {"beta": ("term", self.beta), "phi": ("lag", self.phi)},
            {"sigma": self.sigma, "tail_thickness": self.tail_thickness},
            {"backend": self.backend, "method": self.method, "seed": self.seed},
        )

    def to_r_script(self, folder: FilePath) -> Path:
        """Write the prepared data and a script with which plain R repeats both stages."""
        if self.method != "two-stage":
            raise InputError(
                f"R can repeat only method='two-stage', and this fit is {self.method!r}."
            )
        with one_blas_thread():
            design = Design.of(self._fit.window, RunningSums())
        return write_r_script(folder, self._fit.plan, design, self._fit.estimate)

    def _section(self) -> Section:
        return _fit_views.section(self)

    def _checks(self) -> list[Check]:
        fit = self._fit
        return fit_checks(fit.history, fit.plan, fit.estimate, np.subtract(*fit.regression_part()))

    def _terms(self) -> pd.Index:
        return pd.Index([INTERCEPT, *self._fit.history.spec.candidates.names])

    def _by_term(self, values: Any, name: str) -> pd.Series:
        return pd.Series(values, self._terms(), name=name)[
            np.r_[True, self._fit.estimate.active]
        ].copy()

    def _by_lag(self, values: Any, name: str) -> pd.Series:
        return pd.Series(
            values, pd.RangeIndex(1, len(values) + 1, name="lag"), name=name, copy=True
        )

    def _by_time(self, values: Any, name: str) -> pd.Series:
        history = self._fit.history
        times = history.labels(history.times[history.last + 1 - len(values) : history.last + 1])
        return pd.Series(values, times, name=name).dropna()
