"""Plain regressions for a target that was not read at every step, as R needs them.

A stepwise fit, by forward selection and least squares, gives the process. The filter does the rest.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import minimize_scalar

from pyboomss._least_squares import stepwise
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.design._design import Design
from pyboomss.methods._estimate import Carried
from pyboomss.methods._rows import STEPWISE_ROUNDS, Rows, folded
from pyboomss.methods._selection import Selection
from pyboomss.process._autoregression import in_series, shocks_from_rest, taps_of
from pyboomss.process._decay import DecayFilter, likeliest_decay, profile_cost, shock_for_interval
from pyboomss.process._expectation import Expected, expected_lags
from pyboomss.process._feedback import UnreadLag
from pyboomss.process._readings import Readings
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._problem import Problem

_SETTLED = 1e-3
_CORRELATIONS = np.arange(0.05, 1, 0.1).tolist()


def rows_of(design: Design, carried: Carried) -> Rows:
    window = design.window
    if window.setup.has_unread_lag and len(design.own_lags().lags) > 1:
        return UnreadLagRows(design)
    if window.scattered:
        return ScatteredRows(design)
    if window.setup.history.treatment.invents or window.usable.all():
        return Rows(design)
    return GappyRows(design, carried)


class GappyRows(Rows):
    """Real responses only. A missing lag is its expectation given the past, and weighs less.

    The stepwise fit, `beta` and `phi`, is refitted on its own rows until it settles.
    """

    def __init__(self, design: Design, carried: Carried) -> None:
        super().__init__(design)
        window = design.window
        self.carried = carried
        self.own = design.own_lags()
        self.observed = window.setup.history.observed[-1, window.start : window.cutoff + 1]
        if carried.stepwise is None:
            self.rounds = STEPWISE_ROUNDS
            self.beta = stepwise(design.gram, design.n, 1)
            self.phi = np.zeros(self.q)
        else:  # a warm window's stepwise fit has settled already, and only follows the new rows
            self.rounds = 1
            self.beta, self.phi = carried.stepwise
        self.lacks_lags = len(self.own.lags) > 1 and not self.observed.all()
        for _ in range(self.rounds if self.lacks_lags else 0):
            before = self.beta
            self._mend_rows_near_gaps()
            self.beta = stepwise(self.gram, design.n, 1)
            if np.abs(self.beta - before).max() < _SETTLED:
                break
        carried.stepwise = self.beta, self.phi

    def regression(self, intercept: bool = True) -> Problem:
        if not self.lacks_lags:
            return super().regression(intercept)
        rows = partial(_with_rows, self.design, self.mended_places, self.mended)
        return self._problem_of(self.sums, rows, intercept)

    def errors(self, beta: FloatArray) -> Problem:
        """Also refits the stepwise fit's `phi`."""
        residuals = self.design.residuals(beta)
        plain = self._lagged(residuals)
        place = np.cumsum(self.usable) - 2  # of each step among those rows
        own_taps = taps_of(self.own.feedback(beta))
        lags = np.roll(np.arange(self.q + 1), -1)
        for _ in range(self.rounds):
            expected = self._expected(residuals, beta, self.phi, self.usable).among(place >= 0)
            at = place[expected.rows]
            rows = plain.copy()
            rows[at] += expected.filtered(own_taps, lags) * self.weights[expected.rows, None]
            rows[at] *= expected.weights[:, None]
            problem = Problem.of_rows(rows)
            before = self.phi
            self.phi = stepwise(problem.gram, problem.n)
            if np.abs(self.phi - before).max(initial=0) < _SETTLED:
                break
        self.carried.stepwise = self.beta, self.phi
        return problem

    def filterable(self) -> BoolArray:
        return self.usable & (np.arange(len(self.usable)) >= self.q)

    def filtered(self, series: FloatArray, beta: FloatArray, phi: FloatArray) -> FloatArray:
        kept = self.filterable()
        residuals = series[-1] - beta @ series[:-1]
        expected = self._expected(residuals, beta, phi, self.usable).among(kept)
        weights = kept * self.weights
        weights[expected.rows] *= expected.weights
        near_gaps = expected.filtered(taps_of(phi), self.own.lags) * self.own.factors
        shifts = np.zeros((len(self.own.lags), len(kept)))
        shifts[:, expected.rows] = near_gaps.T
        by_column = dict(zip(self.own.columns.tolist(), shifts, strict=True))
        return folded(series, phi, weights, by_column)

    def _expected(
        self, residuals: FloatArray, beta: FloatArray, phi: FloatArray, observed: BoolArray
    ) -> Expected:
        feedback = in_series(phi, self.own.feedback(beta))
        expected = expected_lags(shocks_from_rest(residuals, phi), observed, feedback)
        return expected.with_volatility(observed, self.weights)

    def _mend_rows_near_gaps(self) -> None:
        """The design's sums are mended too, so that no other rows are built."""
        design = self.design
        residuals = design.residuals(self.beta)
        expected = self._expected(residuals, self.beta, np.zeros(0), self.observed)
        expected = expected.among(self.usable)
        plain = design.rows_at(expected.rows)
        mended = plain.copy()
        mended[:, self.own.columns] += expected.shifts[:, self.own.lags] * self.own.factors
        plain *= self.weights[expected.rows, None]
        mended *= (self.weights[expected.rows] * expected.weights)[:, None]
        self.mended = mended
        self.mended_places = (np.cumsum(self.usable) - 1)[expected.rows]
        self.gram = design.gram - plain.T @ plain + mended.T @ mended
        self.sums = design.gram[0] + (mended - plain).sum(axis=0)


