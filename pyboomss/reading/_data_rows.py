"""The rows below the header that hold data, and not comments, repeated heads or a footer."""

import re
from itertools import takewhile

import numpy as np

from pyboomss._types import BoolArray, IntArray
from pyboomss.reading._cells import Column, Rows, shape_of
from pyboomss.reading._options import Report
from pyboomss.reading._row_kinds import Body, Row, is_comment

LONGEST_FOOTER = 100
_SUMMARY = re.compile(
    r"(grand )?(totals?|totaal|sum|summe|gesamt|mean|average|min(imum)?|max(imum)?|count):?", re.I
)


def data_rows(rows: Rows, data: IntArray, above: list[Row], body: Body, report: Report) -> IntArray:
    """The rows that remain without comments, repeats of the header, and the footer."""
    firsts = Column("", rows.column(0, data), rows.lines[data])
    skip = firsts.where(lambda s: is_comment(s) and not re.fullmatch("#0{1,7}", s))
    headings = {tuple(row.cells) for row in above if not body.holds(row)}
    starts = {cells[0] for cells in headings}
    for at in np.flatnonzero(firsts.where({shape_of(cell) for cell in starts}.__contains__)):
        skip[at] |= firsts.cells[at] in starts and tuple(rows.row(data[at])) in headings
    if heads := _heads_of_blocks(rows, data, skip, above, body):
        skip[heads] = True
        where = report.lines(firsts.lines[heads])
        report.warn(f"Read the table's blocks as one, without the facts above each, on {where}.")
    if skip.any():
        report.note(f"Skipped comments or repeated headers on {report.lines(firsts.lines[skip])}.")
    data = data[~skip]
    ending = (Row(rows, index) for index in data[:0:-1][:LONGEST_FOOTER])
    footer = list(takewhile(lambda row: _is_footer(row, body), ending))[::-1]
    if footer:
        tell = report.warn if any(row.numbers for row in footer) else report.note
        where = report.lines(row.line for row in footer)
        tell(f"Skipped {where} below the data. Totals and footnotes are not read.")
    if not len(data):
        raise report.error("there are no rows of data. Export or download it again.")
    return data[: len(data) - len(footer)]


def _heads_of_blocks(
    rows: Rows, data: IntArray, repeats: BoolArray, above: list[Row], body: Body
) -> list[int]:
    """The places of the rows that stand above a repeat of the names, as the file's head does."""
    heads = []
    for at in np.flatnonzero(repeats).tolist() if body.date is not None else ():
        if rows.row(data[at]) != above[-1].cells:
            continue
        for earlier in range(at - 1, max(at - len(above), -1), -1):
            row = Row(rows, data[earlier])
            if body.holds(row) or body.is_flawed(row):
                break
            heads += [earlier] * (not repeats[earlier])
    return sorted(heads)


def _is_footer(row: Row, body: Body) -> bool:
    if any(_SUMMARY.fullmatch(cell) for cell in row.cells[:2]) and body.date not in row.dates:
        return True
    # With dates to tell the data by, a footer may start in any column.
    is_free = body.date is not None and not row.numbers
    opening = next(filter(None, row.cells)) if is_free else row.cells[0]
    prose = bool(re.match(r"\W*[^\W\d]{2}|\(?\d+ [^\W\d]{4}|[-=_*]{3}", opening))
    if not prose or body.width == 1 or body.date in row.dates:
        return False
    if body.date == 0:
        return not row.numbers or bool(re.match(r"\D+:", row.cells[0]))
    return not row.numbers and (not any(row.cells[:-1]) or row.width != body.width)
