"""Dates and times as people spell them.

The parser of pandas guesses a format from the first cell, knows month names in one language and
takes '2021' amid full dates. Here the whole column settles the reading, and each cell must fit.
"""

import re
from collections import defaultdict
from datetime import UTC, timedelta, timezone
from functools import lru_cache

import numpy as np
import pandas as pd

from pyboomss._types import BoolArray, IntArray
from pyboomss.reading._cells import Column, shape_of
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import Report, shown

Fields = dict[str, IntArray]

_MONTH_NAMES = [
    "january januari januar jänner janvier enero gennaio janeiro",
    "february februari februar février febrero febbraio fevereiro",
    "march maart mrt märz mrz mars marzo março",
    "april avril abril aprile",
    "may mei mai mayo maggio maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august augustus août agosto",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre diciembre dicembre dezembro",
]
_DAY, _MONTH, _YEAR = "(?P<day>00?)", "(?P<month>00?)", "(?P<year>0000)"
_NAME, _ANY_YEAR, _NTH = r"(?P<name>[^\W\d_]{3,10})\.?", "(?P<year>0000|00)", "(?:st|nd|rd|th)?"
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? )?"
CLOCK = (
    r"(?P<hour>00?):(?P<minute>00)(?::(?P<second>00)(?:[.,](?P<fraction>0{1,6})0*)?)?"
    r"(?: ?(?P<half>[ap])\.?m\.?)?"
)
_ZONE = r"(?P<zone> ?(?:z|utc|gmt)| ?(?:utc|gmt)?(?P<sign>[-+])(?P<east>00)(?::?(?P<rest>00))?)?"
_DAYS = [
    rf"{_YEAR}[-/.]{_MONTH}[-/.]{_DAY}",
    rf"(?P<first>00?)[-/.] ?(?P<middle>00?)[-/.] ?{_ANY_YEAR}",
    rf"{_DAY}{_NTH}\.?[-/ ]?{_NAME},?[-/ ]?{_ANY_YEAR}",
    rf"{_NAME}[-/ ]{_DAY}{_NTH}(?:, ?|[-/ ]){_ANY_YEAR}",
    rf"{_YEAR}[-/ ]{_NAME}[-/ ]{_DAY}",
    rf"{_YEAR}(?P<month>00)(?P<day>00)",
]
_PERIODS = [
    rf"{_YEAR}(?:[-/]|[- ]?m){_MONTH}",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"{_YEAR}[-: ]?q(?P<quarter>0)",
    rf"q(?P<quarter>0)[-/ ]?{_YEAR}",
    rf"{_NAME},?[-/ ]?{_YEAR}",
    rf"{_NAME}(?:-| ?'|(?P<or_day> ))(?P<year>00)",
    rf"{_YEAR}[-/ ]{_NAME}",
    # These pass for numbers too, so only a column's name or place makes them dates.
    rf"{_YEAR}(?:\.0)?",
    rf"{_YEAR}(?P<month>00)",
    rf"(?P<month>00)\.{_YEAR}",
    rf"{_YEAR}(?P<month>00)(?P<day>00)t?(?P<hour>00)(?P<minute>00)?(?P<second>00)?{_ZONE}",
]
_PATTERNS = [
    *(re.compile(rf"{_WEEKDAY}{day}(?:(?:t|_|,? +){CLOCK}{_ZONE})?", re.I) for day in _DAYS),
    *(re.compile(period, re.I) for period in _PERIODS),
]
_DIGIT_FIELDS = {"year", "month", "day", "first", "middle", "quarter"} | {
    *("hour", "minute", "second", "fraction", "east", "rest")
}
# One zone for each common pattern of clock changes.
_ZONES = [
    *(f"Europe/{city}" for city in ("Berlin", "London", "Helsinki")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Anchorage")),
    *(f"America/{city}" for city in ("Halifax", "Mexico_City", "Sao_Paulo", "Santiago")),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Jerusalem"),
]
PLAUSIBLE_YEAR = r"1[6-9]\d\d|2[01]\d\d"
_YEAR_OR_MONTH = re.compile(rf"({PLAUSIBLE_YEAR})(\.0|0[1-9]|1[0-2])?")
_ORDER_OPTION = "dayfirst=True (--dayfirst) or dayfirst=False (--monthfirst)"


@lru_cache(maxsize=256)
def month_number(name: str) -> int:
    """The month that a name or its abbreviation means, or 0."""
    start = name.lower().rstrip(".")
    found = [
        number
        for number, names in enumerate(_MONTH_NAMES, start=1)
        if len(start) >= 3 and any(each.startswith(start) for each in names.split())
    ]
    return found[0] if len(found) == 1 else 0


@lru_cache(maxsize=4096)
def match_date(shape: str) -> re.Match[str] | None:
    if len(shape) > 60 or "00" not in shape:
        return None
    for pattern in _PATTERNS:
        found = pattern.fullmatch(shape)
        if found and ("name" not in pattern.groupindex or month_number(found["name"])):
            return found
    return None


def step_of_shape(shape: str) -> str | None:
    """What a time of this shape stands for: a "year", a "quarter", a "month" or a "day"."""
    if (found := match_date(shape)) is None:
        return None
    fields = found.re.groupindex.keys()
    if fields & {"day", "first"}:
        return "day"
    return "quarter" if "quarter" in fields else "month" if fields & {"month", "name"} else "year"


def time_step(cell: str) -> str | None:
    """The same, but a number counts only if it could well be a year, or a year and a month."""
    shape = shape_of(cell)
    if marks_for(shape) and not _YEAR_OR_MONTH.fullmatch(cell):
        return None
    return step_of_shape(shape)


def year_in(cell: str) -> str:
    found = match_date(shape_of(cell))
    return "" if found is None else cell[slice(*found.span("year"))]


def read_fields(column: Column, matches: list[re.Match[str] | None]) -> Fields:
    """The numbers in each cell, by the places that its shape's match gives them."""
    codes, shapes = column.shapes
    fields: Fields = defaultdict(lambda: np.zeros(len(codes), dtype=np.int64))
    by_shape = np.split(np.argsort(codes, kind="stable"), np.cumsum(np.bincount(codes))[:-1])
    for shape, found, rows in zip(shapes, matches, by_shape, strict=True):
        if found is None:
            continue
        letters = column.cells[rows].astype(f"U{len(shape)}").view(np.uint32).reshape(len(rows), -1)
        parts = {name: text for name, text in found.groupdict().items() if text}
        for name in _DIGIT_FIELDS & parts.keys():
            digits = letters[:, slice(*found.span(name))].astype(np.int64) - ord("0")
            fields[name][rows] = digits @ 10 ** np.arange(digits.shape[1])[::-1]
        _complete(fields, rows, parts)
    return fields


def _complete(fields: Fields, rows: IntArray, parts: dict[str, str]) -> None:
    """Turn what one shape spells out into plain calendar and clock fields."""
    if "name" in parts:
        fields["month"][rows] = month_number(parts["name"])
    elif "quarter" in parts:
        fields["month"][rows] = 3 * fields["quarter"][rows] - 2
    elif "month" not in parts:
        fields["month"][rows] = 1
    if "day" not in parts:
        fields["day"][rows] = 1
    if "fraction" in parts:
        fields["fraction"][rows] *= 10 ** (6 - len(parts["fraction"]))
    if "half" in parts:
        hour = fields["hour"][rows]
        fields["hour"][rows] = hour % 12 + 12 * ((parts["half"].lower() == "p") | (hour > 12))
    if "sign" in parts:
        minutes = 60 * fields["east"][rows] + fields["rest"][rows]
        fields["offset"][rows] = -minutes if parts["sign"] == "-" else minutes
    fields["aware"][rows] = "zone" in parts
    fields["year_or_day"][rows] = "or_day" in parts
    fields["either_order"][rows] = "first" in parts
    fields["short_year"][rows] = len(parts.get("year", "")) == 2
    fields["step"][rows] = (
        3 if {"day", "first"} & parts.keys() else 2 if {"month", "name"} & parts.keys() else 1
    ) + 3 * ("quarter" in parts)


def calendar_days(year: IntArray, month: IntArray, day: IntArray) -> tuple[np.ndarray, BoolArray]:
    """The dates, and which of them exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1) & (year <= 9998) & (month >= 1) & (month <= 12)
    return days, real & (days.astype("datetime64[M]") == months)


def clock_times(fields: Fields) -> tuple[np.ndarray, BoolArray]:
    """The times since midnight, and which of them exist. 24:00 ends the day."""
    seconds = 3600 * fields["hour"] + 60 * fields["minute"] + fields["second"]
    real = (fields["minute"] < 60) & (fields["second"] < 60) & (seconds <= 86_400)
    return (seconds * 10**6 + fields["fraction"]).astype("timedelta64[us]"), real


def refuse_first(column: Column, wrong: BoolArray, problem: str, report: Report) -> None:
    if wrong.any():
        row = wrong.argmax()
        cell = shown(column.cells[row]) if column.cells[row] else "an empty cell"
        raise report.error(f"{cell} {problem}", column.lines[row], column.name)


def parse_dates(column: Column, dayfirst: bool | None, report: Report) -> pd.DatetimeIndex:
    refuse_first(
        column,
        ~column.where(match_date),
        "is not a date that can be read. Write it like 2021-01-31 or 2021-01-31 14:30+01:00, "
        "remove the row, or name another column with time= (--time).",
        report,
    )
    fields = read_fields(column, [match_date(shape) for shape in column.shapes[1]])
    for name, problem in [
        ("step", "is more or less precise than the other dates. Write them alike."),
        ("aware", "mixes times with and without a time zone. Give all an offset, or none."),
    ]:
        refuse_first(column, fields[name] != np.bincount(fields[name]).argmax(), problem, report)
    last_digits = fields["year"].copy()
    if fields["year_or_day"].any():
        # From row to row, months change more often than years do, and days more often than months.
        months, numbers = (np.count_nonzero(np.diff(fields[name])) for name in ("month", "year"))
        problem = "may end in a day or in a year. Write the year with four digits."
        refuse_first(column, (fields["year_or_day"] == 1) & (months <= numbers), problem, report)
    if fields["short_year"].any():
        _add_centuries(fields, report)
    if fields["either_order"].any():
        _settle_order(column, fields, dayfirst, report)
    days, real_day = calendar_days(fields["year"], fields["month"], fields["day"])
    clock, real_clock = clock_times(fields)
    real = real_day & real_clock & (abs(fields["offset"]) < 24 * 60)
    refuse_first(column, ~real, "is not a date or time that exists. Correct it.", report)
    if dayfirst is None and (fields["short_year"] & fields["either_order"]).all():
        _check_year_is_last(column, fields, last_digits, days, report)
    times = pd.DatetimeIndex(days + clock)
    return _in_zone(times, fields["offset"], column, report) if fields["aware"][0] else times


def _add_centuries(fields: Fields, report: Report) -> None:
    short = fields["short_year"] == 1
    years = fields["year"][short]
    # The series starts after the longest stretch of years without data, so 68, 69 stay together.
    seen = np.unique(years)
    start = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
    century = 2000 if start == seen[0] and seen[-1] < 50 else 1900
    fields["year"][short] = years = century + years + 100 * (years < start)
    report.note(f"Read two-digit years as {years.min()} to {years.max()}.")


def _settle_order(column: Column, fields: Fields, dayfirst: bool | None, report: Report) -> None:
    either, first, middle = fields["either_order"] == 1, fields["first"], fields["middle"]
    only_day, only_month = (first > 12) & (middle <= 12), (middle > 12) & (first <= 12)
    if dayfirst is None and not (only_day.any() or only_month.any()) and either.all():
        dayfirst = _order_with_even_steps(fields, report)
    if dayfirst is None:
        if not (only_day.any() or only_month.any()):
            refuse_first(
                column,
                (first != middle) & (first <= 12),
                "may have the day or the month first, and no date in the column settles which. "
                f"Pass {_ORDER_OPTION}.",
                report,
            )
        dayfirst = bool(only_day.sum() >= only_month.sum())
        why = "unlike other dates in the column. Write them all in one order."
    else:
        why = f"against dayfirst={dayfirst}. Correct it, or choose again: {_ORDER_OPTION}."
    problem = f"has the {'month' if dayfirst else 'day'} first, {why}"
    refuse_first(column, only_month if dayfirst else only_day, problem, report)
    day, month = (first, middle) if dayfirst else (middle, first)
    fields["day"][either], fields["month"][either] = day[either], month[either]


def _order_with_even_steps(fields: Fields, report: Report) -> bool | None:
    """Whether the day is first, if one order alone gives whole months, evenly apart."""
    for dayfirst, (day, month) in {True: ("first", "middle"), False: ("middle", "first")}.items():
        months = np.diff(np.unique(12 * fields["year"] + fields[month]))
        # Within one year, the other order would give days evenly apart.
        if (
            len(months) > 1
            and not np.ptp(months)
            and not np.ptp(fields[day])
            and np.ptp(fields["year"])
        ):
            if months[0] % 12 == 0:
                return None
            report.note(
                f"Read the {'day' if dayfirst else 'month'} first: only that gives even steps."
            )
            return dayfirst
    return None


def _check_year_is_last(
    column: Column, fields: Fields, last_digits: IntArray, days: np.ndarray, report: Report
) -> None:
    """21-01-05 may start with its year, which would bring the dates closer together."""
    other, real = calendar_days(2000 + fields["first"], fields["middle"], last_digits)
    if real.all() and np.ptp(other) < np.ptp(days):
        problem = f"may start with its year. Write four-digit years, or pass {_ORDER_OPTION}."
        refuse_first(column, real, problem, report)


def _in_zone(
    local: pd.DatetimeIndex, offsets: IntArray, column: Column, report: Report
) -> pd.DatetimeIndex:
    instants = (local - offsets.astype("timedelta64[m]")).tz_localize(UTC)
    if column.zone is not None:
        return instants.tz_convert(column.zone)
    if (offsets == offsets[0]).all():
        return instants.tz_convert(timezone(timedelta(minutes=int(offsets[0]))))
    # In UTC, local midnights would be 23 or 25 hours apart and often on the day before.
    for zone in _ZONES:
        if all(
            (instants[rows].tz_convert(zone).tz_localize(None) == local[rows]).all()
            for rows in (slice(1), slice(None))
        ):
            report.note(f"The offsets from UTC change as in {zone}, so times are in that zone.")
            return instants.tz_convert(zone)
    report.note("The offsets from UTC vary, so times are in UTC.")
    return instants
