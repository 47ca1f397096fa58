"""The two regressions that a design poses: of the target, and of its errors on their own past."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
from scipy import linalg

from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._design import Design
from pyboomss.methods._estimate import regression
from pyboomss.methods._selection import Selection
from pyboomss.process._autoregression import shocks_of
from pyboomss.samplers._draws import Draws
from pyboomss.samplers._problem import Problem

_ROWS_AT_ONCE = 10_000
STEPWISE_ROUNDS = 30


class Rows:
    """The paper's way: each row as it stands, and a residual of zero where there is none."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.usable = design.window.usable
        self.weights = design.window.weights
        self.q = design.window.setup.ar_lags
        self.gram = design.gram  # of the target's regression, with its intercept
        self.beta = np.zeros(len(design.gram) - 1)  # a stepwise fit's, where gaps need one
        self.times = np.flatnonzero(self.usable)  # of that regression's rows

    @property
    def level_sums(self) -> FloatArray:
        """The weighted sums of [1, X, y] that settle the intercept, given the slopes."""
        return self.gram[0]

    def regression(self, intercept: bool = True) -> Problem:
        return regression(self.design, intercept)

    def errors(self, beta: FloatArray) -> Problem:
        return Problem.of_rows(self._lagged(self.design.residuals(beta) * self.usable))

    def filterable(self) -> BoolArray:
        """By row: whether `filtered` has it."""
        return self.design.window.complete(self.q)

    def filtered(self, series: FloatArray, beta: FloatArray, phi: FloatArray) -> FloatArray:
        """Rows with the Gram matrix of the design's `series`, once filtered by `phi`."""
        return folded(series, phi, self.filterable() * self.weights, {})

    def per_step(self, draws: Draws, lags: Selection) -> tuple[Draws, Selection]:
        """The errors' regression, as an autoregression from one step to the next."""
        return draws, lags

    def _problem_of(
        self, sums: FloatArray, rows: Callable[[], FloatArray], intercept: bool
    ) -> Problem:
        """From `gram` and the columns' sums. Without the intercept, they are centred anew."""
        gram, n = self.gram, len(self.times)
        if not intercept:
            centres = gram[0, 1:] / gram[0, 0]
            gram = gram[1:, 1:] - np.outer(centres, gram[0, 1:])
            sums = sums[1:] - sums[0] * centres
            rows = partial(_centred, rows, centres)
        sds = np.sqrt((gram.diagonal() - sums**2 / n).clip(0) / (n - 1))
        return Problem(gram, n, sums[-1] / n, sds[-1], rows, sds[:-1])

    def _lagged(self, residuals: FloatArray) -> FloatArray:
        """Lags 1 to q, padded with zeros, then lag 0; in the usable rows after the first."""
        q, n = self.q, len(residuals)
        rows = np.flatnonzero(self.usable)[1:]
        padded = np.concatenate((np.zeros(q), residuals))
        columns = np.array([padded[q - lag : q - lag + n] for lag in (*range(1, q + 1), 0)])
        columns *= self.weights
        return (columns[:, 1:] if len(rows) == n - 1 else columns[:, rows]).T


def folded(
    series: FloatArray, phi: FloatArray, weights: FloatArray, shifts: Mapping[int, FloatArray]
) -> FloatArray:
    """The filtered series, plus `shifts` by column, times `weights` by row.

    A long series is folded into a triangular factor as it goes, so that it is never held twice.
    """
    q, width = len(phi), len(series)
    rows = np.empty((0, width))
    length = max(_ROWS_AT_ONCE, 2 * width)
    for start in range(q, len(weights), length):
        if start > q:
            rows = linalg.qr(rows, mode="r")[0][:width]
        stop = min(start + length, len(weights))
        part = shocks_of(series[:, start - q : stop], phi)
        for column, shift in shifts.items():
            part[column] += shift[start:stop]
        own = weights[start:stop]
        rows = np.concatenate([rows, (part * own).T[own > 0]])
    return rows


def _centred(rows: Callable[[], FloatArray], centres: FloatArray) -> FloatArray:
    whole = rows()
    return whole[:, 1:] - whole[:, :1] * centres
