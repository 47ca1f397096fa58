"""Delimited text as rows of cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import islice

from pyboomss.reading._cells import Rows, is_gap
from pyboomss.reading._layout import SAMPLE_ROWS
from pyboomss.reading._options import Report
from pyboomss.reading._row_kinds import is_value

# In order of preference where they do equally well.
_SEPARATORS = "\t;,|"
_SAMPLE_CHARACTERS = 200_000


def split_rows(text: str, separator: str | None, report: Report) -> tuple[Rows, str]:
    """The rows, and the separator: as given, as the file declares, or as fits it best."""
    if re.match(r"\s*(<[?!]|<html|<table|\[\s*\{|\{\s*\"|%PDF)", text, re.I):
        raise report.error("this is a web page, XML, JSON or PDF, not a table. Export it as CSV.")
    if re.search(r"(?im)^\[data\]\s+\d", text[:_SAMPLE_CHARACTERS]):
        raise report.error("this is a logger's own format, without names. Export it as CSV.")
    lines = text.split("\n")
    if declared := re.fullmatch(r'"?sep=([^"])"?[,;\t]*', lines[0], re.I):
        separator, lines[0] = separator or declared[1], ""
    if "#" in text and '"' in text:
        # A stray quote in a comment must not swallow the lines below.
        lines = [
            line.replace('"', "") if line.startswith("#") and line.count('"') % 2 else line
            for line in lines
        ]
    separator = separator or _best_separator(lines)
    return Rows(_records(lines, separator, report)), separator


def _reader(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    return csv.reader((line + "\n" for line in lines), delimiter=separator, skipinitialspace=True)


def _records(lines: list[str], separator: str, report: Report) -> Iterator[tuple[int, list[str]]]:
    reader, done = _reader(lines, separator), 0
    unclosed = "a quotation mark opens here and does not close in its row. Close or remove it."
    try:
        for row in reader:
            start, done = done + 1, reader.line_num  # type: ignore[attr-defined]
            if done > start and _swallows_rows(row, lines[start - 1 : done], separator):
                raise report.error(unclosed, start)
            yield start, row
    except csv.Error:
        raise report.error(f"a cell is far too long, or {unclosed}", done + 1) from None


def _swallows_rows(row: list[str], lines: list[str], separator: str) -> bool:
    """Whether a quoted cell that runs over several lines has taken in rows of data."""
    if sum(line.count('"') for line in lines) % 2:
        return True
    inside = [line for cell in row for line in cell.split("\n")[1:]]
    full = [line for line in inside if line.count(separator) >= max(1, len(row) - 1)]
    return any(_value_length(line.split(separator)) for line in full)


def _value_length(cells: Iterable[str]) -> int:
    return sum(len(cell) for cell in map(str.strip, cells) if is_value(cell))


def _best_separator(lines: list[str]) -> str:
    """The separator that leaves the most text in cells that are numbers or dates."""
    filled = list(islice((s for s in lines if s.strip() and s[0] != "#"), SAMPLE_ROWS))
    longest = max(map(len, filled), default=1)
    sample = filled[:: max(1, len(filled) * longest // _SAMPLE_CHARACTERS)] + filled[-3:]

    def score(separator: str) -> int:
        total = 0
        for line in sample:
            with suppress(csv.Error):
                row = next(_reader([line[:_SAMPLE_CHARACTERS]], separator))
                total += _value_length(row) if separator in line and len(row) > 1 else 0
        return total

    def is_throughout(separator: str) -> bool:
        # Commas that only ever stand between digits may be decimal marks.
        holding = [line for line in sample if separator in line]
        parts_words = separator != "," or any(re.search(r"\D,|,\D", line) for line in holding)
        return 2 * len(holding) > len(sample) and parts_words

    # Dates and names hold spaces too, so these separate only where nothing else does.
    spaces = "" if any(map(is_throughout, _SEPARATORS)) else " "
    best = max(_SEPARATORS + spaces, key=score)
    one_column = all(is_value(line) or is_gap(line) for line in map(str.strip, filled[1:]))
    # Under a single name, 1,5 is one number.
    return "\t" if filled and best not in filled[0] and one_column and len(filled) > 1 else best
