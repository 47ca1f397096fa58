"""A fit's estimates and data, as labelled series and tables."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from pyboomss._types import FloatArray
from pyboomss.display._summary import Check
from pyboomss.forecasting._checks import fit_checks
from pyboomss.forecasting._explanations import ExplainedResult
from pyboomss.forecasting._residuals import explained, innovations
from pyboomss.regression._diagnostics import coefficient_table
from pyboomss.series._frames import INTERCEPT
from pyboomss.series._history import History


class EstimatedResult(ExplainedResult):
    _notes: list[str]

    @property
    def target(self) -> str:
        """The name of the series that is explained."""
        return self._history.names[-1]

    @property
    def covariates(self) -> list[str]:
        """The names of the columns of X."""
        return list(dict.fromkeys(self._history.owners))

    @property
    def nobs(self) -> int:
        """The rows trained on: real readings, unless `missing` says to use fills."""
        return int(np.any([each.usable for each in self._window.members()], axis=0).sum())

    @property
    def notes(self) -> list[str]:
        """What was filled or left out."""
        return [*self._setup.history.notes, *self._notes]

    @property
    def threshold(self) -> float:
        """The inclusion probability above which a candidate is selected."""
        return self._estimate.thresholds[0]

    @property
    def ar_threshold(self) -> float:
        """The inclusion probability above which an error lag is selected."""
        return self._estimate.thresholds[1]

    @property
    def inclusion_probabilities(self) -> pd.Series:
        """By candidate: the probability that it is in."""
        return self._by_term(self._estimate.draws.inclusion, "inclusion_probability").iloc[1:]

    @property
    def inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each inclusion probability."""
        return self._by_term(self._estimate.draws.mcse, "mcse").iloc[1:]

    @property
    def params(self) -> pd.Series:
        """The intercept, then each candidate's posterior mean if it is selected, else zero."""
        return self._by_term(self._estimate.params, "params")

    @property
    def selected(self) -> list[str]:
        """The names of the selected candidates."""
        names = self._setup.candidates.names
        return [names[j] for j in np.flatnonzero(self._estimate.selected)]

    @property
    def coefficients(self) -> pd.DataFrame:
        """By term, with no threshold applied: the columns of `LmSpikeResults.coefficients`."""
        table = coefficient_table(self._estimate.draws, self._terms())
        return table[np.r_[True, self._estimate.active]]

    @property
    def beta(self) -> pd.DataFrame:
        """Draws of the intercept and the candidates' coefficients, one chain after another."""
        kept = np.flatnonzero(np.r_[True, self._estimate.active])
        return pd.DataFrame(
            self._estimate.draws.columns(kept), columns=self._terms()[kept], copy=False
        )

    @property
    def ar_inclusion_probabilities(self) -> pd.Series:
        """By error lag: the probability that it is in."""
        return self._by_lag(self._estimate.ar_draws.inclusion, "inclusion_probability")

    @property
    def ar_inclusion_mcse(self) -> pd.Series:
        """The Monte Carlo standard error of each error lag's inclusion probability."""
        return self._by_lag(self._estimate.ar_draws.mcse, "mcse")

    @property
    def ar_params(self) -> pd.Series:
        """Each error lag's posterior mean if it is selected, else zero."""
        return self._by_lag(self._estimate.ar_params, "ar_params")

    @property
    def selected_ar_lags(self) -> list[int]:
        """The selected lags of the error."""
        return (np.flatnonzero(self._estimate.ar_selected) + 1).tolist()

    @property
    def ar_coefficients(self) -> pd.DataFrame:
        """By error lag: the columns of `coefficients`."""
        return coefficient_table(self._estimate.ar_draws, self.ar_params.index)

    @property
    def phi(self) -> pd.DataFrame:
        """Draws of the error lags' coefficients."""
        draws = self._estimate.ar_draws
        return pd.DataFrame(draws.spread_out(draws.values), columns=self.ar_params.index)

    @property
    def sigma(self) -> pd.Series:
        """Draws of the innovations' sd, in ordinary steps; for Student errors, of their scale."""
        return pd.Series(self._estimate.ar_draws.sigma, name="sigma", copy=True)

    @property
    def tail_thickness(self) -> pd.Series | None:
        """Draws of the degrees of freedom of Student innovations."""
        draws = self._estimate.ar_draws.tail_thickness
        return None if draws is None else pd.Series(draws, name="tail_thickness", copy=True)

    @property
    def fittedvalues(self) -> pd.Series:
        """The regression part of the transformed target."""
        return self._by_time(self._explained()[1], "fitted")

    @property
    def resid(self) -> pd.Series:
        """The transformed target less the regression part, in the rows that can be trained on."""
        return self._by_time(np.subtract(*self._explained()), "resid")

    @property
    def innovations(self) -> pd.Series:
        """`resid` less its autoregression: the errors one step ahead, in sample."""
        resid = np.subtract(*self._explained())
        shocks = innovations(resid, self._estimate.ar_params, self._scattered)
        return self._by_time(shocks, "innovations")

    @property
    def data(self) -> pd.DataFrame:
        """The covariates and the transformed target as the fit saw them, gaps filled."""
        history = self._history
        values = history.as_of(history.last, history.names, history.first, history.last + 1)
        return pd.DataFrame(values, self._times)

    @property
    def filled(self) -> pd.DataFrame:
        """True where a value of `data` was filled in."""
        history = self._history
        return pd.DataFrame(~history.observed[:, history.span].T, self._times, history.names)

    @property
    def observed(self) -> pd.Series:
        """The target in its own units, NaN where it was not read."""
        return self._observed("original")

    @property
    def trained_until(self) -> Hashable:
        """The last time of the training data, which `append` does not move."""
        return self._times[-1 - self._rows_appended]

    @property
    def _history(self) -> History:
        return self._setup.history

    @property
    def _scattered(self) -> bool:
        return self._history.calendar.spacing > 0

    @property
    def _times(self) -> pd.Index:
        return self._history.labels(self._history.times[self._history.span])

    def _explained(self) -> tuple[FloatArray, FloatArray]:
        return explained(self._setup, self._estimate.params)

    def _checks(self) -> list[Check]:
        return fit_checks(self._setup, self._plan, self._estimate, np.subtract(*self._explained()))

    def _terms(self) -> pd.Index:
        return pd.Index([INTERCEPT, *self._setup.candidates.names])

    def _by_term(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values, self._terms(), name=name)[
            np.r_[True, self._estimate.active]
        ].copy()

    def _by_lag(self, values: FloatArray, name: str) -> pd.Series:
        lags = pd.RangeIndex(1, len(values) + 1, name="lag")
        return pd.Series(values, lags, name=name, copy=True)

    def _by_time(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values, self._times[-len(values) :], name=name).dropna()

    def _observed(self, scale: str) -> pd.Series:
        history = self._history
        name = (
            self.target if scale == "original" else history.treatment.transform.label(self.target)
        )
        return pd.Series(history.actual(scale)[history.span], self._times, name=name, copy=True)
