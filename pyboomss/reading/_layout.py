"""Finding the table among titles, comments, units, empty rows and footers."""

import re
from collections import Counter
from dataclasses import dataclass
from enum import Enum
from itertools import takewhile, zip_longest

import numpy as np

from pyboomss._types import BoolArray, IntArray
from pyboomss.reading._across import times_across
from pyboomss.reading._cells import Column, Rows, is_gap, shape_of
from pyboomss.reading._dates import step_of_shape, time_step
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import Options, Report, shown
from pyboomss.reading._time_index import is_plain_date, names_a_time

# The table must start within this many rows.
SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 100_000
_LONGEST_METADATA = 5
_LONGEST_FOOTER = 100
_UNIT = re.compile(
    r"[(\[].*[)\]]|\d+[sdn]|[-=_]+|%|°.*|deg ?[cf]|units?|(yyyy|dd|mm)[-/.].*"
    r"|(mm|cm|km|m|ft|hpa|kpa|cfs|usd|eur|m3|m³|m\^3|w|mg|l)([/ +].*)?",
    re.I,
)
_SUMMARY = re.compile(
    r"(grand )?(totals?|totaal|sum|summe|gesamt|mean|average|min(imum)?|max(imum)?|count):?", re.I
)
# The keys in a head of facts: those that name a series, and those that no column of times has.
_TITLE = re.compile(r"(title|(series )?(name|title|id|code)|series|cdid|description):?", re.I)
_LAST_FACT = re.compile(
    r"((important )?notes?|units?|source|frequency|(next |last )?(release|update)d?( date)?"
    r"|cdid|series (id|code)):?",
    re.I,
)
_FEWEST_FACTS = 3
_NO_HEADER = (
    "Put a row of column names above the data, or name their line with header= (--header) or the "
    "separator with sep= (--sep)."
)


class Kind(Enum):
    GAP = "gap"
    NUMBER = "number"
    DATE = "date"
    TEXT = "text"


def kind_of(cell: str) -> Kind:
    shape = shape_of(cell)
    if marks_for(shape):
        return Kind.NUMBER
    if is_gap(cell):
        return Kind.GAP
    return Kind.DATE if is_plain_date(shape) else Kind.TEXT


def _is_comment(first_cell: str) -> bool:
    return first_cell.startswith(("#", "//")) and not is_gap(first_cell)


class _Row:
    """One of the first rows, with the positions of its numbers, dates and words."""

    def __init__(self, rows: Rows, index: int) -> None:
        self.index, self.line, self.width = index, rows.lines[index], int(rows.widths[index])
        self.cells = rows.row(index)
        # '#12' is a label and '#' the name of a column, where '# text' is a comment.
        self.comment = _is_comment(self.cells[0]) and not re.fullmatch(r"#\d{1,7}", self.cells[0])
        kinds = [kind_of(cell) for cell in self.cells]
        self.numbers, self.dates, self.words = (
            {at for at, kind in enumerate(kinds) if kind is wanted}
            for wanted in (Kind.NUMBER, Kind.DATE, Kind.TEXT)
        )

    def cell(self, position: int | None) -> str:
        return self.cells[position] if position is not None and position < len(self.cells) else ""


@dataclass
class _Body:
    """What the bulk of the rows look like."""

    width: int
    date: int | None
    numbers: set[int]

    def holds(self, row: _Row) -> bool:
        if row.comment:
            return False
        if self.date is not None:
            return self.date in row.dates
        fits = bool(row.numbers & self.numbers) and not row.words & self.numbers
        return fits and (row.width == self.width or row.numbers >= self.numbers)

    def is_named_by(self, row: _Row) -> bool:
        """Whether the row has a name for most columns of numbers."""
        wanted = (self.numbers - {0}) or self.numbers or {self.date or 0}
        named = sum(bool(row.cell(at)) for at in wanted)
        # R leaves the column of row names out of the header.
        if row.width == self.width - 1 and row.width > 1:
            named = max(named, sum(bool(row.cell(at - 1)) for at in wanted if at))
        return 2 * named > len(wanted) and not self.holds(row) and not self.is_flawed(row)

    def is_flawed(self, row: _Row) -> bool:
        """Whether this is no row of names, but one of data with a mistyped date or no values."""
        if self.date is None:
            return not self.numbers & (row.words | row.numbers) and row.width == self.width
        return bool(row.numbers and re.match(r"\W*\d", row.cell(self.date))) and not row.comment

    def is_worded_by(self, row: _Row) -> bool:
        """Whether the row names the columns in words, which is surer than in numbers."""
        figures = row.numbers
        if self.date is None:
            figures = figures | {at for at in row.words if re.match(r"-?\d", row.cells[at])}
        figures = figures & self.numbers
        words = row.words if self.date is not None else row.words & self.numbers
        return self.is_named_by(row) and len(words - figures) > 2 * len(figures)


