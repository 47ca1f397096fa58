"""Which columns tell the time, and the index that they make."""

import re
from functools import lru_cache, reduce

import numpy as np
import pandas as pd

from pyboomss._types import IntArray
from pyboomss.reading import _dates
from pyboomss.reading._cells import Column
from pyboomss.reading._keys import named
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import DAY_ZERO, Options, Report, folded

_PARTS = {
    "year": "((iso|epi|mmwr).?)?year|yr|yyyy|jaar|jahr|année|annee|año|ano|anno|年份?",
    "quarter": "quarter|qtr|kwartaal|quartal|trimestre",
    "month": "month|mon|mo|mm|maand|monat|mois|mes|mese|月份?",
    "week": "((iso|epi|mmwr).?)?week|wk|(kalender)?woche|semaine|semana|周|週",
    "day": "day|dy|dd|dag|tag|jour|día|dia|giorno|日",
    "day of year": "doy|yday|day.?of.?year",
    "hour": "hour|hr|hh|uur|stunde|heure",
    "minute": "minute|minuut",
}
_DATE_NAME = re.compile(
    r"(.*[ _.])?(date|datum|fecha|datetime|timestamp)([ _.(].*)?"
    r"|(?:yyyy|aaaa|jjjj).?mm.*|年月.*|日[期付]"
)
_TIME_NAME = re.compile(
    r"(time|tijd|zeit|uhrzeit|hora|时间)( ?[(\[].*)?|p[eé]riode?|time.period|ds|data"
)
# A year among other marks, a time of day, or a day and a month.
_LIKE_A_TIME = re.compile(
    rf"(?<!\d)({_dates.PLAUSIBLE_YEAR})(?!\d)|\d:\d\d|\d[年月]|^\d\d?[-/.]\d\d?[-/.]|^\d\d/\d\d$"
)
_LABEL = re.compile(r"[A-Z]+-\d+-\d+$")  # such as INV-2021-001
_CLOCK = re.compile(rf"{_dates.CLOCK}(?: ?[-\u2013] ?00?:00)?", re.I)  # a range is its start
_WHOLE = re.compile(r"-?0{1,15}(?:[.,]0+)?")
_DAY_NUMBER = re.compile(r"0{5}(?:[.,]0+)?")
_DAY_NUMBERS = (
    "is a number, not a date. If it is a spreadsheet's number for a day, pass day_numbers=1900 "
    "(--day-numbers); or 1904 if the workbook uses that date system, as old ones from a Mac do."
)


@lru_cache(maxsize=4096)
def _part(name: str) -> str | None:
    text = "woche" if name == "KW" else folded(name)  # kW is none
    return next((part for part, names in _PARTS.items() if re.fullmatch(names, text)), None)


def is_year(name: str) -> bool:
    return _part(name) == "year"


def names_a_time(name: str) -> bool:
    text = folded(name)
    return bool(_DATE_NAME.fullmatch(text) or _TIME_NAME.fullmatch(text) or _part(name))


def is_plain_date(shape: str) -> bool:
    """Whether the shape is a date and nothing else: 20210131 is also a number."""
    return not marks_for(shape) and _dates.match_date(shape) is not None


def build_index(
    columns: list[Column], chosen: list[Column], options: Options, report: Report
) -> tuple[pd.Index | None, list[Column]]:
    """The rows' times, if there are any, and the columns that went into them."""
    free = [
        each
        for each in columns
        if each in chosen
        or folded(each.name) not in options.keep
        or each.where(is_plain_date).all()
    ]
    free = chosen if len(chosen) > 1 else free
    named_first = sorted(free, key=lambda each: not each.name)
    parts = {part: each for each in reversed(named_first) if (part := _part_in(each))}
    main = chosen[0] if len(chosen) == 1 else _likeliest(free, columns[0])
    year = parts.get("year")
    if options.day_numbers and (counted := _counts_days(main, free)):
        return _from_day_numbers(counted, str(options.day_numbers), report), [counted]
    is_part = main is None or main is year or (main in parts.values() and not _holds_dates(main))
    in_parts = year and _holds_years(year) and is_part
    used = chosen or ([each for each in free if each in parts.values()] if in_parts else [])
    if spelling := options.time_format:
        used = used or [main or next(filter(_looks_like_times, free), columns[0])]
        if (times := _dates.parse_by_format(_joined(used), spelling, report)) is not None:
            return _with_clock(times, used, free, options, report)
    if in_parts:
        index, used = _from_parts(parts, report)
    elif len(chosen) > 1 and not (main and _holds_dates(main)):
        index, used = _dates.parse_dates(_joined(chosen), options.dayfirst, report), chosen
    elif main is None:
        _refuse_unread_times(free, report)
        return None, []
    elif _is_numeric(spelled := _dates.respelled(main)) and not _holds_compact_dates(main):
        return _from_numbers(main, report).rename(main.name or "time"), [main]
    else:
        index, used = _dates.parse_dates(spelled, options.dayfirst, report), [main]
    return _with_clock(index, used, free, options, report)


