"""What a row holds, and whether it looks like the bulk of the rows or names their columns."""

import re
from collections import Counter
from dataclasses import dataclass

from pyboomss.reading._cells import Rows, is_gap, shape_of
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import Report
from pyboomss.reading._time_index import is_plain_date


def is_value(cell: str) -> bool:
    """Whether the cell is a number or a date."""
    return bool(marks_for(shape_of(cell))) or is_plain_date(shape_of(cell))


def is_comment(first_cell: str) -> bool:
    return first_cell.startswith(("#", "//", "```")) and not is_gap(first_cell)


class Row:
    """One of the first rows, with the positions of its numbers, dates and words."""

    def __init__(self, rows: Rows, index: int) -> None:
        self.index, self.line, self.width = index, rows.lines[index], int(rows.widths[index])
        self.cells = rows.row(index)
        # '#12' is a label and '#' the name of a column, where '# text' is a comment.
        self.comment = is_comment(self.cells[0]) and not re.fullmatch(r"#\d{1,7}", self.cells[0])
        shapes = dict(enumerate(map(shape_of, self.cells)))
        self.numbers = {at for at, shape in shapes.items() if marks_for(shape)}
        self.dates = {at for at, shape in shapes.items() if is_plain_date(shape)}
        self.words = {at for at in shapes if not is_gap(self.cells[at])} - self.numbers - self.dates

    def cell(self, position: int | None) -> str:
        return self.cells[position] if position is not None and position < len(self.cells) else ""


@dataclass
class Body:
    """What the bulk of the rows look like."""

    width: int
    date: int | None
    numbers: set[int]

    def holds(self, row: Row) -> bool:
        if row.comment:
            return False
        if self.date is not None:
            return self.date in row.dates
        fits = bool(row.numbers & self.numbers) and not row.words & self.numbers
        return fits and (row.width == self.width or row.numbers >= self.numbers)

    def is_named_by(self, row: Row) -> bool:
        """Whether the row has a name for most columns of numbers."""
        wanted = (self.numbers - {0}) or self.numbers or {self.date or 0}
        named = sum(bool(row.cell(at)) for at in wanted)
        # R leaves the column of row names out of the header.
        if row.width == self.width - 1 and row.width > 1:
            named = max(named, sum(bool(row.cell(at - 1)) for at in wanted if at))
        return 2 * named > len(wanted) and not self.holds(row) and not self.is_flawed(row)

    def is_flawed(self, row: Row) -> bool:
        """Whether this is no row of names, but one of data with a mistyped date or no values."""
        if self.date is None:
            return not self.numbers & (row.words | row.numbers) and row.width == self.width
        return bool(row.numbers and re.match(r"\W*\d", row.cell(self.date))) and not row.comment

    def is_worded_by(self, row: Row) -> bool:
        """Whether the row names the columns in words, which is surer than in numbers."""
        figures = row.numbers | row.dates
        if self.date is None:
            figures = figures | {at for at in row.words if re.match(r"-?\d", row.cells[at])}
        figures = figures & self.numbers
        words = row.words if self.date is not None else row.words & self.numbers
        return self.is_named_by(row) and len(words - figures) > 2 * len(figures)


def describe_body(sample: list[Row], report: Report) -> Body:
    valued = [row for row in sample if (row.numbers or row.dates) and not row.comment]
    if not valued:
        raise report.error(
            "no rows of numbers were found. Export it as CSV, or name the separator, sep= (--sep)."
        )
    # Later rows win a tie, since titles come first.
    dates = Counter(at for row in reversed(valued) for at in sorted(row.dates)).most_common(1)
    date = dates[0][0] if dates and 2 * dates[0][1] >= len(valued) else None
    typical = [row for row in reversed(valued) if date is None or date in row.dates]
    width = Counter(row.width for row in typical).most_common(1)[0][0]
    typical = [row for row in typical if row.width == width]
    numbers = Counter(at for row in typical for at in row.numbers)
    words = Counter(at for row in typical for at in row.words)
    return Body(width, date, {at for at, count in numbers.items() if count >= words[at]})