class WhitenedRows(Rows):
    """Readings at any times, whitened under the stepwise fit's process."""

    whitened: FloatArray

    def regression(self, intercept: bool = True) -> Problem:
        rows = partial(np.asarray, self.whitened)
        return self._problem_of(self.whitened.sum(axis=0), rows, intercept)

    def filterable(self) -> BoolArray:
        return self.usable

    def filtered(self, series: FloatArray, beta: FloatArray, phi: FloatArray) -> FloatArray:
        return self.whitened

    def _fit_stepwise(self, whitened: FloatArray) -> None:
        self.whitened = whitened
        self.gram = whitened.T @ whitened
        self.beta = stepwise(self.gram, self.design.n, 1)


class ScatteredRows(WhitenedRows):
    """The errors decay from one reading to the next."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.plain = design.rows()
        self.readings = Readings(self.usable)
        self._take(0.0)
        for _ in range(STEPWISE_ROUNDS if self.q else 0):
            decay = likeliest_decay(self._errors(self.beta), self.readings)
            if decay == self.decay:
                break
            self._take(decay)
        # Pairs tell of the decay by their squared correlation, so it is measured at their mean.
        intervals = self.readings.intervals[1:]
        weights = (self.decay ** (intervals - intervals.min()) / self.filter.sds[1:]) ** 2
        self.measured_at = float(np.average(intervals, weights=weights))

    def errors(self, beta: FloatArray) -> Problem:
        errors = self._errors(beta)
        carried = self.decay ** (self.readings.intervals[1:] - self.measured_at) * errors[:-1]
        return Problem.of_rows(np.c_[carried, errors[1:]] / self.filter.sds[1:, None])

    def per_step(self, draws: Draws, lags: Selection) -> tuple[Draws, Selection]:
        correlations = draws.spread_out(draws.values).clip(0, 1 - 1e-6)
        phi = correlations ** (1 / self.measured_at)
        shrink = shock_for_interval(phi, self.readings.usual_interval).prod(axis=1)
        draws = replace(draws, values=phi[:, draws.used], sigma=draws.sigma * shrink)
        return draws, lags._replace(coefficients=draws.mean * lags.chosen)

    def _take(self, decay: float) -> None:
        self.decay = decay
        self.filter = DecayFilter.at_usual_interval(decay, self.readings)
        self._fit_stepwise(self.filter.whiten_read(self.plain))

    def _errors(self, beta: FloatArray) -> FloatArray:
        return self.plain @ np.append(-beta, 1.0)


class UnreadLagRows(WhitenedRows):
    """The target's lag carries one reading on to the next. Rows are linear about `beta`."""

    def __init__(self, design: Design) -> None:
        super().__init__(design)
        self.lag = UnreadLag(design.series(), design.own_lags(), Readings(self.usable))
        rough = min(_CORRELATIONS, key=self._cost)
        bounds = max(rough - 0.1, 0.0), min(rough + 0.1, 0.999)
        best = minimize_scalar(self._cost, bounds=bounds, options={"xatol": _SETTLED}).x
        coefficient = self.lag.coefficient(best)
        self._fit_stepwise(self.lag.whitened(coefficient)[0])
        self._fit_stepwise(self.lag.linearized(coefficient, self.beta))

    def _cost(self, correlation: float) -> float:
        rows, sds = self.lag.whitened(self.lag.coefficient(correlation))
        beta = stepwise(rows.T @ rows, self.design.n, 1)
        return profile_cost(rows @ np.append(-beta, 1.0), sds)


def _with_rows(design: Design, places: IntArray, mended: FloatArray) -> FloatArray:
    rows = design.rows()
    rows[places] = mended
    return rows
