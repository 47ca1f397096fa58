"""Values to and from strict JSON plus a list of plain arrays.

None, booleans, integers, finite floats, text and lists stand for themselves. Anything else is a
JSON object whose "type" says how to rebuild it. These nodes are the file format: add to them, and
never change what one means.
"""

import datetime as dt
import math
import re
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray
from pandas.tseries.frequencies import to_offset

from pyboomss.errors import InputError
from pyboomss.storage._schema import Record, to_record, unknown

Node = dict[str, Any]

_PLAIN_KINDS = "biufcMmSU"
_NULLABLE = (pd.arrays.IntegerArray, pd.arrays.FloatingArray, pd.arrays.BooleanArray)
# Before pandas 3, "str" is no dtype of its own and text is held as objects.
_DEFAULT_TEXT = pd.Series(["text"]).dtype


def plain_dtype(description: Any) -> np.dtype:
    """A dtype whose bytes are only data: no objects, no records."""
    dtype = np.dtype(description)
    if dtype.kind not in _PLAIN_KINDS or dtype.itemsize == 0:
        raise ValueError(f"an array has the type {dtype}")
    return dtype


def _cannot_store(what: str) -> InputError:
    return InputError(f"Cannot store {what}. Use numbers, text, dates, arrays or tables instead.")