def find_table(
    rows: Rows, options: Options, report: Report, *, ragged: bool = False
) -> list[Column]:
    """The table's columns. With `ragged`, a row that ends early has empty cells."""
    filled = np.flatnonzero(rows.reaches)
    if not filled.size:
        raise report.error("it is empty. Export or download it again.")
    filled = _lines_wanted(rows, filled, options, report)
    if (turned := times_across(rows, filled, options, report)) is not None:
        return turned
    filled = _first_table(rows, filled, report)
    affordable = np.searchsorted(np.cumsum(rows.reaches[filled[:SAMPLE_ROWS]]), _SAMPLE_CELLS)
    sample = [_Row(rows, index) for index in filled[: max(20, int(affordable))]]
    body = _describe_body(sample, report)
    if not options.header and (head := _head_of_keys(sample)):
        start, header = head
        names = ["time", *header[0].cells[1:]]
    else:
        start, header = (1, sample[:1]) if options.header else _find_header(sample, body, report)
        names = _names(header, sample[start - 1], body)
    used = [row.index for row in header]
    skipped = [row.line for row in sample[:start] if row.index not in used]
    if skipped:
        lost = body.date is not None and sum(map(body.holds, sample[:start])) > 1
        tell = report.doubt if lost else report.note
        tell(f"Skipped {report.lines(skipped)} above the data.")
    data = _data_rows(rows, filled[start:], sample[:start], body, report)
    empty = np.flatnonzero(rows.reaches[data[0] : data[-1]] == 0) + data[0]
    if empty.size and body.date is None:
        report.note(f"Skipped empty rows on {report.lines(rows.lines[empty])}.")
    if len(names) == header[-1].width == body.width - 1 and _has_row_names(rows, data, body):
        names.insert(0, "")
    return _columns(rows, data, names, header[-1], ragged, report)


def _lines_wanted(rows: Rows, filled: IntArray, options: Options, report: Report) -> IntArray:
    lines = rows.lines[filled]
    wanted = (lines >= (options.header or 0)) & ~np.isin(lines, options.skip_lines)
    if options.header and options.header not in lines[wanted]:
        raise report.error(
            f"header={options.header} names a line that is empty, skipped or past the end."
        )
    if wanted.all():
        return filled
    if wanted.sum() < 2:
        raise report.error("no data are left. Check header= and skip_lines=.")
    report.note(f"Skipped {report.lines(lines[~wanted])}, as asked.")
    return filled[wanted]


def _first_table(rows: Rows, filled: IntArray, report: Report) -> IntArray:
    """Without a later table: one set apart, that repeats the names over another kind of time."""
    breaks = np.flatnonzero(np.diff(rows.lines[filled]) > 1)[:_LONGEST_FOOTER] + 1
    for at in breaks.tolist():
        last, *later = (_Row(rows, index) for index in filled[at - 1 : at + _LONGEST_METADATA])
        first = next((row for row in later if row.numbers), None)
        if first is None or first is later[0] or not last.numbers:
            continue
        names, times = later[later.index(first) - 1], (last.cells[0], first.cells[0])
        above = (rows.row(index) for index in filled[: min(at, _LONGEST_FOOTER)])
        if _are_different_periods(*times) and names.cells in above:
            report.note(
                f"Another table follows, from {report.lines([later[0].line])}. To read that one, "
                f"pass header={names.line}."
            )
            return filled[:at]
    return filled


