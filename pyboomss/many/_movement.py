"""Indices of how a set of series moves. Each change rests on that step's readings alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pyboomss._least_squares import stepwise
from pyboomss._types import BoolArray, FloatArray
from pyboomss.design._pooled import Pooled
from pyboomss.series.fills._history import History
from pyboomss.series.frames._outcomes import HALF
from pyboomss.series.step._cycles import SEEN_ONCE
from pyboomss.storage._schema import stored
from pyboomss.terms._clock import clock_of
from pyboomss.terms._common import Movement

_SERIES_A_PATTERN = 5
_LAGS = 4  # of the covariates
_FAR = 5.0  # sds from the others' change; one wrong reading must not move the whole set


class Changes(NamedTuple):
    """Of one series from step to step, less what its covariates explain. NaN where not read."""

    clock: FloatArray  # of the later step
    values: FloatArray  # over its size
    spread: float  # of those
    counts: FloatArray | None  # two rows: each count, and what the one before would have it be

    @classmethod
    def of(cls, history: History, pooled: Pooled) -> "Changes":
        """Only the readings up to `history.learned` set the size and the covariates' effects."""
        size, changes = pooled.size(history), np.diff(history.actual("transformed"))
        explained = _explained(history, changes)
        counts = None
        if history.link and history.outcome and not history.outcome.is_binary:
            read = history.actual("original")
            with np.errstate(divide="ignore", invalid="ignore"):
                growth = np.exp(explained) * history.sizes[1:] / history.sizes[:-1]
            counts = np.array([read[1:], growth * read[:-1]])
        values = (changes - explained) / size
        return cls(clock_of(history.times)[1:], values, pooled.spread(history) / size, counts)


def _explained(history: History, changes: FloatArray) -> FloatArray:
    """Or a covariate that the series share would lose its credit to their common movement."""
    moves = np.diff(np.where(history.observed, history.values, np.nan)[:-1])
    padded = np.pad(moves, ((0, 0), (_LAGS, 0)), constant_values=np.nan)
    lagged = [padded[:, _LAGS - lag :][:, : len(changes)] for lag in range(_LAGS + 1)]
    columns = np.nan_to_num(np.concatenate(lagged)).T
    rows = np.c_[columns, changes][: history.learned][~np.isnan(changes[: history.learned])]
    if len(moves) == 0 or len(rows) == 0:
        return np.zeros(len(changes))
    rows = rows - rows.mean(axis=0)
    return columns @ stepwise(rows.T @ rows, len(rows))


@stored("Indices")
@dataclass(frozen=True)
class Indices:
    """Sums over the series, from which one can be taken out again."""

    clock: FloatArray
    sums: FloatArray  # a numerator, a denominator and a count of series; by index and time
    of_counts: bool
    step: float
    cycles: tuple[float, ...]

    @classmethod
    def of(
        cls, each: Sequence[Changes], until: float, cycles: Sequence[float], patterns: int
    ) -> tuple["Indices", list[FloatArray]]:
        """Also each series' part of the sums. The patterns are learned `until` that time."""
        clock = np.unique(np.concatenate([own.clock for own in each]))
        changes = np.array([_placed(own.clock, own.values, clock) for own in each])
        read = ~np.isnan(changes)
        of_counts = each[0].counts is not None
        if of_counts:
            counts = np.array([_placed(own.clock, own.counts, clock) for own in each])
            parts = np.concatenate([counts, read[:, None]], axis=1)[:, :, None]
        else:
            spreads = np.array([own.spread for own in each])
            parts = _weighted(changes, spreads, clock <= until, patterns)
        parts = np.where(read[:, None, None], parts, 0.0)
        seen = clock[clock <= until]
        step = _step(seen)
        kept = tuple(each for each in cycles if SEEN_ONCE * each <= len(seen) + 1)
        return cls(clock, parts.sum(axis=0), of_counts, step, kept), list(parts)

    def movement(self, own: FloatArray | None) -> Movement | None:
        """Without a series' `own` part, or it would seem to be explained by its own noise."""
        above, below, count = self.sums if own is None else self.sums - own
        read = count[0] > 0.5
        if not read.any():
            return None
        if self.of_counts:
            changes = np.log((above + HALF) / (below + HALF))[:, read]
        else:
            changes = above[:, read] / below[:, read].clip(1e-9)
        clock = np.r_[self.clock[read][0] - self.step, self.clock[read]]
        indices = np.pad(changes.cumsum(axis=1), ((0, 0), (1, 0)))
        return Movement(clock, indices, self.step, self.cycles)


def _weighted(
    changes: FloatArray, spreads: FloatArray, seen: BoolArray, patterns: int
) -> FloatArray:
    """series x 3 x index x time. A series that is noisier than most counts for less."""
    read = ~np.isnan(changes)
    usual = np.ma.median(np.ma.masked_invalid(changes), axis=0).filled(0.0)
    reach = _FAR * np.maximum(spreads, np.median(spreads))[:, None]
    changes = np.nan_to_num(changes.clip(usual - reach, usual + reach))
    weights = read * (np.median(spreads) / spreads).clip(max=1.0)[:, None]
    parts = [[weights * changes, weights, read]]

    count = min(patterns, len(changes) // _SERIES_A_PATTERN - 1, int(seen.sum()) - 1)
    if count > 0:
        departures = weights * (changes - parts[0][0].sum(0) / weights.sum(0).clip(1e-9))
        axes = np.linalg.svd(departures[:, seen], full_matrices=False)[0][:, :count]
        for loadings in axes.T[:, :, None]:
            # In such units a series has a loading of about 1. One that is absent counts as 0.
            unit = np.full(changes.shape, len(changes) ** -0.5)
            parts.append([loadings * departures, unit, read])
    return np.moveaxis(np.array(parts, dtype=float), (0, 1, 2), (2, 1, 0))


def _placed(own: FloatArray, values: FloatArray | None, clock: FloatArray) -> FloatArray:
    assert values is not None
    placed = np.full((*values.shape[:-1], len(clock)), np.nan)
    placed[..., np.searchsorted(clock, own)] = values
    return placed


def _step(clock: FloatArray) -> float:
    """On average, over the months of a year or the days of a working week."""
    return float(np.diff(clock).mean()) if len(clock) > 1 else 1.0
