"""Putting the target and the covariates on one regular time grid."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, unknown_name
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.series.frames._frames import Columns, Levels, describe
from pyboomss.series.frames._options import SeriesOptions
from pyboomss.series.grid._gaps import refuse_invented
from pyboomss.series.grid._unfinished import Unfinished, unfinished_periods
from pyboomss.series.step import _resampling as resampling
from pyboomss.series.step._calendar import (
    Calendar,
    UnalignedError,
    commonest,
    instants,
    regular_calendar,
    steps_found,
)
from pyboomss.series.step._codes import without_codes
from pyboomss.series.step._restamping import dated_columns, held_calendars, restamped
from pyboomss.series.step._step import common_step
from pyboomss.series.step._working_week import describe_week, shortened_week

_STRAY = 0.05  # the share of rows on days off that trading data may have
_SHOW_A_STEP = 3  # values


@dataclass(frozen=True)
class Grid:
    """The series on their grid, with NaN in the gaps."""

    calendar: Calendar
    times: pd.Index  # never a PeriodIndex
    period: str | None  # the frequency of the user's PeriodIndex, if they had one
    names: list[str]  # of the covariates, then the target
    levels: Levels
    values: FloatArray  # series x time
    notes: list[str]
    readings: IntArray | None = None  # if resampled: when each period of the target's ended
    unfinished: Unfinished = field(default_factory=dict)


def align(
    target: Columns,
    covariates: Columns | None,
    period: str | None,
    options: SeriesOptions,
    lead: int,
    like: Calendar | None = None,
) -> Grid:
    """The grid runs from `lead` steps before the target to the end of the covariates.

    A target with too few values to show its step takes that of `like`.
    """
    notes: list[str] = []
    target = without_codes(target, notes)
    covariates = None if covariates is None else without_codes(covariates, notes)
    ((name, y),) = target.values.items()
    present = np.flatnonzero(~np.isnan(y))
    if len(present) < (1 if like else 2):
        raise InputError(f"The target {name!r} has {len(present)} values: too few rows to fit.")
    target = target.take(slice(present[0], present[-1] + 1))
    if len(target.index) < len(y) and covariates is None:
        notes.append(f"Left out {len(y) - len(target.index):,} empty rows at the ends of {name!r}.")
    for column in options.aggregate or ():
        if column not in (names := [*(covariates.values if covariates else ()), name]):
            raise unknown_name("aggregate", column, names)
    if options.hold:
        notes.append(f"Held each value of {quoted(options.hold)} through its own period.")
    if options.resamples:
        return _resampled(target.without_empty_rows(), covariates, period, options, lead, notes)
    if options.aggregate:
        raise UnalignedError("aggregate applies only when resampling.")

    if like and len(present) < _SHOW_A_STEP:
        return place(like, target, covariates, period, lead, notes)
    if options.freq in ("infer", "B"):
        target = _without_closed_days(target, notes)
    calendar, target, covariates = common_step(target, covariates, period, options, notes)
    real, ticks = ~np.isnan(target.values[name]), calendar.ticks(target.index)
    refuse_sparse(calendar, name, target.index[real], ticks[real], options.max_gap)
    if calendar.kind != "given":
        # A table joined with a finer one has empty rows between the target's own times.
        if between := (~real & ((ticks - ticks[0]) % calendar.step != 0)).sum():
            notes.append(
                f"Left out {between:,} empty rows between the values of {name!r}, "
                f"which are {calendar} apart."
            )
        target = target if calendar.kind == "trading" else target.without_empty_rows()
    if covariates is not None:
        _require_overlap(target, covariates, calendar)
    return place(calendar, target, covariates, None if calendar.spacing else period, lead, notes)


def _without_closed_days(target: Columns, notes: list[str]) -> Columns:
    """Every week must have the same steps, so the days that are now off go from all of them."""
    times = target.times()
    own = regular_calendar(times)
    if own is None or own.kind not in ("days", "trading") or own.step != 1:
        return target
    if (week := shortened_week(own.ticks(times))) is None:
        return target
    calendar = Calendar("trading", week=week)
    closed = times[~calendar.is_open(calendar.ticks(times))]
    notes.append(
        f"Since {describe(closed[-1])} the working week has been {describe_week(week)}. Left out "
        f"the {len(closed):,} earlier values on such days; freq='D' keeps them."
    )
    return target.take(calendar.is_open(calendar.ticks(target.index)))


def _resampled(
    target: Columns,
    covariates: Columns | None,
    period: str | None,
    options: SeriesOptions,
    lead: int,
    notes: list[str],
) -> Grid:
    (name,), times = target.values, target.index
    if not isinstance(times, pd.DatetimeIndex):
        raise InputError(f"freq={options.freq!r} needs times, but y is indexed by row numbers.")
    calendar, tick = resampling.resampling_calendar(options, times, period)
    ticks = resampling.periods_of(calendar, times, tick)
    refuse_sparse(calendar, name, times, ticks, options.max_gap)
    ways = "".join(
        f", {column!r} by the {way}" for column, way in (options.aggregate or {}).items()
    )
    notes.append(f"Resampled to steps of {calendar} by the mean{ways}.")
    earliest, held = ticks[0], held_calendars(covariates, options.hold)
    if covariates is not None and len(covariates.index):
        dated = () if calendar.kind == "fixed" else dated_columns(covariates)
        calendar = replace(calendar, dated=dated, held=held or None)
        covariates = restamped(covariates, calendar, times)
        _refuse_coarser(calendar, covariates)
        earliest = min(earliest, resampling.periods_of(calendar, covariates.index[:1], tick)[0])
    before = int(max(earliest, int(ticks[0]) - lead * calendar.step)) - calendar.step
    y, X, readings = resampling.resample(calendar, target, covariates, before, None, notes)
    if covariates is not None and X is not None:
        _require_overlap(*((y, X) if len(X.times()) else (target, covariates)), calendar)
        notes += _window_note(calendar, times, y.index, readings, options.stamps)
    unfinished = {} if covariates is None else unfinished_periods(calendar, covariates, tick)
    return replace(
        place(calendar, y, X, None, lead, notes), readings=readings, unfinished=unfinished
    )


def _window_note(
    calendar: Calendar, given: pd.Index, labels: pd.Index, readings: IntArray, stamps: str | None
) -> list[str]:
    """Which covariates a value got, where its time could have meant either."""
    if len(given) > len(labels) or not (calendar.own_period or stamps):
        return []
    start, end = Calendar("fixed").labels(readings[:2], labels.as_unit("us"))
    if calendar.own_period is None:
        return [
            f"Each value is a reading at an instant: that of {describe(labels[1])} has the "
            f"covariates after {describe(start)}, up to {describe(end)}."
        ]
    start, end = start + pd.Timedelta(microseconds=1), end.replace(microsecond=0)
    return [
        f"Each value stands for a whole period: that of {describe(labels[1])} has the covariates "
        f"from {describe(start)} to {describe(end)}. With stamps='instant' they end at its time."
    ]


def refuse_sparse(
    calendar: Calendar, name: str, times: pd.Index, ticks: IntArray, max_gap: int | None
) -> None:
    """Before the grid is built, so that a mistyped year cannot fill the memory."""
    calendar.check_length(times, ticks)
    if not calendar.spacing:
        refuse_invented(name, calendar, times, calendar.absent(ticks), max_gap)


def _require_overlap(target: Columns, covariates: Columns, calendar: Calendar) -> None:
    own, theirs = calendar.ticks(target.index), calendar.ticks(covariates.times())
    if len(theirs) == 0:
        return
    apart = theirs[-1] < own[0] or theirs[0] > own[-1]
    if apart or (calendar.kind == "given" and not np.isin(theirs, own).any()):
        raise InputError(
            f"y ({_extent(target.index)}) and X ({_extent(covariates.times())}) have no time in "
            "common. Index both by the same kind of time."
        )


def place(
    calendar: Calendar,
    target: Columns,
    covariates: Columns | None,
    period: str | None,
    lead: int,
    notes: list[str],
) -> Grid:
    ((name, y),) = target.values.items()
    if covariates is None:
        covariates = Columns(target.index[:0], {}, {})
    own = on_grid(calendar, target.index, "y", int(calendar.ticks(target.index[:1])[0]))
    calendar.check_length(target.index, own)
    present = covariates.present()
    theirs = on_grid(calendar, covariates.index[present], "X", int(own[0]))
    end = int(own[-1])
    if calendar.kind != "given" and len(theirs):
        extent = target.index[:1].append(covariates.index[present][-1:])
        calendar.check_length(extent, np.array([own[0], theirs[-1]]))
        end = calendar.useful_end(end, theirs, notes)
    if calendar.kind in ("trading", "given"):
        near = theirs <= (end if calendar.kind == "trading" else theirs.max(initial=end))
        ticks = _days_with_data(calendar, own, ~np.isnan(y), theirs[near], lead, notes)
    else:
        before = int(np.clip((own[0] - theirs.min(initial=own[0])) // calendar.step, 0, lead))
        ticks = np.array([own[0] - before * calendar.step, end])
    ticks = calendar.span(ticks)
    values = np.full((len(covariates.values) + 1, len(ticks)), np.nan)
    scatter(values[:-1], ticks, covariates, theirs, present)
    scatter(values[-1:], ticks, target, own)
    times = calendar.labels(ticks, target.index)
    if calendar.kind == "months":
        # Holidays move the user's own dates about.
        stamps = times.to_series(index=ticks)
        stamps.loc[own] = target.index
        times = pd.DatetimeIndex(stamps, name=times.name)
    return Grid(
        calendar, times, period, [*covariates.values, name], covariates.levels, values, notes
    )


def scatter(
    out: FloatArray, ticks: IntArray, columns: Columns, theirs: IntArray, rows: Any = ...
) -> None:
    """Write the `rows` of `columns`, whose ticks are `theirs`, into `out`, which has `ticks`."""
    if len(ticks) == 0:
        return
    where: Any = np.searchsorted(ticks, theirs).clip(max=len(ticks) - 1)
    hit: Any = ticks[where] == theirs
    if len(ticks) == len(theirs) and hit.all():
        where = hit = slice(None)
    else:
        where = where[hit]
    for row, column in zip(out, columns.values.values(), strict=True):
        row[where] = column[rows][hit]


def on_grid(calendar: Calendar, index: pd.Index, role: str, tick: int) -> IntArray:
    """The ticks of `index`, each of which must be its own place on the grid through `tick`."""
    ticks = calendar.ticks(index)
    off = (ticks - tick) % calendar.step != 0
    off[1:] |= np.diff(ticks) == 0
    if off.any():
        raise UnalignedError(
            f"{role} has a row at {describe(index[off.argmax()])}, between the times of y, "
            f"which are {calendar} apart. The steps found in {role} are "
            f"{steps_found(index) or 'none'}."
        )
    return ticks


def _refuse_coarser(calendar: Calendar, covariates: Columns) -> None:
    times = covariates.times()
    if len(times) > 2 and commonest(np.diff(instants(times))) > 1.5 * calendar.length:
        raise UnalignedError(
            f"The steps of X are {steps_found(times)}, so at steps of {calendar} most of it would "
            "be invented."
        )


def _days_with_data(
    calendar: Calendar,
    own: IntArray,
    observed: BoolArray,
    theirs: IntArray,
    lead: int,
    notes: list[str],
) -> IntArray:
    """The target's rows, and those of X that can only mean that the target is missing."""
    inside = (theirs >= own[0]) & (theirs <= own[-1])
    if calendar.kind == "given":
        keep, outside = own, theirs[~inside]
    else:
        weekday = calendar.is_open(theirs)
        # Weather has values on holidays too; only other trading data can show a gap in y.
        trading = (~weekday).sum() <= _STRAY * len(weekday) and not calendar.weekends
        keep = calendar.span(np.union1d(own[observed], theirs[inside & weekday & trading]))
        outside = theirs[~inside & weekday]
        if holidays := calendar.is_open(np.setdiff1d(own, keep)).sum():
            notes.append(f"Took {holidays:,} empty weekdays for holidays, not for gaps.")
    if unused := np.isin(theirs[inside], keep, invert=True).sum():
        notes.append(f"Left out {unused:,} rows of X at times that y does not have.")
    earlier = outside[outside < own[0]]
    if calendar.kind == "trading":
        earlier = earlier[earlier >= own[0] - 2 * lead - 14]  # not a stray date long before
    return np.concatenate(
        [earlier[max(len(earlier) - lead, 0) :], keep, outside[outside > own[-1]]]
    )


def _extent(index: pd.Index) -> str:
    return f"{describe(index[0])} to {describe(index[-1])}"
