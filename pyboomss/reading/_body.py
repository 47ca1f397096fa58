"""The body of a long file, by pandas' parser. Whatever is not plain is left to our own reading."""

import io
import re
import warnings

import numpy as np
import pandas as pd

from pyboomss.reading._cells import RawTable
from pyboomss.reading._numbers import missing_codes

_PLAIN = b"0123456789.+-eE:T NAa\r\n"
_ISO = re.compile(r"0000-00-00(?:([ T])00:00(:00)?)?")
_CHUNK = 1 << 22
# Before 3.1, pandas' usual converter can be a bit off.
_OLD_PANDAS = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)


def read_body(content: bytes, table: RawTable, first_rows: pd.DataFrame) -> pd.DataFrame | None:
    """The whole file as `first_rows` are of its start; or None, if any row needs a closer look."""
    separator, columns, lines = table.separator or "", table.columns, table.columns[0].lines
    names, dated = [column.name for column in columns], first_rows.index.name is not None
    shapes = columns[0].shapes[1]
    iso = _ISO.fullmatch(shapes[0]) if len(shapes) == 1 else None
    plain = names[dated:] == list(first_rows) and (first_rows.dtypes == np.float64).all()
    if not plain or (dated and not iso) or len(lines) != len(first_rows) or len(names) < 2:
        return None
    if separator not in (",", ";", "\t") or not (separator == "," or _shows_its_point(table)):
        return None
    body = io.BytesIO(content)
    for _ in range(lines[0] - 1):
        body.readline()
    if (count := _plain_rows(content, body.tell(), separator.encode(), len(names))) is None:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", pd.errors.ParserWarning)
            frame = pd.read_csv(
                body,
                sep=separator,
                names=names,
                index_col=False,
                dtype=dict.fromkeys(names, str) | dict.fromkeys(first_rows, np.float64),
                keep_default_na=False,
                na_values=["", "NA", "NaN"],
                **({"float_precision": "round_trip"} if _OLD_PANDAS else {}),
            )
        if dated and iso:
            clock = f"{iso[1]}%H:%M{':%S' * bool(iso[2])}" if iso[1] else ""
            times = pd.to_datetime(frame.pop(names[0]), format=f"%Y-%m-%d{clock}", cache=False)
            frame.index = pd.DatetimeIndex(times).as_unit("us").rename(first_rows.index.name)
    except (ValueError, pd.errors.ParserWarning):
        return None
    if len(frame) != count or frame.index.hasnans or (not dated and frame.isna().all(axis=1).any()):
        return None
    start = frame[: len(first_rows)].sort_index(kind="stable")
    frame = frame if frame.index.is_monotonic_increasing else frame.sort_index(kind="stable")
    # With one separator to a row too many, pandas would have refused; so none has one too few.
    alike = frame.index.is_unique and start.equals(first_rows)
    has_codes = any(missing_codes(frame[name].to_numpy()) for name in frame)
    return frame if alike and not has_codes else None


def _shows_its_point(table: RawTable) -> bool:
    """Whether some number has a point that cannot mark thousands."""
    shapes = (shape for column in table.columns for shape in column.shapes[1])
    return any(re.fullmatch(r"-?0+\.(00?|0{4,})", shape) for shape in shapes)


def _plain_rows(content: bytes, start: int, separator: bytes, width: int) -> int | None:
    """How many rows there are, if they hold only plain characters, and all the separators due."""
    for at in range(start, len(content), _CHUNK):
        if content[at : at + _CHUNK].translate(None, _PLAIN + separator):
            return None
    rows, left = divmod(content.count(separator, start), width - 1)
    return None if left or content.count(b"\n", start) + (content[-1:] != b"\n") != rows else rows
