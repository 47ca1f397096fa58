"""Bringing series to a coarser step, over periods that end at the target's own times."""

from dataclasses import replace
from datetime import timedelta

import numpy as np
import pandas as pd
from pandas.tseries import offsets
from pandas.tseries.frequencies import to_offset

from pyboomss._checks import quoted
from pyboomss._types import IntArray
from pyboomss.errors import InputError
from pyboomss.series._calendar import (
    DAY,
    Calendar,
    commonest,
    instants,
    regular_calendar,
    steps_found,
    wall_clock,
)
from pyboomss.series._frames import Columns, describe
from pyboomss.series._options import Freq, SeriesOptions, Stamps

_SPELLINGS = {"M": "ME", "Q": "QE", "Y": "YE", "A": "YE", "AS": "YS", "H": "h", "d": "D", "w": "W"}
_MONTHS = {
    (offsets.MonthBegin, offsets.MonthEnd): 1,
    (offsets.QuarterBegin, offsets.QuarterEnd): 3,
    (offsets.YearBegin, offsets.YearEnd): 12,
}
_SUNDAY = 3  # as days since 1970, modulo 7


def starts_periods(
    own: Calendar, times: pd.Index, period: str | None, stamps: Stamps | None
) -> bool:
    """Whether each of the target's `times` stands for the whole step that follows it."""
    if stamps is not None or period is not None or own.kind == "rows":
        return stamps == "period" or (stamps is None and period is not None)
    if own.kind == "fixed":
        return DAY % own.step == 0 and not (wall_clock(times) % own.step).any()
    # A week starts on no day in particular.
    return own.clock == 0 and (own.day == "1" if own.kind == "months" else own.step == 1)


def resampling_calendar(
    options: SeriesOptions, times: pd.DatetimeIndex, period: str | None
) -> tuple[Calendar, int]:
    """The calendar that `freq` asks for, fitted to the target's `times`, and one of its ticks."""
    calendar, tick = _ending_at_readings(options.freq, times, dict(options.aggregate or {}))
    own = regular_calendar(times)
    if own is None and options.stamps == "period":
        raise InputError(
            f"stamps='period' needs y at regular times, but its steps are {steps_found(times)}. "
            "Leave it out, to take the values as readings."
        )
    if own is None or not starts_periods(own, times, period, options.stamps):
        return calendar, tick
    if own.kind == "trading" or (period is not None and own.length > DAY):
        own = Calendar("days", clock=own.clock)  # a longer Period stands at its last day already
    if own.length == calendar.length:
        if calendar.first_month not in (0, own.month):
            raise InputError(
                f"Each value of y stands for the {own} from its date, such as "
                f"{describe(times[0])}, and the periods of freq={options.freq!r} begin in other "
                "months. Date the values by those, or pass stamps='instant'."
            )
        whole = replace(own, aggregate=calendar.aggregate, reach=-1, own_period=own)
        return whole, int(own.ticks(times[:1])[0])
    reach = own.length - 1 if calendar.kind == "fixed" else min(calendar.reach, 0) or DAY - 1
    return replace(calendar, reach=reach, own_period=own), tick


