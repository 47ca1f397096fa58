"""Rows and columns of text, and the shapes by which their cells are judged.

A cell's shape is its text with every digit made 0. A million cells have a handful of shapes, so
patterns are matched once per shape and the rest is array work.
"""

from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyboomss._types import BoolArray, IntArray
from pyboomss.reading._options import Report, shown

TextArray = NDArray[np.object_]

_ZEROS = str.maketrans("123456789", "0" * 9)
_MISSING = {
    *("", ".", "..", "...", "-", "--", "---", "\u2013", "\u2014", "?", ":", "\\n", "missing"),
    *("na", "n/a", "n.a.", "#n/a", "#na", "#nv", "#n/b", "<na>", "nan", "-nan", "null", "none"),
}
# Words that stand in for a reading and say why there is none: a gauge's state, a formula's error.
_EXCUSES = {
    *("ice", "eqp", "ssn", "dis", "bkw", "mnt", "rat", "fld", "dry", "***", "nd"),
    *("#div/0!", "#value!", "#num!", "#ref!", "#null!", "#name?"),
}


def shape_of(text: str) -> str:
    return text.translate(_ZEROS)


def is_excuse(cell: str) -> bool:
    return cell.lower() in _EXCUSES


def is_gap(cell: str) -> bool:
    return cell.lower() in _MISSING or is_excuse(cell)


class Rows:
    """Rows of any length, stored end to end so that memory follows the number of cells."""

    def __init__(self, numbered: Iterable[tuple[int, Sequence[str]]]) -> None:
        cells: list[str] = []
        widths, lines = array("q"), array("q")
        for line, row in numbered:
            if row:
                cells.extend(row)
                widths.append(len(row))
                lines.append(line)
        # One last empty cell stands for every cell that a row lacks.
        self._cells: TextArray = np.array([*map(str.strip, cells), ""], dtype=object)
        self.widths: IntArray = np.array(widths, dtype=np.int64)
        self.lines: IntArray = np.array(lines, dtype=np.int64)
        self._starts = np.cumsum(self.widths) - self.widths
        # How far each row goes, not counting empty cells at its end.
        self.reaches: IntArray = np.zeros_like(self.widths)
        if cells:
            ends = np.arange(1, len(cells) + 1) * (self._cells[:-1] != "")
            self.reaches = np.maximum(np.maximum.reduceat(ends, self._starts) - self._starts, 0)

    def row(self, index: int) -> list[str]:
        start = self._starts[index]
        return list(self._cells[start : start + self.reaches[index]])

    def column(self, position: int, rows: IntArray) -> TextArray:
        places = np.where(self.widths[rows] > position, self._starts[rows] + position, -1)
        return self._cells[places]


@dataclass(eq=False)
class Column:
    name: str
    cells: TextArray
    lines: IntArray
    # Rows that ended before this column.
    cut_short: IntArray = field(default_factory=lambda: np.empty(0, dtype=np.int64))
    zone: Any = None

    @cached_property
    def shapes(self) -> tuple[IntArray, list[str]]:
        """The distinct shapes, after each cell's place among them."""
        every = shape_of("\0".join(self.cells)).split("\0")
        codes, distinct = pd.factorize(np.array(every, dtype=object))
        return codes, list(distinct)

    def where(self, test: Callable[[str], Any]) -> BoolArray:
        """The cells whose shape passes `test`."""
        codes, shapes = self.shapes
        return np.array([bool(test(shape)) for shape in shapes])[codes]

    def take(self, kept: BoolArray) -> "Column":
        is_short = np.isin(np.arange(len(kept)), self.cut_short)
        cut_short = np.flatnonzero(is_short[kept])
        return Column(self.name, self.cells[kept], self.lines[kept], cut_short, self.zone)

    @cached_property
    def gaps(self) -> BoolArray:
        return self.where(is_gap)

    def refuse(self, wrong: BoolArray, problem: str, report: Report) -> None:
        """Raise an error about the first of the `wrong` cells, if there is one."""
        if wrong.any():
            row = wrong.argmax()
            raise report.error(f"{shown(self.cells[row])} {problem}", self.lines[row], self.name)


@dataclass
class RawTable:
    """Named columns of text, and the separator that they had, which hints at the decimal mark."""

    columns: list[Column]
    separator: str | None = None
    whole: pd.DataFrame | None = None  # all the rows, where `columns` hold only the first
