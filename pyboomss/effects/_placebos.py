"""Dates before an intervention, at which nothing was done. They show how wrong a counterfactual is.

The automatic model's validation has already forecast from many such dates, out of sample and as
far ahead as is needed. Each forecast's mean error is the effect that would have been found.
"""

import math
from dataclasses import dataclass

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.auto._cross_validation import CrossValidation
from pyboomss.intervals._calibration import independent_windows
from pyboomss.predict._observation import Observation
from pyboomss.predict._paths import Paths

_WORTH_OF_THE_MODEL = 5.0  # its own spread counts as so many placebos
_FADING = 2.0  # the log of the latest placebo's weight over the earliest's
FEWEST = 3.0  # that do not overlap


@dataclass(frozen=True)
class Placebos:
    cutoffs: IntArray
    effects: FloatArray  # the average over the steps
    sds: FloatArray  # that were to be expected of each
    worth: float  # as placebos that do not overlap

    @classmethod
    def of(cls, cv: CrossValidation, now: int, own: Paths) -> "Placebos":
        """`own` are the model's paths before any calibration, at the steps that were read.

        They tell how a spread at each step adds up to that of an average.
        """
        h, history = cv.job.h, cv.history
        if not cv.folds:
            return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), 0.0)
        cutoffs, actual, forecasts, _ = cv.held_out(cv.weights(now), now)
        whole = (cutoffs + h <= now) & np.isfinite(actual).any(axis=1)
        cutoffs, actual = cutoffs[whole], history.on_user_scale(actual[whole])
        forecasts = forecasts.take(whole)
        if not history.outcome:  # rounded, the intervals of small counts would have no width
            forecasts = Observation(history, now).on_scale(forecasts, "original")

        effects = np.nanmean(actual - forecasts.mean, axis=1)
        widths = np.nanmean(np.where(np.isnan(actual), np.nan, _widths(forecasts)), axis=1)
        # Errors grow and shrink with the model's intervals, but less surely than it believes.
        sd = sds_of_sums(own)[-1] / len(own.mean)
        sds = sd * np.sqrt(widths / max(_widths(own).mean(), 1e-300))
        worth = independent_windows(cutoffs, h) if len(cutoffs) else 0.0
        return cls(cutoffs, effects, sds, worth)

    @property
    def factor(self) -> float:
        """For the model's sd. A few placebos move it only part of the way."""
        judged = self.sds > 0
        if not judged.any():
            return 1.0
        ages = (self.cutoffs[-1] - self.cutoffs) / (np.ptp(self.cutoffs) + 1)
        ratios = self.effects[judged] / self.sds[judged]
        squares = np.average(ratios**2, weights=np.exp(-_FADING * ages[judged]))
        variance = (_WORTH_OF_THE_MODEL + self.worth * squares) / (_WORTH_OF_THE_MODEL + self.worth)
        return math.sqrt(variance)


def sds_of_sums(paths: Paths) -> FloatArray:
    """Of the sum up to each step. A few extreme draws do not move them."""
    sums = Paths.of(paths.reordered(paths.trimmed()).draws.cumsum(axis=0))
    return np.ptp(sums.quantiles([0.05, 0.95]), axis=-1) / 3.29


def _widths(paths: Paths) -> FloatArray:
    return np.ptp(paths.quantiles([0.1, 0.9]), axis=-1)