def _ending_at_readings(
    freq: Freq, times: pd.DatetimeIndex, aggregate: dict[str, str]
) -> tuple[Calendar, int]:
    offset, wall = _offset(freq), wall_clock(times)
    clock = commonest(wall % DAY)
    months = next((n for kinds, n in _MONTHS.items() if isinstance(offset, kinds)), 0) * offset.n
    if months:
        calendar = Calendar("months", months, first_month=_first_month(offset) % months)
        length = months * 30 * DAY
    elif isinstance(offset, offsets.Week | offsets.Day):
        days = offset.n * (7 if isinstance(offset, offsets.Week) else 1)
        calendar, length = Calendar("days", days), days * DAY
    elif isinstance(offset, offsets.Tick) and offset.nanos >= 1000:
        calendar, length = Calendar("fixed", offset.nanos // 1000), offset.nanos // 1000
    else:
        raise InputError(f"freq={freq!r} is no step to resample to. Use one like 'D', 'W' or 'MS'.")
    if length > int(wall[-1] - wall[0]):
        raise InputError(f"freq={freq!r} is longer than all of y: too few rows. Use a finer step.")
    # A sparse target has about one value a period, and the grid follows its times.
    sparse = np.median(np.diff(wall)) > length / 2
    calendar = replace(calendar, aggregate=aggregate)

    if calendar.kind == "fixed":
        return calendar, commonest(instants(times) % calendar.step) if sparse else 0
    if sparse and (wall % DAY == clock).all():
        calendar = replace(calendar, clock=clock)
    else:
        calendar = replace(calendar, reach=DAY - 1 if (wall % DAY).any() else 0)
    if calendar.kind == "days":
        anchored = isinstance(offset, offsets.Week) and "-" in str(freq)
        if sparse and not anchored:
            return calendar, _best_phase(wall // DAY, calendar.step)
        if isinstance(offset, offsets.Week):
            return calendar, _SUNDAY + (offset.weekday + 1 if offset.weekday is not None else 0)
        return calendar, int(wall[0] // DAY) + calendar.step - 1

    in_period = Calendar("months").ticks(times) % months
    if sparse and times.day.nunique() == 1 and len(set(in_period)) == 1:
        calendar = replace(calendar, day=str(times.day[0]), month=int(in_period[0]))
    elif "Begin" in type(offset).__name__:
        # Labelled by its first day, the period still runs to its last.
        calendar = replace(calendar, day="1", month=calendar.first_month, reach=-1)
    else:
        calendar = replace(calendar, day="end", month=(calendar.first_month - 1) % months)
    return calendar, calendar.month


def _first_month(offset: offsets.BaseOffset) -> int:
    """Counted from 0. pandas names the month in which a period begins, or else ends."""
    if isinstance(offset, offsets.MonthBegin | offsets.MonthEnd):
        return 0
    named = (
        offset.month
        if isinstance(offset, offsets.YearBegin | offsets.YearEnd)
        else offset.startingMonth
    )
    return named - 1 if "Begin" in type(offset).__name__ else named % 12


def periods_of(calendar: Calendar, times: pd.DatetimeIndex, tick: int) -> IntArray:
    """The tick of the period in which each time falls; `tick` is any on the grid."""
    if calendar.kind == "months":
        months = Calendar("months").ticks(times)
        if calendar.reach >= 0:
            return calendar.period_of(months)
        return months - (months - calendar.month) % calendar.step
    if calendar.reach < 0:
        return calendar.floor(times, tick)
    ticks = calendar.ticks(times)
    return ticks + (tick - ticks) % calendar.step


def period_ends(
    calendar: Calendar, ticks: IntArray, like: pd.DatetimeIndex, first: int | None = None
) -> IntArray:
    """When each period ends, where the target has no time of its own in it. The `first` may."""
    if calendar.reach < 0:
        starts = calendar if calendar.own_period else replace(calendar, clock=0)
        ends = instants(starts.labels(ticks + calendar.step, like)) - 1
    elif calendar.reach and calendar.kind != "fixed":
        # With a clock change, a day is not 24 hours long.
        dates = wall_clock(calendar.labels(ticks, like)) // DAY
        ends = instants(Calendar("days").labels(dates + 1, like)) - 1
    else:
        ends = instants(calendar.labels(ticks, like)) + calendar.reach
    if first is not None:
        ends[0] = first
    return ends


def _known_at(calendar: Calendar, times: pd.DatetimeIndex) -> IntArray:
    """The last instant that each of the target's values is about."""
    own, stamps = calendar.own_period, instants(times)
    if own is None:
        return stamps
    ends = instants(own.labels(own.ticks(times) + own.step, times)) - 1
    # Values that came without times were put at the ends of their periods.
    return np.where((stamps + 1) % 1_000_000 == 0, stamps, ends)


def aggregated(
    calendar: Calendar, columns: Columns, ticks: IntArray, ends: IntArray, like: pd.DatetimeIndex
) -> Columns:
    """`columns` over the periods (ends[i], ends[i + 1]], labelled by `ticks[i]`."""
    period = np.searchsorted(ends, instants(columns.index)) - 1
    inside = (period >= 0) & (period < len(ticks))
    values = {}
    for name, column in columns.values.items():
        real = inside & ~np.isnan(column)
        groups = pd.Series(column[real]).groupby(period[real])
        result = groups.agg((calendar.aggregate or {}).get(name, "mean"))
        values[name] = result.reindex(range(len(ticks))).to_numpy(float)
    return Columns(calendar.labels(ticks, like), values, columns.levels)


def short_sums(calendar: Calendar, columns: Columns, ends: IntArray, lead: int = 0) -> list[str]:
    """Notes on sums that come out too low. The target starts `lead` ticks after the first end."""
    notes = []
    for name, column in columns.values.items():
        index = columns.index[~np.isnan(column)]
        if (calendar.aggregate or {}).get(name) != "sum" or len(index) < 2:
            continue
        times, own = instants(index), regular_calendar(index)
        step = int(np.median(np.diff(times)))
        holes = own.absent(own.ticks(index)) > 0 if own else np.diff(times) > 1.5 * step
        # The first and the last time that each hole lacks; then the one before all.
        lacking: IntArray = np.r_[
            times[:-1][holes] + step, times[1:][holes] - step, _one_before(index)
        ]
        place, summed = np.searchsorted(ends, lacking), np.searchsorted(ends, times)
        short = np.isin(place, summed) & (place > 0) & (place < len(ends))
        if lead and short[-1]:
            short[-1] = False
            if place[-1] * calendar.step >= lead:
                notes.append(f"{name!r} begins within its first period, so that sum is too low.")
        if count := len(np.unique(place[short])):
            notes.append(f"{count:,} sums of {name!r} are over periods with values missing.")
    return notes


def without_first_parts(calendar: Calendar, columns: Columns, ends: IntArray) -> Columns:
    """A column that is summed, and begins within a period, loses its values of that period."""
    values, periods = dict(columns.values), np.searchsorted(ends, instants(columns.index))
    for name, column in columns.values.items():
        real = ~np.isnan(column)
        if (calendar.aggregate or {}).get(name) == "sum" and real.sum() > 1:
            cut = periods == np.searchsorted(ends, _one_before(columns.index[real]))
            values[name] = np.where(cut & (periods > 0), np.nan, column)
    return columns._replace(values=values)


def ends_within_period(calendar: Calendar, times: pd.DatetimeIndex, tick: int) -> bool:
    """Whether more values are due in the period of the last of `times`."""
    if len(times) == 0:
        return False
    end = period_ends(calendar, periods_of(calendar, times[-1:], tick), times)[0]
    return bool(_next_due(times, 0) <= end)


def one_row_a_period(calendar: Calendar, times: pd.Index, like: pd.Index, tick: int) -> bool:
    """Whether data for a resampled fit come at its own step already."""
    if calendar.aggregate is None:
        return False
    return bool((calendar.labels(periods_of(calendar, times, tick), like) == times).all())


def resample(
    calendar: Calendar,
    target: Columns,
    covariates: Columns | None,
    before: int,
    ended: int | None,
    notes: list[str],
) -> tuple[Columns, Columns | None, IntArray]:
    """The series over the periods after the tick `before`, whose own period `ended` then.

    Also the instant of the target's last reading in each period that has one.
    """
    target = _without_unfinished_sum(calendar, target, before, notes)
    like = target.index
    own = periods_of(calendar, like, before)
    last = own[-1]
    if covariates is not None and len(covariates.index):
        theirs = periods_of(calendar, covariates.index, before)
        calendar.check_length(
            like[:1].append(covariates.index[-1:]), np.array([own[0], theirs[-1]])
        )
        last = calendar.useful_end(int(last), theirs, notes)
    # One period more gives the covariates' tail a place.
    ticks = np.arange(before, last + calendar.step + 1, calendar.step)
    ends = period_ends(calendar, ticks, like, ended)
    latest = np.append(np.diff(own) > 0, True)
    ends[np.searchsorted(ticks, own[latest])] = readings = _known_at(calendar, like)[latest]
    notes += short_sums(calendar, target, ends, own[0] - before)
    target = aggregated(calendar, target, ticks[1:], ends, like).without_empty_rows()
    if covariates is not None:
        given = covariates
        if ended is not None:  # they are appended, so the target's period is a whole one
            covariates = without_first_parts(calendar, covariates, ends)
        notes += short_sums(calendar, covariates, ends[ticks <= own[-1]], own[0] - before)
        covariates = whole_periods(calendar, covariates, ticks, ends, like, own[-1])
        notes += _parts_left_out(calendar, given, covariates, ends, ticks, own)
    return target, covariates, readings


def _without_unfinished_sum(
    calendar: Calendar, target: Columns, tick: int, notes: list[str]
) -> Columns:
    (name,), times = target.values, target.index
    summed = (calendar.aggregate or {}).get(name) == "sum"
    if not summed or len(times) < 2 or not ends_within_period(calendar, times, tick):
        return target
    periods = periods_of(calendar, times, tick)
    if periods[0] == periods[-1]:
        notes.append(f"{name!r} ends within its last period, so that sum is too low.")
        return target
    notes.append(f"Left out the last period of {name!r}, whose sum is not complete.")
    return target.take(periods < periods[-1])


def _parts_left_out(
    calendar: Calendar,
    given: Columns,
    kept: Columns,
    ends: IntArray,
    ticks: IntArray,
    own: IntArray,
) -> list[str]:
    """A note on the covariates that have only part of a period of the target's, `own`."""
    periods = np.append(ticks, ticks[-1])[np.searchsorted(ends, instants(given.index))]
    among_own, kept_ticks = np.isin(periods, own), calendar.ticks(kept.index)
    names = []
    for name, column in given.values.items():
        whole = kept_ticks[~np.isnan(kept.values[name])]
        if not np.isin(periods[among_own & ~np.isnan(column)], whole).all():
            names.append(name)
    note = f"X has only part of a period of {quoted(names)}, so that period counts as missing."
    return [note] * bool(names)


def whole_periods(
    calendar: Calendar,
    columns: Columns,
    ticks: IntArray,
    ends: IntArray,
    like: pd.Index,
    until: int,
) -> Columns:
    """Aggregate over (ends[i - 1], ends[i]], with NaN where a column has more values to come.

    Past the tick `until`, a period that no column has finished has no row.
    """
    whole = aggregated(calendar, columns, ticks[1:], ends, like)
    wanted = ticks[1:] <= until
    for name, column in columns.values.items():
        finished = ends[1:] < _next_due(columns.index[~np.isnan(column)], int(ends[0]))
        whole.values[name] = np.where(finished, whole.values[name], np.nan)
        wanted |= finished
    return whole.take(wanted)


def _one_before(times: pd.DatetimeIndex) -> int:
    """The instant at which a value before the first would have come."""
    own = regular_calendar(times)
    if own and own.kind == "trading":
        day = np.busday_offset(own.ticks(times[:1]).astype("M8[D]"), -1, "forward", own.week)
        return int(instants(own.labels(day.astype(np.int64), times))[0])
    if own:
        return int(instants(own.labels(own.ticks(times[:1]) - own.step, times))[0])
    return int(instants(times)[0] - np.median(np.diff(instants(times))))


def _next_due(times: pd.DatetimeIndex, otherwise: int) -> int:
    """The instant at which one more value would come."""
    if len(times) < 2:
        return int(instants(times).max(initial=otherwise)) + 1
    if own := regular_calendar(times):
        return int(instants(own.labels(own.following(int(own.ticks(times)[-1]), 1), times))[0])
    return int(instants(times)[-1] + np.median(np.diff(instants(times))))


def at_period_ends(calendar: Calendar, labels: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """The last instant of each period that these label."""
    ends = period_ends(calendar, calendar.ticks(labels), labels)
    return Calendar("fixed").labels(ends, labels.as_unit("us"))


def _offset(freq: Freq) -> offsets.BaseOffset:
    if isinstance(freq, str):
        step, dash, anchor = freq.partition("-")
        unit = step.lstrip("0123456789")
        freq = step.removesuffix(unit) + _SPELLINGS.get(unit, unit) + dash + anchor
    try:
        offset = to_offset(freq) if isinstance(freq, str | timedelta | offsets.BaseOffset) else None
    except (ValueError, TypeError, OverflowError):
        offset = None
    if offset is None or offset.n < 1:
        raise InputError(
            f"freq must be 'infer', None or a step like 'D', 'W' or 'MS'; got {freq!r}."
        )
    return offset


def _best_phase(dates: IntArray, step: int) -> int:
    """The grid that keeps most readings in periods of their own, and ends soonest after them."""

    def merit(phase: int) -> tuple[int, int]:
        wait = (phase - dates) % step
        return len(np.unique(dates + wait)), -int(wait.sum())

    return max(np.unique(dates % step).tolist(), key=merit)