class Encoder:
    """Turns values into JSON trees, gathering their arrays in `arrays`."""

    def __init__(self) -> None:
        self.arrays: list[np.ndarray] = []

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufcMm":
            return {"type": "scalar", "dtype": value.dtype.str, "hex": value.tobytes().hex()}
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if math.isfinite(value) else {"type": "float", "text": repr(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if isinstance(value, tuple):
            return self._node("tuple", items=list(value))
        if isinstance(value, dict):
            return self._node("dict", keys=list(value), values=list(value.values()))
        if record := to_record(value):
            return self._node("dataclass", name=record.name, fields=record.fields)
        if isinstance(value, np.ndarray):
            return self._array(value)
        if isinstance(value, pd.DataFrame):
            return self._frame(value)
        if isinstance(value, pd.Series):
            return self._node("series", values=_values(value), index=value.index, name=value.name)
        if isinstance(value, pd.Index):
            return self._index(value)
        if isinstance(value, ExtensionArray):
            return self._extension(value)
        return self._time(value)

    def _node(self, tag: str, /, **parts: Any) -> Node:
        return {"type": tag, **{name: self.encode(part) for name, part in parts.items()}}

    def _array(self, array: np.ndarray) -> Node:
        if array.dtype == object:
            return self._node("objects", items=array.ravel().tolist(), shape=list(array.shape))
        if array.dtype.kind not in _PLAIN_KINDS or np.ma.isMaskedArray(array):
            raise _cannot_store(f"a {type(array).__name__} of {array.dtype}")
        self.arrays.append(array)
        return {"type": "array", "number": len(self.arrays) - 1}

    def _frame(self, frame: pd.DataFrame) -> Node:
        axes = {"index": frame.index, "columns": frame.columns}
        dtypes = set(frame.dtypes)
        if len(dtypes) == 1 and isinstance(dtype := dtypes.pop(), np.dtype) and dtype.kind in "bif":
            return self._node("matrix", values=frame.to_numpy(), **axes)
        return self._node("frame", values=[_values(column) for _, column in frame.items()], **axes)

    def _index(self, index: pd.Index) -> Node:
        if isinstance(index, pd.RangeIndex):
            bounds = [index.start, index.stop, index.step]
            return self._node("range_index", bounds=bounds, name=index.name)
        if isinstance(index, pd.MultiIndex):
            levels, codes = list(index.levels), list(index.codes)
            return self._node("multi_index", levels=levels, codes=codes, names=list(index.names))
        freq = index.freq if isinstance(index, pd.DatetimeIndex | pd.TimedeltaIndex) else None
        return self._node("index", values=_values(index), name=index.name, freq=freq)

    def _extension(self, array: Any) -> Node:
        dtype = array.dtype
        if isinstance(dtype, pd.CategoricalDtype):
            return self._node(
                "categorical", codes=array.codes, categories=dtype.categories, ordered=dtype.ordered
            )
        if isinstance(dtype, pd.DatetimeTZDtype):
            return self._node("zoned", utc=array.tz_convert(None).to_numpy(), zone=_zone(dtype.tz))
        if isinstance(dtype, pd.PeriodDtype):
            return self._node("periods", ordinals=array.asi8, freq=array.freqstr)
        if isinstance(dtype, pd.StringDtype):
            items = array.to_numpy(dtype=object, na_value=None).tolist()
            return self._node("text", items=items, nullable=dtype.na_value is pd.NA)
        if isinstance(array, _NULLABLE):
            values = array.to_numpy(dtype=dtype.numpy_dtype, na_value=dtype.type(0))
            return self._node("nullable", values=values, missing=array.isna())
        raise _cannot_store(f"a column of type {dtype}")

    def _time(self, value: Any) -> Node:
        if value is pd.NaT or value is pd.NA:
            return {"type": "nat" if value is pd.NaT else "na"}
        if isinstance(value, dt.datetime):
            utc = pd.Timestamp(value).to_datetime64()
            return self._node("timestamp", utc=utc, zone=_zone(value.tzinfo))
        if isinstance(value, dt.date):
            return self._node("date", text=value.isoformat())
        if isinstance(value, dt.timedelta):
            return self._node("timedelta", value=pd.Timedelta(value).to_timedelta64())
        if isinstance(value, pd.Period):
            return self._node("period", ordinal=value.ordinal, freq=value.freqstr)
        if type(value) is pd.offsets.CustomBusinessDay:
            holidays = np.array(value.holidays, dtype="datetime64[D]")
            return self._node("business_days", n=value.n, week=value.weekmask, holidays=holidays)
        if type(value) is pd.DateOffset:
            return self._node("date_offset", n=value.n, parts=value.kwds)
        if isinstance(value, pd.offsets.BaseOffset) and to_offset(value.freqstr) == value:
            return self._node("offset", text=value.freqstr)
        raise _cannot_store(f"{value!r:.80}, which is a {type(value).__name__}")


def decode(node: Any, array: Callable[[int], np.ndarray]) -> Any:
    """What `Encoder` took apart, with records for its classes. `array` fetches one by number."""
    if isinstance(node, list):
        return [decode(item, array) for item in node]
    if not isinstance(node, dict):
        return node
    parts = {name: decode(part, array) for name, part in node.items()}
    tag = parts.pop("type")
    if tag != "array" and tag not in _BUILDERS:
        raise unknown(f"a value of type {tag!r:.80}")
    return _BUILDERS.get(tag, array)(**parts)


def _values(column: pd.Series | pd.Index) -> Any:
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array


def _zone(zone: Any) -> str | float | None:
    """A time zone's name, or its fixed offset in seconds."""
    if zone is None:
        return None
    # zoneinfo, pytz and dateutil each keep the name in a place of their own.
    from_file = getattr(zone, "_filename", "").rpartition("zoneinfo/")[2]
    name = getattr(zone, "key", None) or getattr(zone, "zone", None) or from_file
    if name and not name.startswith("/"):
        return name
    if zone.utcoffset(None) is None:
        raise InputError(
            f"Cannot store the time zone {zone!r}, which has no name. "
            "Convert the times to a named one, as in tz_convert('Europe/Amsterdam')."
        )
    return zone.utcoffset(None).total_seconds()


def _in_zone(utc: Any, zone: str | float | None) -> Any:
    if zone is None:
        return utc
    if not isinstance(zone, str):
        return utc.tz_localize("UTC").tz_convert(dt.timezone(dt.timedelta(seconds=zone)))
    # pandas would open "dateutil/<path>" as a file.
    if zone.startswith("dateutil/") or not re.fullmatch(r"\w[\w/+-]*", zone):
        raise ValueError(f"{zone!r} is no time zone")
    return utc.tz_localize("UTC").tz_convert(zone)


def _objects(items: list[Any], shape: list[int]) -> np.ndarray:
    return np.fromiter(items, dtype=object, count=len(items)).reshape(shape)


def _series(values: Any, index: pd.Index | None = None, name: Any = None) -> pd.Series:
    if values.ndim != 1:
        raise ValueError("a column has more than one dimension")
    return pd.Series(values, index=index, name=name, dtype=values.dtype, copy=False)


def _frame(values: list[Any], index: pd.Index, columns: pd.Index) -> pd.DataFrame:
    rows = pd.RangeIndex(len(index))
    frame = pd.DataFrame({at: _series(column, rows) for at, column in enumerate(values)}, rows)
    frame.index, frame.columns = index, columns
    return frame


def _index(values: Any, name: Any, freq: Any) -> pd.Index:
    index = pd.Index(values, dtype=values.dtype, name=name, tupleize_cols=False)
    return index if freq is None else type(index)(index, freq=freq)


def _nullable(values: np.ndarray, missing: np.ndarray) -> Any:
    return _NULLABLE[{"i": 0, "u": 0, "f": 1, "b": 2}[values.dtype.kind]](values, missing)


def _text(items: list[str | None], nullable: bool) -> Any:
    objects = _objects([np.nan if item is None else item for item in items], [len(items)])
    return _values(pd.Series(objects, dtype="string" if nullable else _DEFAULT_TEXT))


_BUILDERS: dict[str, Callable[..., Any]] = {
    "dataclass": Record,
    "scalar": lambda dtype, hex: np.frombuffer(bytes.fromhex(hex), plain_dtype(dtype))[0],
    "float": lambda text: float(text),
    "tuple": lambda items: tuple(items),
    "dict": lambda keys, values: dict(zip(keys, values, strict=True)),
    "objects": _objects,
    "series": _series,
    "frame": _frame,
    # Without a copy the layout in memory is kept, and with it the last bit of a product.
    "matrix": lambda values, index, columns: pd.DataFrame(values, index, columns, copy=False),
    "index": _index,
    "range_index": lambda bounds, name: pd.RangeIndex(*bounds, name=name),
    "multi_index": lambda levels, codes, names: pd.MultiIndex(levels, codes, names=names),
    "categorical": lambda codes, categories, ordered: pd.Categorical.from_codes(
        codes, categories, ordered
    ),
    "zoned": lambda utc, zone: _in_zone(pd.DatetimeIndex(utc), zone).array,
    "periods": lambda ordinals, freq: pd.arrays.PeriodArray(ordinals, pd.PeriodDtype(freq)),
    "text": _text,
    "nullable": _nullable,
    "nat": lambda: pd.NaT,
    "na": lambda: pd.NA,
    "timestamp": lambda utc, zone: _in_zone(pd.Timestamp(utc), zone),
    "date": lambda text: dt.date.fromisoformat(text),
    "timedelta": lambda value: pd.Timedelta(value),
    "period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "business_days": lambda n, week, holidays: pd.offsets.CustomBusinessDay(
        n, weekmask=week, holidays=list(holidays)
    ),
    "date_offset": lambda n, parts: pd.DateOffset(n, **parts),
    "offset": lambda text: to_offset(text),
}
