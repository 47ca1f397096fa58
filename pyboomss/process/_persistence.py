"""How long errors last, given with the times at which they were made."""

import numpy as np

from pyboomss._types import FloatArray, IntArray

_FEWEST_ROWS, _FADED = 150, 0.05


def pairs_apart(times: IntArray, stride: int) -> IntArray:
    """The places of the times that have one at least `stride` earlier, and of the latest such."""
    earlier = np.searchsorted(times, times - stride, "right") - 1
    return np.array([np.flatnonzero(earlier >= 0), earlier[earlier >= 0]])


def less_carried(
    values: FloatArray, now: IntArray, before: IntArray, carried: FloatArray
) -> FloatArray:
    """The values at the times `now`, less the share that is carried from the times `before`."""
    if not carried.any():
        return values[now]
    return values[now] - carried * values[before]


def decay_of(times: IntArray, errors: FloatArray, stride: int) -> float:
    """For each step, from the correlation of errors at least `stride` steps apart."""
    now, before = pairs_apart(times, stride)
    correlation = float(errors[now] @ errors[before]) / max(float(errors @ errors), 1e-300)
    return float(np.clip(correlation, 0, 0.999) ** (1 / np.median(times[now] - times[before])))


def stride_for(times: IntArray, errors: FloatArray) -> float:
    """Half the steps that are worth one independent error, if that leaves enough rows."""
    from scipy.signal import correlate

    grid = np.zeros((2, np.ptp(times) + 1))
    grid[0, times - times[0]], grid[1, times - times[0]] = errors, 1
    products, pairs = (correlate(row, row, method="fft")[len(row) - 1 :] for row in grid)
    # Readings keep a rhythm, so some distances have too few pairs to tell.
    lags = np.flatnonzero(pairs > pairs[0] / 20)
    correlation = products[lags] / pairs[lags] / max(products[0] / pairs[0], 1e-300)
    last = lags[max(int(np.append(correlation < _FADED, True).argmax()) - 1, 0)]
    half = np.interp(np.arange(last + 1), lags, correlation).sum() - 0.5
    return float(min(half, np.ptp(times) / _FEWEST_ROWS))
