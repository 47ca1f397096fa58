"""From the model's paths to what would be read: within the bounds, and in the target's units.

The automatic model may fit some members to a log or a root. Once that is undone, all members are
on the *shared* scale: that of the user's transform, if any. Pooling and calibration happen there.
A model of counts or events has drawn its own, so their shared scale is that of the readings.
"""

import math

import numpy as np
from scipy.special import ndtr

from pyboomss._types import FloatArray, IntArray
from pyboomss.predict._paths import Paths
from pyboomss.series.fills._history import History

_RECENT = 1000  # readings
_FEWEST_AT_A_BOUND = 3
_NOISE = 0.95  # the share of the first step's variance that says nothing of the mean
_NEWTON_STEPS = 8


def on_shared_scale(paths: Paths, history: History) -> Paths:
    transform = history.treatment.transform
    return paths.mapped(transform.inverse) if transform.is_automatic else paths


class Observation:
    """As known at one cutoff; or at each of several, for paths that have a window for each."""

    def __init__(
        self, history: History, cutoffs: int | IntArray, sizes: FloatArray | None = None
    ) -> None:
        """`sizes` are the exposure or the trials by step; by default those after the cutoffs."""
        self.history = history
        self.cutoffs = np.asarray(cutoffs)
        self._sizes = sizes
        self.transform = history.treatment.transform
        shape = (2, *np.shape(cutoffs), 1, 1)
        each = [bounds_at(history, cutoff) for cutoff in np.ravel(cutoffs).tolist()]
        self.bounds = np.transpose(each).reshape(shape)
        self.shared_bounds = self.bounds
        if self.transform.name and not self.transform.is_automatic:
            self.shared_bounds = self._transformed_bounds()

    def bounded(self, paths: Paths) -> Paths:
        """On the shared scale. Counts are within their bounds already."""
        return paths if self.history.outcome else self.moved_within(paths)

    def moved_within(self, paths: Paths) -> Paths:
        """On the shared scale.

        The model's mean is that of the readings, and a plain cut would raise it: by half, for daily
        rain. So the paths first move back by as much. What the spread has gained since the first
        step is doubt about the mean itself, and that part is just cut.
        """
        low, high = self.shared_bounds
        crosses = ((paths.draws < low) | (paths.draws > high)).any(axis=-1)
        if not crosses.any():
            return paths
        draws, weights = paths.trimmed(), paths.weights
        centre = (draws @ weights)[..., None]
        variances = ((draws - centre) ** 2 @ weights)[..., None].clip(1e-300)
        gained = np.sqrt((1 - _NOISE * variances[..., :1, :] / variances).clip(1 - _NOISE))
        wanted = (centre + gained * (draws - centre)).clip(low, high) @ weights
        shift = np.zeros(centre.shape)
        for _ in range(_NEWTON_STEPS):
            moved = draws + shift
            inside = ((moved > low) & (moved < high)) @ weights
            excess = moved.clip(low, high) @ weights - wanted
            shift[..., 0] -= crosses * excess / inside.clip(0.05)
        mean = paths.mean + crosses * (wanted - centre[..., 0])
        return _cut(Paths(paths.draws + shift, mean, paths.shares), self.shared_bounds)

    def on_scale(self, paths: Paths, scale: str) -> Paths:
        """From the shared one. Calibration may have widened the paths past a bound."""
        paths = self.whole(_cut(paths, self.shared_bounds))
        if self.history.link and (outcome := self.history.outcome) and scale != "original":
            sizes = self.sizes_of(paths)
            links = outcome.empirical_link(paths.draws, sizes)
            mean = outcome.link.forward(paths.mean / sizes[..., 0].clip(1e-300))
            return Paths(links, mean, paths.shares)
        if self.transform.is_automatic:
            return paths if scale == "original" else paths.mapped(self.transform.forward)
        if self.transform.name and scale == "original":
            return _cut(paths.mapped(self.history.on_user_scale), self.bounds)
        return paths

    def whole(self, paths: Paths) -> Paths:
        """On the shared scale: rounded, where the readings are counts."""
        history, outcome = self.history, self.history.outcome
        if outcome and outcome.is_event:  # the mean is the chance, whatever the members drew
            happens = paths.positions > 1 - paths.mean[..., None]
            return paths.reordered(happens.astype(float))
        if outcome:
            sizes = self.sizes_of(paths)
            most = sizes if outcome.is_binary else np.where(sizes > 0, np.inf, 0.0)
            return Paths(np.floor(paths.draws + 0.5).clip(0, most), paths.mean, paths.shares)
        if not history.treatment.rounded:
            return paths
        is_still_whole = ~np.logical_or.accumulate(history.y % 1 > 0)[self.cutoffs, None, None]
        draws = np.where(is_still_whole, np.floor(paths.draws + 0.5), paths.draws)
        return Paths(draws, paths.mean, paths.shares)

    def sizes_of(self, paths: Paths) -> FloatArray:
        """By step, with a last axis for the draws."""
        if self._sizes is not None:
            return self._sizes[:, None]
        return self.history.sizes_after(self.cutoffs, paths.mean.shape[-1])[..., None]

    def within(self, values: FloatArray, scale: str) -> FloatArray:
        """For values that are on that scale already."""
        bounds = self.bounds if scale == "original" else self._transformed_bounds()
        return values.clip(*bounds[..., 0])

    def _transformed_bounds(self) -> FloatArray:
        """A transform may turn them round, or keep within them by itself."""
        if self.history.link:
            return np.multiply.outer([-np.inf, np.inf], np.ones(self.bounds.shape[1:]))
        if not np.isfinite(self.bounds).any():
            return self.bounds
        bounds = np.where(np.isfinite(self.bounds), self.transform.forward(self.bounds), np.nan)
        y, z = (self.history.actual(scale) for scale in ("original", "transformed"))
        low, high = bounds if z[np.nanargmin(y)] < z[np.nanargmax(y)] else bounds[::-1]
        return np.array([np.fmax(low, -np.inf), np.fmin(high, np.inf)])


