"""Paths: the one distribution behind every forecast, simulation and effect."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pyboomss._types import FloatArray
from pyboomss.storage._schema import stored

# The bounds of these intervals stand for a whole distribution.
_FINE_LEVELS = (*range(0, 100, 8), 50, 80, 95, 99)
_CUTS = np.linspace(-3.5, 3.5, 64)  # normal scores
_WIDTHS = 1.25  # of the 80% interval: for a normal, 3.2 sds


def shares_for(levels: Sequence[float]) -> FloatArray:
    """Rising probabilities that span a distribution, with the bounds of these levels among them."""
    tails = (100 - np.array(sorted({*_FINE_LEVELS, *levels}), dtype=float)) / 200
    return np.r_[tails[:0:-1], 1 - tails]


@stored("Paths")
@dataclass(frozen=True)
class Paths:
    """Steps x draws, after any leading axes such as a backtest's windows.

    Where nothing is asked of several steps together, the draws may be each step's quantiles at
    some `shares`. A few dozen of those do the work of thousands of paths.
    """

    draws: FloatArray
    mean: FloatArray  # as a rule it is known better than from the draws
    shares: FloatArray | None = None

    @classmethod
    def of(cls, draws: FloatArray) -> "Paths":
        return cls(draws, draws.mean(axis=-1))

    @classmethod
    def normal(cls, mean: FloatArray, sds: FloatArray, shares: FloatArray) -> "Paths":
        return cls(mean[..., None] + sds[..., None] * ndtri(shares), mean, shares)

    @classmethod
    def stacked(cls, parts: Sequence["Paths"]) -> "Paths":
        """On a new first axis."""
        draws = np.array([part.draws for part in parts])
        return cls(draws, np.array([part.mean for part in parts]), parts[0].shares)

    @classmethod
    def joined(cls, parts: Sequence["Paths"]) -> "Paths":
        """One after another on the first axis."""
        draws = np.concatenate([part.draws for part in parts])
        return cls(draws, np.concatenate([part.mean for part in parts]), parts[0].shares)

    def take(self, rows: np.ndarray | slice) -> "Paths":
        """Of the first axis."""
        return Paths(self.draws[rows], self.mean[rows], self.shares)

    @property
    def count(self) -> int:
        return self.draws.shape[-1]

    @cached_property
    def ordered(self) -> FloatArray:
        return np.sort(self.draws, axis=-1)

    @property
    def positions(self) -> FloatArray:
        """By rank: the chance of lying below that draw."""
        return (np.arange(self.count) + 0.5) / self.count if self.shares is None else self.shares

    @property
    def weights(self) -> FloatArray:
        """By rank."""
        positions = self.positions
        return np.diff(np.r_[0, (positions[1:] + positions[:-1]) / 2, 1])

    def quantiles(self, shares: Sequence[float] | FloatArray) -> FloatArray:
        """Interpolated on the normal scale, so that two quantiles of a normal give all the rest."""
        wanted, known = ndtri(np.asarray(shares, dtype=float)), ndtri(self.positions)
        if self.count == 1:
            return self.draws.repeat(len(wanted), axis=-1)
        if self.shares is None:
            wanted = wanted.clip(known[0], known[-1])
        above = np.searchsorted(known, wanted).clip(1, self.count - 1)
        part = ((wanted - known[above - 1]) / (known[above] - known[above - 1])).round(9)
        low, high = self.ordered[..., above - 1], self.ordered[..., above]
        with np.errstate(invalid="ignore"):
            between = low + part * (high - low)
        return np.where((part == 1) | (low == high), high, between)

    def at(self, shares: FloatArray) -> "Paths":
        return Paths(self.quantiles(shares), self.mean, shares)

    def sample(self, count: int) -> FloatArray:
        """So many of the paths, spread evenly over them."""
        return self.draws[..., (2 * np.arange(count) + 1) * self.count // (2 * count)]

    def reordered(self, ordered: FloatArray) -> "Paths":
        """With these values by rank. Each path keeps its ranks, and so its persistence."""
        if self.shares is not None:
            return Paths(ordered, self.mean, self.shares)
        draws = np.empty_like(ordered)
        np.put_along_axis(draws, self.draws.argsort(axis=-1), ordered, axis=-1)
        return Paths(draws, self.mean)

    def widened(self, sds: FloatArray, rng: np.random.Generator) -> "Paths":
        """By an error with these sds by step, which lasts along each path."""
        return Paths(self.draws + np.outer(sds, rng.standard_normal(self.count)), self.mean)

    def trimmed(self) -> FloatArray:
        """`ordered`, with the far tails drawn in. Under a log, Student errors have no mean."""
        low, median, high = np.split(self.quantiles([0.1, 0.5, 0.9]), 3, axis=-1)
        reach = _WIDTHS * (high - low)
        return self.ordered.clip(median - reach, median + reach)

    def mapped(self, function: Callable[[FloatArray], FloatArray]) -> "Paths":
        """Through a monotone function. The draws tell only what its curvature adds to the mean."""
        trimmed, weights = self.trimmed(), self.weights
        with np.errstate(invalid="ignore", over="ignore"):
            curvature = function(trimmed) @ weights - function(trimmed @ weights)
        mean = function(self.mean) + np.nan_to_num(curvature, nan=0.0, posinf=0.0, neginf=0.0)
        return Paths(function(self.draws), mean, self.shares)

    def crps(self, actual: FloatArray) -> FloatArray:
        """E|X - y| - E|X - X'| / 2. In order of size, the second term is a weighted sum."""
        errors, weights = self.ordered - actual[..., None], self.weights
        ranks = 2 * weights.cumsum() - weights - 1
        return np.abs(errors) @ weights - errors @ (weights * ranks)

    def around_mean(self) -> "Paths":
        """With the mean inside every interval. That of a rare effect lies beyond bounds of zero."""
        ordered, mean = self.ordered, self.mean[..., None]
        lower, upper = np.minimum(ordered, mean), np.maximum(ordered, mean)
        return Paths(np.where(self.positions < 0.5, lower, upper), self.mean, self.positions)

    @staticmethod
    def bounds_of(levels: Sequence[float]) -> dict[str, float]:
        """By the name of its column, the share below each bound."""
        shares: dict[str, float] = {}
        for level in levels:
            tail = (100 - level) / 200
            shares |= {f"lo-{level:g}": tail, f"hi-{level:g}": 1 - tail}
        return shares

    def table(
        self, levels: Sequence[float], index: pd.Index | None = None, median: bool = False
    ) -> pd.DataFrame:
        """A row for each step, with the mean and the central intervals."""
        shares = ({"median": 0.5} if median else {}) | self.bounds_of(levels)
        quantiles = self.quantiles([*shares.values()]).reshape(self.mean.size, len(shares))
        if self.shares is None and not (self.draws % 1).any():  # no count lies between two draws
            quantiles = quantiles.round()
        values = np.c_[self.mean.ravel(), quantiles] + 0.0  # so that no zero has a sign
        return pd.DataFrame(values, index, ["mean", *shares])


