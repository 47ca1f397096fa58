"""Finding the step that the target and the covariates share, without resampling."""

from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from pyboomss._types import IntArray
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import Columns, describe
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.series.step._calendar import (
    DAY,
    Calendar,
    UnalignedError,
    commonest,
    infer_calendar,
    regular_calendar,
    steps_found,
    wall_clock,
)
from pyboomss.series.step._resampling import starts_periods
from pyboomss.series.step._restamping import by_date, dated_columns, held_calendars, restamped
from pyboomss.series.step._working_week import describe_week

_MOST_TWINS = 0.1  # of the days that were read
_OUTAGES = 3  # this many long gaps do not make a series one of scattered readings


def common_step(
    target: Columns,
    covariates: Columns | None,
    period: str | None,
    options: SeriesOptions,
    notes: list[str],
) -> tuple[Calendar, Columns, Columns | None]:
    """The calendar, and the series on times that lie on it."""
    held = held_calendars(covariates, options.hold)
    if options.freq is None:
        if held:
            raise InputError("hold needs a step to hold through. Leave out freq=None.")
        return Calendar("given"), target, covariates
    listed = _listed_days(target, covariates)
    target, own, dated = _by_date(target, covariates, held, notes)
    observed = target.times()
    # Files joined on time leave empty rows, which say nothing about a series' own step.
    calendar = own or regular_calendar(target.index)
    if options.freq == "B":
        calendar = _weekdays(calendar, observed)
    if (
        listed
        and calendar
        and calendar.length == DAY
        and listed.is_open(listed.ticks(observed)).all()
    ):
        calendar = replace(listed, clock=calendar.clock)

    theirs, marked = None, partial(replace, dated=dated, held=held or None)
    if covariates is not None:
        covariates = restamped(covariates, marked(calendar or Calendar("days")), observed)
        if len(times := covariates.times()) > 2 and _needs_step(calendar, observed, times):
            theirs = infer_calendar(times, "X")
    if calendar is None and theirs is None:
        infer_calendar(observed, "y")
    if calendar and (theirs is None or _same_step(calendar, theirs)):
        if theirs and calendar.kind == "trading":
            calendar = replace(calendar, weekends=theirs.kind != "trading")
        if theirs and (theirs.day, theirs.month) != (calendar.day, calendar.month):
            notes.append("y and X are stamped on different days, and matched by calendar period.")
        absent = calendar.absent(calendar.ticks(observed))
        if not (options.missing == "auto" and options.max_gap is None and _scattered(absent)):
            notes += _stray_note(calendar, observed)
            return marked(calendar), target, covariates
        theirs = theirs or calendar
    assert theirs is not None
    grid = marked(theirs)
    anchor = int(grid.ticks((observed if covariates is None else covariates.times())[:1])[0])
    if own and own.length > grid.length and starts_periods(own, observed, period, options.stamps):
        raise UnalignedError(
            f"Each value of y stands for a period of {own}, but X has steps of {grid}.",
            {"take each value as a reading at that instant": {"stamps": "instant"}},
        )
    target = snapped(target.without_empty_rows(), grid, anchor)
    absent = replace(grid, longest_holiday=0).absent(grid.ticks(target.index))
    if np.median(absent) < 0.5 and not _scattered(absent):
        notes.append("Each value of y was matched with the last time of X up to it.")
        return grid, target, covariates
    if options.missing not in ("auto", "drop"):
        raise UnalignedError(
            f"The steps of y are {steps_found(observed)}, but X has steps of {grid}, and "
            f"missing={options.missing!r} needs a value at each.",
            {"train on the readings as they are": {"missing": "auto"}},
        )
    return replace(grid, spacing=int(np.median(absent)) + 1), target, covariates


def snapped(target: Columns, calendar: Calendar, tick: int) -> Columns:
    """Each reading at the last time, up to its own, of the grid through `tick`."""
    ticks = calendar.floor(target.index, tick)
    if not (apart := np.diff(ticks) > 0).all():
        raise UnalignedError(
            f"The steps of y are {steps_found(target.index)}, but X has steps of {calendar}, so "
            f"its value at {describe(target.index[apart.argmin() + 1])} shares a step."
        )
    return target._replace(index=calendar.labels(ticks, target.index))


