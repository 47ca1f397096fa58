"""One file as a frame."""

import os
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Literal

import numpy as np
import pandas as pd

from pyboomss._checks import quoted, warn
from pyboomss.errors import InputError
from pyboomss.reading import _binary, _bytes
from pyboomss.reading._body import read_body
from pyboomss.reading._cells import Column, RawTable
from pyboomss.reading._columns import read_columns
from pyboomss.reading._dates import month_number
from pyboomss.reading._delimited import split_rows
from pyboomss.reading._keys import named, with_keys_joined
from pyboomss.reading._layout import find_table
from pyboomss.reading._options import KEY_MARK, Options, Report, find_name, folded
from pyboomss.reading._repeats import without_repeats
from pyboomss.reading._stacked import at_one_step
from pyboomss.reading._time_index import build_index

FilePath = str | os.PathLike[str]
_LONG, _START = 1_000_000, 40_000  # bytes


def read_table(
    path: FilePath,
    time: str | Sequence[str] | None = None,
    *,
    time_format: str | None = None,
    na_values: Any = None,
    duplicates: str | None = None,
    dayfirst: bool | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    sep: str | None = None,
    id: str | Sequence[str] | None = None,
    keep: Iterable[str] = (),
    header: int | None = None,
    skip_lines: Iterable[int] | int = (),
    pick_step: Literal["year", "quarter", "month"] | None = None,
    day_numbers: Literal[1900, 1904] | None = None,
) -> pd.DataFrame:
    """Read a text, Excel or Parquet file as float columns on a sorted time index.

    The layout and the spelling of dates and numbers are worked out from the file. Where it can be
    read in two ways, an `InputError` names the place and the argument that settles it.
    `frame.attrs["notes"]` lists what was skipped or left out. A file without times keeps its rows
    in order, on a `RangeIndex`. Column names match whatever their case and spaces.

    Parameters
    ----------
    path : path
        The file, which may be packed with gzip, bzip2, xz or zip.
    time : str or list of str, optional
        The column of times, or the columns that make them together.
    time_format : str, optional
        Their spelling, as for `strptime`, with a space between columns: "%G %V" for year and week.
    na_values : str, number or list, optional
        More words or numbers that mean a missing value, such as -9999.
    duplicates : {"mean", "first", "last"}, optional
        For rows that share a time but differ.
    dayfirst : bool, optional
        Whether 01/02/2021 is in February (True) or January (False).
    sheet : str or int, optional
        The name of an Excel sheet, or its position from 0.
    encoding, decimal, sep : str, optional
        The text encoding, the decimal mark and the separator.
    id : str or list of str, optional
        The column that names each row's series, in a file of many. It stays text. Several become
        one, as "country,sector".
    keep : list of str
        Columns to read even if they look like codes or text, which becomes categorical.
    header : int, optional
        The line that names the columns, from 1 as in an editor. All above it is skipped.
    skip_lines : int or list of int
        Lines to leave out, numbered likewise.
    pick_step : {"year", "quarter", "month"}, optional
        The rows to read, of a file that has several of these. By default the finest.
    day_numbers : {1900, 1904}, optional
        The times are a spreadsheet's numbers for days, in this date system. 1900 is the usual one.

    Returns
    -------
    DataFrame
        Float columns on a sorted index.

    Examples
    --------
    >>> import pyboomss as pb
    >>> from pathlib import Path
    >>> _ = Path("well.csv").write_text("Datum;head\\n13.01.2021;11,24\\n14.01.2021;11,3\\n")
    >>> pb.read_table("well.csv")["head"].tolist()
    [11.24, 11.3]
    """
    options = Options(**{name: value for name, value in locals().items() if name != "path"})
    return to_frame(*open_table(path, options), options)


@contextmanager
def _within_memory(report: Report) -> Iterator[None]:
    try:
        yield
    except MemoryError:
        raise report.error("it does not fit in memory. Export fewer rows or columns.") from None


