"""Numbers as people spell them."""

import re
from collections import Counter
from functools import lru_cache

import numpy as np

from pyboomss._types import BoolArray, FloatArray
from pyboomss.reading._cells import Column, TextArray, shape_of
from pyboomss.reading._options import Report, shown

_SPACERS = " \u00a0\u202f\u2009'\u2019"
_MINUSES = "\u2212\u2013"
_UNITS = "$\u20ac\u00a3\u00a5%"
_MULTIPLES = {"k": "e3", "K": "e3", "M": "e6", "B": "e9"}
_FOOTNOTES = "*#\u2020\u2021"
_LONGEST = 400
_MARK_OPTION = "decimal='.' or decimal=',' (--decimal)"
_CODES = [
    *(sign * code for sign in (-1, 1) for code in (999, 9999, 99999, 999999, 999.9, 9999.9)),
    *(-99, -99.9, -99.99, -999.99, -9999.99, -999.25, -8888, -32767, -32768, 1e20, 1e30, -1e30),
]


def _pattern(point: str, comma: str) -> re.Pattern[str]:
    grouped = rf"0{{1,3}}(?:[{comma}{_SPACERS}]000)+|00?(?:{comma}00)+{comma}000"
    plain = rf"(?:(?:0+|{grouped})(?:{point}0*)?|{point}0+)"
    digits = rf"{plain}(?:[eE][-+{_MINUSES}]?0+)?"
    sign, unit, space = f"[-+{_MINUSES}]", f"[{_UNITS}]", f"[{_SPACERS}]?"
    amount = rf"(?:{unit}{space})?{digits}(?:{space}{unit})?"
    amount += rf"|{plain}(?:[{''.join(_MULTIPLES)}]|[{_FOOTNOTES}]+)"
    infinite = "[-+]?(?:[iI]nf(?:inity)?|INF)"
    signed = rf"{sign}?(?:{amount})|{unit}{space}{sign}{digits}"
    return re.compile(rf"{signed}|\((?:{amount})\)|{infinite}")


_PATTERNS = {".": _pattern(r"\.", ","), ",": _pattern(",", r"\.")}
_DRESSING: dict[str, str | None] = dict.fromkeys(_SPACERS + _UNITS + _FOOTNOTES + ")")
_DRESSING |= dict.fromkeys(_MINUSES + "(", "-") | _MULTIPLES
_TO_PLAIN = {
    ".": str.maketrans(_DRESSING | {",": None}),
    ",": str.maketrans(_DRESSING | {".": None, ",": "."}),
}


@lru_cache(maxsize=4096)
def marks_for(shape: str) -> str:
    """The decimal marks under which a cell of this shape is a number: none, one or both."""
    if len(shape) > _LONGEST:
        return ""
    return "".join(mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(shape))


def _reads_two_ways(shape: str) -> bool:
    return len(marks_for(shape)) == 2 and ("." in shape or "," in shape)


def count_votes(column: Column) -> Counter[str]:
    """How many cells can only have a decimal point, and how many only a decimal comma."""
    # No group of thousands starts with a zero, so 0,125 settles it.
    undecided = column.cells[column.where(_reads_two_ways)]
    votes = Counter(re.findall(r"\0[^0-9\0]*0([.,])", "\0" + "\0".join(undecided)))
    votes["."] += int(column.where(lambda shape: marks_for(shape) == ".").sum())
    votes[","] += int(column.where(lambda shape: marks_for(shape) == ",").sum())
    return +votes


def choose_mark(
    column: Column, own: Counter[str], in_file: Counter[str], separator: str | None, report: Report
) -> str:
    """The column's decimal mark, by its own cells or else by those of the other columns."""
    if own or len(in_file) == 1:
        return max(".,", key=(own or in_file).__getitem__)
    unclear = column.where(_reads_two_ways)
    if not column.where(lambda shape: "," in shape).any():
        # 1.234 beside 987 is how thousands look; 1.234 throughout is how three decimals look.
        beside_whole = (column.where(marks_for) & ~unclear).any()
        if separator == "," or (separator != ";" and not beside_whole and not in_file):
            return "."
    problem = "may have a decimal mark or a thousands mark, and nothing in the file settles which."
    column.refuse(unclear, f"{problem} Name the decimal mark: {_MARK_OPTION}.", report)
    return "."


