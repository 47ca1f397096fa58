"""How likely each reading is to be wrong, given all the others."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d
from scipy.special import gammaln, softmax, stdtrit

from pyboomss._types import BoolArray, FloatArray
from pyboomss.process._filter import Filter
from pyboomss.process._process import NOISE, Process
from pyboomss.process._smoother import smooth, uncertainty

# Right readings have Student errors, whose tails and scale are averaged over. So a well with many
# storms needs a more extreme reading than a quiet one does.
_TAILS = np.array([2.0, 3.0, 5.0, 10.0, 30.0, 1000.0])
_SCALES = np.geomspace(0.7, 1.6, 17)
_WRONG_SCALE = 10.0  # of a wrong reading's error, which is Cauchy
_MANY_WRONG = 0.02  # the share of wrong readings, unless there is hardly one
_MOST_ROWS, _ORDINARY = 2000, 2.5
_ON_BOTH_SIDES = 0.9
_LIKELY_OUTLIER = 0.5
_ROUNDS = 4  # of taking out the worst suspects
_WORTH_A_TRY = 0.1  # until a spike is out, its neighbours' errors make heavy tails look usual


class Surprises(NamedTuple):
    """By step."""

    shifts: FloatArray  # from the reading, or the fill, to what the other readings expect
    sds: FloatArray  # of a reading there, about that
    lone: BoolArray  # a reading that is more at odds with all the others than with the earlier ones


class Outliers(NamedTuple):
    """By time."""

    flagged: BoolArray
    expected: FloatArray  # by the other readings, on the transformed scale
    probabilities: FloatArray
    errors: FloatArray  # each over its sd; zero where there is no reading to judge


def reach_of(process: Process) -> int:
    """The later readings whose errors one wrong reading upsets most."""
    return len(np.trim_zeros(process.phi, "b")) + len(process.feedback) + 1


def surprises(filtered: Filter, residuals: FloatArray) -> Surprises:
    """`residuals` is one column."""
    smoothed, spread = smooth(filtered, residuals), uncertainty(filtered)
    read = filtered.readings.times
    shifts = (smoothed.shifts - smoothed.paths.parts[NOISE])[:, 0]
    sds = np.sqrt(spread.variances + filtered.noise_sds**2)
    sds[read] = spread.precisions[read] ** -0.5
    shifts[read] = -smoothed.pulls[read, 0] * sds[read] ** 2
    # Next to a storm, one large shock there or just after explains more than a wrong reading does.
    reach = reach_of(filtered.process)
    steps = np.pad(filtered.whiten(residuals)[:, 0] ** 2, (0, reach))
    largest_step = np.lib.stride_tricks.sliding_window_view(steps, reach + 1).max(axis=1)
    lone = np.zeros(len(shifts), dtype=bool)
    lone[read] = (shifts[read] / sds[read]) ** 2 >= _ON_BOTH_SIDES * largest_step
    return Surprises(shifts, sds, lone)


def outliers_by_turns(
    judge: Callable[[BoolArray], tuple[FloatArray, FloatArray, BoolArray]],
    judged: BoolArray,
    gross: BoolArray,
    reach: int,
    spare_last: bool = False,
) -> Outliers:
    """A wrong reading makes its neighbours look wrong, so the worst are taken out by turns.

    `judge` leaves some out, and gives the expected values, the errors, and which are lone.
    """
    out, times = gross.copy(), np.flatnonzero(judged)
    for turn in range(_ROUNDS + 1):
        expected, errors, lone = judge(out)
        errors, probabilities = np.where(judged, errors, 0.0), gross.astype(float)
        probabilities[judged & ~gross] = _outlier_probabilities(errors[judged & ~gross])
        worst = _worst_suspects(errors[judged], lone[judged], probabilities[judged], reach)
        worst[-1:] &= not spare_last
        if turn == _ROUNDS or not worst.any():
            break
        out[times[worst]] = True
    return Outliers(out & (probabilities > _LIKELY_OUTLIER), expected, probabilities, errors)


def _worst_suspects(
    errors: FloatArray, lone: BoolArray, probabilities: FloatArray, reach: int
) -> BoolArray:
    """By reading: those to take out next, as they may be what makes their neighbours look wrong."""
    suspects = np.where(lone & (probabilities > _WORTH_A_TRY), abs(errors), 0.0)
    return np.asarray((suspects > 0) & (suspects == maximum_filter1d(suspects, 2 * reach + 1)))


def _outlier_probabilities(errors: FloatArray) -> FloatArray:
    """From the readings' errors, each over its sd."""
    probabilities = np.zeros(len(errors))
    # The second keeps a series that mostly stands still from making any move look wrong.
    usual = max(np.median(abs(errors)), np.quantile(abs(errors), 0.95) / 10)
    if not usual > 0:
        return probabilities
    errors = errors / usual
    shares = np.array([min(0.5 / len(errors), _MANY_WRONG), _MANY_WRONG])[:, None, None, None]

    def densities(errors: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Of being right and of being wrong: shares x tails x scales x errors."""
        tails = _TAILS[:, None, None]
        scales = _SCALES[:, None] / stdtrit(tails, 0.75)
        constant = gammaln((tails + 1) / 2) - gammaln(tails / 2) - np.log(tails * np.pi) / 2
        right = np.exp(constant - (tails + 1) / 2 * np.log1p((errors / scales) ** 2 / tails))
        wrong = 1 / (np.pi * _WRONG_SCALE * (1 + (errors / _WRONG_SCALE) ** 2))
        return (1 - shares) * right / scales, shares * wrong

    right, wrong = densities(errors[:: len(errors) // _MOST_ROWS + 1])
    weights = softmax(np.log(right + wrong).sum(axis=-1, keepdims=True))
    large = np.flatnonzero(abs(errors) > _ORDINARY)
    for some in np.array_split(large, len(large) // _MOST_ROWS + 1):
        right, wrong = densities(errors[some])
        probabilities[some] = (weights * wrong / (right + wrong)).sum(axis=(0, 1, 2))
    return probabilities.clip(max=1.0)
