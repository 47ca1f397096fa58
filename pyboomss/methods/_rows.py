"""The two regressions that a design poses: of the target, and of its errors on their own past."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.methods._estimate import Carried, regression
from pyboomss.methods._expectation import Expected, expected_lags
from pyboomss.methods._selection import Selection, stepwise
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._problem import Problem
from pyboomss.samplers.native._decay import Spacing
from pyboomss.terms._design import Design

_ROWS_AT_ONCE = 10_000
_ROUNDS, _SETTLED = 30, 1e-3


class Rows:
    """The paper's way: each row as it stands, and a residual of zero where there is none."""

    def __init__(self, design: Design, carried: Carried) -> None:
        self.design, self.usable = design, design.window.usable
        self.q, self.weights = design.window.setup.ar_lags, design.window.weights
        self.beta, self.phi = np.zeros(len(design.gram) - 1), np.zeros(self.q)
        self.gram = design.gram  # of the last `regression`, with its intercept

    def regression(self, intercept: bool = True) -> Problem:
        return regression(self.design, intercept)

    def errors(self, beta: FloatArray) -> Problem:
        return Problem.of_rows(self._lagged(self.design.residuals(beta) * self.usable))

    def filterable(self) -> BoolArray:
        """By row: whether `filtered` has it."""
        return self.design.window.complete(self.q)

    def filtered(self, series: FloatArray, beta: FloatArray, phi: FloatArray) -> FloatArray:
        """Rows with the Gram matrix of the design's `series`, once filtered by `phi`."""
        return _folded(series, phi, self.filterable() * self.weights, {})

    def per_step(self, draws: Draws, lags: Selection) -> tuple[Draws, Selection]:
        """The errors' regression, as an autoregression from one step to the next."""
        return draws, lags

    def _reweighted(
        self, sums: FloatArray, rows: Callable[[], FloatArray], intercept: bool
    ) -> Problem:
        """From `gram` and the columns' sums. Without the intercept, they are centred anew."""
        gram, n = self.gram, self.design.n
        if not intercept:
            centres = gram[0, 1:] / gram[0, 0]
            gram, sums = gram[1:, 1:] - np.outer(centres, gram[0, 1:]), sums[1:] - sums[0] * centres
            rows = partial(_centred, rows, centres)
        sds = np.sqrt((gram.diagonal() - sums**2 / n).clip(0) / (n - 1))
        return Problem(gram, n, sums[-1] / n, sds[-1], rows, sds[:-1])

    def _lagged(self, residuals: FloatArray) -> FloatArray:
        """Lags 1 to q, padded with zeros, then lag 0; in the usable rows after the first."""
        q, n, rows = self.q, len(residuals), np.flatnonzero(self.usable)[1:]
        padded = np.concatenate((np.zeros(q), residuals))
        columns = np.array([padded[q - lag : q - lag + n] for lag in (*range(1, q + 1), 0)])
        columns *= self.weights
        return (columns[:, 1:] if len(rows) == n - 1 else columns[:, rows]).T


