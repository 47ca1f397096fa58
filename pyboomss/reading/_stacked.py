"""Tables one after the other: of several series, or of one by year, by quarter and by month."""

import re
from collections import Counter
from itertools import takewhile

import numpy as np
import pandas as pd

from pyboomss._checks import in_words
from pyboomss._types import IntArray
from pyboomss.reading._cells import Column, Rows, shape_of
from pyboomss.reading._data_rows import LONGEST_FOOTER
from pyboomss.reading._dates import step_of_shape, time_step
from pyboomss.reading._header import LONGEST_METADATA
from pyboomss.reading._options import STEPS, Options, Report
from pyboomss.reading._row_kinds import Row
from pyboomss.reading._time_index import is_plain_date

_FEWEST = 2  # of each step; one odd row is more likely a slip


def split_blocks(rows: Rows, filled: IntArray, report: Report) -> list[IntArray]:
    """The first table, and those that give other series at its times. Any other ends the data."""
    starts: list[int] = []
    firsts = rows.column(0, filled)
    for at in np.flatnonzero(np.diff(rows.lines[filled]) > 1)[:LONGEST_FOOTER] + 1:
        last, *later = (Row(rows, index) for index in filled[at - 1 : at + 2 * LONGEST_METADATA])
        words = list(takewhile(lambda row: row.comment or not (row.numbers or row.dates), later))
        head, data = [row for row in words if not row.comment], later[len(words) :]
        if not (last.numbers and head and data) or last.comment:
            continue
        names, first = head[-1].cells, data[0]
        above = [rows.row(index) for index in filled[: min(at, LONGEST_FOOTER)]]
        is_new = names not in above or (len(head) > 1 and head[-2].cells[:1] not in above)
        is_run = first.dates <= {0} and first.cells[0] != data[:2][-1].cells[0]
        steps = {step_of_shape(shape_of(row.cells[0])) for row in (last, first)}
        is_timeless = not any(row.dates or re.search(r"\d{4}", row.cells[0]) for row in data)
        overlaps = first.cells[0] in firsts[:at] or last.cells[0] in firsts[at:]
        if is_new and is_run and overlaps and names[0] in firsts[:at] and len(head) < 3:
            starts.append(at)
        elif (names in above and len(steps - {None}) == 2) or (
            names not in above and is_timeless and (starts or (0 in last.dates and at > 3))
        ):
            where = report.lines([later[0].line])
            report.warn(f"Another table starts on {where}. For it, pass header={head[-1].line}.")
            return np.split(filled[:at], starts)
    return np.split(filled, starts)


def side_by_side(
    rows: Rows, blocks: list[IntArray], tables: list[list[Column]], report: Report
) -> list[Column]:
    """The tables joined on their first columns. A name that several have gets its table's title."""
    cells = np.concatenate([table[0].cells for table in tables])
    lines = np.concatenate([table[0].lines for table in tables])
    is_first = ~pd.Index(cells).duplicated()
    joined = [Column(tables[0][0].name, cells[is_first], lines[is_first])]
    counts = Counter(column.name for table in tables for column in table)
    for block, (time, *others) in zip(blocks, tables, strict=True):
        title = rows.row(block[max(0, np.searchsorted(rows.lines[block], time.lines[0]) - 2)])[0]
        names = [f"{title}_{each.name}" if counts[each.name] > 1 else each.name for each in others]
        if len(set(time.cells)) < len(time.cells) or {each.name for each in joined} & set(names):
            problem = "this table cannot be joined to the others. Leave it out with skip_lines=."
            raise report.error(problem, rows.lines[block[0]])
        at = pd.Index(time.cells).get_indexer(pd.Index(joined[0].cells))
        for name, each in zip(names, others, strict=True):
            short = np.flatnonzero(np.isin(at, each.cut_short))
            joined.append(Column(name, np.append(each.cells, "")[at], each.lines[at], short))
    report.note(f"Read {len(tables)} tables side by side, as they share their times.")
    return joined


def at_one_step(columns: list[Column], options: Options, report: Report) -> list[Column]:
    """The rows of the step that was picked, or else of the finest."""
    for column in columns:
        if len(column.shapes[1]) < 2 or not column.where(is_plain_date).any():
            continue
        if not all(step_of_shape(shape) in STEPS for shape in column.shapes[1]):
            continue
        steps = np.array([time_step(cell) for cell in column.cells], dtype=object)
        counts = Counter(steps)
        present = [step for step in STEPS if step in counts]
        if len(present) < 2 or None in counts or min(counts.values()) < _FEWEST:
            continue
        years = [set(re.findall(r"\d{4}", " ".join(column.cells[steps == s]))) for s in present]
        if options.pick_step is None and not set.intersection(*years):
            continue  # one series whose step changes, of which no part is to be dropped unasked
        picked = options.pick_step or present[-1]
        if picked not in present:
            raise report.error(f"it has rows by {in_words(present)}, but none by {picked}.")
        if options.pick_step is None:
            advice = f"Read those by {picked}; for others, pass pick_step={present[-2]!r}"
            report.warn(f"It has rows by {in_words(present)}. {advice} (--pick-step).")
        return [each.take(steps == picked) for each in columns]
    return columns
