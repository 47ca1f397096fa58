"""Dates and times as people spell them.

The parser of pandas guesses a format from the first cell, knows month names in one language and
takes '2021' amid full dates. Here the whole column settles the reading, and each cell must fit.
"""

import re
from collections import defaultdict
from dataclasses import replace
from datetime import UTC, timedelta, timezone
from functools import lru_cache

import numpy as np
import pandas as pd

from pyboomss._types import BoolArray, IntArray
from pyboomss.reading._cells import Column, shape_of
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import Report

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
_ERAS = {"昭和": 1925, "平成": 1988, "令和": 2018}  # each with the year before its first
_WEEK = "(?:w|wk|week|(?<!0)kw) ?(?P<week>00?)"  # in Dutch, 2020KW01 is a quarter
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
    rf"{_YEAR}(?P<month>00)(?P<day>00)(?:\.0)?",
    rf"{_YEAR} ?[年년] ?{_MONTH} ?[月월] ?{_DAY} ?[日일](?: ?[(\uff08].[)\uff09])?",
]
_PERIODS = [
    rf"{_YEAR}(?:[-/]|[- ]?mm?){_MONTH}",
    rf"{_MONTH}[-/]{_YEAR}",
    rf"{_YEAR}[-: ]?[qtk](?P<quarter>0)",
    rf"q(?P<quarter>0)[-/ ]?{_YEAR}",
    rf"{_NAME},?[-/ ]?{_YEAR}",
    rf"{_NAME}(?:-| ?'|(?P<or_day> ))(?P<year>00)",
    rf"{_YEAR}[-/ ]{_NAME}",
    rf"{_YEAR} ?[年년](?: ?{_MONTH} ?[月월]份?|第?(?P<quarter>0)(?:季度|四半期))?",
    rf"{_YEAR}年{_MONTH}月{_DAY}日 ?(?P<hour>00?)[時时](?:(?P<minute>00?)分)?",
    rf"(?P<era>{'|'.join(_ERAS)})(?:(?P<reign>00?)|元)年(?:{_MONTH}月(?:{_DAY}日)?)?",
    rf"{_YEAR}[-/ ]?{_WEEK}(?:-?(?P<weekday>0))?",
    rf"{_WEEK}[-/, ]+{_YEAR}",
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
_RANGE = re.compile(r"(.+?)(?: (?:-|to|bis) | ?[\u2013~\uff5e] ?|(?<=.{10})/)(.+)")
_STEPS = {"day": "day", "first": "day", "weekday": "day", "week": "week", "quarter": "quarter"}
_STEPS |= {"month": "month", "name": "month", "year": "year", "era": "year"}
_WORD_FIELDS = {"name", "or_day", "half", "zone", "sign", "era"}
# One zone for each common pattern of clock changes.
_ZONES = [
    *(f"Europe/{city}" for city in ("Berlin", "London", "Helsinki")),
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles", "Anchorage")),
    *(f"America/{city}" for city in ("Halifax", "Mexico_City", "Sao_Paulo", "Santiago")),
    *("Australia/Sydney", "Australia/Adelaide", "Pacific/Auckland", "Asia/Jerusalem"),
]
_SUMMER_TIMES = {"CEST": _ZONES[0], "MESZ": _ZONES[0], "BST": _ZONES[1], "EEST": _ZONES[2]}
PLAUSIBLE_YEAR = r"1[6-9]\d\d|2[01]\d\d"
_YEAR_OR_MONTH = re.compile(rf"({PLAUSIBLE_YEAR})(\.0|0[1-9]|1[0-2])?")
FORMAT_OPTION = (
    "name the times' columns with time= (--time) and their spelling with time_format= "
    "(--time-format), such as '%d/%m/%y', or '%G %V' for a year and a week"
)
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
    if len(shape) > 60 or ("00" not in shape and "年" not in shape):
        return None
    for pattern in _PATTERNS:
        found = pattern.fullmatch(shape)
        if found and ("name" not in pattern.groupindex or month_number(found["name"])):
            return found
    # A range stands for its start, as a month does.
    if (ends := _RANGE.fullmatch(shape)) and not marks_for(ends[1]):
        is_range = match_date(ends[2]) or re.fullmatch(CLOCK, ends[2], re.I)
        return match_date(ends[1]) if is_range else None
    return None


def step_of_shape(shape: str) -> str | None:
    """What a time of this shape stands for: a "day", "week", "month", "quarter" or "year"."""
    found = match_date(shape)
    return found and next(_STEPS[name] for name in _STEPS if found.groupdict().get(name))


def time_step(cell: str) -> str | None:
    """The same, but a number counts only if it could well be a year, or a year and a month."""
    shape = shape_of(cell)
    if marks_for(shape) and not _YEAR_OR_MONTH.fullmatch(cell):
        return None
    return step_of_shape(shape)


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
        for name in parts.keys() - _WORD_FIELDS:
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
    if "era" in parts:
        fields["year"][rows] = _ERAS[parts["era"]] + np.maximum(fields["reign"][rows], 1)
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
    fields["by_week"][rows] = "week" in parts


def calendar_days(year: IntArray, month: IntArray, day: IntArray) -> tuple[np.ndarray, BoolArray]:
    """The dates, and which of them exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1).astype("timedelta64[D]")
    real = (year >= 1) & (year <= 9998) & (month >= 1) & (month <= 12)
    return days, real & (days.astype("datetime64[M]") == months)


def week_starts(year: IntArray, week: IntArray, report: Report) -> tuple[np.ndarray, BoolArray]:
    """The weeks' first days, and which weeks exist. ISO's start on Monday, and CDC's on Sunday."""
    fourth = calendar_days(year, np.ones_like(year), np.full_like(year, 4))[0]  # is in week 1
    readings = []
    for name in ("Mon", "Sun"):
        days = np.busday_offset(fourth, week - 1, roll="backward", weekmask=name)
        real = (days + np.timedelta64(3, "D")).astype("M8[Y]") == fourth.astype("M8[Y]")
        # The two have their 53rd weeks in different years, so the wrong one leaves holes.
        holes = (np.diff(np.unique(days).astype(np.int64)) > 7).sum()
        readings.append(((~real).sum(), holes, name, days, real))
    *_, name, days, real = min(readings, key=lambda reading: reading[:3])
    report.note(f"Each week is dated by its {name}day.")
    return days, real


def clock_times(fields: Fields) -> tuple[np.ndarray, BoolArray]:
    """The times since midnight, and which of them exist. 24:00 ends the day."""
    seconds = 3600 * fields["hour"] + 60 * fields["minute"] + fields["second"]
    real = (fields["minute"] < 60) & (fields["second"] < 60) & (seconds <= 86_400)
    return (seconds * 10**6 + fields["fraction"]).astype("timedelta64[us]"), real


def respelled(column: Column) -> Column:
    """Weeks and years that pass for months: 2021-05 under a name such as 'week', and 2010-11."""
    spans = (re.fullmatch(r"(\d{4})[-/\u2013](?:\d\d)?(\d\d)", cell) for cell in column.cells)
    if all(s and (int(s[1]) + 1) % 100 == int(s[2]) for s in spans) and len(set(column.cells)) > 1:
        return replace(column, cells=np.array([f"{c[:4]}-01-01" for c in column.cells], object))
    is_week = re.search("week|woche|semaine|semana", column.name, re.I)
    if is_week and all(re.fullmatch(r"(19|20)\d\d\D?[0-5]\d", cell) for cell in column.cells):
        return replace(column, cells=np.array([f"{c[:4]}-W{c[-2:]}" for c in column.cells], object))
    return column


def parse_dates(column: Column, dayfirst: bool | None, report: Report) -> pd.DatetimeIndex:
    problem = f"is not a date that can be read. Correct or remove the row, or {FORMAT_OPTION}."
    column.refuse(~column.where(match_date), problem, report)
    codes, shapes = column.shapes
    fields = read_fields(column, [match_date(shape) for shape in shapes])
    fields["step"] = pd.factorize(pd.Index([step_of_shape(shape) for shape in shapes]))[0][codes]
    for name, problem in [
        ("step", "is more or less precise than the other dates. Write them alike."),
        ("aware", "mixes times with and without a time zone. Give all an offset, or none."),
    ]:
        column.refuse(fields[name] != np.bincount(fields[name]).argmax(), problem, report)
    last_digits = fields["year"].copy()
    if fields["year_or_day"].any():
        # From row to row, months change more often than years do, and days more often than months.
        months, numbers = (np.count_nonzero(np.diff(fields[name])) for name in ("month", "year"))
        problem = "may end in a day or in a year. Write the year with four digits."
        column.refuse((fields["year_or_day"] == 1) & (months <= numbers), problem, report)
    if fields["short_year"].any():
        _add_centuries(column, fields, report)
    if fields["either_order"].any():
        _settle_order(column, fields, dayfirst, report)
    days, real_day = calendar_days(fields["year"], fields["month"], fields["day"])
    if fields["by_week"].any():
        days, real_day = week_starts(fields["year"], fields["week"], report)
        days += np.maximum(fields["weekday"] - 1, 0).astype("timedelta64[D]")
        real_day &= fields["weekday"] <= 7
    clock, real_clock = clock_times(fields)
    real = real_day & real_clock & (abs(fields["offset"]) < 24 * 60)
    column.refuse(~real, f"is no time that exists. Correct it, or {FORMAT_OPTION}.", report)
    if dayfirst is None and (fields["short_year"] & fields["either_order"]).all():
        _check_year_is_last(column, fields, last_digits, days, report)
    times = pd.DatetimeIndex(days + clock)
    if fields["aware"][0]:
        return _in_zone(times, fields["offset"], column, report)
    is_local = times.has_duplicates or column.where(_RANGE.fullmatch).all()
    named = [word for word in re.findall("[A-Z]+", column.name) if word in _SUMMER_TIMES]
    return _on_local_clock(times, _SUMMER_TIMES[named[0]]) if named and is_local else times


def _on_local_clock(times: pd.DatetimeIndex, zone: str) -> pd.DatetimeIndex:
    """Of autumn's two like hours, the earlier is summer time. Spring's missing one is NaT."""
    is_first = pd.Series(0, times).groupby(level=0).cumcount().to_numpy() % 2 == 0
    in_summer = is_first if times[0] <= times[-1] else ~is_first
    return times.tz_localize(zone, ambiguous=in_summer, nonexistent="NaT")


def parse_by_format(column: Column, spelling: str, report: Report) -> pd.DatetimeIndex | None:
    """None for dates like 2021-01-31 that do not fit: the format is then for another file."""
    cells, full = column.cells, spelling
    if re.search("%[VWU]", spelling) and not re.search("%[uwaA]", spelling):  # the week's first day
        cells, full = cells + (" 0" if "%U" in spelling else " 1"), spelling + " %w"
    try:
        times = pd.to_datetime(cells, format=full, errors="coerce", utc="%z" in full.lower())
    except (ValueError, re.error) as error:
        raise report.error(f"time_format={spelling!r} cannot be used: {error}") from None
    if times.isna().all() and column.where(lambda shape: shape.startswith("0000-00-00")).all():
        return None
    problem = f"does not fit time_format={spelling!r}. Correct it, or {FORMAT_OPTION}."
    column.refuse(times.isna(), problem, report)
    return pd.DatetimeIndex(times).as_unit("us")


def _add_centuries(column: Column, fields: Fields, report: Report) -> None:
    short = fields["short_year"] == 1
    years = fields["year"][short]
    # The series starts after the longest stretch of years without data, so 68, 69 stay together.
    seen = np.unique(years)
    start = seen[np.diff(seen, prepend=seen[-1] - 100).argmax()]
    problem = (
        "may be in the 1900s or in the 2000s. Write the years with four digits; or, for the "
        "2000s, give the spelling with time_format= (--time-format), such as '%d/%m/%y'."
    )
    column.refuse(short & (start == seen[0] < 50 <= seen[-1] < 69), problem, report)
    century = 2000 if start == seen[0] and seen[-1] < 50 else 1900
    fields["year"][short] = years = century + years + 100 * (years < start)
    tell = report.warn if years.min() < 1950 else report.note
    tell(f"Read two-digit years as {years.min()} to {years.max()}.")


def _settle_order(column: Column, fields: Fields, dayfirst: bool | None, report: Report) -> None:
    either, first, middle = fields["either_order"] == 1, fields["first"], fields["middle"]
    only_day, only_month = (first > 12) & (middle <= 12), (middle > 12) & (first <= 12)
    is_open = not (only_day | only_month).any()
    if dayfirst is None and is_open and either.all():
        dayfirst = _order_with_even_steps(fields, report)
    if dayfirst is None:
        problem = f"may have the day or the month first, as may all. Pass {_ORDER_OPTION}."
        column.refuse(is_open & (first != middle) & (first <= 12), problem, report)
        dayfirst = bool(only_day.sum() >= only_month.sum())
        why = "unlike other dates in the column. Write them all in one order."
    else:
        why = f"against dayfirst={dayfirst}. Correct it, or choose again: {_ORDER_OPTION}."
    problem = f"has the {'month' if dayfirst else 'day'} first, {why}"
    column.refuse(only_month if dayfirst else only_day, problem, report)
    day, month = (first, middle) if dayfirst else (middle, first)
    fields["day"][either], fields["month"][either] = day[either], month[either]


def _order_with_even_steps(fields: Fields, report: Report) -> bool | None:
    """Whether the day is first, if one order alone gives whole months, evenly apart."""
    for dayfirst, (day, month) in {True: ("first", "middle"), False: ("middle", "first")}.items():
        months = np.diff(np.unique(12 * fields["year"] + fields[month]))
        is_even = len(months) > 1 and not np.ptp(months) and not np.ptp(fields[day])
        # Within one year, the other order would give days evenly apart.
        if is_even and np.ptp(fields["year"]):
            if months[0] % 12 == 0:
                return None
            report.note(f"Read the {'day' if dayfirst else 'month'} first, for even steps.")
            return dayfirst
    return None


def _check_year_is_last(
    column: Column, fields: Fields, last_digits: IntArray, days: np.ndarray, report: Report
) -> None:
    """21-01-05 may start with its year, which would bring the dates closer together."""
    other, real = calendar_days(2000 + fields["first"], fields["middle"], last_digits)
    if real.all() and np.ptp(other) < np.ptp(days):
        problem = f"may start with its year. If so, {FORMAT_OPTION}. If not, pass {_ORDER_OPTION}."
        column.refuse(real, problem, report)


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
        if (instants.tz_convert(zone).tz_localize(None) == local).all():
            report.note(f"The offsets from UTC change as in {zone}, so times are in that zone.")
            return instants.tz_convert(zone)
    report.note("The offsets from UTC vary, so times are in UTC.")
    return instants