def _part_in(column: Column) -> str | None:
    """The part of a time that the column holds: by its name, or else by its cells."""
    if _part(column.name) or (column.name and not names_a_time(column.name)):
        return _part(column.name)
    if column.where(lambda shape: shape == "M00" or _dates.month_number(shape)).all():
        return "month"
    if column.where(lambda shape: shape in ("Q0", "Q00")).all():
        return "quarter"
    years = (re.fullmatch(_dates.PLAUSIBLE_YEAR, c) for c in column.cells if c[:1].isdigit())
    return "year" if not column.name and _holds_years(column) and all(years) else None


def _joined(columns: list[Column]) -> Column:
    cells = reduce(lambda left, right: left + " " + right, (each.cells for each in columns))
    return Column(",".join(each.name for each in columns), cells, columns[0].lines)


def _looks_like_times(column: Column) -> bool:
    cells, pattern = column.cells[:1000], r"\d" if names_a_time(column.name) else _LIKE_A_TIME
    if _is_numeric(column):  # rising numbers do no harm as a covariate
        return len(cells) > 3 and _holds_compact_dates(column) and all(cells[1:] < cells[:-1])
    if column.where(_dates.month_number).all() and len(cells) > 2:
        return set(np.diff([_dates.month_number(cell) for cell in cells]) % 12) in ({1}, {11})
    fitting = [cell for cell in cells if re.search(pattern, cell) and not _LABEL.match(cell)]
    return len(fitting) > 0.8 * len(cells) and len(set(fitting)) > min(len(cells) / 2, 12)


def _refuse_unread_times(columns: list[Column], report: Report) -> None:
    """Without its times, a file that has the newest row first would be forecast backwards."""
    for column in columns:
        is_time = _looks_like_times(column)
        problem = f"looks like a time. Write it like 2021-01-31, or {_dates.FORMAT_OPTION}."
        if _TIME_NAME.fullmatch(folded(column.name)) and column.where(_DAY_NUMBER.fullmatch).all():
            # Which day a spreadsheet counts from depends on where it was made.
            days = [int(cell[:5]) for cell in column.cells]
            is_time = sorted(days) in (days, days[::-1]) and max(days) < 60_000
            problem = f"{_DAY_NUMBERS} To count steps, pass time={column.name!r} (--time)."
        problem += f" If it is no time, pass keep=[{column.name!r}] (--keep)."
        column.refuse(np.array([is_time]), problem, report)


def _counts_days(main: Column | None, columns: list[Column]) -> Column | None:
    """The column that `day_numbers` is for. Another file may have real dates."""
    called = [each for each in columns if names_a_time(each.name) and not _part(each.name)]
    candidates = [main] if main else [*called, *columns[:1]]
    return next((c for c in candidates if c.where(_DAY_NUMBER.fullmatch).mean() > 0.5), None)


def _from_day_numbers(column: Column, system: str, report: Report) -> pd.DatetimeIndex:
    wrong = ~column.where(lambda shape: re.fullmatch(r"0{3,5}([.,]0+)?", shape))
    column.refuse(wrong, "is not a spreadsheet's day. Correct it.", report)
    days = np.array([cell.replace(",", ".") for cell in column.cells], dtype=float)
    seconds = np.round(86_400 * days).astype("timedelta64[s]")
    times = pd.DatetimeIndex(np.datetime64(DAY_ZERO[system], "us") + seconds)
    report.note(f"Read {column.name!r} as days from {times.min().date()} to {times.max().date()}.")
    return times.rename(column.name or "time")


