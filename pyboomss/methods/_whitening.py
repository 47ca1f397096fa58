"""Stage 1 for errors that persist: its rows are whitened by the errors' autoregression.

A stepwise fit finds that by Cochrane and Orcutt's method, where selection of the columns takes
turns with that of the residuals' lags.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from pyboomss._least_squares import stepwise
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.design._design import Design
from pyboomss.methods._rows import Rows
from pyboomss.process._autoregression import stationary_covariance
from pyboomss.process._decay import quickest_filter
from pyboomss.process._process import Process
from pyboomss.process._readings import Readings
from pyboomss.process._stationarity import made_stationary
from pyboomss.samplers._priors import SpikeSlabPrior
from pyboomss.samplers._problem import Problem

PERSISTENT = 0.6  # an autocorrelation at which unwhitened rows hide real effects
_MOST_INFLATION = 1.5  # of a coefficient's true variance over the one that stage 1 would assume
_FEWEST_ROWS, _MOST_COLUMNS = 10, 30
_ROUNDS, _SETTLED = 8, 0.01
_RECENT = 10_000  # steps; more would not change what the stepwise fit decides
_ROWS_TO_SHOW = 500  # among more, unrelated trends cannot leave errors that seem white
_ROWS_FOR_SPEED = 2000  # that tell how quickly a column moves
_LONGEST_LAG = 200  # steps over which a shock is followed


class Autoregression(NamedTuple):
    """A regression with autoregressive errors, by least squares."""

    beta: FloatArray  # the first is the intercept's
    phi: FloatArray
    rows: FloatArray  # [1, X, y], whitened, at the readings after the first few
    gram: FloatArray  # of those
    cost: float  # twice the negative log likelihood, and a penalty for each coefficient


class StepwiseFit(NamedTuple):
    """A quick fit to the few columns that least squares picks, over the latest rows."""

    columns: IntArray  # of the design, the intercept first
    series: FloatArray  # [those, y] by step
    readings: Readings
    fit: Autoregression


def stepwise_fit_of(design: Design) -> StepwiseFit | None:
    """None if there is no candidate to be misled about, or if most rows rest on fills."""
    window, real = design.window, real_rows(design)
    readings = Readings(real, window.shock_sizes).during(slice(-_RECENT, None))
    if len(design.active) == 0 or 2 * real.sum() < design.n or len(readings.times) < _FEWEST_ROWS:
        return None
    return stepwise_fit_on(design, picked_from(design, np.arange(len(design.gram) - 1)), readings)


def picked_from(design: Design, columns: IntArray) -> IntArray:
    """Those that least squares picks, and the intercept, which comes first."""
    kept = np.append(columns, -1)
    beta = stepwise(design.gram[np.ix_(kept, kept)], design.n, 1, most=_MOST_COLUMNS)
    return np.union1d([0], columns[beta != 0])


def stepwise_fit_on(design: Design, columns: IntArray, readings: Readings) -> StepwiseFit:
    window, kept = design.window, np.append(columns, -1)
    which = np.append(design.active[columns[1:] - 1], -1)
    values = window.columns(which, window.cutoff + 1 - len(readings.observed), window.cutoff + 1)
    series = (np.c_[np.ones(values.shape[1]), values.T] - design.centres[kept]) / design.scales[
        kept
    ]
    fit = cochrane_orcutt(series, readings, window.setup.ar_lags, penalty_of(design))
    return StepwiseFit(columns, series, readings, fit)


def persists(design: Design, screened: StepwiseFit) -> bool:
    """Whether stage 1 would go wrong by taking the errors to be independent."""
    phi = screened.fit.phi
    if not phi.any():
        return False
    covariances = stationary_covariance(np.append(phi, 0.0))[0]
    correlation = covariances[1:].max() / covariances[0]
    return bool(correlation >= PERSISTENT or inflation(design, phi) > _MOST_INFLATION)


def penalty_of(design: Design) -> float:
    """About what the default prior asks of a column, in twice the log likelihood."""
    slab = np.log(design.n / SpikeSlabPrior.prior_information_weight)
    return float(slab + 2 * np.log(max(len(design.active), 1)))


def real_rows(design: Design) -> BoolArray:
    """The usable ones whose lags of the target are no fills, which hold the later readings."""
    window, history = design.window, design.window.setup.history
    real = window.usable.copy()
    for lag in [] if history.treatment.invents else design.own_lags().lags:
        real &= history.observed[-1, window.start - lag : window.cutoff + 1 - lag]
    return real


def cochrane_orcutt(
    series: FloatArray, readings: Readings, q: int, penalty: float
) -> Autoregression:
    """`series` is [1, X, y] by step.

    Unrelated trends can pass for causes and leave errors that seem to fade. So this starts both
    from white errors and from no columns, and keeps the better end.
    """
    rows = series[readings.observed]
    plain = stepwise(rows.T @ rows, len(rows), 1, penalty)
    fit = _alternated(series, readings, q, penalty, plain)
    is_plainly_white = len(rows) > _ROWS_TO_SHOW and not fit.phi.any()
    if is_plainly_white or not plain[1:].any():
        return fit
    other = _alternated(series, readings, q, penalty, np.zeros(len(plain)))
    return min(fit, other, key=lambda end: end.cost)


def _alternated(
    series: FloatArray, readings: Readings, q: int, penalty: float, beta: FloatArray
) -> Autoregression:
    first = _rows_to_start(readings, q)
    fit = None
    for _ in range(_ROUNDS):
        residuals = np.where(readings.observed, series @ np.append(-beta, 1.0), np.nan)
        phi = made_stationary(_lags_of(residuals, q))
        if fit is not None and np.abs(phi - fit.phi).sum() <= _SETTLED * abs(1 - phi.sum()):
            break
        filtered = quickest_filter(Process(phi), readings)
        fit = fitted_to(filtered.whiten(series)[first:], phi, penalty)
        fit = fit._replace(cost=fit.cost + 2 * np.log(filtered.sds[first:]).sum())
    assert fit is not None
    return fit


def fitted_to(rows: FloatArray, phi: FloatArray, penalty: float) -> Autoregression:
    """To rows that `phi` has whitened."""
    gram = rows.T @ rows
    beta = stepwise(gram, len(rows), 1, penalty)
    cost = len(rows) * np.log(squared_errors(gram, beta))
    cost += penalty * np.count_nonzero(beta[1:]) + np.log(len(rows)) * np.count_nonzero(phi)
    return Autoregression(beta, phi, rows, gram, cost)


def squared_errors(gram: FloatArray, beta: FloatArray) -> float:
    """No less than the rounding error of the sums."""
    weights = np.append(-beta, 1.0)
    return float(max(weights @ gram @ weights, 1e-14 * gram[-1, -1], 1e-300))


def _rows_to_start(readings: Readings, q: int) -> int:
    """These only start the filter. Without them, the intercept can stand for a steady rise too."""
    return min(q, len(readings.times) // 10) + 1


def _lags_of(residuals: FloatArray, q: int) -> FloatArray:
    """By forward selection, beside an intercept. NaN marks a gap."""
    phi = np.zeros(q)
    # Gaps may leave few rows that have all their lags. Then fewer lags are tried.
    for order in range(min(q, len(residuals) - 1), 0, -1):
        lagged = np.lib.stride_tricks.sliding_window_view(residuals, order + 1)
        lagged = lagged[np.isfinite(lagged).all(axis=1)]
        if 2 * len(lagged) >= np.isfinite(residuals).sum() or (order == 1 and len(lagged) > 2):
            lagged = lagged - lagged.mean(axis=0)
            phi[:order] = stepwise(lagged.T @ lagged, len(lagged))[::-1]
            break
    return phi


def inflation(design: Design, phi: FloatArray) -> float:
    """The largest among the candidates: x'Rx / x'x, for the errors' correlations R."""
    from scipy.signal import lfilter

    taps = np.append(1.0, -phi)
    variance = np.sum(lfilter([1.0], taps, np.eye(1, _LONGEST_LAG)) ** 2)
    columns = design.window.recent(design.active)[:, -_ROWS_FOR_SPEED:]
    columns -= columns.mean(axis=1, keepdims=True)
    passed = np.sum(lfilter([1.0], taps, columns) ** 2, axis=1)
    return float(np.max(passed / np.sum(columns**2, axis=1).clip(1e-300)) / variance)


