"""One covariate's own model: an autoregression about a season, or a random walk with drift.

Both are the regression of Dickey and Fuller's test, of each change on the level before it, on
earlier changes and on waves. A random walk lacks the level. BIC chooses the lags and the waves.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.process._stationarity import made_stationary

ORDER = 10
_RETURNS_TO_ITS_MEAN = -2.86  # the t value of Dickey and Fuller's test, at 5%
_DRIFTS = 2.0  # a t value too
_RECENT_SHARE, _RECENT_ROWS, _RECENT_CYCLES = 4, 60, 3
_SPARE_ROWS = 3
_ROUNDING = 1e-10
_CONSTANT, _LEVEL, _FIRST_CHANGE = 0, 1, 2  # the first columns; the waves follow the changes


class Wave(NamedTuple):
    period: float  # in steps
    order: int
    sine: bool

    def at(self, times: IntArray) -> FloatArray:
        turns = times % self.period / self.period
        return (np.sin if self.sine else np.cos)(2 * np.pi * self.order * turns)


class CovariateModel(NamedTuple):
    """x[t] - centre = constant + waves + phi @ (its last values - centre) + a residual."""

    centre: float
    constant: float
    constant_sd: float
    amplitudes: FloatArray  # by wave
    phi: FloatArray  # the longest lag first
    residuals: FloatArray  # by time; NaN where none was learned from
    lowest: float


def waves_of(cycles: Sequence[float]) -> list[Wave]:
    """A short cycle, such as a week of days, may have any shape. A long one is smooth."""
    waves = []
    for period in cycles:
        for order in range(1, min(int(period / 2), 6 if period <= 24 else 4) + 1):
            waves.append(Wave(period, order, sine=False))
            if 2 * order < period:
                waves.append(Wave(period, order, sine=True))
    return waves


def fit_covariate(
    x: FloatArray, real: BoolArray, waves: Sequence[Wave], wave_values: FloatArray
) -> CovariateModel:
    """Only `real` values are responses. `wave_values` is waves x time."""
    lags = min(ORDER - 1, int(real.sum()) // 6)
    rows = np.flatnonzero(real[lags + 1 :]) + lags + 1
    lowest = 0.0 if x.min() >= 0 else -np.inf
    if len(rows) <= lags + _SPARE_ROWS or np.ptp(x[real]) == 0:
        # With nothing to learn from, the last value stands.
        last_only = np.eye(ORDER)[-1]
        return CovariateModel(
            0.0, 0.0, 0.0, np.zeros(len(waves)), last_only, np.zeros(len(x)), lowest
        )
    centre = float(x[real].mean())
    changes = np.diff(x, prepend=x[0])
    earlier = [changes[rows - lag] for lag in range(1, lags + 1)]
    columns = np.vstack(
        [np.ones(len(rows)), x[rows - 1] - centre, *earlier, wave_values[:, rows], changes[rows]]
    )

    regression = _LeastSquares(columns)
    chosen = _choose(regression, [_CONSTANT, _LEVEL], lags, waves)
    wanders = regression.t_value(chosen, _LEVEL) > _RETURNS_TO_ITS_MEAN
    if wanders:
        # What grows takes ever larger steps, so its recent ones say most about the next.
        periods = [wave.period for wave in waves]
        recent = max(len(rows) // _RECENT_SHARE, _RECENT_ROWS)
        recent = max(recent, int(_RECENT_CYCLES * max(periods, default=0)))
        rows, columns = rows[-recent:], columns[:, -recent:]
        regression = _LeastSquares(columns)
        chosen = _choose(regression, [_CONSTANT], lags, waves)
        without_lags = [j for j in chosen if not _FIRST_CHANGE <= j < _FIRST_CHANGE + lags]
        if abs(regression.t_value(without_lags, _CONSTANT)) < _DRIFTS:
            chosen.remove(_CONSTANT)

    beta = np.zeros(len(columns) - 1)
    beta[chosen] = regression.solve(chosen)[0]
    errors = columns[-1] - beta @ columns[:-1]
    errors *= np.sqrt(len(rows) / (len(rows) - len(chosen)))
    residuals = np.full(len(x), np.nan)
    residuals[rows] = errors
    of_changes, amplitudes = np.split(beta[_FIRST_CHANGE:], [lags])
    phi = _on_levels(beta[_LEVEL], made_stationary(of_changes) if wanders else of_changes)
    phi = phi if wanders else made_stationary(phi)
    constant_sd = float(errors.std() / np.sqrt(len(rows)))
    return CovariateModel(
        centre, beta[_CONSTANT], constant_sd, amplitudes, phi[::-1], residuals, lowest
    )


class _LeastSquares:
    """Of the last of some columns on any of the others."""

    def __init__(self, columns: FloatArray) -> None:
        self.n = columns.shape[1]
        gram = columns @ columns.T
        self.sizes = np.sqrt(np.where(gram.diagonal() > 0, gram.diagonal(), 1.0))
        # The ridge lets columns be collinear, as they are for a pure trend or a pure season.
        self.gram = gram / np.outer(self.sizes, self.sizes) + _ROUNDING * np.eye(len(gram))

    def solve(self, chosen: list[int]) -> tuple[FloatArray, float]:
        """The coefficients, and the share of the squares that they leave."""
        products = self.gram[chosen, -1]
        beta = np.linalg.solve(self.gram[np.ix_(chosen, chosen)], products)
        left = max(self.gram[-1, -1] - beta @ products, 100 * _ROUNDING)
        return beta * self.sizes[-1] / self.sizes[chosen], left

    def bic(self, chosen: list[int]) -> float:
        spare = self.n - len(chosen)
        if spare < _SPARE_ROWS:
            return np.inf
        # The last factor keeps a few rows from being fitted by nearly as many columns.
        penalty = len(chosen) * np.log(self.n) * self.n / spare
        return self.n * np.log(self.solve(chosen)[1]) + penalty

    def t_value(self, chosen: list[int], column: int) -> float:
        beta, left = self.solve(chosen)
        place = chosen.index(column)
        inverse = np.linalg.inv(self.gram[np.ix_(chosen, chosen)])
        error = np.sqrt(inverse[place, place] * left / (self.n - len(chosen)))
        return beta[place] * self.sizes[column] / self.sizes[-1] / error


def _choose(
    regression: _LeastSquares, always: list[int], lags: int, waves: Sequence[Wave]
) -> list[int]:
    """The columns: the lags up to some order, and likewise the waves of each cycle."""
    first_wave = _FIRST_CHANGE + lags
    groups = []
    for period in dict.fromkeys(wave.period for wave in waves):
        own = {j: wave.order for j, wave in enumerate(waves, first_wave) if wave.period == period}
        orders = range(max(own.values()) + 1)
        groups.append([[j for j in own if own[j] <= order] for order in orders])
    groups.append([list(range(_FIRST_CHANGE, _FIRST_CHANGE + count)) for count in range(lags + 1)])

    picks: list[list[int]] = [[] for _ in groups]
    for _ in range(2):
        for number, options in enumerate(groups):
            picks[number] = []
            others = [*always, *(j for pick in picks for j in pick)]
            scores = [regression.bic(others + option) for option in options]
            picks[number] = options[int(np.argmin(scores))]
    return [*always, *(j for pick in picks for j in pick)]


def _on_levels(of_level: float, of_changes: FloatArray) -> FloatArray:
    """The same autoregression, in lags 1 to `ORDER` of the covariate itself."""
    phi = np.zeros(ORDER)
    phi[0] = 1 + of_level
    phi[: len(of_changes)] += of_changes
    phi[1 : len(of_changes) + 1] -= of_changes
    return phi