class GappyRows(Rows):
    """Real responses only. A missing lag is its expectation given the past, and weighs less.

    The expectations come from a pilot, `beta` and `phi`, refitted on its own rows until it settles.
    """

    def __init__(self, design: Design, carried: Carried) -> None:
        super().__init__(design, carried)
        window, self.carried = design.window, carried
        self.columns, self.lags, self.factors = design.own_lags()
        self.observed = window.setup.history.observed[-1, window.start : window.cutoff + 1]
        # A warm window's pilot has settled already, and only follows the new rows.
        self.rounds = _ROUNDS if carried.pilot is None else 1
        self.beta, self.phi = carried.pilot or (stepwise(design.gram, design.n, 1), self.phi)

    def regression(self, intercept: bool = True) -> Problem:
        problem = super().regression(intercept)
        for _ in range(self.rounds if len(self.lags) > 1 and not self.observed.all() else 0):
            problem, before = self._corrected(intercept), self.beta
            self.beta = stepwise(self.gram, problem.n, 1)
            if np.abs(self.beta - before).max() < _SETTLED:
                break
        self.carried.pilot = self.beta, self.phi
        return problem

    def errors(self, beta: FloatArray) -> Problem:
        residuals, feedback = self.design.residuals(beta), self._feedback(beta)
        plain, place = self._lagged(residuals), np.cumsum(self.usable) - 2
        for _ in range(self.rounds):
            expected = self._expected(residuals, beta, self.phi, self.usable, place >= 0)
            shifts = expected.filtered(feedback, np.roll(np.arange(self.q + 1), -1))
            rows, at = plain.copy(), place[expected.rows]
            rows[at] += shifts * self.weights[expected.rows, None]
            rows[at] *= expected.weights[:, None]
            problem, before = Problem.of_rows(rows), self.phi
            self.phi = stepwise(problem.gram, problem.n)
            if np.abs(self.phi - before).max(initial=0) < _SETTLED:
                break
        self.carried.pilot = self.beta, self.phi
        return problem

    def filterable(self) -> BoolArray:
        return self.usable & (np.arange(len(self.usable)) >= self.q)

    def filtered(self, series: FloatArray, beta: FloatArray, phi: FloatArray) -> FloatArray:
        kept, residuals = self.filterable(), series[-1] - beta @ series[:-1]
        expected = self._expected(residuals, beta, phi, self.usable, kept)
        weights, shifts = kept * self.weights, np.zeros((len(self.lags), len(kept)))
        weights[expected.rows] *= expected.weights
        shifts[:, expected.rows] = (expected.filtered(np.r_[1, -phi], self.lags) * self.factors).T
        return _folded(series, phi, weights, dict(zip(self.columns.tolist(), shifts, strict=True)))

    def _feedback(self, beta: FloatArray) -> FloatArray:
        """The filter that the regression applies to the target."""
        return np.bincount(self.lags, np.append(-beta, 1.0)[self.columns] * self.factors).astype(
            float
        )

    def _expected(
        self,
        residuals: FloatArray,
        beta: FloatArray,
        phi: FloatArray,
        observed: BoolArray,
        wanted: BoolArray,
    ) -> Expected:
        taps = np.r_[1.0, -phi]
        misfit = np.convolve(residuals, taps)[: len(residuals)]
        found = expected_lags(misfit, observed, -np.convolve(taps, self._feedback(beta))[1:])
        found = Expected._make(part[wanted[found.rows]] for part in found)
        # What a row gains in variance comes from the missing step, which may have been a wild one.
        holes = np.maximum.accumulate(np.where(observed, 0, np.arange(len(observed))))[found.rows]
        gained = (found.weights**-2 - 1) * (self.weights[found.rows] / self.weights[holes]) ** 2
        return found._replace(weights=(1 + gained) ** -0.5)

    def _corrected(self, intercept: bool) -> Problem:
        """The design's sums are mended for the rows near gaps, so that no others are built."""
        design, residuals = self.design, self.design.residuals(self.beta)
        expected = self._expected(residuals, self.beta, np.zeros(0), self.observed, self.usable)
        plain = design.rows_at(expected.rows)
        mended = plain.copy()
        mended[:, self.columns] += expected.shifts[:, self.lags] * self.factors
        plain *= self.weights[expected.rows, None]
        mended *= (self.weights[expected.rows] * expected.weights)[:, None]
        self.gram = design.gram - plain.T @ plain + mended.T @ mended
        rows = partial(_with, design, (np.cumsum(self.usable) - 1)[expected.rows], mended)
        return self._reweighted(design.gram[0] + (mended - plain).sum(axis=0), rows, intercept)


