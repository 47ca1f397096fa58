"""Excel workbooks and Parquet files, turned into the same text cells as any other file."""

import datetime
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import quoted
from pyboomss.errors import InputError
from pyboomss.reading._bytes import check_size
from pyboomss.reading._cells import Column, RawTable, Rows, TextArray
from pyboomss.reading._layout import find_table
from pyboomss.reading._options import Options, Report, find_name, matching

_FRONT_MATTER = re.compile(r"index|(table of )?contents|cover|notes|read ?me|meta.*|inhalt.*", re.I)
_OTHER_SHEET = "Choose another with sheet= (--sheet)."
_BYTES_PER_CELL = 8
# Empty cells take no room in a workbook, so a small one can span billions.
_MAX_SHEET_CELLS = 30_000_000


@contextmanager
def _library(module: str, kind: str, report: Report) -> Iterator[Any]:
    report.row_word = "row"
    try:
        library = import_module(module)
    except ImportError:
        package = module.partition(".")[0]
        problem = f"reading {kind} needs {package}, which the io extra brings."
        raise report.error(f"{problem} Run pip install {package}, or save it as CSV.") from None
    try:
        yield library
    except (InputError, MemoryError):
        raise
    # A damaged file can make these libraries raise nearly anything.
    except Exception as error:
        raise report.error(f"it cannot be read as {kind} ({error}). Save it again.") from error


def read_excel(content: bytes, options: Options, report: Report) -> RawTable:
    with _library("openpyxl", "Excel", report) as openpyxl, warnings.catch_warnings():
        # openpyxl warns of styles and extensions that it skips, which hold no data.
        warnings.filterwarnings("ignore", module="openpyxl")
        load = partial(openpyxl.load_workbook, io.BytesIO(content), read_only=True)
        with closing(load(data_only=True)) as book, closing(load()) as formulas:
            titles = _candidate_sheets(book, options.sheet, report)
            failures = []
            for title in sorted(titles, key=lambda title: _is_front_matter(book[title])):
                rows = Rows(_sheet_rows(book[title], formulas[title], report))
                try:
                    columns = find_table(rows, options, report, ragged=True)
                except InputError as error:
                    failures.append(error)
                    continue
                if others := [each for each in titles if each != title and _corner(book[each])]:
                    report.warn(f"Read sheet {title!r}, not {quoted(others)}. {_OTHER_SHEET}")
                return RawTable(columns)
    raise failures[0] if failures else report.error("it has no visible sheet. Pass sheet=.")


def _candidate_sheets(book: Any, sheet: str | int | None, report: Report) -> list[str]:
    titles = [each.title for each in book.worksheets]
    if sheet is None:
        return [each.title for each in book.worksheets if each.sheet_state == "visible"]
    by_position = isinstance(sheet, int) or not matching(titles, sheet)
    if by_position and str(sheet) in map(str, range(len(titles))):
        return [titles[int(sheet)]]
    return [find_name(titles, sheet, f"{report.file}, sheet")]


def _corner(sheet: Any) -> list[set[Any]]:
    """The values in each of the first rows that have any."""
    rows = sheet.iter_rows(max_row=50, max_col=50, values_only=True)
    return [values for row in rows if (values := set(row) - {None})]


def _is_front_matter(sheet: Any) -> bool:
    """Whether it lists the others, by its name, or by giving each row a first and a last date."""
    dates = [{each for each in row if isinstance(each, datetime.date)} for row in _corner(sheet)]
    spans = list(filter(None, dates))
    is_list = len(spans) > 1 and len(spans[0]) > 1 and all(each == spans[0] for each in spans)
    return is_list or bool(_FRONT_MATTER.fullmatch(sheet.title))


def _sheet_rows(sheet: Any, formulas: Any, report: Report) -> Iterator[tuple[int, list[str]]]:
    # Some programs state a size that is too small, which would cut the table short.
    sheet.reset_dimensions()
    formulas.reset_dimensions()
    written = enumerate(formulas.iter_rows(values_only=True), start=1)
    count = 0
    for line, row in enumerate(sheet.iter_rows(), start=1):
        count += len(row) + 1
        if count > _MAX_SHEET_CELLS:
            raise report.error(f"it is past the limit of {_MAX_SHEET_CELLS:,} cells. Save as CSV.")
        values = [cell.value for cell in row]
        # A formula that was never calculated has no value, and must not pass for a gap.
        if any(c.value is None and c.data_type == "n" and hasattr(c, "row") for c in row):
            source = next(cells for number, cells in written if number == line)
            values = [
                text if cell.value is None and cell.data_type == "n" else cell.value
                for cell, text in zip(row, source, strict=True)
            ]
        yield line, [_as_text(value) for value in values]


def _as_text(value: Any) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        # A fourth decimal keeps 1.234 from looking like a thousand and more.
        text = repr(value)
        return text + "0" if re.search(r"\.\d{3}$", text) else text
    if isinstance(value, datetime.datetime) and value.microsecond:
        # Times are stored as fractions of a day, so sums of them drift off the second.
        nearest = pd.Timestamp(value).round("s")
        value = nearest if abs(nearest - value) < pd.Timedelta(milliseconds=10) else value
    return str(value).replace("\0", "")


def read_parquet(content: bytes, report: Report) -> RawTable:
    with _library("pyarrow.parquet", "Parquet", report) as parquet:
        about = parquet.read_metadata(io.BytesIO(content))
        groups = [about.row_group(at) for at in range(about.num_row_groups)]
        # Repeated values take almost no room, even before compression.
        values = sum(g.column(at).num_values for g in groups for at in range(g.num_columns))
        check_size(max(sum(g.total_byte_size for g in groups), _BYTES_PER_CELL * values), report)
        file = parquet.ParquetFile(io.BytesIO(content), read_dictionary=about.schema.names)
        with warnings.catch_warnings():
            # An older pyarrow trips this in pandas 2.2, as it rebuilds an index of periods.
            warnings.filterwarnings("ignore", "Dtype inference", FutureWarning)
            frame = file.read(use_threads=False).to_pandas(use_threads=False)
        if frame.empty:
            raise report.error("there are no rows of data. Export it again.")
        named = [(_name(name), frame.iloc[:, at]) for at, name in enumerate(frame.columns)]
        if not isinstance(frame.index, pd.RangeIndex) or frame.index.name:
            levels = map(frame.index.get_level_values, range(frame.index.nlevels))
            named[:0] = [(_name(each.name), pd.Series(each, dtype=each.dtype)) for each in levels]
        lines = np.arange(1, len(frame) + 1)
        columns = [
            Column(name, _texts(series, report), lines, zone=getattr(series.dtype, "tz", None))
            for name, series in named
        ]
    names = pd.Index([column.name for column in columns if column.name])
    if names.has_duplicates:
        raise report.error(f"two columns are named {names[names.duplicated()][0]!r}. Rename one.")
    return RawTable(columns)


def _name(label: Any) -> str:
    parts = label if isinstance(label, tuple) else (label,)
    return "_".join(str(part).strip() for part in parts if part not in (None, ""))


def _texts(series: pd.Series, report: Report) -> TextArray:
    if isinstance(series.dtype, pd.PeriodDtype):
        series = series.dt.to_timestamp()
    codes, distinct = pd.factorize(series)
    if isinstance(distinct, pd.DatetimeIndex):
        texts = distinct.astype(str).tolist()
    else:
        texts = [_as_text(value).strip() for value in distinct.tolist()]
    # A missing value has the code -1, and so gets the last text.
    texts.append("")
    check_size(int(np.array([len(text) for text in texts])[codes].sum()), report)
    return np.array(texts, dtype=object)[codes]
