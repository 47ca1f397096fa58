"""The prepared series, and how they looked at any cutoff."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pyboomss._types import BoolArray, FloatArray, IntArray, Reads
from pyboomss.errors import InputError
from pyboomss.series.fills._fills import fill, learn_season
from pyboomss.series.frames._frames import Levels, describe, sources
from pyboomss.series.frames._options import Missing
from pyboomss.series.frames._outcomes import Link, Outcome
from pyboomss.series.frames._transforms import FlooredLog, SignedRoot, Transform
from pyboomss.series.grid._gaps import gap_runs
from pyboomss.series.grid._unfinished import Unfinished
from pyboomss.series.step._calendar import Calendar
from pyboomss.series.step._cycles import usual_cycles
from pyboomss.storage._schema import stored

LEAST_KEPT = 1 / 3  # of the rows, once those on long fills are left out


@stored("Treatment")
@dataclass(frozen=True)
class Treatment:
    """What is done to the series once they are on their grid."""

    transform: Transform
    missing: Missing
    max_gap: int | None  # rows that rest on a longer gap are not trained on
    season_length: int | None
    longest_fill: int | None = None  # the same for the covariates, where max_gap is not given
    bounds: tuple[float, float] | None = None  # that the user declared, in the target's units
    outcome: Outcome | None = None  # what the readings count, whatever the model takes them for
    rounded: bool = False  # they are counts so large that rounding the forecasts is all they need

    @property
    def invents(self) -> bool:
        """Whether a filled target is trained on as if it were real, as in the paper."""
        return self.missing in ("stl", "linear")


@stored("History", ended="ends")
@dataclass(frozen=True)
class History:
    """The series on their grid. Times are positions on it; the target is the last series."""

    treatment: Treatment
    calendar: Calendar
    times: pd.Index
    period: str | None  # the frequency of the user's PeriodIndex, if they had one
    names: list[str]
    levels: Levels
    y: FloatArray  # on the user's scale, NaN in gaps; it keeps readings that were set aside
    values: FloatArray  # series x time; the target transformed; gaps filled once `learned` is set
    observed: BoolArray
    first: int  # of the target's values
    last: int
    learned: int | None  # the seasonal shapes come from the data up to here
    seasons: dict[int, FloatArray]
    notes: list[str]
    # If resampled: the instants at which the target's periods ended. Old files have only the last.
    ends: IntArray | int | None = None
    given_cycle: int | None = None  # the steps in a season, if the user said
    delays: dict[int, int] = field(default_factory=dict)  # by series: it is published so late
    unfinished: Unfinished = field(default_factory=dict)
    ignored: tuple[int, ...] = ()  # the times of readings that the user asked to leave out
    left_out: tuple[int, ...] = ()  # the covariates that start too late for what they explain
    given_sizes: FloatArray | None = None  # by time: the exposure or the trials, NaN where absent

    @property
    def outcome(self) -> Outcome | None:
        return self.treatment.outcome

    @property
    def link(self) -> Link | None:
        """Of a model of counts or events. The target's `values` are then its empirical link."""
        transform = self.treatment.transform
        return transform if isinstance(transform, Link) else None

    @cached_property
    def sizes(self) -> FloatArray:
        """By time: the exposure or the trials. In a gap of the target, the last that was given."""
        if self.given_sizes is None:
            return np.full(len(self.times), self.outcome.size if self.outcome else 1.0)
        sizes = self.given_sizes.copy()
        sizes[self.span] = pd.Series(sizes[self.span]).ffill().to_numpy()
        return sizes

    def sizes_after(self, cutoffs: IntArray, h: int) -> FloatArray:
        """By cutoff and step."""
        return self.sizes.take(cutoffs[..., None] + np.arange(1, h + 1), mode="clip")

    @cached_property
    def counts(self) -> FloatArray:
        """`y` as a model of counts can take it. In a backtest, a later reading may be no count."""
        assert self.outcome is not None
        return self.y.clip(0, self.sizes if self.outcome.is_binary else None)

    def linked(self) -> "History":
        """For a model of its outcome, with the gaps yet to be filled. A size of 0 makes a gap."""
        assert self.outcome is not None
        values, observed = self.values.copy(), self.observed.copy()
        observed[-1] &= self.sizes > 0
        links = self.outcome.empirical_link(self.counts, self.sizes)
        values[-1] = np.where(observed[-1], links, np.nan)
        return replace(
            self,
            treatment=replace(self.treatment, transform=self.outcome.link),
            y=np.where(observed[-1], self.y, np.nan),
            values=values,
            observed=observed,
            first=self.first + int(observed[-1, self.first :].argmax()),
        )

    def unlinked(self) -> "History":
        """With the readings themselves for the target's values, as forecasts of counts have."""
        if not self.link:
            return self
        values = self.values.copy()
        values[-1] = self.y
        treatment = replace(self.treatment, transform=Transform(None))
        return replace(self, treatment=treatment, values=values)

    @property
    def target(self) -> int:
        return len(self.names) - 1

    @property
    def ended(self) -> int | None:
        """If resampled: the instant at which the period `last` ended."""
        return None if self.ends is None else int(np.atleast_1d(self.ends)[-1])

    @property
    def span(self) -> slice:
        """From the target's first value to its last."""
        return slice(self.first, self.last + 1)

    @cached_property
    def position(self) -> dict[str, int]:
        return {name: series for series, name in enumerate(self.names)}

    @cached_property
    def owners(self) -> list[str]:
        """By covariate: the user's column that it comes from."""
        return sources(self.names[:-1], self.levels)

    @cached_property
    def gappy(self) -> IntArray:
        """The series that have a gap, if only as seen from a cutoff."""
        lacking = np.asarray(~self.observed.all(axis=1))
        lacking[list(self.delays)] = True
        return np.flatnonzero(lacking)

    @cached_property
    def cycles(self) -> list[float]:
        """In steps: the user's season, if any, and then the others that the step suggests."""
        usual = [each for each in usual_cycles(self.calendar) if each >= 2]
        if (given := self.given_cycle) is None:
            return usual
        return [given, *(each for each in usual if abs(each - given) > 0.05 * given)]

    def published(self, series: int, cutoff: int) -> BoolArray:
        """By time up to `cutoff`: whether the series has a real value that is out by then."""
        observed = self.observed[series, : cutoff + 1]
        if series not in self.delays:
            return observed
        return observed & (np.arange(len(observed)) <= cutoff - self.delays[series])

    def overdue(self, name: str, cutoff: int) -> int:
        """The steps from the series' last published value to `cutoff`."""
        return int(self.published(self.position[name], cutoff)[::-1].argmax())

    def unfinished_at(self, name: str) -> int:
        """The time of a covariate's unfinished period, which may lie past the last of `times`."""
        first_tick = int(self.calendar.ticks(self.times[:1])[0])
        return (self.unfinished[name][0] - first_tick) // self.calendar.step

    def labels(self, times: pd.Index) -> pd.Index:
        """`times` as the user would write them."""
        dated = self.period is not None and isinstance(times, pd.DatetimeIndex)
        return times.to_period(self.period) if dated else times

    def actual(self, scale: str) -> FloatArray:
        """The target on the "original" or the "transformed" scale, NaN in its gaps."""
        values = self.y if scale == "original" else self.values[-1]
        return np.where(self.observed[-1], values, np.nan)

    def filled(self, learned: int) -> "History":
        """With every gap filled, by seasonal shapes learned from the data up to `learned`."""
        seasons: dict[int, FloatArray] = {}
        values = self.values.copy() if len(self.gappy) else self.values
        for series in self.gappy.tolist():
            observed = self.observed[series]
            if series == self.target and self.link:
                # No filter corrects these lags, so they must not look ahead to the next reading.
                values[series] = pd.Series(self.actual("transformed")).ffill().bfill().to_numpy()
                continue
            # A series that lacks only values that no row uses is not worth an STL fit.
            used = observed[self.first * (series == self.target) : self.last + 1]
            complete = used.all() and series not in self.delays
            length = (
                None
                if complete or (series == self.target and self.calendar.spacing)
                else self.treatment.season_length
            )
            head = slice(learned + 1)
            season = self.seasons.get(series, ()) if learned == self.learned else ()
            seasons[series] = (
                np.asarray(season)
                if len(season) > 1
                else learn_season(values[series, head], self.published(series, learned), length)
            )
            seen_until = learned - self.delays.get(series, 0)
            values[series] = fill(values[series], observed, seasons[series], seen_until)
        return replace(self, values=values, learned=learned, seasons=seasons)

    def as_of(
        self, cutoff: int, names: Iterable[str], start: int, stop: int
    ) -> dict[str, FloatArray]:
        """Series over [start, stop) as known at `cutoff`: a gap still open is carried forward."""
        assert self.learned is not None and stop <= cutoff + 1
        known, head = {}, slice(cutoff + 1)
        for name in names:
            series = self.position[name]
            values, observed = self.values[series, head], self.published(series, cutoff)
            if not (observed[-1] or (self.link and series == self.target)):
                season = self.seasons.get(series, np.zeros(1))
                values = fill(values, observed, season, self.learned - self.delays.get(series, 0))
            known[name] = values[start:stop]
        return known

    def settled(self, cutoff: int, names: Iterable[str]) -> int:
        """The last time up to which no later data can change these series' fills."""
        observed = (self.published(self.position[name], cutoff) for name in names)
        return (
            int(min([cutoff + 1, *(gap_runs(each)[0][-1] for each in observed if not each[-1])]))
            - 1
        )

    def trainable(self, reads: Reads, start: int, cutoff: int) -> BoolArray:
        """Which rows of [start, cutoff] read no gap that is too long, or still open."""
        limit = self.treatment.longest_fill
        if limit is not None and self.needs_long_fills(reads, start, cutoff):
            limit = None
        return self._clear_of_gaps(reads, start, cutoff, limit)

    def needs_long_fills(self, reads: Reads, start: int, cutoff: int) -> bool:
        """Whether the default limit on fills, which nobody asked for, would cost most rows."""
        usable = self._clear_of_gaps(reads, start, cutoff, None)
        clear = self._clear_of_gaps(reads, start, cutoff, self.treatment.longest_fill)
        return bool(clear.sum() < LEAST_KEPT * usable.sum())

    def _clear_of_gaps(
        self, reads: Reads, start: int, cutoff: int, longest_fill: int | None
    ) -> BoolArray:
        usable, treatment = np.ones(cutoff + 1 - start, dtype=bool), self.treatment
        for series in self.gappy.tolist():
            is_target = series == self.target
            lags = [*reads.get(self.names[series], ()), *[0] * (is_target and treatment.invents)]
            ends_open = not (treatment.invents or is_target or self.published(series, cutoff)[-1])
            longest = treatment.max_gap if is_target or longest_fill is None else longest_fill
            if lags and (longest is not None or ends_open):
                unfit = self.in_long_gap(series, cutoff, longest, ends_open)
                for lag in lags:
                    usable &= ~unfit[start - lag : cutoff + 1 - lag]
        return usable

    def in_long_gap(
        self, series: int, cutoff: int, longest: int | None, or_open: bool
    ) -> BoolArray:
        """By time up to `cutoff`: whether it lies in a longer gap, or in one that is still open."""
        observed, found = self.published(series, cutoff), np.zeros(cutoff + 1, dtype=bool)
        starts, stops = gap_runs(observed)
        long = (stops - starts > (np.inf if longest is None else longest)) | (
            or_open & (stops > cutoff)
        )
        found[~observed] = np.repeat(long, stops - starts)
        return found

    def worth_scoring(self, cutoffs: IntArray, h: int) -> IntArray:
        """Of scattered readings, most horizons hold none."""
        if not self.calendar.spacing:
            return cutoffs
        readings = np.flatnonzero(self.observed[-1, : self.last + 1])
        return cutoffs[
            np.searchsorted(readings, cutoffs + h, "right")
            > np.searchsorted(readings, cutoffs, "right")
        ]

    def mostly_observed(self, start: int, cutoff: int) -> BoolArray:
        """By series: whether it is real at half or more of the target's times, and not left out."""
        enough, times = np.ones(len(self.names), dtype=bool), self.observed[-1, start : cutoff + 1]
        for series in self.gappy.tolist():
            real = np.count_nonzero(self.published(series, cutoff)[start:] & times)
            enough[series] = 2 * real >= max(int(times.sum()), 1)
        enough[list(self.left_out)] = False
        enough[-1] = True
        return enough

    @cached_property
    def begins(self) -> IntArray:
        """By series: the time of its first value."""
        return np.array([observed.argmax() for observed in self.observed], dtype=np.int64)

    def first_value(self, series: int) -> float:
        """It can stand where a value is not read, and tells nothing of the future."""
        return float(self.values[series, self.begins[series]])

    def begun(self, reads: Reads) -> int:
        """The first time at which all that is read has begun."""
        begins = (self.begins[self.position[name]] + max(lags) for name, lags in reads.items())
        return int(max([self.first, *begins]))

    def transformed(self, name: str, learned: int) -> "History":
        """Of one without a transform or fills. A log's floor lies under all readings above 0."""
        seen = self.actual("original")[: learned + 1]
        smallest = seen[seen > 0].min(initial=np.inf)
        floor = float(smallest / 2) if np.isfinite(smallest) else 1.0
        transform = FlooredLog(name, floor) if name == "log" else SignedRoot(name)
        values = self.values.copy()
        values[-1] = transform.forward(values[-1])
        return replace(self, treatment=replace(self.treatment, transform=transform), values=values)

    def require_possible(self, way_out: str = "pass outcome='continuous'") -> None:
        """Refuse a reading that the outcome or the bounds rule out."""
        if self.outcome:
            sizes = self.sizes if self.given_sizes is None else self.given_sizes
            times = self.labels(self.times)
            self.outcome.require_readings(self.names[-1], self.y, sizes, times, way_out)
        low, high = self.treatment.bounds or (-np.inf, np.inf)
        if (outside := (self.y < low) | (self.y > high)).any():
            time = int(outside.argmax())
            raise InputError(
                f"{self.names[-1]!r} is {self.y[time]:g} at "
                f"{describe(self.labels(self.times)[time])}, outside its bounds of {low:g} to "
                f"{high:g}. Correct or remove that reading, or fit with wider bounds."
            )

    def on_user_scale(self, z: FloatArray) -> FloatArray:
        return self.treatment.transform.inverse_within_reach(z, self.values[-1, self.first])