def parse_numbers(column: Column, mark: str, report: Report) -> FloatArray:
    """The column as floats, with NaN for gaps. Any other cell is an error."""
    valid = column.where(lambda shape: mark in marks_for(shape))
    if (wrong := ~valid & ~column.gaps).any():
        column.refuse(wrong, _not_a_number(column.cells[wrong], mark), report)
    _check_one_spelling(column, valid, mark, report)
    cells = column.cells[valid]
    if any(s.translate(_TO_PLAIN[mark]) != s for s in column.shapes[1] if marks_for(s)):
        plain = "\0".join(cells).translate(_TO_PLAIN[mark])
        cells = np.array(plain.split("\0") if len(cells) else [], dtype=object)
    values = np.full(len(valid), np.nan)
    # Python's own conversion is exact, where the usual one of pandas can be a bit off.
    values[valid] = cells.astype(np.float64)
    return values


def _not_a_number(cells: TextArray, mark: str) -> str:
    more = f" (nor are {len(cells) - 1:,} more cells)" if len(cells) > 2 else ""
    if marks_for(shape_of(cells[0])):
        way_out = f"name the mark with {_MARK_OPTION}"
        return f"is not a number with the decimal mark {mark!r}{more}. Correct it, or {way_out}."
    way_out = f"if it means a missing value, pass na_values=[{shown(cells[0])}] (--na)"
    return f"is not a number{more}. Correct it, or {way_out}."


def _check_one_spelling(column: Column, valid: BoolArray, mark: str, report: Report) -> None:
    """Refuse cells that are numbers on their own, but on another scale than their neighbours."""
    units = {unit for shape in column.shapes[1] for unit in _UNITS if unit in shape}
    if "%" in units or len(units) > 1:
        unit = "%" if "%" in units else min(units)
        _check_alike(column, valid, column.where(lambda shape: unit in shape), report)
    if units:
        report.note(f"Read {column.name!r} as written, without the sign {min(units)}.")
    multiples = valid & column.where(lambda shape: shape.rstrip(")")[-1:] in _MULTIPLES)
    # One M among plain numbers is more likely a flag than a million.
    if 0 < 2 * multiples.sum() < valid.sum():
        _check_alike(column, valid, multiples, report)
    if multiples.any():
        report.warn(f"Read K, M and B in {column.name!r} as thousands, millions and billions.")
    if (marked := valid & column.where(lambda shape: set(shape) & set(_FOOTNOTES))).any():
        report.warn(
            f"Read {marked.sum():,} number(s) in {column.name!r} without their mark, as in "
            f"{shown(column.cells[marked.argmax()])} on {report.lines(column.lines[marked][:1])}."
        )
    thousands = column.where(lambda shape: _reads_two_ways(shape) and mark not in shape)
    three_decimals = column.where(lambda shape: shape.endswith(f"{mark}000"))
    if three_decimals.sum() > thousands.sum() > 0:
        _check_alike(column, thousands | three_decimals, thousands, report)


def _check_alike(column: Column, among: BoolArray, marked: BoolArray, report: Report) -> None:
    rare, usual = sorted([among & marked, among & ~marked], key=np.count_nonzero)
    problem = f"is not written like the others, such as {shown(column.cells[usual.argmax()])}"
    column.refuse(rare, f"{problem}, so its size is unclear. Write them alike.", report)


def as_floats(texts: list[str]) -> list[float]:
    """Those of `texts` that are numbers, so that -9999 also matches -9999.0."""
    plain = [text.replace(",", ".") for text in texts if not re.search(r",\d{3}$", text)]
    return [float(t) for t in plain if re.fullmatch(r"[-+]?\d+(\.\d*)?([eE][-+]?\d+)?", t)]


def missing_codes(values: FloatArray) -> list[float]:
    """Well-known codes for a missing value that lie far outside the rest of the column."""
    coded = np.abs(values) >= 99
    coded[coded] = np.isin(values[coded], _CODES)
    if not coded.any():
        return []
    found, rest = np.unique(values[coded]).tolist(), values[~coded & np.isfinite(values)]
    if not rest.size:
        return [code for code in found if code < 0]
    low, high = float(rest.min()), float(rest.max())
    span = high - low
    return [code for code in found if code < low - span or code > high + span or code < 0 <= low]
