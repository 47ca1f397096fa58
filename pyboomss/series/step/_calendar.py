"""Regular time grids: finding the step of a series, and going between times and positions."""

from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyboomss._limits import MAX_GRID_ROWS
from pyboomss._types import BoolArray, IntArray
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import describe
from pyboomss.series.step._working_week import MONDAY_TO_FRIDAY, working_week
from pyboomss.storage._schema import stored

DAY = 86_400_000_000  # times are counted in microseconds
_ONE_DAY = np.timedelta64(1, "D")
# Exchanges close for up to a week and a bit, and on under this share of their days.
_LONGEST_HOLIDAY, _MOST_HOLIDAYS = 7, 0.15
_FAR = 10_000  # empty steps


class UnalignedError(InputError):
    """The times do not suit the options. `ways_out` gives others to try, by what each does."""

    def __init__(self, message: str, ways_out: dict[str, dict[str, object]] | None = None) -> None:
        super().__init__(message)
        self.ways_out = ways_out or {}


@stored("Calendar")
@dataclass(frozen=True)
class Calendar:
    """A grid of ticks, `step` apart.

    By `kind`, a tick is a row number ("rows"), a microsecond ("fixed"), a local date ("days",
    "trading") or a month ("months"). With "given", the rows are taken as they come.
    """

    kind: Literal["rows", "fixed", "days", "trading", "months", "given"]
    step: int = 1
    clock: int = 0  # the time of day of the labels
    day: str = "1"  # of the month: a number, "end", "business-end" or "business-start"
    month: int = 0  # of the quarter or year, counted from 0
    spacing: int = 0  # where the target is read at any times: the usual steps between readings
    # With `freq`: how each column is aggregated, and where after its label a period ends. A reach
    # of -1 is up to the next label.
    aggregate: dict[str, str] | None = None
    reach: int = 0
    own_period: "Calendar | None" = None  # what each of the target's times starts; None: an instant
    # For trading days
    week: str = MONDAY_TO_FRIDAY
    holidays: tuple[int, ...] = ()  # those that the user's index lists
    longest_holiday: int = _LONGEST_HOLIDAY  # a longer absence is missing data
    weekends: bool = False  # the covariates have values on days when the target has none
    # Covariates that count by their date alone, and those that are held through their own periods
    dated: tuple[str, ...] = ()
    held: "dict[str, Calendar] | None" = None
    first_month: int = 0  # in which a quarter or a year begins, counted from 0

    @property
    def length(self) -> int:
        """Of a step, roughly, in microseconds or rows."""
        return self.step * {"months": 31 * DAY, "days": DAY, "trading": DAY}.get(self.kind, 1)

    @property
    def _open(self) -> dict[str, Any]:
        return {"weekmask": self.week, "holidays": np.array(self.holidays, dtype="M8[D]")}

    def is_open(self, days: IntArray) -> BoolArray:
        return np.is_busday(days.astype("M8[D]"), **self._open)

    def floor(self, index: pd.Index, tick: int) -> IntArray:
        """For each time, the last tick up to it of the grid through `tick`."""
        ticks = self.ticks(index)
        if self.kind == "trading":
            return np.busday_offset(ticks.astype("M8[D]"), 0, "backward", **self._open).astype(
                np.int64
            )
        return ticks - (ticks - tick) % self.step

    def ticks(self, index: pd.Index) -> IntArray:
        if not isinstance(index, pd.DatetimeIndex):
            return np.asarray(index, dtype=np.int64)
        if self.kind in ("fixed", "given"):
            return instants(index)
        if self.kind != "months":
            return wall_clock(index) // DAY
        months = np.asarray(index.year * 12 + index.month - 1, dtype=np.int64)
        return self.period_of(months) if 12 % self.step == 0 else months

    def period_of(self, months: IntArray) -> IntArray:
        """The tick of the quarter or the year that each month belongs to."""
        starts = months - (months - self.first_month) % self.step
        return starts + (self.month - self.first_month) % self.step

    def labels(self, ticks: IntArray, like: pd.Index) -> pd.Index:
        """The times of `ticks`, in the zone, unit and name of `like`."""
        if not isinstance(like, pd.DatetimeIndex):
            return pd.Index(ticks, name=like.name)
        if self.kind in ("fixed", "given"):
            times = pd.DatetimeIndex(ticks.astype("M8[us]"))
            times = times if like.tz is None else times.tz_localize("UTC").tz_convert(like.tz)
        else:
            dates = self._dates_in(ticks) if self.kind == "months" else ticks.astype("M8[D]")
            times = pd.DatetimeIndex(dates.astype("M8[us]") + np.timedelta64(self.clock, "us"))
            if like.tz is not None:
                summer = np.ones(len(times), dtype=bool)
                times = times.tz_localize(like.tz, ambiguous=summer, nonexistent="shift_forward")
        return times.as_unit(like.unit).rename(like.name)

    def _dates_in(self, months: IntArray) -> Any:
        first, after = (np.array([months, months + 1]) - 1970 * 12).astype("M8[M]").astype("M8[D]")
        last = after - _ONE_DAY
        if self.day == "business-start":
            return np.busday_offset(first, 0, "forward")
        if self.day == "business-end":
            return np.busday_offset(last, 0, "backward")
        return (
            last if self.day == "end" else np.minimum(first + (int(self.day) - 1) * _ONE_DAY, last)
        )

    def following(self, last: int, count: int) -> IntArray:
        if self.kind == "trading":
            dates = np.busday_offset(
                np.datetime64(last, "D"), np.arange(1, count + 1), "backward", **self._open
            )
            return dates.astype(np.int64)
        return last + self.step * np.arange(1, count + 1)

    def span(self, ticks: IntArray) -> IntArray:
        """The whole grid from the first of `ticks`, which are sorted, to the last."""
        if self.kind == "given":
            return ticks
        if self.kind != "trading":
            return np.arange(ticks[0], ticks[-1] + 1, self.step)
        absent = self.absent(ticks)
        gaps = [self.following(int(ticks[i]), absent[i]) for i in np.flatnonzero(absent)]
        return np.sort(np.concatenate([ticks, *gaps]))

    def absent(self, ticks: IntArray) -> IntArray:
        """How many places of the grid lie between each of the sorted `ticks` and the next."""
        if self.kind == "given":
            return np.zeros(len(ticks) - 1, dtype=np.int64)
        if self.kind != "trading":
            return np.diff(ticks) // self.step - 1
        dates = ticks.astype("M8[D]")
        weekdays = np.busday_count(dates[:-1] + _ONE_DAY, dates[1:], **self._open)
        return np.where(weekdays > self.longest_holiday, weekdays, 0)

    def useful_end(self, last: int, theirs: IntArray, notes: list[str]) -> int:
        """Where the covariates end, if after `last`, but for stray rows far beyond the rest."""
        later = theirs[theirs > last]
        near = (later - last) // self.step <= _FAR + 2 * np.arange(len(later))
        if not near.all():
            notes.append(
                f"Left out the last {len(later) - near.argmin():,} rows of X, which lie far beyond "
                "the rest. Look for a mistyped date."
            )
            later = later[: near.argmin()]
        return int(later.max(initial=last))

    def check_length(self, index: pd.Index, ticks: IntArray) -> None:
        length = (int(ticks[-1]) - int(ticks[0])) // self.step + 1
        if (length := len(ticks) if self.kind == "given" else length) > MAX_GRID_ROWS:
            raise InputError(
                f"From {describe(index[0])} to {describe(index[-1])} there are {length:,} steps of "
                f"{self}, past the limit of {MAX_GRID_ROWS:,} rows (10 million) on the time grid. "
                "Look for a mistyped date."
            )

    def __str__(self) -> str:
        if self.kind == "fixed":
            return describe_step(self.step)
        unit = {"days": "day", "months": "month", "trading": "trading day"}.get(self.kind, "row")
        return f"{self.step} {unit}{'s' * (self.step != 1)}"