def _are_different_periods(first: str, second: str) -> bool:
    steps = {step_of_shape(shape_of(cell)) for cell in (first, second)}
    return len(steps) == 2 and None not in steps


def _describe_body(sample: list[_Row], report: Report) -> _Body:
    valued = [row for row in sample if (row.numbers or row.dates) and not row.comment]
    if not valued:
        raise report.error(
            f"no rows of numbers were found; it starts with {shown(' '.join(sample[0].cells))}. "
            "Check that it holds a table, or name the separator with sep= (--sep)."
        )
    # Later rows win a tie, since titles come first.
    dates = Counter(at for row in reversed(valued) for at in sorted(row.dates)).most_common(1)
    date = dates[0][0] if dates and 2 * dates[0][1] >= len(valued) else None
    typical = [row for row in reversed(valued) if date is None or date in row.dates]
    width = Counter(row.width for row in typical).most_common(1)[0][0]
    typical = [row for row in typical if row.width == width]
    numbers = Counter(at for row in typical for at in row.numbers)
    words = Counter(at for row in typical for at in row.words)
    return _Body(width, date, {at for at, count in numbers.items() if count >= words[at]})


def _head_of_keys(sample: list[_Row]) -> tuple[int, list[_Row]] | None:
    """Where the data start, and the row of titles, if a list of facts stands in for a header."""
    start = next((at for at, row in enumerate(sample) if time_step(row.cells[0])), 0)
    head = sample[:start]
    if len(head) < _FEWEST_FACTS or not _LAST_FACT.fullmatch(head[-1].cells[0]):
        return None
    if any(names_a_time(row.cells[0]) and not _LAST_FACT.fullmatch(row.cells[0]) for row in head):
        return None
    for row in head:
        titles = row.cells[1:]
        is_whole = all(titles) and len(set(titles)) == len(titles) >= len(sample[start].cells) - 1
        if _TITLE.fullmatch(row.cells[0]) and titles and is_whole:
            return start, [row]
    return None


def _find_header(sample: list[_Row], body: _Body, report: Report) -> tuple[int, list[_Row]]:
    """Where the data start in the sample, and the row or rows that name the columns."""
    held = [at for at, row in enumerate(sample) if body.holds(row)]
    named = [at for at, row in enumerate(sample[: max(held, default=0)]) if body.is_named_by(row)]
    if not named:
        raise report.error(
            f"no column names were found above the numbers. {_NO_HEADER}",
            sample[held[0] if held else 0].line,
        )
    first = next(at for at in held if at > named[0])
    for at in named:
        # A few rows under their own header, set apart from a longer table, describe that table.
        before = sum(each < at for each in held[: _LONGEST_METADATA + 1])
        if at > first and before <= _LONGEST_METADATA and len(held) > 2 * before:
            apart = sample[at].line > sample[at - 1].line + 1
            fresh = all(sample[at].cells != row.cells for row in sample[:at])
            if apart and fresh and body.is_worded_by(sample[at]) and not sample[at].comment:
                first = next(each for each in held if each > at)
    above = [at for at in named if at < first]
    # Numbers can be names, such as those of stations, where no row of words does better.
    last = max([at for at in above if body.is_worded_by(sample[at])] or above)
    stack = [sample[last], *takewhile(body.is_worded_by, sample[:last][::-1])][::-1]
    rest = range(last + 1, first)
    start = next((at for at in rest if _resembles_data(sample[at], body)), first)
    if sum(at < last for at in held) > _LONGEST_METADATA:
        raise report.error(f"the data start before any names. {_NO_HEADER}", sample[held[0]].line)
    return start, _pick_names(stack, sample[start - 1], body)


def _resembles_data(row: _Row, body: _Body) -> bool:
    """Whether a row between the names and the first sound row is data too."""
    if row.comment:
        return False
    if body.date is not None and _is_label(row.cell(body.date), row):
        return False
    if body.date is None and any(re.match(r"-?\d", row.cell(at)) for at in body.numbers):
        return not all(_UNIT.fullmatch(cell) for cell in row.cells if cell)
    return bool(row.numbers or row.dates) or (body.date is None and body.is_flawed(row))


