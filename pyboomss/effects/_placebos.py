"""Dates before an intervention, at which nothing was done. They show how wrong a counterfactual is.

The automatic model's validation has already forecast from many such dates, out of sample and as
far ahead as is needed. Each forecast's mean error is the effect that would have been found.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from pyboomss._types import FloatArray, IntArray
from pyboomss.auto._jobs import Forecasting
from pyboomss.auto._race import Race
from pyboomss.forecasting._calibration import independent_windows, quantile_at

_WORTH_OF_THE_MODEL = 5.0  # its own spread counts as so many placebos
_MIDDLE = (0.1, 0.5, 0.9)
_WIDTHS = 2.0  # of that middle; for a normal, five sds
FEWEST = 3.0  # that do not overlap


@dataclass(frozen=True)
class Placebos:
    cutoffs: IntArray
    effects: FloatArray  # the average over the steps
    sds: FloatArray  # that were to be expected of each
    worth: float  # as placebos that do not overlap

    @classmethod
    def of(cls, race: Race, now: int, paths: FloatArray) -> "Placebos":
        """`paths` are the model's own, before any calibration, at the steps that were read.

        They tell how a spread at each step adds up to that of an average.
        """
        assert isinstance(race.job, Forecasting)
        h, history, shares = race.job.h, race.history, race.job.shares
        if not race.folds:
            return cls(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), 0.0)
        actual = history.on_user_scale(race.actual(now))
        whole = np.flatnonzero((race.cutoffs + h <= now) & np.isfinite(actual).any(axis=1))
        rows = whole[np.argsort(race.cutoffs[whole])]
        actual, cutoffs = actual[rows], race.cutoffs[rows]
        quantiles = history.on_user_scale(race.average(race.weights(now)).quantiles[rows])
        low, median, high = (quantile_at(quantiles, shares, share) for share in _MIDDLE)
        widths = abs(high - low)
        quantiles = _within(quantiles, median[..., None], widths[..., None])

        effects = np.nanmean(actual - expectation(quantiles, shares), axis=1)
        widths = np.nanmean(np.where(np.isnan(actual), np.nan, widths), axis=1)
        own_width = np.ptp(np.quantile(paths, _MIDDLE, axis=0), axis=0).mean()
        # Errors grow and shrink with the model's intervals, but less surely than it believes.
        sds = spread_of(paths.mean(axis=1)) * np.sqrt(widths / max(own_width, 1e-300))
        worth = independent_windows(cutoffs, h) if len(cutoffs) else 0.0
        return cls(cutoffs, effects, sds, worth)

    @property
    def degrees_of_freedom(self) -> float:
        return _WORTH_OF_THE_MODEL + self.worth

    @property
    def factor(self) -> float:
        """For the model's sd. A few placebos move it only part of the way."""
        judged = self.sds > 0
        if not judged.any():
            return 1.0
        squares = np.mean((self.effects[judged] / self.sds[judged]) ** 2)
        return math.sqrt((_WORTH_OF_THE_MODEL + self.worth * squares) / self.degrees_of_freedom)

    def reach(self, share: float) -> float:
        """The quantile of an effect's error, in sds that have had the `factor`."""
        return float(stdtrit(self.degrees_of_freedom, share))


def tamed(paths: FloatArray) -> FloatArray:
    """Under a log, Student errors have no mean, and one wild step would decide a whole sum."""
    low, median, high = np.quantile(paths, _MIDDLE, axis=0)
    return _within(paths, median, high - low)


def _within(values: FloatArray, median: FloatArray, width: FloatArray) -> FloatArray:
    return values.clip(median - _WIDTHS * width, median + _WIDTHS * width)


def expectation(quantiles: FloatArray, shares: FloatArray) -> FloatArray:
    """Medians would not add up to that of a sum."""
    edges = np.r_[0, (shares[1:] + shares[:-1]) / 2, 1]
    return np.asarray(quantiles @ np.diff(edges))


def spread_of(draws: FloatArray) -> FloatArray:
    """An sd along the first axis that a few wild draws do not move."""
    return np.asarray(np.ptp(np.quantile(draws, [0.05, 0.95], axis=0), axis=0) / 3.29)
