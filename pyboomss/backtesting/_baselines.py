"""Plain forecasts from the target alone, to set beside a backtest's own."""

import numpy as np
import pandas as pd

from pyboomss._parallel import one_blas_thread
from pyboomss._types import FloatArray, IntArray
from pyboomss.backtesting._schedule import Schedule
from pyboomss.predict._paths import Paths, shares_for
from pyboomss.series.fills._history import History

BASELINES = ("seasonal_naive", "ar", "historical_mean")
_LONGEST_SEASONAL_LAG = 53
_ROUNDING = 1e-10


def season_of(history: History) -> int:
    """In steps; 1 where there is none."""
    return round(history.cycles[0]) if history.cycles else 1


def seasonal_naive(history: History, cutoffs: IntArray, h: int, scale: str) -> FloatArray:
    """windows x steps: the last value at the same point of the season, or else the naive one."""
    season, cutoffs = season_of(history), cutoffs[:, None]
    carried = pd.Series(history.actual(scale)).ffill().to_numpy()
    times = cutoffs + 1 - season + np.arange(h) % season
    return carried[np.where(times >= history.begins[-1], times, cutoffs)]


def historical_mean(
    history: History, cutoffs: IntArray, scale: str, starts: IntArray | int = 0
) -> FloatArray:
    """By window: of the readings from its start to its cutoff, for each unit of their sizes."""
    actual, sizes = history.actual(scale), history.sizes
    first = history.observed[-1].argmax()
    centre = actual[first] / sizes[first]  # so that a large level costs no digits
    totals = np.r_[0, np.nancumsum(actual - centre * sizes)]
    counts = np.r_[0, np.cumsum(np.where(np.isnan(actual), 0.0, sizes))]
    stops = cutoffs + 1
    return centre + (totals[stops] - totals[starts]) / (counts[stops] - counts[starts]).clip(1e-300)


def base_rate(history: History, schedule: Schedule) -> Paths:
    """windows x steps: counts at the rates that were read up to each cutoff, any as likely."""
    rates, shares = history.actual("original") / history.sizes, shares_for([])
    quantiles = [
        np.nanquantile(rates[: cutoff + 1][-(schedule.input_size or 0) :], shares, method="nearest")
        for cutoff in schedule.cutoffs.tolist()
    ]
    sizes = history.sizes_after(schedule.cutoffs, schedule.h)
    counts = (np.array(quantiles)[:, None] * sizes[..., None]).round()
    return Paths(counts, counts.mean(axis=-1), shares)


def autoregression(history: History, schedule: Schedule) -> FloatArray:
    """windows x steps, on the transformed scale. It is fitted whenever the model is.

    Scattered readings count as one step apart. Other gaps hold the value before them, as lags only.
    """
    spacing, real = history.calendar.spacing, history.observed[-1]
    times = np.arange(history.first, history.last + 1)
    times = times[real[times]] if spacing else times
    y = pd.Series(history.actual("transformed")).ffill().to_numpy()[times]
    centre = y[0]
    y = y - centre
    stops = np.searchsorted(times, schedule.cutoffs, "right")
    starts = np.searchsorted(times, schedule.cutoffs + 1 - (schedule.input_size or len(real)))
    longest = _longest_lag(int(stops[0] - starts[0]), 1 if spacing else season_of(history))

    def gram_of(start: int, stop: int) -> FloatArray:
        rows = np.arange(max(start, longest), stop)
        rows = rows[real[times[rows]]]
        columns = np.c_[np.ones(len(rows)), y[rows[:, None] - np.arange(1, longest + 1)], y[rows]]
        return columns.T @ columns

    latest_real = np.maximum.accumulate(np.where(real[times], np.arange(len(times)), 0))
    refits, forecasts = set(schedule.refits(history).tolist()), []
    gram, summed = np.zeros((longest + 2, longest + 2)), 0
    with one_blas_thread():
        for number, (cutoff, stop) in enumerate(zip(schedule.cutoffs, stops, strict=True)):
            if number in refits:
                sliding = schedule.input_size is not None
                gram = gram_of(starts[number], stop) if sliding else gram + gram_of(summed, stop)
                summed = stop
                constant, phi = _by_aic(gram)
            origin = latest_real[stop - 1]
            ahead = cutoff - times[origin] + np.arange(1, schedule.h + 1)
            steps = np.ceil(ahead / (spacing or 1)).astype(int)
            path = np.r_[y[(origin - np.arange(len(phi))[::-1]).clip(0)], np.zeros(steps[-1])]
            for step in range(steps[-1]):
                path[len(phi) + step] = constant + phi @ path[step : step + len(phi)]
            forecasts.append(path[len(phi) - 1 + steps])
    return np.array(forecasts) + centre


def _longest_lag(rows: int, season: int) -> int:
    """That of R's `ar`, or a short season and a step, if the rows allow."""
    seasonal = season + 1 if season <= _LONGEST_SEASONAL_LAG else 0
    return min(max(int(10 * np.log10(max(rows, 1))), seasonal), rows // 5)


def _by_aic(gram: FloatArray) -> tuple[float, FloatArray]:
    """From that of [1, lag 1, lag 2, ..., y]: the constant, and phi with the longest lag first."""
    n = max(gram[0, 0], 1)
    gram = gram + np.diag(np.where(gram.diagonal() > 0, _ROUNDING * gram.diagonal(), 1.0))
    # The last row of the factor holds what each column in turn takes off the squares.
    shares = np.linalg.cholesky(gram)[-1] ** 2
    left = shares[::-1].cumsum()[::-1][1:][: int(n) // 3 + 1]  # by order
    count = int(np.argmin(n * np.log(left) + 2 * np.arange(len(left)))) + 1
    beta = np.linalg.solve(gram[:count, :count], gram[:count, -1])
    return float(beta[0]), beta[:0:-1]
