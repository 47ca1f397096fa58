"""What the user asked for, and what the reader has to tell them."""

import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import is_list, one_of, quoted, unknown_name, whole_number
from pyboomss.errors import InputError

_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "\\s+": " "}
STEPS = ("year", "quarter", "month")
_CHOICES = {"duplicates": ("mean", "first", "last"), "pick_step": STEPS, "decimal": (".", ",")}
# Day 0 of each of a spreadsheet's date systems. That of 1900 counts a leap day that never was.
DAY_ZERO = {"1900": "1899-12-30", "1904": "1904-01-01"}
KEY_MARK = ","  # between the keys of a series, and between their columns' names


@dataclass
class Options:
    """The arguments of `read_table`, checked."""

    time: Any = None
    time_format: str | None = None
    na_values: Any = None
    duplicates: str | None = None
    dayfirst: bool | None = None
    sheet: str | int | None = None
    encoding: str | None = None
    decimal: str | None = None
    sep: str | None = None
    id: Any = None
    keep: Any = ()
    header: int | None = None
    skip_lines: Any = ()
    pick_step: str | None = None
    day_numbers: int | str | None = None
    # Among several files, `time` and `id` need not be in each.
    one_of_several: bool = False

    def __post_init__(self) -> None:
        self.na_values = [str(value).strip() for value in _listed(self.na_values)]
        self.keep = {folded(name) for name in _listed(self.keep)}
        self.skip_lines = [whole_number("skip_lines", n, 1) for n in _listed(self.skip_lines)]
        if self.header is not None:
            self.header = whole_number("header, a line's number,", self.header, 1)
        for name, choices in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), choices)
        if self.time_format is not None and "%" not in str(self.time_format):
            raise InputError(f"time_format takes codes such as %Y; got {self.time_format!r}.")
        self.time, self.id = (
            KEY_MARK.join(map(str, names)) if is_list(names) else names
            for names in (self.time, self.id)
        )
        if self.day_numbers is not None:
            self.day_numbers = one_of("day_numbers", str(self.day_numbers), list(DAY_ZERO))
        if not isinstance(self.dayfirst, bool | np.bool_ | None):
            raise InputError(f"dayfirst must be True, False or None; got {self.dayfirst!r}.")
        if self.sep is not None:
            self.sep = _SEPARATOR_NAMES.get(str(self.sep), str(self.sep))
            if len(self.sep) != 1 or self.sep in '"\r\n\0':
                raise InputError(f"sep must be one character, 'tab' or 'space'; got {self.sep!r}.")
        if self.encoding is not None:
            try:
                " ".encode(self.encoding)
            except (LookupError, TypeError, ValueError):
                raise InputError(f"encoding {self.encoding!r} is not known. Try 'utf-8'.") from None


@dataclass
class Report:
    """Collects the notes on one file, and words its errors. Notes get sent on: no paths in them."""

    file: str
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    row_word: str = "line"

    def note(self, sentence: str) -> None:
        self.notes.append(f"{self.file}: {sentence}")

    def warn(self, sentence: str) -> None:
        """A note that also goes into the file's one warning."""
        self.note(sentence)
        self.warnings.append(sentence)

    def error(self, message: str, line: Any = None, column: str | None = None) -> InputError:
        row = "" if line is None else f", {self.row_word} {line}"
        named = f", column {column!r}" if column else ""
        return InputError(f"{self.file}{row}{named}: {message}")

    def lines(self, numbers: Iterable[Any]) -> str:
        listed = [int(number) for number in numbers]
        return f"{self.row_word}{'s' if len(listed) > 1 else ''} {quoted(listed, most=5)}"


def _listed(values: Any) -> list[Any]:
    if values is None:
        return []
    if isinstance(values, dict):
        raise InputError(f"na_values, keep and skip_lines take a list, not a dict; got {values!r}.")
    single = isinstance(values, str) or not isinstance(values, Iterable)
    return [values] if single else list(values)


def shown(cell: str) -> str:
    """A cell for a message, cut short where it is long."""
    return repr(cell if len(cell) <= 60 else cell[:57] + "...") if cell else "an empty cell"


def folded(name: Any) -> str:
    return " ".join(unicodedata.normalize("NFC", str(name)).split()).casefold()


def matching(names: Iterable[Any], name: Any) -> list[Any]:
    """The names that `name` may mean: itself, or else those that differ in case and spaces."""
    known = list(names)
    exact = [each for each in known if each == name]
    return exact or [each for each in known if folded(each) == folded(name)]


def find_name(names: Iterable[Any], name: Any, option: str) -> Any:
    known = list(names)
    found = matching(known, name)
    if not found:
        raise unknown_name(option, name, known)
    if len(found) > 1:
        raise InputError(f"{option}: {name!r} could be any of {quoted(found)}. Spell it exactly.")
    return found[0]


def find_column(frame: pd.DataFrame, name: str, option: str) -> str:
    """The column that `name` means, whatever its case and spaces; errors start with `option`."""
    return find_name(frame.columns, name, option)
