"""Putting the target and the covariates on one regular time grid."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, get_args

import numpy as np
import pandas as pd

from pyboomss._checks import one_of, unknown_name
from pyboomss._types import BoolArray, FloatArray, IntArray
from pyboomss.errors import InputError
from pyboomss.series import _resampling as resampling
from pyboomss.series._calendar import (
    DAY,
    RESAMPLE,
    Calendar,
    commonest,
    infer_calendar,
    instants,
    steps_found,
)
from pyboomss.series._frames import Columns, Levels, describe, is_time
from pyboomss.series._gaps import refuse_invented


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


def align(
    target: Columns,
    covariates: Columns | None,
    freq: resampling.Freq,
    aggregate: Mapping[str, str] | None,
    period: str | None,
    lead: int,
    max_gap: int | None,
) -> Grid:
    """The grid runs from `lead` steps before the target to the end of the covariates."""
    ((name, y),) = target.values.items()
    present = np.flatnonzero(~np.isnan(y))
    if len(present) < 2:
        raise InputError(f"The target {name!r} has {len(present)} values: too few rows to fit.")
    target = target.take(slice(present[0], present[-1] + 1))
    notes: list[str] = []
    if len(target.index) < len(y) and covariates is None:
        notes.append(f"Left out {len(y) - len(target.index):,} empty rows at the ends of {name!r}.")
    how = _checked_aggregate(aggregate, [*(covariates.values if covariates else ()), name])
    readings = None
    if not resampling.is_resampling(freq):
        if how:
            raise InputError(f"aggregate applies only when resampling. {RESAMPLE}")
        calendar = _common_calendar(target, covariates, freq, notes)
        real = ~np.isnan(target.values[name])
        ticks = calendar.ticks(target.index)
        _refuse_sparse(calendar, name, target.index[real], ticks[real], max_gap)
        if calendar.kind != "given":
            # A table joined with a finer one has empty rows between the target's own times.
            between = ~real & ((ticks - ticks[0]) % calendar.step != 0)
            if between.any():
                notes.append(
                    f"Left out {between.sum():,} empty rows between the values of {name!r}, "
                    f"which are {calendar} apart."
                )
            target = target if calendar.kind == "trading" else target.without_empty_rows()
    elif not isinstance(target.index, pd.DatetimeIndex):
        raise InputError(f"freq={freq!r} needs times, but y is indexed by row numbers.")
    else:
        target, period = target.without_empty_rows(), None
        calendar, tick = resampling.resampling_calendar(freq, target.index, how)
        ticks = resampling.periods_of(calendar, target.index, tick)
        _refuse_sparse(calendar, name, target.index, ticks, max_gap)
        ways = "".join(f", {column!r} by the {way}" for column, way in how.items())
        notes.append(f"Resampled to steps of {calendar} by the mean{ways}.")
        earliest = ticks[0]
        if covariates is not None and len(covariates.index):
            _refuse_coarser(calendar, covariates)
            earliest = min(earliest, resampling.periods_of(calendar, covariates.index[:1], tick)[0])
        before = int(max(earliest, int(ticks[0]) - lead * calendar.step)) - calendar.step
        given, unsampled = target, covariates
        target, covariates, readings = resampling.resample(
            calendar, target, covariates, before, None, notes
        )
        if unsampled and covariates and not len(covariates.times()):
            _require_overlap(given, unsampled, calendar)
    if covariates is not None:
        _require_overlap(target, covariates, calendar)
    return replace(place(calendar, target, covariates, period, lead, notes), readings=readings)


def _refuse_sparse(
    calendar: Calendar, name: str, times: pd.Index, ticks: IntArray, max_gap: int | None
) -> None:
    """Before the grid is built, so that a mistyped year cannot fill the memory."""
    calendar.check_length(times, ticks)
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
        raise InputError(
            f"{role} has a row at {describe(index[off.argmax()])}, between the times of y, "
            f"which are {calendar} apart. The steps found in {role} are "
            f"{steps_found(index) or 'none'}. {RESAMPLE}"
        )
    return ticks


def _common_calendar(
    target: Columns, covariates: Columns | None, freq: resampling.Freq, notes: list[str]
) -> Calendar:
    if freq is None:
        return Calendar("given")
    # Files joined on time leave empty rows, which say nothing about a series' own step.
    observed = target.index[~np.isnan(*target.values.values())]
    try:
        calendar = infer_calendar(observed, "y")
    except InputError:
        calendar = infer_calendar(target.index, "y")
    if freq == "B":
        if (
            calendar.kind not in ("days", "trading")
            or calendar.step != 1
            or (observed.day_of_week > 4).any()
        ):
            raise InputError("freq='B' needs daily values of y, and none on a weekend.")
        calendar = replace(calendar, kind="trading")
    if covariates is None or not is_time(target.index):
        return calendar
    times = covariates.times()
    if calendar.kind == "trading":
        calendar = replace(calendar, weekends=bool((times.day_of_week > 4).any()))
    if len(times) > 2:
        theirs = infer_calendar(times, "X")
        if str(theirs).replace("trading ", "") != str(calendar).replace("trading ", ""):
            raise InputError(f"y has steps of {calendar}, but X has steps of {theirs}. {RESAMPLE}")
        if len({(each.clock, each.day, each.month) for each in (theirs, calendar)}) > 1:
            unit = "calendar period" if calendar.kind == "months" else "date"
            notes.append(f"y and X are stamped at different times, and were matched by {unit}.")
    return calendar


def _refuse_coarser(calendar: Calendar, covariates: Columns) -> None:
    times = covariates.times()
    length = calendar.step * {"months": 31 * DAY, "days": DAY, "fixed": 1}[calendar.kind]
    if len(times) > 2 and commonest(np.diff(instants(times))) > 1.5 * length:
        raise InputError(
            f"The steps of X are {steps_found(times)}, so at steps of {calendar} most of it would "
            "be invented. Give a coarser freq."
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
        weekday = np.is_busday(theirs.astype("M8[D]"))
        # Weather has values on holidays too; only other trading data can show a gap in y.
        trading = weekday.all() and not calendar.weekends
        keep = calendar.span(np.union1d(own[observed], theirs[inside & trading]))
        outside = theirs[~inside & weekday]
        if holidays := np.is_busday(np.setdiff1d(own, keep).astype("M8[D]")).sum():
            notes.append(f"Took {holidays:,} empty weekdays for holidays, not for gaps.")
    if unused := np.isin(theirs[inside], keep, invert=True).sum():
        notes.append(f"Left out {unused:,} rows of X at times that y does not have.")
    earlier = outside[outside < own[0]]
    if calendar.kind == "trading":
        earlier = earlier[earlier >= own[0] - 2 * lead - 14]  # not a stray date long before
    return np.concatenate(
        [earlier[max(len(earlier) - lead, 0) :], keep, outside[outside > own[-1]]]
    )


def _checked_aggregate(aggregate: Mapping[str, str] | None, names: list[str]) -> dict[str, str]:
    if not isinstance(aggregate, Mapping | None):
        raise InputError(f"aggregate must be a dict such as {{'rain': 'sum'}}; got {aggregate!r}.")
    for name, how in (aggregate or {}).items():
        if name not in names:
            raise unknown_name("aggregate", name, names)
        one_of(f"The aggregate of {name!r}", how, get_args(resampling.Aggregate))
    return dict(aggregate or {})


def _extent(index: pd.Index) -> str:
    return f"{describe(index[0])} to {describe(index[-1])}"
