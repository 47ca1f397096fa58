"""Stretches in which the target fell far below its course and came back, as in a lockdown."""

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.series.fills._history import History
from pyboomss.series.step._calendar import DAY

_FAR = 6.0  # sds of the series' usual changes
_RECOVERED = 0.25  # the share of the fall that may remain
_SHORTEST, _FEWEST_STEPS = 42 * DAY, 3  # a holiday is shorter
_FEWEST_BEFORE = 20


def slumps(history: History, cutoff: int) -> list[tuple[int, int]]:
    """The first and the last time of each that is over by `cutoff`."""
    if history.times.dtype.kind != "M" or history.calendar.kind == "given":
        return []
    y = history.actual("original")[: cutoff + 1].copy()
    cycles = [round(each) for each in history.cycles]
    # What comes every year is no slump, so a whole year must have gone before.
    year = max([_FEWEST_BEFORE, *cycles])
    lags = [lag for lag in (1, *cycles) if np.isfinite(_changes(y, lag)).sum() >= _FEWEST_BEFORE]
    if not lags:
        return []
    cycle = min(lags, key=lambda lag: _sd(_changes(y, lag)))
    changes = _changes(y, cycle)
    falls = (np.nanmedian(changes) - changes) / (_sd(changes) or np.inf)
    shortest = max(_SHORTEST // history.calendar.length, _FEWEST_STEPS)

    found: list[tuple[int, int]] = []
    for fall in np.flatnonzero(falls > _FAR).tolist():
        start = fall
        while falls[start - 1] > _FAR / 2:
            start -= 1
        if start < history.first + year or np.isnan(y[fall]):
            continue
        stop = _recovery(y, start, cycle, shortest)
        if stop is None or stop - start < shortest:
            continue
        before, during = slice(max(start - 2 * year, 0), start), slice(start, stop)
        if _is_unheard_of(y[before], y[during]) and not _is_explained(history, before, during):
            found.append((start, stop - 1))
            y[during] = np.nan
    return found


def _recovery(y: FloatArray, start: int, cycle: int, shortest: int) -> int | None:
    """When the readings are on a steady course again; None if they are not, or never left it."""
    past, ahead = y[:start], np.arange(len(y) - start)
    last_cycle = past[-cycle:]
    if np.isnan(last_cycle).all():
        return None
    course = last_cycle[ahead % cycle]
    shortfall = course - y[start:]
    times = np.flatnonzero(~np.isnan(shortfall))
    shortfall = shortfall[times]
    if len(times) < 2 * shortest:
        return None
    # Medians, lest a day that is always quiet pass for a recovery.
    typical = np.median(np.lib.stride_tricks.sliding_window_view(shortfall, shortest), axis=1)
    back = np.flatnonzero(typical < _RECOVERED * typical[0])
    if len(back) == 0:
        return None
    # A series that wanders can get as far in that time by itself.
    lag = min(max(int(times[back[0]]) // cycle, 1), max(start // (2 * cycle), 1)) * cycle
    if not typical[0] > _FAR * _sd(_changes(past, lag)):
        return None
    later = shortfall[back[0] :]
    steady = np.median(later[: max(cycle, 2 * shortest)])
    return start + int(times[back[0] + np.argmax(later <= max(steady, 0))])


def _is_unheard_of(before: FloatArray, during: FloatArray) -> bool:
    """Most of it lies below all but the rare days, such as Christmas."""
    return bool(np.nanmedian(during) < np.nanquantile(before, 0.02))


def _is_explained(history: History, before: slice, during: slice) -> bool:
    """By a covariate that left its own range then, and whose effect those readings show."""
    for series in range(history.target):
        values, observed = history.values[series], history.observed[series]
        earlier, then = values[before][observed[before]], values[during][observed[during]]
        if len(earlier) and len(then) and np.ptp(np.r_[earlier, np.median(then)]) > np.ptp(earlier):
            return True
    return False


def _changes(y: FloatArray, lag: int) -> FloatArray:
    return np.r_[np.full(min(lag, len(y)), np.nan), y[lag:] - y[:-lag]]


def _sd(values: FloatArray) -> float:
    from scipy.stats import median_abs_deviation  # slow to import

    real = values[~np.isnan(values)]
    return float(median_abs_deviation(real, scale="normal")) if len(real) else np.nan