def with_twins_averaged(target: Columns, notes: list[str]) -> Columns:
    """One reading a day, if only a few days have more. Many would call for resampling."""
    ((name, values),) = (readings := target.without_empty_rows()).values.items()
    if not isinstance(readings.index, pd.DatetimeIndex):
        return target
    days = wall_clock(readings.index) // DAY
    _, firsts, counts = np.unique(days, return_index=True, return_counts=True)
    twins = firsts[counts > 1]
    if not 0 < len(twins) <= _MOST_TWINS * len(firsts):
        return target
    notes.append(
        f"Averaged the readings of {name!r} that share a day (days: {len(twins):,}; the first: "
        f"{readings.index[twins[0]].date()})."
    )
    return Columns(readings.index[firsts], {name: np.add.reduceat(values, firsts) / counts}, {})


def _by_date(
    target: Columns, covariates: Columns | None, held: dict[str, Calendar], notes: list[str]
) -> tuple[Columns, Calendar | None, tuple[str, ...]]:
    """Where no series has two values a day, the hour plays no part.

    Returns the target, its own calendar if it has one, and the covariates that count by date.
    """
    own, columns = regular_calendar(target.times()), {}
    if covariates is not None:
        columns = {name: each for name, each in covariates.values.items() if name not in held}
    rest = Columns(covariates.index if covariates else target.index[:0], columns, {})
    if len(dated_columns(rest)) < len(columns):
        return target, own, ()
    if columns and own is None:
        target = with_twins_averaged(target, notes)
    if not dated_columns(target):
        return target, own, ()
    times = target.times().append(rest.times())
    if own and own.kind == "fixed" and np.ptp(own.ticks(times) % own.step) == 0:
        return target, own, ()  # such as every 24 hours, across a clock change
    if own is None or own.kind == "fixed":
        target = by_date(target, list(target.values), 0)
        own = regular_calendar(target.times())
    usual = Calendar("days", clock=commonest(wall_clock(times) % DAY))
    if (usual.labels(usual.ticks(times), times) != times).any():
        notes.append("The series are stamped at different times of day, and were matched by date.")
    return target, own, tuple(columns)


def _listed_days(target: Columns, covariates: Columns | None) -> Calendar | None:
    """The working days of a `CustomBusinessDay` index."""
    for columns in filter(None, (target, covariates)):
        days = getattr(columns.index, "freq", None)
        if isinstance(days, pd.offsets.CustomBusinessDay) and days.n == 1:
            week = "".join(str(int(on)) for on in days.calendar.weekmask)
            holidays = tuple(days.calendar.holidays.astype(np.int64).tolist())
            return Calendar("trading", week=week, holidays=holidays)
    return None


def _weekdays(calendar: Calendar | None, observed: pd.Index) -> Calendar:
    if (
        calendar is None
        or calendar.length != DAY
        or calendar.kind == "fixed"
        or (observed.day_of_week > 4).any()
    ):
        raise InputError("freq='B' needs daily values of y, and none on a weekend.")
    return Calendar("trading", clock=calendar.clock)


def _needs_step(calendar: Calendar | None, observed: pd.Index, times: pd.Index) -> bool:
    """Numbered rows of X that all lie on the grid of y have its step, whichever are absent."""
    if calendar is None or calendar.kind != "rows":
        return True
    return bool((np.asarray(times - observed[0]) % calendar.step).any())


def _same_step(first: Calendar, second: Calendar) -> bool:
    return str(first).replace("trading ", "") == str(second).replace("trading ", "")


def _scattered(absent: IntArray) -> bool:
    """Whether most steps have no value, and not just because of a few outages."""
    real = len(absent) + 1
    return bool(absent.sum() > real and np.sort(absent)[:-_OUTAGES].sum() > real / 2)


def _stray_note(calendar: Calendar, observed: pd.Index) -> list[str]:
    if calendar.kind != "trading" or not len(
        stray := observed[~calendar.is_open(calendar.ticks(observed))]
    ):
        return []
    return [
        f"The working week is {describe_week(calendar.week)}. Kept {len(stray):,} stray rows on "
        f"such days, the first on {describe(stray[0])}, each as a step of its own."
    ]