def pooled(parts: Sequence[Paths], weights: Sequence[float] | FloatArray) -> Paths:
    """The mixture of an average's members, or of an ensemble's scenarios."""
    if len(parts) == 1:
        return parts[0]
    weights = np.divide(weights, np.sum(weights))
    pairs = list(zip(parts, weights, strict=True))
    mean = np.sum([weight * part.mean for part, weight in pairs], axis=0)
    first = parts[0]
    if first.shares is None:
        total = min(part.count / weight for part, weight in pairs)
        samples = [part.sample(max(round(weight * total), 1)) for part, weight in pairs]
        return Paths(np.concatenate(samples, axis=-1), mean)

    # Each part is cut into slices of probability, at other places, so that like parts interleave.
    slices, masses = [], []
    for number, (part, weight) in enumerate(pairs):
        offset = ((number + 0.5) / len(parts) - 0.5) * (_CUTS[1] - _CUTS[0])
        edges = np.r_[0, ndtr(_CUTS + offset), 1]
        slices.append(part.quantiles((edges[1:] + edges[:-1]) / 2))
        masses.append(weight * np.diff(edges))
    draws = np.concatenate(slices, axis=-1)
    order = draws.argsort(axis=-1)
    in_order = np.concatenate(masses)[order]
    positions = in_order.cumsum(axis=-1) - in_order / 2
    shares = first.shares.clip(ndtr(_CUTS[0]), ndtr(_CUTS[-1]))
    # With each step's number added to its positions, one interpolation serves them all.
    steps = np.arange(mean.size).reshape(*mean.shape, 1)
    ordered = np.take_along_axis(draws, order, axis=-1)
    quantiles = np.interp(steps + shares, (steps + positions).ravel(), ordered.ravel())
    return Paths(quantiles, mean, first.shares)


def pooled_by_time(
    parts: Sequence[tuple[pd.Index, Paths]], weights: Sequence[float]
) -> tuple[pd.Index, Paths]:
    """At the times that they all have."""
    times = shared_times([own for own, _ in parts])
    return times, pooled([paths.take(own.isin(times)) for own, paths in parts], weights)


def shared_times(indexes: Sequence[pd.Index]) -> pd.Index:
    times = indexes[0]
    for other in indexes[1:]:
        times = times[times.isin(other)]
    return times
