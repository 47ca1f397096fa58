"""A fit's estimates and data, with the labels that a user knows them by."""

from dataclasses import dataclass
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.forecasting._band import held_out_errors
from pyboomss.forecasting._held_out_errors import HeldOutErrors
from pyboomss.forecasting._outliers import Doubts, doubts_of
from pyboomss.forecasting._ranges import Ranges
from pyboomss.forecasting._residuals import explained, innovations
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.process._innovations import Innovations
from pyboomss.process._state_list import labels_of
from pyboomss.regression._diagnostics import coefficient_table
from pyboomss.series._frames import INTERCEPT
from pyboomss.series._history import History
from pyboomss.terms._term import Term


@dataclass(frozen=True)
class Fit:
    """What the tables, checks, plots and summary of a result are made from."""

    setup: Setup
    plan: Plan
    estimate: Estimate
    rows_appended: int

    @property
    def history(self) -> History:
        return self.setup.history

    @property
    def target(self) -> str:
        return self.history.names[-1]

    @property
    def scattered(self) -> bool:
        return self.history.calendar.spacing > 0

    @property
    def step(self) -> str:
        return str(self.history.calendar)

    @property
    def times(self) -> pd.Index:
        """From the target's first value to its last."""
        return self.history.labels(self.history.times[self.history.span])

    @cached_property
    def window(self) -> Window:
        """The rows that were trained on."""
        return Window.ending(self.setup, self.history.last - self.rows_appended)

    @cached_property
    def whole_window(self) -> Window:
        """With those appended since."""
        return Window.ending(self.setup, self.history.last)

    @property
    def nobs(self) -> int:
        return int(np.any([each.usable for each in self.window.members()], axis=0).sum())

    @property
    def selected_terms(self) -> list[Term]:
        return list(compress(self.setup.candidates.terms, self.estimate.selected))

    @property
    def names(self) -> pd.Index:
        """Of the intercept and every candidate."""
        return pd.Index([INTERCEPT, *self.setup.candidates.names])

    @property
    def lags(self) -> pd.Index:
        return pd.RangeIndex(1, len(self.estimate.ar_params) + 1, name="lag")

    def by_term(self, values: FloatArray, name: str) -> pd.Series:
        """For the intercept and the candidates that had data."""
        return pd.Series(values, self.names, name=name)[np.r_[True, self.estimate.active]].copy()

    def by_lag(self, values: FloatArray, name: str) -> pd.Series:
        return pd.Series(values, self.lags, name=name, copy=True)

    def by_time(self, values: FloatArray, name: str) -> pd.Series:
        """For values up to the last time, without those that are NaN."""
        return pd.Series(values, self.times[-len(values) :], name=name).dropna()

    def coefficients(self) -> pd.DataFrame:
        return coefficient_table(self.estimate.draws, self.names)[np.r_[True, self.estimate.active]]

    def ar_coefficients(self) -> pd.DataFrame:
        return coefficient_table(self.estimate.ar_draws, self.lags)

    def beta(self) -> pd.DataFrame:
        kept = np.flatnonzero(np.r_[True, self.estimate.active])
        return pd.DataFrame(self.estimate.draws.columns(kept), columns=self.names[kept], copy=False)

    def observed(self, scale: str) -> pd.Series:
        history = self.history
        name = self.target
        if scale != "original":
            name = history.treatment.transform.label(name)
        return pd.Series(history.actual(scale)[history.span], self.times, name=name, copy=True)

    def data(self) -> pd.DataFrame:
        history = self.history
        values = history.as_of(history.last, history.names, history.first, history.last + 1)
        return pd.DataFrame(values, self.times)

    def filled(self) -> pd.DataFrame:
        history = self.history
        return pd.DataFrame(~history.observed[:, history.span].T, self.times, history.names)

    def fitted(self) -> FloatArray:
        return explained(self.whole_window, self.estimate.params)[1]

    def residuals(self) -> FloatArray:
        y, share = explained(self.whole_window, self.estimate.params)
        return y - share

    def innovations(self) -> Innovations:
        with one_blas_thread():
            return innovations(self.whole_window, self.estimate)

    def state_parameters(self) -> pd.DataFrame:
        draws = self.estimate.state_draws
        if draws is None:
            return pd.DataFrame(index=pd.RangeIndex(len(self.estimate.ar_draws.sigma)))
        return pd.DataFrame(draws.spread_out(draws.values), columns=labels_of(self.setup.states))

    @cached_property
    def held_out_errors(self) -> HeldOutErrors:
        return held_out_errors(self.window, self.plan, self.estimate)

    @cached_property
    def ranges(self) -> Ranges:
        return Ranges(self.window, self.estimate)

    @cached_property
    def doubts(self) -> Doubts:
        with one_blas_thread():
            return doubts_of(self.whole_window, self.estimate)