class ScatteredRows(Rows):
    """Readings at any times. Each row is less what the one before foretells, by a pilot's decay."""

    def __init__(self, design: Design, carried: Carried) -> None:
        super().__init__(design, carried)
        self.plain = design.rows()
        steps = np.diff(np.flatnonzero(self.usable), prepend=-np.inf)
        self.spacing, self.decay = Spacing(steps, float(np.median(steps[1:]))), 0.0
        # Time scales from a third of a step to twice the whole record.
        decays = np.exp(-1 / np.geomspace(1 / 3, 2 * len(self.usable), 200))
        for _ in range(_ROUNDS * self.q):
            whitened, before = self.spacing.whiten(self.plain, self.decay), self.decay
            self.beta = stepwise(whitened.T @ whitened, design.n, 1)
            errors = self.plain @ np.append(-self.beta, 1.0)
            self.decay = self._likeliest(errors, decays)
            if self.decay == before:
                break
        # Pairs tell of the decay by their squared correlation, so it is measured at their mean.
        weights = (self.decay ** (steps - steps.min()) / self.spacing.sds(self.decay))[1:] ** 2
        self.measured_at = float(np.average(steps[1:], weights=weights))

    def regression(self, intercept: bool = True) -> Problem:
        rows = self.spacing.whiten(self.plain, self.decay)
        self.gram = rows.T @ rows
        return self._reweighted(rows.sum(axis=0), partial(np.asarray, rows), intercept)

    def errors(self, beta: FloatArray) -> Problem:
        errors, sds = self.plain @ np.append(-beta, 1.0), self.spacing.sds(self.decay)
        carried = self.decay ** (self.spacing.steps[1:] - self.measured_at) * errors[:-1]
        return Problem.of_rows(np.c_[carried, errors[1:]] / sds[1:, None])

    def filterable(self) -> BoolArray:
        return self.usable

    def filtered(self, series: FloatArray, beta: FloatArray, phi: FloatArray) -> FloatArray:
        return self.spacing.whiten(self.plain, self.decay)

    def per_step(self, draws: Draws, lags: Selection) -> tuple[Draws, Selection]:
        rho = draws.spread_out(draws.values).clip(0, 1 - 1e-6)
        phi = rho ** (1 / self.measured_at)
        shrink = np.prod(np.sqrt((1 - phi**2) / (1 - phi ** (2 * self.spacing.usual))), axis=1)
        draws = replace(draws, values=phi[:, draws.used], sigma=draws.sigma * shrink)
        return draws, lags._replace(coefficients=draws.mean * lags.chosen)

    def _likeliest(self, errors: FloatArray, decays: FloatArray) -> float:
        def best(among: FloatArray) -> int:
            return int(np.argmax([self.spacing.log_likelihood(errors, d, None) for d in among]))

        near = 10 * best(decays[::10])
        return float(decays[max(near - 9, 0) :][best(decays[max(near - 9, 0) : near + 10])])


def rows_of(design: Design, carried: Carried) -> Rows:
    history = design.window.setup.history
    if history.calendar.spacing or design.window.stride > 1:
        return ScatteredRows(design, carried)
    whole = history.treatment.invents or design.window.usable.all()
    return (Rows if whole else GappyRows)(design, carried)


def _centred(rows: Callable[[], FloatArray], centres: FloatArray) -> FloatArray:
    whole = rows()
    return whole[:, 1:] - whole[:, :1] * centres


def _with(design: Design, places: IntArray, mended: FloatArray) -> FloatArray:
    rows = design.rows()
    rows[places] = mended
    return rows


def _folded(
    series: FloatArray, phi: FloatArray, weights: FloatArray, shifts: dict[int, FloatArray]
) -> FloatArray:
    """The filtered series, plus `shifts` by column, times `weights` by row.

    A long series is folded into a triangular factor as it goes, so that it is never held twice.
    """
    q, width = len(phi), len(series)
    rows, length = np.empty((0, width)), max(_ROWS_AT_ONCE, 2 * width)
    for start in range(q, len(weights), length):
        if start > q:
            rows = linalg.qr(rows, mode="r")[0][:width]
        stop = min(start + length, len(weights))
        part, own = series[:, start:stop].copy(), weights[start:stop]
        for lag in np.flatnonzero(phi) + 1:
            part -= phi[lag - 1] * series[:, start - lag : stop - lag]
        for column, shift in shifts.items():
            part[column] += shift[start:stop]
        rows = np.concatenate([rows, (part * own).T[own > 0]])
    return rows
