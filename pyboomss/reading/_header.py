"""The rows above the data that name the columns."""

import re
from collections import Counter
from itertools import takewhile, zip_longest

from pyboomss.reading._dates import PLAUSIBLE_YEAR, time_step
from pyboomss.reading._options import Report
from pyboomss.reading._row_kinds import Body, Row
from pyboomss.reading._time_index import names_a_time

LONGEST_METADATA = 5
_UNIT = re.compile(
    r"[(\[].*[)\]]|\d+[sdn]|[-=_]+|%|°.*|deg ?[cf]|units?|(yyyy|dd|mm)[-/.].*|in .*|.*= ?100"
    r"|(mm|cm|km|m|ft|hpa|kpa|cfs|usd|eur|m3|m³|m\^3|k?w|mg|l)([/ +].*)?",
    re.I,
)
# The keys in a head of facts: those that name a series, and those that no column of times has.
_TITLE = re.compile(r"(title|(series )?(name|title|id|code)|series|cdid|description|):?", re.I)
_LAST_FACT = re.compile(
    r"((important )?notes?|units?|source|frequency|cdid|series (id|code)"
    r"|(next |last )?(release|update|publication)d?( date)?):?",
    re.I,
)
_FEWEST_FACTS = 3
_NO_HEADER = (
    "Export the table as CSV with a row of names above the data, or name their line with header= "
    "(--header) or the separator with sep= (--sep)."
)


def head_of_keys(sample: list[Row]) -> tuple[int, list[Row]] | None:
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


def find_header(sample: list[Row], body: Body, report: Report) -> tuple[int, list[Row]]:
    """Where the data start in the sample, and the row or rows that name the columns."""
    held = [at for at, row in enumerate(sample) if body.holds(row)]
    named = [at for at, row in enumerate(sample[: max(held, default=0)]) if body.is_named_by(row)]
    if not named:
        line = sample[held[0] if held else 0].line
        raise report.error(f"no column names were found above the numbers. {_NO_HEADER}", line)
    first = next(at for at in held if at > named[0])
    for at in named:
        # A few rows under their own header, set apart from a longer table, describe that table.
        before = sum(each < at for each in held[: LONGEST_METADATA + 1])
        if at > first and before <= LONGEST_METADATA and len(held) > 2 * before:
            apart = sample[at].line > sample[at - 1].line + 1
            fresh = all(sample[at].cells != row.cells for row in sample[:at])
            if apart and fresh and body.is_worded_by(sample[at]) and not sample[at].comment:
                first = next(each for each in held if each > at)
    above = [at for at in named if at < first]
    # Numbers can be names, such as those of stations, where no row of words does better.
    last = max([at for at in above if body.is_worded_by(sample[at])] or above)
    stack = [sample[last], *takewhile(body.is_worded_by, sample[:last][::-1])][::-1]
    # Facts about the columns may stand between their names and that of the times.
    lone = [at for at in range(last, first) if not any(map(sample[at].cell, body.numbers))]
    ends = [at for at in lone if names_a_time(sample[at].cell(body.date))]
    rest = list(range(max([last, *ends]) + 1, first))
    # Where the times are numbers, such as years, a row that has none describes the columns.
    for column in body.numbers if body.date is None else ():
        name, cell = sample[last].cell(column), sample[first].cell(column)
        if (not name or names_a_time(name)) and re.match(PLAUSIBLE_YEAR, cell):
            rest = [at for at in rest if re.search(r"\d", sample[at].cell(column))]
    start = next((at for at in rest if _resembles_data(sample[at], body)), first)
    if sum(at < last for at in held) > LONGEST_METADATA:
        raise report.error(f"the data start before any names. {_NO_HEADER}", sample[held[0]].line)
    return start, _pick_names(stack, sample[start - 1], body)


def _resembles_data(row: Row, body: Body) -> bool:
    """Whether a row between the names and the first sound row is data too."""
    if row.comment:
        return False
    # In place of a date, a label says that the row describes the columns.
    if re.fullmatch(r"[^\d]+:" if row.numbers else r"[^\W\d][^\d]+", row.cell(body.date)):
        return False
    if body.date is None and any(re.match(r"-?\d", row.cell(at)) for at in body.numbers):
        return not all(_UNIT.fullmatch(cell) for cell in row.cells if cell)
    return bool(row.numbers or row.dates) or (body.date is None and body.is_flawed(row))


def _names_only_index(row: Row, body: Body) -> bool:
    return len(row.cells) == 1 and row.width == body.width > 1 and not row.comment


def _pick_names(stack: list[Row], last_above: Row, body: Body) -> list[Row]:
    """Of the rows that could name the columns, the one that does, or the levels of a header."""
    if len(stack) > 1 and _names_only_index(last_above, body):
        # pandas writes each level of the columns on a row, and then the name of the index.
        for row in reversed(stack):
            if len(set(row.cells[1:])) == len(row.cells) - 1:
                return [row]
        return stack

    def merit(row: Row) -> tuple[bool, ...]:
        units = sum(bool(_UNIT.fullmatch(cell)) for cell in row.cells if cell)
        cells = [cell.lstrip("#/ ") for cell in row.cells]
        timed = any(names_a_time(cell) and not _UNIT.fullmatch(cell) for cell in cells)
        labels = [cell for at, cell in enumerate(row.cells) if at and at in body.numbers]
        # By weight: no units, a name for time, no date, no gap below, no comment, telling, fits.
        return (
            timed or 2 * units < sum(map(bool, row.cells)),
            any(map(names_a_time, cells)),
            not row.dates,
            stack[-1].line - row.line < len(stack) - stack.index(row),
            not row.comment,
            all(labels) and len(set(labels)) == len(labels),
            row.width >= body.width - 1 and len(row.cells) <= body.width,
        )

    return [max(reversed(stack), key=merit)]


def column_names(header: list[Row], above: list[Row], body: Body) -> list[str]:
    levels = zip_longest(*(row.cells for row in header), fillvalue="")
    names, last_above = ["_".join(filter(None, level)) for level in levels], above[-1]
    # Columns that share a name are told apart by the rows over it, and then by those under it.
    place = above.index(header[-1])
    padded = [row.cells + [""] * len(names) for row in above]
    over = padded[place - 1] if place else [""] * len(names)
    over = over if body.date else ["", *over[1:]]  # over the times stands a title
    merged = [next(filter(None, over[at::-1]), "") for at in range(len(names))]
    for labels in [merged, *padded[place + 1 :]]:
        choices = Counter(name for name, _ in set(zip(names, labels, strict=False)))
        for at, name in enumerate(names):
            if name and labels[at] and choices[name] > 1 and at in body.numbers:
                names[at] += f"_{labels[at]}"
    if header[0].comment and not (names[0] == "#" and len(names) == body.width):
        names[0] = names[0].lstrip("#/ ")
        if not names[0] and len(names) > body.width:
            del names[0]
    if last_above not in header and _names_only_index(last_above, body):
        names[0] = last_above.cells[0] if names_a_time(last_above.cells[0]) else names[0]
    return names
