"""The prepared series, and how they looked at any cutoff."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyboomss._stored import stored
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.data._calendar import Calendar
from pyboomss.data._frames import Levels
from pyboomss.data._gaps import fill, gap_runs, learn_season
from pyboomss.data._lags import Candidates
from pyboomss.data._transforms import Transform


@stored("Spec")
@dataclass(frozen=True)
class Spec:
    """The model that the user described."""

    candidates: Candidates
    ar_lags: int
    transform: Transform
    missing: str
    max_gap: int | None  # rows that rest on a longer gap are not trained on
    season_length: int | None
    standardize: bool


@stored("History")
@dataclass(frozen=True)
class History:
    """The series on their grid. Times are positions on it; the target is the last series."""

    spec: Spec
    calendar: Calendar
    times: pd.Index
    period: str | None  # the frequency of the user's PeriodIndex, if they had one
    names: list[str]
    levels: Levels
    y: FloatArray  # on the user's scale, NaN in gaps
    values: FloatArray  # series x time; the target transformed; gaps filled once `learned` is set
    observed: BoolArray
    first: int  # of the target's values
    last: int
    learned: int | None  # the seasonal shapes come from the data up to here
    seasons: dict[int, FloatArray]
    notes: list[str]

    @property
    def target(self) -> int:
        return len(self.names) - 1

    @property
    def span(self) -> slice:
        """From the target's first value to its last."""
        return slice(self.first, self.last + 1)

    @cached_property
    def gappy(self) -> IntArray:
        return np.flatnonzero(~self.observed.all(axis=1))

    def labels(self, times: pd.Index) -> pd.Index:
        """`times` as the user would write them."""
        dated = self.period is not None and isinstance(times, pd.DatetimeIndex)
        return times.to_period(self.period) if dated else times

    def filled(self, learned: int) -> "History":
        """With every gap filled, by seasonal shapes learned from the data up to `learned`."""
        seasons: dict[int, FloatArray] = {}
        values = self.values.copy() if len(self.gappy) else self.values
        for series in self.gappy.tolist():
            observed = self.observed[series]
            # A series that lacks only values that no row uses is not worth an STL fit.
            used = observed[self.first * (series == self.target) : self.last + 1]
            length = None if used.all() else self.spec.season_length
            head = slice(learned + 1)
            seasons[series] = learn_season(values[series, head], observed[head], length)
            values[series] = fill(values[series], observed, seasons[series], learned)
        return replace(self, values=values, learned=learned, seasons=seasons)

    def as_of(self, cutoff: int, series: IntArray, start: int, stop: int) -> FloatArray:
        """`series` over [start, stop) as known at `cutoff`: a gap still open is carried forward."""
        assert self.learned is not None and stop <= cutoff + 1
        block = self.values[series, start:stop]
        for row in np.flatnonzero(~self.observed[series, cutoff]):
            which, head = int(series[row]), slice(cutoff + 1)
            known = fill(
                self.values[which, head],
                self.observed[which, head],
                self.seasons[which],
                self.learned,
            )
            block[row] = known[start:stop]
        return block

    def settled(self, cutoff: int, series: IntArray) -> int:
        """The last time up to which no later data can change these series' fills."""
        still_open = series[~self.observed[series, cutoff]]
        starts = [gap_runs(self.observed[which, : cutoff + 1])[0][-1] for which in still_open]
        return int(min(starts, default=cutoff + 1)) - 1

    def trainable(self, cutoff: int, active: BoolArray, start: int) -> BoolArray:
        """Which rows of [start, cutoff] rest on no gap longer than `max_gap`."""
        usable, candidates = np.ones(cutoff + 1 - start, dtype=bool), self.spec.candidates
        if self.spec.max_gap is None:
            return usable
        for series in self.gappy.tolist():
            lags = candidates.lags[active & (candidates.series == series)].tolist()
            if series == self.target:
                lags.append(0)
            too_long = np.zeros(cutoff + 1, dtype=bool)
            starts, stops = gap_runs(self.observed[series, : cutoff + 1])
            too_long[~self.observed[series, : cutoff + 1]] = np.repeat(
                stops - starts > self.spec.max_gap, stops - starts
            )
            for lag in lags:
                usable &= ~too_long[start - lag : cutoff + 1 - lag]
        return usable

    def mostly_observed(self, start: int, cutoff: int) -> BoolArray:
        """By series: whether at least half of its values in [start, cutoff] are real."""
        enough = np.ones(len(self.names), dtype=bool)
        enough[self.gappy] = self.observed[self.gappy, start : cutoff + 1].mean(axis=1) >= 0.5
        return enough

    @cached_property
    def first_row(self) -> int:
        """The first time at which every lag of every usable series has begun."""
        candidates, until = (
            self.spec.candidates,
            self.last if self.learned is None else self.learned,
        )
        begins = np.zeros(len(self.names), dtype=np.int64)
        begins[self.gappy] = self.observed[self.gappy].argmax(axis=1)
        usable = self.mostly_observed(self.first, until)
        begins[:-1] *= usable[:-1]
        return int((begins[candidates.series] + candidates.lags).max(initial=self.first))
