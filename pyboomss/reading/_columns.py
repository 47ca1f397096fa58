"""Which columns are variables, and their values."""

import re
from collections import Counter, defaultdict
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss._types import FloatArray
from pyboomss.reading import _numbers
from pyboomss.reading._cells import Column, RawTable, is_excuse
from pyboomss.reading._options import Options, Report, folded

_COUNTER = re.compile(r"#|index|idx|row|rows?.?(names?|num(ber)?)|no\.?|nr\.?|obs|\.\.\.1")
_NAMELESS = re.compile(r"(unnamed: \d+)?")
_CODE = re.compile(r"stn|staid|souid|(.*[ _.])?(id|cd|code)|(station|site|well|filter).?(id|n[or])")
_PLACE = re.compile(
    r"(station|site|well|filter|gauge|location|locatie|messstelle)([ _]?(number|nummer))?"
)
_FLAG = re.compile(r"q?flags?|q[ac]|(quality|q[ac]).?flags?|qualifiers?|qn(_\d+)?")
_FLAG_WORDS = "flags?|q[ac]|quality|status|attributes|品質情報|均質番号|現象なし情報"
_FLAG_OF = re.compile(rf"(.+?)[ _.]?(?:{_FLAG_WORDS})|(?:q|qc|flag)_(.+)")
_REMARK = re.compile(r"(remark|comment|note|opmerking|bemerkung)(s|en)?")
_TRUTH = {"true": 1.0, "false": 0.0, "yes": 1.0, "no": 0.0}


def read_columns(
    table: RawTable, columns: list[Column], times: pd.Index | None, options: Options, report: Report
) -> dict[str, Any]:
    """The values of those columns that are variables. The report gets the others."""
    names = {folded(column.name) for column in table.columns}
    repeats = times is not None and times.has_duplicates and options.id is None
    values: dict[str, Any] = {}
    numeric: list[Column] = []
    left_out = defaultdict(list)
    for original in columns:
        column = _without(original, options.na_values)
        kept = bool(column.name) and folded(column.name) in options.keep
        reason = None if kept else _reason_to_leave(column, names, repeats)
        if reason == "no name":
            _check_no_overflow(column, report)
        if reason is None and _is_numeric(column):
            values[column.name] = None
            numeric.append(column)
        elif reason is None and (truths := _truths(column)) is not None:
            values[column.name] = truths
        elif kept:
            blank = column.where(lambda shape: shape in ("", "NA", "N/A", "NaN", "#N/A"))
            values[column.name] = pd.Categorical(np.where(blank, None, column.cells))  # type: ignore[call-overload]
        elif column.name or reason != "empty":
            label = column.name or f"column {table.columns.index(original) + 1}"
            left_out[reason or "text"].append(label)
    values |= _read_numeric(numeric, table, options, report)
    listed = "; ".join(f"{quoted(labels)} ({why})" for why, labels in left_out.items())
    if not values:
        raise report.error(
            f"no column holds numbers: {listed or 'there is only the time'}. Check the separator "
            "(sep=, --sep), write numbers without units, or name gaps with na_values= (--na)."
        )
    if left_out:
        usable = left_out.keys() & {"codes", "flags", "text"}
        way_in = " To use one, name it in keep= (--keep)." if usable else ""
        report.warn(f"Left out {listed}.{way_in}")
    return values


def _without(column: Column, na_values: list[str]) -> Column:
    if not na_values:
        return column
    missing = pd.Series(column.cells, dtype=object).isin(na_values).to_numpy()
    return Column(column.name, np.where(missing, "", column.cells), column.lines, column.cut_short)


def _is_numeric(column: Column) -> bool:
    """Whether the cells that are no numbers are faults in a column of numbers."""
    filled = (~column.gaps).sum()
    decimals = column.where(lambda s: _numbers.marks_for(s) and ("." in s or "," in s))
    numbers = column.where(_numbers.marks_for)
    return bool(2 * numbers.sum() >= filled or 10 * decimals.sum() > filled)


def _truths(column: Column) -> FloatArray | None:
    codes, shapes = column.shapes
    if not (column.gaps | column.where(lambda shape: shape.lower() in _TRUTH)).all():
        return None
    return np.array([_TRUTH.get(shape.lower(), np.nan) for shape in shapes])[codes]


def _reason_to_leave(column: Column, names: set[str], times_repeat: bool) -> str | None:
    """Why the column is no variable. Values alone never decide: a trend also runs 1, 2, 3."""
    name, cells = folded(column.name), column.cells[~column.gaps]
    if not len(cells):
        return "empty"
    whole = (column.gaps | column.where(lambda shape: re.fullmatch("0{1,18}", shape))).all()
    if _NAMELESS.fullmatch(name):
        return "row numbers" if whole and len(set(cells)) == len(column.cells) else "no name"
    if whole and _COUNTER.fullmatch(name) and (abs(np.diff(cells.astype(np.int64))) == 1).all():
        return "row numbers"
    if _REMARK.fullmatch(name) and not (column.gaps | column.where(_numbers.marks_for)).all():
        return "remarks"
    if column.where(lambda shape: _numbers.marks_for(shape) and shape.strip("-0")).any():
        return None
    flagged = _FLAG_OF.fullmatch(name)
    if _FLAG.fullmatch(name) or (flagged and (flagged[1] or flagged[2]) in names):
        return "flags"
    constant = (cells == cells[0]).all()
    padded = whole and constant and len(cells) > 2 and re.match("0[0-9]", cells[0])
    if _CODE.fullmatch(name) or padded or (_PLACE.fullmatch(name) and (constant or times_repeat)):
        return "codes"
    return None


def _check_no_overflow(column: Column, report: Report) -> None:
    """A few numbers in a column without a name were pushed there by a separator too many."""
    numbers = column.where(_numbers.marks_for)
    problem = "stands in a column without a name. Remove a separator too many, or name the column."
    column.refuse(numbers & (2 * numbers.sum() < len(numbers)), problem, report)


def _read_numeric(
    columns: list[Column], table: RawTable, options: Options, report: Report
) -> dict[str, FloatArray]:
    given = options.decimal
    votes = [] if given else [_numbers.count_votes(column) for column in columns]
    in_file = sum(votes, Counter[str]())
    na_numbers = _numbers.as_floats(options.na_values)
    values, excused, coded = {}, defaultdict(list), defaultdict(list)
    for at, column in enumerate(columns):
        if len(column.cut_short):
            raise report.error(
                f"the row ends before column {column.name!r}, so it is unclear which value is "
                "missing. Complete the row, with an empty cell or NA for a missing value.",
                column.lines[column.cut_short[0]],
            )
        mark = given or _numbers.choose_mark(column, votes[at], in_file, table.separator, report)
        values[column.name] = numbers = _numbers.parse_numbers(column, mark, report)
        if na_numbers:
            numbers[np.isin(numbers, na_numbers)] = np.nan
        for word in filter(is_excuse, column.shapes[1]):
            excused[word].append(column.name)
        for code in _numbers.missing_codes(numbers):
            coded[code].append(column.name)
    for word, names in excused.items():
        report.warn(f"Read {word!r} in {quoted(names)} as a missing value.")
    for code, names in coded.items():
        report.warn(
            f"{code:g} in {quoted(names)} looks like a missing-value code, but was read as a "
            f"number. If it is one, pass na_values=[{code:g}] (--na={code:g})."
        )
    return values
