"""Which columns tell the time, and the index that they make."""

import re
from collections import defaultdict
from functools import lru_cache

import numpy as np
import pandas as pd

from pyboomss._types import IntArray
from pyboomss.reading import _dates
from pyboomss.reading._cells import Column
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import DAY_ZERO, Options, Report, folded

_PARTS = {
    "year": "year|yr|yyyy|jaar|jahr|année|annee|año|ano|anno",
    "quarter": "quarter|qtr|kwartaal|quartal|trimestre",
    "month": "month|mon|mo|mm|maand|monat|mois|mes|mese",
    "day": "day|dy|dd|dag|tag|jour|día|dia|giorno",
    "day of year": "doy|yday|day.?of.?year",
    "hour": "hour|hr|hh|uur|stunde|heure",
    "minute": "minute|minuut",
}
_DATE_NAME = re.compile(r"(.*[ _.])?(date|datum|fecha|datetime|timestamp)([ _.(].*)?|yyyy.?mm.*")
_TIME_NAME = re.compile(r"(time|tijd|zeit|uhrzeit|hora)( ?[(\[].*)?|period|time.period|ds|data")
_CLOCK = re.compile(_dates.CLOCK, re.I)
_WHOLE = re.compile(r"-?0{1,15}(?:[.,]0+)?")
_DAY_NUMBER = re.compile(r"0{5}(?:[.,]0+)?")
_AS_DAY_NUMBERS = (
    "pass day_numbers=1900 (--day-numbers); or 1904 if the workbook uses that date system, as old "
    "ones from a Mac do"
)


@lru_cache(maxsize=4096)
def _part(name: str) -> str | None:
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, folded(name))), None)


def is_year(name: str) -> bool:
    return _part(name) == "year"


def names_a_time(name: str) -> bool:
    text = folded(name)
    return bool(_DATE_NAME.fullmatch(text) or _TIME_NAME.fullmatch(text) or _part(name))


def is_plain_date(shape: str) -> bool:
    """Whether the shape is a date and nothing else: 20210131 is also a number."""
    return not marks_for(shape) and _dates.match_date(shape) is not None


def build_index(
    columns: list[Column], chosen: Column | None, options: Options, report: Report
) -> tuple[pd.Index | None, list[Column]]:
    """The rows' times, if there are any, and the columns that went into them."""
    free = [
        each
        for each in columns
        if each is chosen
        or folded(each.name) not in options.keep
        or each.where(is_plain_date).all()
    ]
    parts = {part: each for each in reversed(free) if (part := _part(each.name))}
    main = chosen or _likeliest(free, columns[0])
    year = parts.get("year")
    if options.day_numbers and (counted := _counts_days(main, free)):
        return _from_day_numbers(counted, str(options.day_numbers), report), [counted]
    if year and _holds_years(year) and (main is None or _is_part(main, parts)):
        index, used = _from_parts(parts, report)
    elif main is None:
        _refuse_day_numbers(free, report)
        return None, []
    elif _is_numeric(main) and not _holds_compact_dates(main):
        return _from_numbers(main, report).rename(main.name or "time"), [main]
    else:
        index, used = _dates.parse_dates(main, options.dayfirst, report), [main]
    if index.tz is None and (index == index.normalize()).all():
        rest = [each for each in free if each not in used]
        index, clocks = _add_clock(index, rest, parts, options, report)
        used += clocks
    return index.rename(used[0].name if len(used) == 1 and used[0].name else "time"), used


def _refuse_day_numbers(columns: list[Column], report: Report) -> None:
    """Which day a spreadsheet counts from depends on where it was made, so none is assumed."""
    for column in columns:
        if _TIME_NAME.fullmatch(folded(column.name)) and column.where(_DAY_NUMBER.fullmatch).all():
            days = np.array([cell[:5] for cell in column.cells], dtype=int)
            ordered = (np.diff(days) >= 0).all() or (np.diff(days) <= 0).all()
            problem = (
                f"looks like a spreadsheet's number for a day. If it is one, {_AS_DAY_NUMBERS}. "
                f"Otherwise pass time={column.name!r} (--time) to count steps, or "
                f"keep=[{column.name!r}] for a covariate."
            )
            _dates.refuse_first(
                column, np.full(len(days), ordered and days.max() < 60_000), problem, report
            )