def open_table(path: FilePath, options: Options) -> tuple[RawTable, Report]:
    """The file's columns, still as text; or, of a long and clean file, its first rows and all."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be the name of a file; got a {type(path).__name__}.")
    file = Path(os.path.expanduser(os.fsdecode(path)))
    report = Report(file.name or str(file))
    with _within_memory(report):
        table = _raw_table(file, options, report)
        if table.whole is None:
            columns = at_one_step(table.columns, options, report)
            table.columns = with_keys_joined(columns, options.id, report)
    return table, report


def to_frame(table: RawTable, report: Report, options: Options) -> pd.DataFrame:
    with _within_memory(report):
        frame = _convert(table, options, report) if table.whole is None else table.whole
        frame = _months_in_one_column(frame, table, options, report)
    frame.attrs["notes"] = report.notes
    if report.warnings:
        warn(f"{report.file}: {' '.join(report.warnings)}")
    return frame


def _raw_table(path: Path, options: Options, report: Report) -> RawTable:
    kind, content = _bytes.load(path, report)
    if kind == "excel":
        return _binary.read_excel(content, options, report)
    if kind == "parquet":
        return _binary.read_parquet(content, report)
    return _long_and_clean(content, options, report) or _text_table(content, options, report)


def _long_and_clean(content: bytes, options: Options, report: Report) -> RawTable | None:
    """The first rows settle the layout, and pandas reads the rest if all of it is as plain."""
    if len(content) < _LONG or options.na_values or options.id or options.skip_lines:
        return None
    start, trial = content[: content.rfind(b"\n", 0, _START) + 1], Report(report.file)
    try:
        table = _text_table(start, options, trial)
        first_rows = _convert(table, options, trial)
    except InputError:
        return None
    if trial.warnings or (whole := read_body(content, table, first_rows)) is None:
        return None
    report.notes += trial.notes
    return RawTable(table.columns, table.separator, whole)


def _text_table(content: bytes, options: Options, report: Report) -> RawTable:
    text, guessed = _bytes.decode(content, options.encoding, report)
    rows, separator = split_rows(text, options.sep, report)
    columns = find_table(rows, options, report)
    if guessed:
        ids = [cell for column in named(columns, options.id) for cell in column.cells]
        labels = [column.name for column in columns] + ids
        at_risk = [label for label in dict.fromkeys(labels) if not label.isascii()]
        sentence = "It is not UTF-8, so it was read as Windows-1252."
        if at_risk:
            report.warn(f"{sentence} If {quoted(at_risk, most=5)} looks wrong, pass encoding=.")
        else:
            report.note(sentence)
    return RawTable(columns, separator)


def _named(table: RawTable, option: str, options: Options, report: Report) -> list[Column]:
    names = getattr(options, option)
    found = named(table.columns, names)
    if names is not None and not found and not options.one_of_several:
        for name in str(names).split(KEY_MARK):  # of several, the error names the one
            known = [column.name for column in table.columns if column.name]
            find_name(known, name.strip(), f"{report.file}, {option}")
    return found


def _convert(table: RawTable, options: Options, report: Report) -> pd.DataFrame:
    time = _named(table, "time", options, report)
    series = next(iter(_named(table, "id", options, report)), None)
    others = [column for column in table.columns if column is not series]
    if not others or series in time:
        raise report.error("id must name a column other than the time and the values.")
    index, used = build_index(others, time, options, report)
    values = read_columns(table, [c for c in others if c not in used], index, options, report)
    if series is not None:
        series.refuse(series.cells == "", "names no series. Fill it in.", report)
        values = {series.name: series.cells, **values}
    frame = pd.DataFrame(values, index=index)
    if index is None:
        report.note("No column of times was found, so the rows keep their order.")
        return frame
    skipped = index.isna() & frame.select_dtypes("float").notna().any(axis=1).to_numpy()
    used[0].refuse(skipped, "is in the hour that the clocks skip. Correct it.", report)
    order = np.flatnonzero(index.notna())[index.dropna().argsort(kind="stable")]
    unused = [column for column in others if column not in used]
    return without_repeats(frame, order, table.columns[0].lines, series, unused, options, report)


def _months_in_one_column(
    frame: pd.DataFrame, table: RawTable, options: Options, report: Report
) -> pd.DataFrame:
    """A row for each year and a column for each month are one monthly series."""
    months = {number: c.name for c in table.columns if (number := month_number(c.name))}
    index = frame.index
    yearly = isinstance(index, pd.DatetimeIndex) and index.is_unique and index.is_year_start.all()
    if not yearly or len(months) < 12 or any(folded(name) in options.keep for name in frame):
        return frame
    names = [months[number] for number in range(1, 13)]
    times = np.concatenate([index + pd.DateOffset(months=later) for later in range(12)])
    series = pd.Series(frame.reindex(columns=names).to_numpy().T.ravel(), times).sort_index()
    report.note("Read the twelve months as one series. To keep them apart, name one in keep=.")
    if others := [name for name in frame if name not in names]:
        report.warn(f"Left out {quoted(others)}, beside the months.")
    series = series[series.first_valid_index() : series.last_valid_index()]
    return series.rename_axis("time").to_frame("value")