class PrewhitenedRows(Rows):
    """Stage 2 is that of the `plain` rows, but for the first few, whose lags are unknown."""

    def __init__(self, plain: Rows) -> None:
        design = plain.design
        super().__init__(design)
        self.plain = plain
        readings = Readings(real_rows(design), design.window.shock_sizes)
        screened = cochrane_orcutt(design.series().T, readings, self.q, penalty_of(design))
        self.whitened = screened.rows
        self.times = readings.times[-len(screened.rows) :]
        self.gram = screened.gram
        shocks = screened.rows @ np.append(-screened.beta, 1.0)
        errors = design.residuals(screened.beta)[self.usable]
        self.independent_rows = max(self.gram[0, 0], shocks.var() / max(errors.var(), 1e-300))

    @property
    def level_sums(self) -> FloatArray:
        """The residuals average zero, as in the paper; but they tell little of that level."""
        sums = self.design.gram[0]
        return sums * self.independent_rows / sums[0]

    def regression(self, intercept: bool = True) -> Problem:
        rows = partial(np.asarray, self.whitened)
        return self._problem_of(self.whitened.sum(axis=0), rows, intercept)

    def errors(self, beta: FloatArray) -> Problem:
        skipped = _rows_to_start(Readings(self.usable), self.q) - 1
        return Problem.of_rows(self.plain.errors(beta).rows()[skipped:])