def _is_label(cell: str, row: _Row) -> bool:
    """Whether what stands in place of a date says that the row describes the columns."""
    return bool(re.fullmatch(r"[^\d]+:" if row.numbers else r"[^\W\d][^\d]+", cell))


def _names_only_index(row: _Row, body: _Body) -> bool:
    return len(row.cells) == 1 and row.width == body.width > 1 and not row.comment


def _pick_names(stack: list[_Row], last_above: _Row, body: _Body) -> list[_Row]:
    """Of the rows that could name the columns, the one that does, or the levels of a header."""
    if len(stack) > 1 and _names_only_index(last_above, body):
        # pandas writes each level of the columns on a row, and then the name of the index.
        for row in reversed(stack):
            if len(set(row.cells[1:])) == len(row.cells) - 1:
                return [row]
        return stack

    def merit(row: _Row) -> tuple[bool, ...]:
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in row.cells if cell)
        cells = [cell.lstrip("#/ ") for cell in row.cells]
        timed = any(names_a_time(cell) and not _UNIT.fullmatch(cell) for cell in cells)
        # In order of weight: no units, a name for time, no date, no gap below, no comment, fits.
        return (
            timed or 2 * units < sum(map(bool, row.cells)),
            any(map(names_a_time, cells)),
            not row.dates,
            stack[-1].line - row.line < len(stack) - stack.index(row),
            not row.comment,
            row.width >= body.width - 1 and len(row.cells) <= body.width,
        )

    return [max(reversed(stack), key=merit)]


def _names(header: list[_Row], last_above: _Row, body: _Body) -> list[str]:
    levels = zip_longest(*(row.cells for row in header), fillvalue="")
    names = ["_".join(filter(None, level)) for level in levels]
    if header[0].comment and not (names[0] == "#" and len(names) == body.width):
        names[0] = names[0].lstrip("#/ ")
        if not names[0] and len(names) > body.width:
            del names[0]
    if last_above not in header and _names_only_index(last_above, body):
        names[0] = last_above.cells[0] if names_a_time(last_above.cells[0]) else names[0]
    return names


def _has_row_names(rows: Rows, data: IntArray, body: _Body) -> bool:
    """Whether the first cells label the rows; else a decimal comma may have split a number."""
    if (rows.widths[data] != body.width).any():
        return False
    labels = rows.column(0, data)
    if all(label.isascii() and label.isdigit() and len(label) < 10 for label in labels):
        return bool((np.diff(labels.astype(np.int64)) > 0).all())
    return 0 not in body.numbers and len(set(labels)) == len(labels) and body.date in (None, 0)


def _data_rows(
    rows: Rows, data: IntArray, above: list[_Row], body: _Body, report: Report
) -> IntArray:
    """The rows that remain without comments, repeats of the header, and the footer."""
    firsts = Column("", rows.column(0, data), rows.lines[data])
    skip = firsts.where(lambda s: _is_comment(s) and not re.fullmatch("#0{1,7}", s))
    headings = {tuple(row.cells) for row in above if not body.holds(row)}
    starts = {cells[0] for cells in headings}
    for at in np.flatnonzero(firsts.where({shape_of(cell) for cell in starts}.__contains__)):
        skip[at] |= firsts.cells[at] in starts and tuple(rows.row(data[at])) in headings
    if heads := _heads_of_blocks(rows, data, skip, above, body):
        skip[heads] = True
        report.doubt(
            "The table comes in blocks, which were read as one; the facts above each were "
            f"skipped, on {report.lines(firsts.lines[heads])}."
        )
    if skip.any():
        report.note(f"Skipped comments or repeated headers on {report.lines(firsts.lines[skip])}.")
    data = data[~skip]
    ending = (_Row(rows, index) for index in data[:0:-1][:_LONGEST_FOOTER])
    footer = list(takewhile(lambda row: _is_footer(row, body), ending))[::-1]
    if footer:
        tell = report.doubt if any(row.numbers for row in footer) else report.note
        where = report.lines(row.line for row in footer)
        tell(f"Skipped {where} below the data, from {shown(' '.join(footer[0].cells).strip())}.")
    if not len(data):
        raise report.error("there are no rows of data. Export or download it again.")
    return data[: len(data) - len(footer)]


