"""One model's estimates and data, with the labels that a user knows them by."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
import pandas as pd

from pyboomss._parallel import one_blas_thread
from pyboomss._types import Data, FloatArray
from pyboomss.design._setup import Setup
from pyboomss.design._window import Window
from pyboomss.explain._outliers import outliers_of
from pyboomss.intervals._band import HeldOutErrors
from pyboomss.intervals._calibration import Calibration
from pyboomss.intervals._extrapolation import Ranges
from pyboomss.intervals._held_out import Recent, held_out_errors
from pyboomss.methods._estimate import Estimate
from pyboomss.methods._plan import Plan
from pyboomss.predict._residuals import explained, innovations
from pyboomss.predict.covariates._ragged_edge import Edge
from pyboomss.process._innovations import Innovations
from pyboomss.process._outlier_probability import Outliers
from pyboomss.process._state_list import labels_of
from pyboomss.samplers._diagnostics import coefficient_table
from pyboomss.series.fills._history import History
from pyboomss.series.frames._frames import INTERCEPT
from pyboomss.series.later._appending import extended
from pyboomss.storage._schema import stored
from pyboomss.terms._term import Term


@stored("Member", appended="rows_appended")
@dataclass(frozen=True)
class Fit:
    """One member of a result."""

    setup: Setup
    plan: Plan
    estimate: Estimate
    rows_appended: int = 0

    @property
    def history(self) -> History:
        return self.setup.history

    @property
    def target(self) -> str:
        return self.history.names[-1]

    @property
    def covariates(self) -> set[str]:
        """The user's columns that its candidates read."""
        history, reads = self.history, self.setup.candidates.reads()
        pairs = zip(history.names, history.owners, strict=False)
        return {owner for name, owner in pairs if name in reads}

    def appended(
        self, y: Data, X: Data | None, without_gross_outliers: bool, is_used: bool
    ) -> "Fit":
        """One that no forecast uses yet must not demand its covariates."""
        candidates = self.setup.candidates
        reads = candidates.reads() if is_used else {}
        needed = candidates.reads(self.estimate.selected) if is_used else {}
        history = extended(self.history, y, X, reads, needed)
        setup = replace(self.setup, history=history)
        setup = setup.with_gross_outliers_filled() if without_gross_outliers else setup
        return Fit(
            setup, self.plan, self.estimate, self.rows_appended + history.last - self.history.last
        )

    @property
    def is_new(self) -> bool:
        """Whether it is pooled with series that have seen far more."""
        pooled = self.setup.pooled
        return pooled is not None and 2 * len(self.times) < pooled.steps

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
    def outliers(self) -> Outliers:
        with one_blas_thread():
            return outliers_of(self.whole_window, self.estimate)

    def calibration(self, edge: Edge, required: bool) -> Calibration:
        """From its latest errors out of sample; none, unless `required`, if there are too few."""
        history, known, h = edge.history, edge.as_known(), len(edge.times)
        past = hash(history.values[:, : history.last + 1].tobytes())  # exog may correct it
        key = (past, h, required, *known.clip(max=h).tolist())
        if key not in self._calibrations:
            recent = Recent(replace(self.setup, history=history), self.plan, known, history.last, h)
            found = recent.held_out(required, final=self.estimate)
            learned = Calibration.learned(found, history.last) if found else Calibration.none()
            self._calibrations[key] = learned
        return self._calibrations[key]

    @cached_property
    def _calibrations(self) -> dict[tuple[int, ...], Calibration]:
        return {}
