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
    ended: int | None = None  # if resampled: the instant at which the period `last` ended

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
            season = self.seasons.get(series, ()) if learned == self.learned else ()
            seasons[series] = (
                np.asarray(season)
                if len(season) > 1
                else learn_season(values[series, head], observed[head], length)
            )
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
        """By series: whether it is real at half or more of the target's times in the stretch."""
        enough, times = np.ones(len(self.names), dtype=bool), self.observed[-1, start : cutoff + 1]
        real = np.count_nonzero(self.observed[self.gappy, start : cutoff + 1] & times, axis=1)
        enough[self.gappy] = 2 * real >= max(np.count_nonzero(times), 1)
        enough[-1] = True
        return enough

    @cached_property
    def begins(self) -> IntArray:
        """By series: the time of its first value."""
        return np.array([observed.argmax() for observed in self.observed], dtype=np.int64)

    def begun(self, offered: BoolArray) -> int:
        """The first time at which each of these candidates has begun."""
        candidates = self.spec.candidates
        begins = self.begins[candidates.series] * offered
        return int((begins + candidates.lags).max(initial=self.first))

    def on_user_scale(self, z: FloatArray) -> FloatArray:
        return self.spec.transform.inverse_within_reach(z, self.values[-1, self.first])

    @cached_property
    def first_row(self) -> int:
        """The first time at which every lag of every usable series has begun."""
        usable = self.mostly_observed(
            self.first, self.last if self.learned is None else self.learned
        )
        return self.begun(usable[self.spec.candidates.series])
