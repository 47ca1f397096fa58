"""Scaling the spread of paths, by horizon, so that their intervals would have held out of sample.

Each error is scored by the factor that its interval would have needed, and a quantile of those
scores is the calibration, as in conformal prediction. From there each miss widens the later
intervals and each hit narrows them, which keeps the coverage right as the errors change (the
quantile tracking of Angelopoulos, Candes and Tibshirani, 2023).

Counts are scaled only beyond one unit from the median. Within it, their spread is the grain of
whole numbers, and a factor would change the chance of a zero for no reason. Events are not scaled.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.predict._paths import Paths
from pyboomss.series.frames._outcomes import Outcome
from pyboomss.storage._schema import stored
from pyboomss.terms._training import evenly

LEVELS = (50.0, 80.0, 95.0, 99.0)
_FALLS_BACK_ON = {1: None, 0: 1, 2: 1, 3: 2}  # with few errors, a level follows its neighbour
_NEIGHBOURS = 0.7  # horizons share their errors, over this sd of their logs
_HORIZONS = 24  # at which the factors are found; those between are interpolated
_MISSES_TO_BELIEVE = 2.0  # with so many expected, the errors count as much as the model
_LARGEST = 10.0  # of a factor, and of one over it
_LEARNING_RATES = np.array([0.06, 0.06, 0.1, 0.15])  # of a factor's log; rarer misses count more
_CHANCE = 0.25  # a log of a factor under this may be chance, and is shrunk towards the model's own
_UNSEEN_TURNS = 3.0  # with it, the 80% intervals of short business series hold about 78%
MOST_OVERLAPPING = 5  # windows that tell more than one does


class HeldOut(NamedTuple):
    """Forecasts out of sample, in order of time, beside what was read: NaN where nothing was."""

    cutoffs: IntArray
    actual: FloatArray  # windows x steps
    forecasts: Paths
    outcome: Outcome | None = None

    def followed_by(self, later: "HeldOut") -> "HeldOut":
        forecasts = Paths.joined([self.forecasts, later.forecasts])
        cutoffs, actual = np.r_[self.cutoffs, later.cutoffs], np.r_[self.actual, later.actual]
        return HeldOut(cutoffs, actual, forecasts, self.outcome)


@stored("Calibration")
@dataclass(frozen=True)
class Calibration:
    factors: FloatArray  # steps x `LEVELS`, after any windows; later steps take the last

    @classmethod
    def none(cls) -> "Calibration":
        return cls(np.ones((1, len(LEVELS))))

    @classmethod
    def learned(cls, held_out: HeldOut, now: int) -> "Calibration":
        """For a forecast after all these."""
        return cls(_factors(held_out, now)[-1])

    @classmethod
    def by_window(cls, held_out: HeldOut, count: int) -> "Calibration":
        """For the last `count` windows, each from the errors that were known at its cutoff."""
        return cls(_factors(held_out, int(held_out.cutoffs[-count]))[-count - 1 : -1])

    def for_so_few(self, readings: int, outcome: Outcome | None) -> "Calibration":
        """Wider, since a short record has shown few of the turns that its series can take.

        Counts need none of that: bounds that are whole numbers hold more than their share.
        """
        if outcome:
            return self
        return Calibration(self.factors * (1 + _UNSEEN_TURNS / readings))

    def applied(self, paths: Paths, outcome: Outcome | None = None) -> Paths:
        """About the median. The mean stays, and so do paths that rest on a bound."""
        if (self.factors == 1).all():
            return paths
        ordered, positions = paths.ordered, paths.positions
        median = paths.quantiles([0.5])
        levels = 200 * abs(positions - 0.5)
        by_level = [np.interp(levels, LEVELS, row) for row in np.eye(len(LEVELS))]
        rows = self.factors.take(np.arange(ordered.shape[-2]), axis=-2, mode="clip")
        factors = rows @ np.array(by_level)
        factors = np.where(_is_on_a_bound(paths, ordered), factors.clip(1), factors)
        near = (ordered - median).clip(-_grain(outcome), _grain(outcome))
        scaled = median + near + (ordered - median - near) * factors
        # The factors could make two quantiles cross; the outer one gives way.
        lower = np.minimum.accumulate(scaled[..., positions < 0.5][..., ::-1], axis=-1)[..., ::-1]
        upper = np.maximum.accumulate(scaled[..., positions >= 0.5], axis=-1)
        return paths.reordered(np.concatenate([lower, upper], axis=-1))


def independent_windows(cutoffs: IntArray, h: int) -> float:
    """Windows that overlap count as a part of one."""
    return 1 + float(np.minimum(np.diff(cutoffs) / h, 1).sum())


def _grain(outcome: Outcome | None) -> float:
    """The distance from the median within which nothing is scaled."""
    return 0.0 if outcome is None else 2.0 if outcome.is_event else 1.0


def _is_on_a_bound(paths: Paths, values: FloatArray) -> BoolArray:
    """Only a bound makes the most extreme draws equal."""
    ordered = paths.ordered
    low, high = ordered[..., :1], ordered[..., -1:]
    is_low = (values == low) & (ordered[..., 1:2] == low)
    return np.asarray(is_low | ((values == high) & (ordered[..., -2:-1] == high)))


def _factors(held_out: HeldOut, now: int) -> FloatArray:
    """windows x steps x levels, with one window more. They start from the errors up to `now`."""
    cutoffs, actual = held_out.cutoffs, held_out.actual
    steps = np.arange(1, actual.shape[1] + 1)
    times, read = cutoffs[:, None] + steps, np.isfinite(actual)
    scores, rates = _scores(held_out)
    logs = np.log(_quantiles(cutoffs, scores, rates, read & (times <= now)))

    gaps = np.diff(cutoffs, prepend=cutoffs[0] - 1)
    weights = read * np.minimum(MOST_OVERLAPPING * gaps[:, None] / steps, 1)
    first_to_know = np.searchsorted(cutoffs, times)
    factors, changes = np.zeros((2, len(cutoffs) + 1, *logs.shape))
    for window in range(len(factors)):
        logs = (logs + changes[window]).clip(-2 * np.log(_LARGEST), 2 * np.log(_LARGEST))
        shared = _smoothed(logs, int(gaps[min(window, len(gaps) - 1)]))
        factors[window] = np.exp(shared * (1 - np.exp(-((shared / _CHANCE) ** 2) / 2)))
        if window < len(cutoffs):
            excess = (scores[window] > factors[window]) - rates[window]
            change = _LEARNING_RATES * weights[window, :, None] * excess
            changes[first_to_know[window], steps - 1] += change
    return factors


def _smoothed(logs: FloatArray, gap: int) -> FloatArray:
    """Over nearby steps. Cutoffs a `gap` apart show each step other readings, and so other luck."""
    rows = np.arange(len(logs))
    reach = np.maximum((rows + 1) // 6, min(gap // 2, 2))
    starts, stops = (rows - reach).clip(0), (rows + reach + 1).clip(max=len(logs))
    sums = np.pad(logs.cumsum(axis=0), ((1, 0), (0, 0)))
    return (sums[stops] - sums[starts]) / (stops - starts)[:, None]


def _scores(held_out: HeldOut) -> tuple[FloatArray, FloatArray]:
    """windows x steps x levels: the factor that each interval needed; and how often it may miss."""
    forecasts, tails = held_out.forecasts, (100 - np.array(LEVELS)) / 200
    median = forecasts.quantiles([0.5])
    errors, grain = held_out.actual[..., None] - median, _grain(held_out.outcome)
    if held_out.outcome:  # spread over their units, as the forecasts are
        times = held_out.cutoffs[:, None] + np.arange(errors.shape[1])
        errors += evenly(int(times.max()) + 1)[times, None] - 0.5
    scores, rates = np.zeros((2, *errors.shape[:-1], len(LEVELS)))
    for bounds, sign in ((forecasts.quantiles(tails), -1), (forecasts.quantiles(1 - tails), 1)):
        # No reading can pass an end that rests on a bound.
        is_open = ~_is_on_a_bound(forecasts, bounds)
        if held_out.outcome:
            is_open &= (abs(bounds - median) > grain) & (bounds > 0.5)
        needed = (sign * errors - grain) / (abs(bounds - median) - grain).clip(1e-150)
        scores = np.fmax(scores, np.where(is_open, needed, 0.0))
        rates += is_open * tails
    return scores, rates


def _quantiles(
    cutoffs: IntArray, scores: FloatArray, rates: FloatArray, known: BoolArray
) -> FloatArray:
    """steps x levels. A few errors move a factor only part of the way."""
    h = known.shape[1]
    if not known.any():
        return np.ones((h, len(LEVELS)))
    cutoffs, steps = cutoffs[known.any(axis=1)], np.nonzero(known)[1] + 1
    horizons = np.unique(np.geomspace(1, steps.max(), _HORIZONS).round().astype(int))
    factors = np.ones((len(LEVELS), len(horizons)))
    for level, neighbour in _FALLS_BACK_ON.items():
        own, rate = scores[known, level], rates[known, level].mean()
        order = np.argsort(own, kind="stable")
        own = own[order].clip(1 / _LARGEST, _LARGEST)
        for column, horizon in enumerate(horizons.tolist()):
            away = np.log(steps[order] / horizon) / _NEIGHBOURS
            # There are more of the longer horizons, which must not outvote the shorter.
            weights = np.exp((away**2).min() / 2 - away**2 / 2) / steps[order]
            positions = (weights.cumsum() - weights / 2) / weights.sum()
            found = np.interp(1 - rate, positions, own)
            misses = independent_windows(cutoffs, horizon) * min(rate, 0.2)
            before = 1.0 if neighbour is None else factors[neighbour, column]
            belief = misses / (misses + _MISSES_TO_BELIEVE)
            factors[level, column] = before * (found / before) ** belief
    return np.transpose([np.interp(np.arange(1, h + 1), horizons, row) for row in factors])
