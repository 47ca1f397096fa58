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
from pyboomss.series.frames._frames import Columns, describe
from pyboomss.series.frames._options import Freq, SeriesOptions, Stamps
from pyboomss.series.step._calendar import (
    DAY,
    Calendar,
    commonest,
    instants,
    regular_calendar,
    steps_found,
    wall_clock,
)
from pyboomss.series.step._short_periods import mended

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
        # pandas gives a plain "W" an anchor, which the user did not ask for.
        is_plain = isinstance(freq, str) and "-" not in freq
        anchored = getattr(offset, "weekday", None) is not None and not is_plain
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


def without_first_parts(columns: Columns, ends: IntArray) -> Columns:
    """A column that begins within a period loses its values of that period."""
    values, periods = dict(columns.values), np.searchsorted(ends, instants(columns.index))
    for name, column in columns.values.items():
        if (real := ~np.isnan(column)).sum() > 1:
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
    target = _in_whole_periods(calendar, target, before, notes)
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
    target = aggregated(calendar, target, ticks[1:], ends, like).without_empty_rows()
    if covariates is not None:
        covariates = whole_periods(calendar, covariates, ticks, ends, like, own[-1], notes)
    return target, covariates, readings


def _in_whole_periods(calendar: Calendar, target: Columns, tick: int, notes: list[str]) -> Columns:
    """Without the periods that lack too many of its values."""
    (name,), times = target.values, target.index
    summed = (calendar.aggregate or {}).get(name) == "sum"
    if not (summed or calendar.own_period):
        return target  # each period ends at its last reading
    periods = periods_of(calendar, times, tick)
    if len(times) > 1:
        unfinished = ends_within_period(calendar, times, tick)
    else:
        ends = period_ends(calendar, periods, times)
        unfinished = calendar.own_period is not None and _known_at(calendar, times)[0] < ends[0]
    ticks = np.arange(periods[0] - calendar.step, periods[-1] + 1, calendar.step)
    kept = mended(calendar, target, period_ends(calendar, ticks, times), notes)
    if unfinished and summed:
        notes.append(f"Left out the last period of {name!r}, whose sum is not complete.")
        kept = kept.take(periods < periods[-1])
    if len((kept := kept.without_empty_rows()).index) == 0:
        raise InputError(
            f"{name!r} has only part of a period, from {describe(times[0])} to "
            f"{describe(times[-1])}. Pass it once it is complete; or pass the whole period's "
            "value alone, in a list."
        )
    return kept


def whole_periods(
    calendar: Calendar,
    columns: Columns,
    ticks: IntArray,
    ends: IntArray,
    like: pd.Index,
    until: int,
    notes: list[str],
) -> Columns:
    """Aggregate over (ends[i - 1], ends[i]], with NaN where a column lacks much or has more due.

    Past the tick `until`, a period that no column has finished has no row.
    """
    whole = aggregated(calendar, mended(calendar, columns, ends, notes), ticks[1:], ends, like)
    wanted, cut = ticks[1:] <= until, []
    for name, column in columns.values.items():
        finished = ends[1:] < _next_due(columns.index[~np.isnan(column)], int(ends[0]))
        if (~finished & (ticks[1:] <= until) & ~np.isnan(whole.values[name])).any():
            cut.append(name)
        whole.values[name] = np.where(finished, whole.values[name], np.nan)
        wanted |= finished
    if cut:
        notes.append(
            f"X has only part of a period of {quoted(cut)}, so that period counts as missing."
        )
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
    elif isinstance(freq, timedelta) and not freq % timedelta(days=1):
        freq = offsets.Day(freq.days)  # of the calendar, and not of 24 hours each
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