def instants(index: pd.DatetimeIndex) -> IntArray:
    return index.as_unit("us").asi8


def wall_clock(index: pd.DatetimeIndex) -> IntArray:
    return instants(index.tz_localize(None))


def commonest(values: IntArray) -> int:
    distinct, counts = np.unique(values, return_counts=True)
    return int(distinct[counts.argmax()])


def describe_step(microseconds: int) -> str:
    units = {"day": DAY, "hour": DAY // 24, "minute": 60_000_000, "second": 1_000_000}
    for unit, length in units.items():
        if microseconds % length == 0:
            return f"{microseconds // length} {unit}{'s' * (microseconds != length)}"
    return f"{microseconds / 1e6:g} seconds"


def steps_found(index: pd.Index) -> str:
    timed = isinstance(index, pd.DatetimeIndex)
    steps, counts = np.unique(np.diff(wall_clock(index) if timed else index), return_counts=True)
    shown = [
        f"{describe_step(int(steps[i])) if timed else steps[i]} ({counts[i]:,} times)"
        for i in np.argsort(-counts, kind="stable")[:5]
    ]
    return ", ".join(shown) + (", and others" if len(steps) > 5 else "")


def infer_calendar(index: pd.Index, role: str) -> Calendar:
    """The grid on which the sorted, distinct times of `index` lie."""
    if not isinstance(index, pd.DatetimeIndex):
        # Row numbers with rows missing are usual; a wider step must hold throughout.
        return Calendar("rows", int(np.gcd.reduce(np.diff(index))) or 1)
    wall = wall_clock(index)
    clock = commonest(wall % DAY)
    usual = commonest(np.diff(instants(index))) if len(index) > 1 else DAY
    if not np.diff(instants(index)).all():
        raise InputError(f"{role} has times under a microsecond apart. Index it by row number.")
    calendar, dates, off = Calendar("fixed", usual), wall // DAY, wall % DAY != clock
    # A clock change can push midnight to one o'clock.
    if (np.diff(dates) > 0).all() and (
        Calendar("days", clock=clock).labels(dates[off], index) == index[off]
    ).all():
        calendar = _monthly(index, clock) or _daily(dates, clock)
    if (np.diff(calendar.ticks(index)) % calendar.step).any():
        if not (np.diff(wall) % usual).any():
            raise InputError(
                f"The times of {role} are {describe_step(usual)} apart on the local clock, which "
                "changes among them. Drop the time zone of both y and X, with tz_localize(None)."
            )
        raise UnalignedError(
            f"The times of {role} are irregular: the steps found are {steps_found(index)}."
        )
    return calendar


def regular_calendar(index: pd.Index) -> Calendar | None:
    try:
        return infer_calendar(index, "")
    except InputError:
        return None


def _daily(dates: IntArray, clock: int) -> Calendar:
    step = commonest(np.diff(dates)) if len(dates) > 1 else 1
    if step > 1 or (week := working_week(dates)) is None:
        return Calendar("days", step, clock)
    strict = Calendar("trading", 1, clock, week=week, longest_holiday=0)
    absent = strict.absent(dates)
    closed = absent[absent <= _LONGEST_HOLIDAY].sum()
    too_many = closed > max(_MOST_HOLIDAYS * (closed + len(dates)), 2 * _LONGEST_HOLIDAY)
    return strict if too_many else replace(strict, longest_holiday=_LONGEST_HOLIDAY)


def _monthly(index: pd.DatetimeIndex, clock: int) -> Calendar | None:
    months = Calendar("months").ticks(index)
    if len(index) < 2 or (np.diff(months) == 0).any():
        return None
    step, dates = commonest(np.diff(months)), wall_clock(index) // DAY
    if (np.diff(months) % step).any():
        return None
    calendar = Calendar("months", step, clock, month=int(months[0] % step))
    best, least = None, np.inf
    for day in ("end", str(commonest(np.asarray(index.day))), "business-end", "business-start"):
        candidate = replace(calendar, day=day)
        off = np.abs(candidate._dates_in(months).astype(np.int64) - dates)
        # Holidays move a month's first or last trading day by a little.
        if off.max() <= 4 and off.sum() < least:
            best, least = candidate, off.sum()
    return best
