"""Scaling a forecast's spread, by horizon, so that its intervals would have held out of sample."""

import math
from dataclasses import dataclass, replace

import numpy as np

from pyboomss._types import FloatArray, IntArray
from pyboomss.series._floored_log import FlooredLog
from pyboomss.series._history import History
from pyboomss.storage._schema import stored

LEVELS = (80.0, 95.0)
_NEIGHBOURS = 0.7  # horizons share their errors, over this sd of their logs
_MISSES_TO_BELIEVE = 2.0  # with so many expected, the errors count as much as the model
_LARGEST = 10.0  # of a factor, and of one over it


@stored("Calibration")
@dataclass(frozen=True)
class Calibration:
    factors: FloatArray  # steps x `LEVELS`; later steps take the last
    limits: tuple[float, float] = (-math.inf, math.inf)  # that the target cannot pass, in its units

    @classmethod
    def none(cls, limits: tuple[float, float]) -> "Calibration":
        return cls(np.ones((1, len(LEVELS))), limits)

    @classmethod
    def learned(
        cls,
        cutoffs: IntArray,
        actual: FloatArray,
        quantiles: FloatArray,
        shares: FloatArray,
        limits: tuple[float, float],
    ) -> "Calibration":
        """`actual` is windows x steps, NaN where unread. `quantiles` has an axis more, of `shares`.

        A few errors move the 80% interval only part of the way, and the 95% one from there.
        """
        median = quantile_at(quantiles, shares, 0.5)
        scored = np.isfinite(actual)
        if not scored.any():
            return cls.none(limits)
        cutoffs = cutoffs[scored.any(axis=1)]
        steps = np.nonzero(scored)[1] + 1
        factors = np.ones((actual.shape[1], len(LEVELS)))
        for column, level in enumerate(LEVELS):
            missed = 1 - level / 100
            low, high = (quantile_at(quantiles, shares, p) for p in (missed / 2, 1 - missed / 2))
            reach = np.where(actual > median, high - median, median - low)
            with np.errstate(divide="ignore", invalid="ignore"):
                needed = np.nan_to_num(abs(actual - median) / reach)[scored]
            order = np.argsort(needed, kind="stable")
            needed = needed[order].clip(1 / _LARGEST, _LARGEST)
            for row in range(len(factors)):
                away = np.log(steps[order] / min(row + 1, int(steps.max()))) / _NEIGHBOURS
                # There are more of the longer horizons, which must not outvote the shorter.
                weights = np.exp((away**2).min() / 2 - away**2 / 2) / steps[order]
                count = independent_windows(cutoffs, row + 1)
                # As in conformal prediction: the next error is one more than those seen.
                held = min((1 - missed) * (count + 1) / count, 1 - missed / 2)
                found = np.interp(held * weights.sum(), weights.cumsum() - weights / 2, needed)
                belief = count * missed / (count * missed + _MISSES_TO_BELIEVE)
                before = factors[row, max(column - 1, 0)]
                factors[row, column] = before * (found / before) ** belief
        return cls(factors, limits)

    def applied(self, quantiles: FloatArray, shares: FloatArray) -> FloatArray:
        """To any x steps x `shares`."""
        median = quantile_at(quantiles, shares, 0.5)[..., None]
        rows = self.factors.take(np.arange(quantiles.shape[-2]), axis=0, mode="clip")
        factors = np.array([np.interp(200 * abs(shares - 0.5), LEVELS, row) for row in rows])
        scaled = median + (quantiles - median) * factors
        # The factors could make two quantiles cross; the outer one gives way.
        lower = np.minimum.accumulate(scaled[..., shares < 0.5][..., ::-1], axis=-1)[..., ::-1]
        upper = np.maximum.accumulate(scaled[..., shares >= 0.5], axis=-1)
        return self.within_limits(np.concatenate([lower, upper], axis=-1))

    def on_scale_of(self, history: History) -> "Calibration":
        """With its limits under the user's transform. That may keep within them by itself."""
        transform = history.treatment.transform
        if transform.name is None or isinstance(transform, FlooredLog):
            return self
        low, inside = transform.forward(np.array([self.limits[0], np.nanmax(history.y)]))
        if not np.isfinite(low):
            return replace(self, limits=(-math.inf, math.inf))
        return replace(self, limits=(low, math.inf) if low <= inside else (-math.inf, low))

    def within_limits(self, values: FloatArray) -> FloatArray:
        return values.clip(*self.limits)


def quantile_at(quantiles: FloatArray, shares: FloatArray, share: float) -> FloatArray:
    """Between those on the last axis, which are at the rising `shares`."""
    place = round(float(np.interp(share, shares, np.arange(len(shares)))), 9)
    below = quantiles[..., math.floor(place)]
    if place.is_integer():
        return below
    return below + (quantiles[..., math.ceil(place)] - below) * (place % 1)


def independent_windows(cutoffs: IntArray, h: int) -> float:
    """Windows that overlap count as a part of one."""
    return 1 + float(np.minimum(np.diff(cutoffs) / h, 1).sum())
