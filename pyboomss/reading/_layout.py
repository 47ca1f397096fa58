"""Finding the table among titles, comments, units, empty rows and footers."""

from collections import Counter

import numpy as np

from pyboomss._types import IntArray
from pyboomss.reading._across import times_across
from pyboomss.reading._cells import Column, Rows, is_gap, shape_of
from pyboomss.reading._data_rows import data_rows
from pyboomss.reading._header import column_names, find_header, head_of_keys
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import Options, Report, shown
from pyboomss.reading._row_kinds import Body, Row, describe_body
from pyboomss.reading._stacked import side_by_side, split_blocks
from pyboomss.reading._time_index import names_a_time

# The table must start within this many rows.
SAMPLE_ROWS = 2000
_SAMPLE_CELLS = 100_000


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
    blocks = split_blocks(rows, filled, report)
    tables = [_table(rows, block, options, report, ragged) for block in blocks]
    return tables[0] if len(tables) == 1 else side_by_side(rows, blocks, tables, report)


def _table(
    rows: Rows, filled: IntArray, options: Options, report: Report, ragged: bool
) -> list[Column]:
    affordable = np.searchsorted(np.cumsum(rows.reaches[filled[:SAMPLE_ROWS]]), _SAMPLE_CELLS)
    sample = [Row(rows, index) for index in filled[: max(20, int(affordable))]]
    body = describe_body(sample, report)
    if not options.header and (head := head_of_keys(sample)):
        start, header = head
        names = ["time", *header[0].cells[1:]]
    else:
        is_given = options.header == sample[0].line
        start, header = (1, sample[:1]) if is_given else find_header(sample, body, report)
        names = column_names(header, sample[:start], body)
    used = [row.index for row in header]
    skipped = [row.line for row in sample[:start] if row.index not in used]
    if skipped:
        lost = body.date is not None and sum(map(body.holds, sample[:start])) > 1
        tell = report.warn if lost else report.note
        tell(f"Skipped {report.lines(skipped)} above the data.")
    data = data_rows(rows, filled[start:], sample[:start], body, report)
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
        raise report.error(f"header={options.header} is a line that is empty, skipped or absent.")
    if wanted.all():
        return filled
    if wanted.sum() < 2:
        raise report.error("no data are left. Check header= and skip_lines=.")
    report.note(f"Skipped {report.lines(lines[~wanted])}, as asked.")
    return filled[wanted]


def _has_row_names(rows: Rows, data: IntArray, body: Body) -> bool:
    """Whether the first cells label the rows; else a decimal comma may have split a number."""
    if (rows.widths[data] != body.width).any():
        return False
    labels = rows.column(0, data)
    if all(label.isascii() and label.isdigit() and len(label) < 10 for label in labels):
        return bool((np.diff(labels.astype(np.int64)) > 0).all())
    return 0 not in body.numbers and len(set(labels)) == len(labels) and body.date in (None, 0)


def _columns(
    rows: Rows, data: IntArray, names: list[str], header: Row, ragged: bool, report: Report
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
            "numbers with a comma, name the separator with sep= (--sep), or export it as CSV.",
            lines[row],
        )
    if width * len(data) > 20 * int(widths.sum()) + 10**6:
        problem = f"most rows fill hardly any of the {width:,} columns. Remove the stray cells."
        raise report.error(problem, lines[reaches.argmin()])
    names = names + [""] * (width - len(names))
    # A row that holds a date and no more cannot have lost a cell from its middle.
    unsure = (widths > 1) & (not ragged)
    columns = [
        Column(name, rows.column(at, data), lines, np.flatnonzero(unsure & (widths <= at)))
        for at, name in enumerate(names)
    ]
    counts = Counter(names)
    for each in columns:
        if each.name and counts[each.name] > 1 and each.where(lambda shape: "0" in shape).any():
            raise report.error(f"two columns are named {each.name!r}. Rename one.", header.line)
    return columns


def _without_trailing_words(rows: Rows, data: IntArray, width: int, report: Report) -> IntArray:
    """How far each row reaches, without a word such as 'Provisional' after its last number."""
    reaches = rows.reaches[data].copy()
    longer = np.flatnonzero(reaches == width + 1)
    ends = [rows.row(index)[-2:] for index in data[longer]]
    if ends and all(
        marks_for(shape_of(last)) and word.isalpha() and not is_gap(word) for last, word in ends
    ):
        where = report.lines(rows.lines[data[longer]])
        report.warn(f"Left out {shown(ends[0][1])} after the last column, on {where}.")
        reaches[longer] = width
    return reaches
