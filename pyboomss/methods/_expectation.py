"""What the target's missing values are expected to be, given only the values before some time.

An interpolated yesterday contains today, and biases a regression on it. An expected yesterday does
not: its error is unrelated to all that was known, and only adds to the row's variance.

Here y[t] = sum of feedback[k] y[t - 1 - k] + known terms + shock. The gaps hold fills, under which
the shocks would be `misfit`. A Kalman filter gives the *shifts* from the fills to the expectations.
"""

from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray

WARM_UP = 32  # steps, beyond the lags, in which the filter forgets that it began on fills


class Expected(NamedTuple):
    """For the rows with a real value that have a gap among their lags."""

    rows: IntArray
    shifts: FloatArray  # rows x lags from 0, at which there is none
    weights: FloatArray  # one over the sd of the row's error, in those of a shock

    def filtered(self, taps: FloatArray, lags: IntArray) -> FloatArray:
        """rows x `lags`: the shifts of the target, filtered by `taps`, at those lags."""
        return self.shifts[:, lags[:, None] + np.arange(len(taps))] @ taps


def expected_lags(misfit: FloatArray, observed: BoolArray, feedback: FloatArray) -> Expected:
    depth, holes = len(feedback), np.concatenate(([0], np.cumsum(~observed)))
    times = np.arange(len(observed))
    rows = np.flatnonzero(observed & (holes[:-1] > holes[(times - depth).clip(0)]))
    if len(rows) == 0:
        return Expected(rows, np.zeros((0, depth + 1)), np.zeros(0))
    # The series is cut into pieces, each with a warm-up, and all are filtered side by side.
    length = max(WARM_UP, 2 * depth)
    starts, piece = np.unique(rows // length * length - WARM_UP - depth, return_inverse=True)
    steps = starts[:, None] + np.arange(WARM_UP + depth + length)
    inside, steps = (steps >= 0) & (steps < len(times)), steps.clip(0, len(times) - 1)
    shifts, variances, _ = _filter(misfit[steps], observed[steps] | ~inside, feedback)
    at = rows - starts[piece], piece
    return Expected(rows, np.c_[np.zeros(len(rows)), shifts[at]], variances[at] ** -0.5)


def latest_shifts(
    misfit: FloatArray, observed: BoolArray, feedback: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """The shifts of the last values, latest first, and their covariance for shocks of sd 1."""
    shifts, _, covariance = _filter(misfit[None], observed[None], feedback)
    return shifts[-1, 0], covariance[0]


def _filter(
    misfit: FloatArray, observed: BoolArray, feedback: FloatArray
) -> tuple[FloatArray, FloatArray, FloatArray]:
    """By step and piece, the lags' shifts and the error's variance; and the last covariance."""
    (pieces, steps), depth = misfit.shape, len(feedback)
    shifts, variances = np.zeros((steps + 1, pieces, depth)), np.ones((steps, pieces))
    # The value at hand comes first, then its lags.
    mean, covariance = np.zeros((pieces, depth + 1)), np.zeros((pieces, depth + 1, depth + 1))
    for step in range(observed.all(axis=0).argmin(), steps):
        mean[:, 1:], covariance[:, 1:, 1:] = shifts[step], covariance[:, :-1, :-1].copy()
        cross = covariance[:, 1:, 1:] @ feedback
        mean[:, 0] = shifts[step] @ feedback - misfit[:, step]
        covariance[:, 0, 1:] = covariance[:, 1:, 0] = cross
        covariance[:, 0, 0] = variances[step] = cross @ feedback + 1
        # A real value has a shift of zero, which tells of the gaps before it.
        gain = covariance[:, 0] * (observed[:, step] / variances[step])[:, None]
        shifts[step + 1] = (mean - gain * mean[:, :1])[:, :-1]
        covariance -= gain[:, :, None] * covariance[:, None, 0]
    return shifts, variances, covariance[:, :-1, :-1]