def _is_numeric(column: Column) -> bool:
    return bool(column.where(marks_for).mean() > 0.5)


def _holds_years(column: Column) -> bool:
    years = column.where(lambda shape: re.fullmatch(r"0000([.,]0+)?", shape))
    return bool(2 * years.sum() > (~column.gaps).sum())


def _holds_compact_dates(column: Column) -> bool:
    """Whether most cells are like 2021, 202101 or 20210131."""
    sample = column.cells[:: max(1, len(column.cells) // 50)]
    year, month = f"({_dates.PLAUSIBLE_YEAR})", "(0[1-9]|1[0-2])"
    pattern = rf"{year}(\.0|{month}([0-3]\d(\.0|[0-2]\d(\d\d){{0,2}})?)?)?|{month}\.{year}"
    return sum(bool(re.fullmatch(pattern, cell)) for cell in sample) > 0.8 * len(sample)


def _holds_dates(column: Column) -> bool:
    if column.where(is_plain_date).sum() * 2 >= max(1, int((~column.gaps).sum())):
        return True
    return names_a_time(column.name) and _holds_compact_dates(column)


def _likeliest(columns: list[Column], first: Column) -> Column | None:
    dated = [each for each in columns if not is_year(each.name) and _holds_dates(each)]
    # Beside the dates, a week is only a label.
    exact = [each for each in dated if _dates.time_step(_dates.respelled(each).cells[0]) != "week"]
    dated = exact if exact or any(_part(each.name) == "day" for each in columns) else dated
    if len(dated) > 1:
        # A date of export or of installation repeats, or has gaps, where the time does not.
        counts = {each: len(set(each.cells[~each.gaps])) for each in dated}
        dated = [each for each in dated if 2 * counts[each] > max(counts.values())]
        return max(dated, key=lambda each: (names_a_time(each.name), not each.gaps.any()))
    if dated:
        return dated[0]
    if any(is_year(each.name) and _holds_years(each) for each in columns):
        return None
    if respelled := [each for each in columns if _dates.respelled(each) is not each]:
        return respelled[0]
    # Eight digits that make a date in every row are no accident; four need a nameless column.
    for each in columns:
        telling = (each is first and not each.name) or each.where(lambda s: len(s) >= 8).all()
        if telling and _holds_compact_dates(each):
            return each
    # A column called 'date' that cannot be read must be an error, not a table without time.
    for each in columns:
        name = _DATE_NAME.fullmatch(folded(each.name))
        if name and not (name[1] or name[3]) and not each.gaps.all():
            return each
        if each is first and each.where(lambda s: re.match(r"0+[-/.]\w+[-/.]0|0000-?W0", s)).all():
            return each
    return None


def _from_numbers(column: Column, report: Report) -> pd.Index:
    problem = f"{_DAY_NUMBERS} Otherwise {_dates.FORMAT_OPTION}."
    column.refuse(~column.where(_WHOLE.fullmatch), problem, report)
    numbers = np.array([cell.replace(",", ".") for cell in column.cells], dtype=float)
    column.refuse(numbers % 1 != 0, problem, report)
    steps = numbers.astype(np.int64)
    for unit, size in (("s", 1), ("ms", 1000)):
        if ((steps >= 10**8 * size) & (steps < 2 * 10**9 * size)).all():
            report.warn(f"Read {column.name!r} as Unix time ({unit} since 1970), in UTC.")
            return pd.DatetimeIndex(steps.astype(f"datetime64[{unit}]")).as_unit("us")
    if _DATE_NAME.fullmatch(folded(column.name)):
        column.refuse(np.ones(len(steps), dtype=bool), problem, report)
    report.note(f"{column.name!r} holds whole numbers, not dates, so it counts the steps.")
    return pd.Index(steps)


def _part_numbers(column: Column, part: str, low: int, high: int, report: Report) -> IntArray:
    codes, distinct = pd.factorize(column.cells)
    spelled = [re.fullmatch(r"[QqMmWw]?([0-9]{1,4})(?:[.,]0+)?", cell) for cell in distinct]
    numbers = [
        int(found[1]) if found else (part == "month" and _dates.month_number(cell)) or -1
        for cell, found in zip(distinct, spelled, strict=True)
    ]
    values = np.array(numbers, dtype=np.int64)[codes]
    keep = f" If it is no part of the time, pass keep=[{column.name!r}]." if column.name else ""
    problem = f"is no {part} ({low} to {high}). Correct it, or leave it out with skip_lines=.{keep}"
    column.refuse((values < low) | (values > high), problem, report)
    return values


def _from_parts(parts: dict[str, Column], report: Report) -> tuple[pd.DatetimeIndex, list[Column]]:
    used: list[Column] = []

    def take(part: str, high: int, low: int = 1) -> IntArray:
        used.append(parts[part])
        return _part_numbers(parts[part], part, low, high, report)

    if (years := parts["year"]).gaps.mean() >= 0.5 and parts.keys() & {"month", "quarter"}:
        # Printed tables give the year only where it changes.
        years.cells = years.cells[np.maximum.accumulate(np.arange(len(years.cells)) * ~years.gaps)]
    year = take("year", 9998, low=1000)
    month = day = np.ones_like(year)
    by_day_of_year = "day of year" in parts and not {"month", "day"} <= parts.keys()
    if "month" in parts and not by_day_of_year:
        month = take("month", 12)
        day = take("day", 31) if "day" in parts else day
    elif "quarter" in parts and not by_day_of_year:
        month = 3 * take("quarter", 4) - 2
    days, real = _dates.calendar_days(year, month, day)
    # A week of the month, or one that is a yearly reading, is no part of the time.
    if "week" in parts and not by_day_of_year and len(used) < 3 and len(set(days)) < len(days):
        if len(used) == 1 or len(set(parts["week"].cells)) > 6:
            days, real = _dates.week_starts(year, take("week", 53, low=0), report)
    elif by_day_of_year:
        start, days = days, days + (take("day of year", 366) - 1).astype("timedelta64[D]")
        real = days.astype("datetime64[Y]") == start
    problem = f"makes a date that does not exist. Correct it, or {_dates.FORMAT_OPTION}."
    used[-1].refuse(~real, problem, report)
    return pd.DatetimeIndex(days.astype("datetime64[us]")), used


def _with_clock(
    days: pd.DatetimeIndex, used: list[Column], free: list[Column], options: Options, report: Report
) -> tuple[pd.Index, list[Column]]:
    """Add the time of day where it has columns of its own. The time of sunrise is not it."""
    are_whole = days.tz is None and (days == days.normalize()).all()
    rest = [each for each in free if are_whole and each not in used]
    parts = {_part(each.name): each for each in reversed(rest)}
    clocks = [each for each in rest if each.where(_CLOCK.fullmatch).mean() > 0.5]
    called = [each for each in clocks if names_a_time(each.name)]
    if called or (clocks and days.has_duplicates and options.id is None):
        clock = (called or clocks)[0]
        matches = [_CLOCK.fullmatch(shape) for shape in clock.shapes[1]]
        since_midnight, real = _dates.clock_times(_dates.read_fields(clock, matches))
        problem = "is not a time of day. Write it like 14:30."
        clock.refuse(~(real & clock.where(_CLOCK.fullmatch)), problem, report)
        days, used = days + since_midnight, [*used, clock]
    elif "hour" in parts and days.has_duplicates:
        for part, high, unit in [("hour", 24, "m8[h]"), ("minute", 59, "m8[m]")]:
            if part in parts:
                days += _part_numbers(parts[part], part, 0, high, report).astype(unit)
                used = [*used, parts[part]]
    if len(chosen := named(free, options.time)) > 1 and set(chosen) - set(used):
        raise report.error(f"the columns do not make one time: {_dates.FORMAT_OPTION}.")
    return days.rename(used[0].name if len(used) == 1 and used[0].name else "time"), used
