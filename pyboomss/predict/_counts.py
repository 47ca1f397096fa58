"""From paths of the link to counts.

Until they are shown, counts are spread evenly over the unit about each. Their distribution is then
continuous, and can be pooled and calibrated like any other; rounding gives it back exactly.
"""

import math

import numpy as np

from pyboomss._types import FloatArray
from pyboomss.predict._paths import Paths
from pyboomss.predict._recursion import Reading
from pyboomss.process._likelihood import draw_counts, expected_link
from pyboomss.series.fills._history import History

# The target's lags pass on no more than three times the largest rate or odds that was read.
_MOST_FED_BACK = math.log(3.0)
_MOST_RISE = math.log(20.0)  # of a path over that, or over the median if that is higher


class DrawnCounts:
    """A `Reading` that draws each step's counts, and keeps them. `dispersion` is by path."""

    def __init__(
        self,
        history: History,
        cutoff: int,
        sizes: FloatArray,
        dispersion: FloatArray,
        rng: np.random.Generator,
        widening: FloatArray | None = None,
    ) -> None:
        """`sizes` and any `widening`, which is an sd, are by step."""
        assert history.outcome is not None
        self.outcome = history.outcome
        self.sizes = sizes
        self.dispersion = dispersion
        self.rng = rng
        self.highest = _highest_link(history, cutoff)
        self.widening = np.zeros(len(sizes)) if widening is None else widening
        self.normals = rng.standard_normal(len(dispersion))
        self.counts = np.empty((len(sizes), len(dispersion)))
        self.means = np.empty(len(sizes))

    def __call__(self, step: int, links: FloatArray) -> FloatArray:
        links, size = links + self.widening[step] * self.normals, self.sizes[step]
        if not self.outcome.is_binary:
            links = links.clip(max=_ceiling(links, self.highest))
        rates = self.outcome.link.inverse(links)
        self.means[step] = size * rates.mean()
        self.counts[step] = draw_counts(self.outcome, rates, size, self.dispersion, self.rng)
        read = self.outcome.empirical_link(self.counts[step], size) if size else links
        return read.clip(max=self.highest + _MOST_FED_BACK)

    def paths(self) -> Paths:
        return Paths(_spread_over_units(self.counts, self.rng), self.means)


def expected_reading(history: History, dispersion: float) -> Reading | None:
    """For a run without noise: the target's lags get their mean, at the usual size."""
    if not history.link or (outcome := history.outcome) is None:
        return None
    learned = history.learned or 0
    size = float(np.median(history.sizes[: learned + 1][history.observed[-1, : learned + 1]]))
    most = _highest_link(history, learned) + _MOST_FED_BACK
    return lambda _, links: expected_link(outcome, links, size, dispersion).clip(max=most)


def rounded_at_random(paths: Paths, rng: np.random.Generator) -> Paths:
    """A continuous model's, as counts with the same mean."""
    counts = np.floor(paths.draws + rng.random(paths.draws.shape))
    return Paths(_spread_over_units(counts, rng), paths.mean)


def _spread_over_units(counts: FloatArray, rng: np.random.Generator) -> FloatArray:
    count = counts.shape[-1]
    return counts + rng.permutation((np.arange(count) + 0.5) / count - 0.5)


def _highest_link(history: History, cutoff: int) -> float:
    return float(np.nanmax(history.actual("transformed")[: cutoff + 1]))


def _ceiling(links: FloatArray, highest: float) -> float:
    """Under a log, a drift of uncertain speed has no mean. So the far tail is drawn in."""
    trimmed = Paths(links, np.zeros(())).trimmed()
    return float(np.clip(trimmed[-1], highest, max(trimmed[len(links) // 2], highest) + _MOST_RISE))