def _counts_days(main: Column | None, columns: list[Column]) -> Column | None:
    """The column that `day_numbers` is for. Another file may have real dates."""
    named = [each for each in columns if names_a_time(each.name) and not _part(each.name)]
    for column in [main] if main else [*named, *columns[:1]]:
        if column.where(_DAY_NUMBER.fullmatch).mean() > 0.5:
            return column
    return None


def _from_day_numbers(column: Column, system: str, report: Report) -> pd.DatetimeIndex:
    wrong = ~column.where(lambda shape: re.fullmatch(r"0{3,5}([.,]0+)?", shape))
    _dates.refuse_first(column, wrong, "is not a spreadsheet's day. Correct it.", report)
    days = np.array([cell.replace(",", ".") for cell in column.cells], dtype=float)
    seconds = np.round(86_400 * days).astype("timedelta64[s]")
    times = pd.DatetimeIndex(np.datetime64(DAY_ZERO[system], "us") + seconds)
    report.note(f"Read {column.name!r} as days from {times.min().date()} to {times.max().date()}.")
    return times.rename(column.name or "time")


def _is_part(column: Column, parts: dict[str, Column]) -> bool:
    return column in parts.values() and (column is parts["year"] or not _holds_dates(column))


def _is_numeric(column: Column) -> bool:
    return bool(column.where(marks_for).mean() > 0.5)


def _holds_years(column: Column) -> bool:
    return bool(column.where(lambda shape: re.fullmatch(r"0000([.,]0+)?", shape)).mean() > 0.5)


