"""A table with a row for each series and the times across its columns, turned the usual way."""

import re
from collections import defaultdict
from itertools import groupby

import numpy as np

from pyboomss._checks import quoted
from pyboomss._limits import MAX_CANDIDATES
from pyboomss._types import IntArray
from pyboomss.reading._cells import Column, Rows, is_gap, shape_of
from pyboomss.reading._dates import time_step
from pyboomss.reading._keys import fewest_keys, named
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import KEY_MARK, Options, Report
from pyboomss.reading._row_kinds import is_value
from pyboomss.reading._time_index import is_plain_date, names_a_time

_FEWEST_TIMES, _LATEST_HEADER = 3, 30
_CODE_AFTER_TIME = re.compile(r" \[.*\]$")  # as in "2001 [YR2001]"
# Eurostat's letters for a break, an estimate, a provisional value and so on.
_FLAGGED = re.compile(r"(:|-?[\d.,]+) [bcdefimnprsuz]{1,4}")


def times_across(
    rows: Rows, filled: IntArray, options: Options, report: Report
) -> list[Column] | None:
    """The columns of such a table, with the times first; or None if it is not one."""
    if options.header:
        return None
    for at, index in enumerate(filled[:_LATEST_HEADER].tolist()):
        header = rows.row(index)
        if (span := _span_of_times(header)) is None:
            continue
        below = filled[at + 1 :][rows.reaches[filled[at + 1 :]] > span.start]
        data = np.array([each for each in below if _has_values(rows.row(each), span)])
        if len(data) == 0 or not _are_labels(rows, data, header[: span.start]):
            return None
        line = rows.lines[index]
        report.note(f"Turned the table, whose times run across. If wrong, pass header={line}.")
        if len(skipped := np.setdiff1d(filled, [index, *data])):
            report.note(f"Skipped {report.lines(rows.lines[skipped])}, without values.")
        if after := [name for name in header[span.stop :] if name]:
            report.warn(f"Left out {quoted(after)}, after the times.")
        return _turned(rows, index, data, span, options, report)
    return None


def _span_of_times(header: list[str]) -> slice | None:
    """Of a row that has keys' names, then distinct times, then at most a few other names."""
    is_time = [time_step(_CODE_AFTER_TIME.sub("", cell)) is not None for cell in header]
    runs = [len(list(run)) for _, run in groupby(is_time)]
    if not is_time or is_time[0] or len(runs) not in (2, 3) or runs[1] < _FEWEST_TIMES:
        return None
    span = slice(runs[0], runs[0] + runs[1])
    has_numbers = any(marks_for(shape_of(c)) for c in header[: span.start] + header[span.stop :])
    is_header = len(set(header[span])) == runs[1] > sum(runs[2:]) and not has_numbers
    return span if is_header else None


def _has_values(row: list[str], span: slice) -> bool:
    """A row of units has words and no label, and a footnote has words in one cell."""
    figures = any(is_value(cell) or is_gap(cell) for cell in row[span] if cell)
    return figures or (any(row[: span.start]) and len(row) > span.start + 1)


def _are_labels(rows: Rows, data: IntArray, keys: list[str]) -> bool:
    """Rows that have times of their own stand under stations' numbers, not under years."""
    columns = [Column(key, rows.column(at, data), rows.lines[data]) for at, key in enumerate(keys)]
    is_text = [not column.where(marks_for).any() for column in columns]
    has_times = any(
        column.where(is_plain_date).any() or (names_a_time(column.name) and not text)
        for column, text in zip(columns, is_text, strict=True)
    )
    return any(is_text) and not has_times


def _turned(
    rows: Rows, index: int, data: IntArray, span: slice, options: Options, report: Report
) -> list[Column]:
    header, lines = rows.row(index), rows.lines[data]
    times = np.array([_CODE_AFTER_TIME.sub("", cell) for cell in header[span]], dtype=object)
    if (too_long := rows.reaches[data] > len(header)).any():
        raise report.error("the row has more cells than names. Correct it.", lines[too_long][0])
    values = np.array([rows.column(at, data) for at in range(span.start, span.stop)]).T
    values = _without_flags(values, report)
    keys = _keys(rows, data, header[: span.start])
    ids = named(keys, options.id)

    # With an id, each series has its own rows, and the other keys tell its columns apart.
    of_row = [*zip(*(key.cells for key in ids), strict=True)] or [()] * len(data)
    places = {name: place for place, name in enumerate(dict.fromkeys(of_row))}
    series = np.array([places[name] for name in of_row])
    telling = fewest_keys(series, [key for key in keys if key not in ids])
    if telling is None:
        raise report.error("two rows have the same labels. Leave one out with skip_lines=.")
    rows_by_name = defaultdict(list)
    for row in range(len(data)):
        parts = [key.cells[row] for key in telling or ([] if ids else keys[:1])]
        rows_by_name[", ".join(filter(None, parts)) or "value"].append(row)
    if len(rows_by_name) > MAX_CANDIDATES:
        advice = f"Pass id={KEY_MARK.join(key.name for key in telling)!r} (--id)."
        raise report.error(f"{len(rows_by_name):,} series are too many for a column each. {advice}")

    header_lines = np.full(len(places) * len(times), rows.lines[index])
    columns = [Column("time", np.tile(times, len(places)), header_lines)]
    for at, key in enumerate(ids):
        labels = np.array([name[at] for name in places], dtype=object)
        columns.append(Column(key.name, labels.repeat(len(times)), header_lines))
    for name, own in rows_by_name.items():
        cells = np.full((len(places), len(times)), "", dtype=object)
        own_lines = np.full(len(places), rows.lines[index])
        cells[series[own]], own_lines[series[own]] = values[own], lines[own]
        columns.append(Column(name, cells.ravel(), own_lines.repeat(len(times))))
    return columns


def _keys(rows: Rows, data: IntArray, names: list[str]) -> list[Column]:
    """Eurostat packs them in one cell, under a name such as "unit,geo\\time"."""
    keys = []
    for at, name in enumerate(names):
        cells, parts = rows.column(at, data), name.partition("\\")[0].split(",")
        split = [cell.split(",") for cell in cells]
        if len(parts) > 1 and all(len(each) == len(parts) for each in split):
            pairs = list(zip(parts, np.array(split, dtype=object).T, strict=True))
            # The place comes last there, and is the best name for a single series.
            keys += [Column(part, labels, rows.lines[data]) for part, labels in reversed(pairs)]
        else:
            keys.append(Column(name.partition("\\")[0], cells, rows.lines[data]))
    return keys


def _without_flags(values: np.ndarray, report: Report) -> np.ndarray:
    cells = values.ravel().tolist()
    found = {at: match for at, cell in enumerate(cells) if (match := _FLAGGED.fullmatch(cell))}
    for at, match in found.items():
        cells[at] = match[1]
    if numbers := [match[0] for match in found.values() if not is_gap(match[1])]:
        report.warn(f"Read {len(numbers):,} number(s) without their flag, as in {numbers[0]!r}.")
    return np.array(cells, dtype=object).reshape(values.shape)