def _cut(paths: Paths, bounds: FloatArray) -> Paths:
    return Paths(paths.draws.clip(*bounds), paths.mean.clip(*bounds[..., 0]), paths.shares)


def bounds_at(history: History, cutoff: int) -> tuple[float, float]:
    """In the target's units: those that the user declared, or else those that the readings show."""
    if history.outcome:
        return 0.0, 1.0 if history.outcome.is_event else math.inf
    if history.treatment.bounds is not None:
        return history.treatment.bounds
    readings = history.y[: cutoff + 1][history.observed[-1, : cutoff + 1]]
    lowest, highest = float(readings.min()), float(readings.max())
    values, counts = np.unique(readings[-_RECENT:], return_counts=True)
    # Readings pile up at a bound. Rounded ones repeat too, but in the middle of their range.
    pile = max(2 * counts[1:-1].max(initial=0) + 1, _FEWEST_AT_A_BOUND)
    piles = values[counts >= pile] if len(values) > 2 or lowest == 0 else ()
    low = lowest if lowest in piles else -math.inf
    if low < 0 <= lowest and _shuns_zero(readings[-_RECENT:]):
        low = 0.0
    is_full = highest in (1, 100) and lowest >= 0
    is_full = is_full and counts[values == highest].sum() >= _FEWEST_AT_A_BOUND
    is_piled = highest in piles and len(values) > 2
    return low, highest if is_full or is_piled else math.inf


def _shuns_zero(readings: FloatArray) -> bool:
    """Whether a normal autoregression like it would have been negative a few times by now.

    A balance that has run down steadily never had that chance, so it shows no bound.
    """
    before, after = readings[:-1], readings[1:]
    if len(before) < 2 or np.ptp(before) == 0:
        return False
    deviations = before - before.mean()
    expected = after.mean() + deviations * (deviations @ after) / (deviations @ deviations)
    sd = max(float(np.std(after - expected)), 1e-300)
    return bool(ndtr(-expected / sd).sum() >= _FEWEST_AT_A_BOUND)