def _holds_compact_dates(column: Column) -> bool:
    """Whether most cells are like 2021, 202101 or 20210131."""
    sample = column.cells[:: max(1, len(column.cells) // 50)]
    compact = rf"({_dates.PLAUSIBLE_YEAR})(\.0|(0[1-9]|1[0-2])([0-3]\d([0-2]\d(\d\d){{0,2}})?)?)?"
    pattern = rf"{compact}|(0[1-9]|1[0-2])\.({_dates.PLAUSIBLE_YEAR})"
    return sum(bool(re.fullmatch(pattern, cell)) for cell in sample) > 0.8 * len(sample)


def _holds_dates(column: Column) -> bool:
    if column.where(is_plain_date).sum() * 2 >= max(1, int((~column.gaps).sum())):
        return True
    return names_a_time(column.name) and _holds_compact_dates(column)


def _likeliest(columns: list[Column], first: Column) -> Column | None:
    dated = [each for each in columns if not is_year(each.name) and _holds_dates(each)]
    if len(dated) > 1:
        # A date of export or of installation repeats, or has gaps, where the time does not.
        counts = {each: len(set(each.cells[~each.gaps])) for each in dated}
        dated = [each for each in dated if 2 * counts[each] > max(counts.values())]
        return max(dated, key=lambda each: (names_a_time(each.name), not each.gaps.any()))
    if dated:
        return dated[0]
    if any(is_year(each.name) and _holds_years(each) for each in columns):
        return None
    # Eight digits that make a date in every row are no accident; four need a nameless column.
    telling = not first.name or first.where(lambda shape: len(shape) >= 8).all()
    if telling and first in columns and _holds_compact_dates(first):
        return first
    # A column called 'date' that cannot be read must be an error, not a table without time.
    for each in columns:
        named = _DATE_NAME.fullmatch(folded(each.name))
        if named and not (named[1] or named[3]) and not each.gaps.all():
            return each
        if each is first and each.where(lambda s: re.match(r"0+[-/.]\w+[-/.]0|0000-?W0", s)).all():
            return each
    return None


def _whole_numbers(column: Column, problem: str, report: Report) -> IntArray:
    _dates.refuse_first(column, ~column.where(_WHOLE.fullmatch), problem, report)
    values = np.array("\0".join(column.cells).replace(",", ".").split("\0"), dtype=object)
    numbers = values.astype(np.float64)
    _dates.refuse_first(column, numbers % 1 != 0, problem, report)
    return numbers.astype(np.int64)


def _from_numbers(column: Column, report: Report) -> pd.Index:
    problem = (
        f"is a number, not a date. If it counts days as a spreadsheet does, {_AS_DAY_NUMBERS}. "
        "Otherwise name another column with time= (--time)."
    )
    steps = _whole_numbers(column, problem, report)
    for unit, size in (("s", 1), ("ms", 1000)):
        if ((steps >= 10**8 * size) & (steps < 2 * 10**9 * size)).all():
            report.doubt(f"Read {column.name!r} as Unix time ({unit} since 1970), in UTC.")
            return pd.DatetimeIndex(steps.astype(f"datetime64[{unit}]")).as_unit("us")
    if _DATE_NAME.fullmatch(folded(column.name)):
        _dates.refuse_first(column, np.ones(len(steps), dtype=bool), problem, report)
    report.note(f"{column.name!r} holds whole numbers, not dates, so it counts the steps.")
    return pd.Index(steps)


def _part_numbers(column: Column, part: str, low: int, high: int, report: Report) -> IntArray:
    codes, distinct = pd.factorize(column.cells)
    spelled = [re.fullmatch(r"[QqMm]?([0-9]{1,4})(?:[.,]0+)?", cell) for cell in distinct]
    numbers = [
        int(found[1]) if found else (part == "month" and _dates.month_number(cell)) or -1
        for cell, found in zip(distinct, spelled, strict=True)
    ]
    values = np.array(numbers, dtype=np.int64)[codes]
    problem = (
        f"is no {part} ({low} to {high}). Correct it, or if the column is not part of the time, "
        f"pass keep=[{column.name!r}]."
    )
    _dates.refuse_first(column, (values < low) | (values > high), problem, report)
    return values


def _from_parts(parts: dict[str, Column], report: Report) -> tuple[pd.DatetimeIndex, list[Column]]:
    used: list[Column] = []

    def take(part: str, high: int, low: int = 1) -> IntArray:
        used.append(parts[part])
        return _part_numbers(parts[part], part, low, high, report)

    year = take("year", 9998, low=1000)
    month = day = np.ones_like(year)
    by_day_of_year = "day of year" in parts and not {"month", "day"} <= parts.keys()
    if "month" in parts and not by_day_of_year:
        month = take("month", 12)
        day = take("day", 31) if "day" in parts else day
    elif "quarter" in parts and not by_day_of_year:
        month = 3 * take("quarter", 4) - 2
    days, real = _dates.calendar_days(year, month, day)
    if by_day_of_year:
        start, days = days, days + (take("day of year", 366) - 1).astype("timedelta64[D]")
        real = days.astype("datetime64[Y]") == start
    _dates.refuse_first(used[-1], ~real, "makes a date that does not exist. Correct it.", report)
    return pd.DatetimeIndex(days.astype("datetime64[us]")), used


def _add_clock(
    days: pd.DatetimeIndex,
    columns: list[Column],
    parts: dict[str, Column],
    options: Options,
    report: Report,
) -> tuple[pd.DatetimeIndex, list[Column]]:
    """Add the time of day where it has columns of its own. The time of sunrise is not it."""
    clocks = [each for each in columns if each.where(_CLOCK.fullmatch).mean() > 0.5]
    named = [each for each in clocks if names_a_time(each.name)]
    if named or (clocks and days.has_duplicates and options.id is None):
        clock = (named or clocks)[0]
        matches = [_CLOCK.fullmatch(shape) for shape in clock.shapes[1]]
        since_midnight, real = _dates.clock_times(_dates.read_fields(clock, matches))
        problem = "is not a time of day. Write it like 14:30."
        _dates.refuse_first(clock, ~(real & clock.where(_CLOCK.fullmatch)), problem, report)
        return days + since_midnight, [clock]
    if "hour" not in parts or parts["hour"] not in columns or not days.has_duplicates:
        return days, []
    fields: _dates.Fields = defaultdict(lambda: np.zeros(len(days), dtype=np.int64))
    used = [part for part in ("hour", "minute") if part in parts]
    for part in used:
        fields[part] = _part_numbers(parts[part], part, 0, 24 if part == "hour" else 59, report)
    return days + _dates.clock_times(fields)[0], [parts[part] for part in used]