def _heads_of_blocks(
    rows: Rows, data: IntArray, repeats: BoolArray, above: list[_Row], body: _Body
) -> list[int]:
    """The places of the rows that stand above a repeat of the names, as the file's head does."""
    heads = []
    for at in np.flatnonzero(repeats).tolist() if body.date is not None else ():
        if rows.row(data[at]) != above[-1].cells:
            continue
        for earlier in range(at - 1, max(at - len(above), -1), -1):
            row = _Row(rows, data[earlier])
            if body.holds(row) or body.is_flawed(row):
                break
            heads += [earlier] * (not repeats[earlier])
    return sorted(heads)


def _is_footer(row: _Row, body: _Body) -> bool:
    if any(_SUMMARY.fullmatch(cell) for cell in row.cells[:2]) and body.date not in row.dates:
        return True
    # With dates to tell the data by, a footer may start in any column.
    opening = (
        next(filter(None, row.cells)) if body.date is not None and not row.numbers else row.cells[0]
    )
    prose = bool(re.match(r"\W*[^\W\d]{2}|\(?\d+ [^\W\d]{4}|[-=_*]{3}", opening))
    if not prose or body.width == 1 or body.date in row.dates:
        return False
    if body.date == 0:
        return not row.numbers or bool(re.match(r"\D+:", row.cells[0]))
    return not row.numbers and (len(row.cells) == 1 or row.width != body.width)


def _columns(
    rows: Rows, data: IntArray, names: list[str], header: _Row, ragged: bool, report: Report
) -> list[Column]:
    lines, widths, reaches = rows.lines[data], rows.widths[data], rows.reaches[data]
    if not ragged:
        reaches = _without_trailing_words(rows, data, len(names), report)
    width = max(len(names), int(reaches.max()))
    allowed = width if ragged else max(len(names), header.width)
    shifted = len(names) > header.width and any(map(names_a_time, names[1:2]))
    if width > allowed or shifted:
        row = (reaches > header.width).argmax()
        raise report.error(
            f"there are {reaches[row]} cells, but {report.row_word} {header.line} names "
            f"{len(header.cells)} columns. Put quotes round cells that hold the separator, such as "
            "numbers with a comma, or name the separator with sep= (--sep).",
            lines[row],
        )
    if width * len(data) > 20 * int(widths.sum()) + 10**6:
        raise report.error(
            f"most rows fill hardly any of the {width:,} columns. Remove the stray cells.",
            lines[reaches.argmin()],
        )
    repeated = [name for name, count in Counter(names).items() if name and count > 1]
    if repeated:
        raise report.error(f"two columns are named {repeated[0]!r}. Rename one.", header.line)
    names = names + [""] * (width - len(names))
    # A row that holds a date and no more cannot have lost a cell from its middle.
    unsure = (widths > 1) & (not ragged)
    return [
        Column(name, rows.column(at, data), lines, np.flatnonzero(unsure & (widths <= at)))
        for at, name in enumerate(names)
    ]


def _without_trailing_words(rows: Rows, data: IntArray, width: int, report: Report) -> IntArray:
    """How far each row reaches, without a word such as 'Provisional' after its last number."""
    reaches = rows.reaches[data].copy()
    longer = np.flatnonzero(reaches == width + 1)
    ends = [rows.row(index)[-2:] for index in data[longer]]
    if ends and all(
        marks_for(shape_of(last)) and word.isalpha() and not is_gap(word) for last, word in ends
    ):
        where = report.lines(rows.lines[data[longer]])
        report.doubt(f"Left out {shown(ends[0][1])} after the last column, on {where}.")
        reaches[longer] = width
    return reaches
