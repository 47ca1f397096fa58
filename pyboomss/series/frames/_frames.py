"""Whatever table or array a user passes, as named columns of floats."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from pandas.api import types

from pyboomss._checks import quoted
from pyboomss._limits import check_candidates
from pyboomss._types import BoolArray, FloatArray
from pyboomss.errors import InputError

INTERCEPT = "Intercept"
Levels = dict[str, list[str]]  # by categorical column; the first level is the baseline

_BLOCK, _SMALL = 2000, 1_000_000
_ASTRONOMIC = 1e150  # past this, the sums of squares overflow


class Columns(NamedTuple):
    """Float columns, which may be views of the user's data and so must not be written to."""

    index: pd.Index
    values: dict[str, FloatArray]
    levels: Levels

    def take(self, rows: Any) -> "Columns":
        values = {name: column[rows] for name, column in self.values.items()}
        return Columns(self.index[rows], values, self.levels)

    def present(self) -> BoolArray:
        """By row: whether it has any value."""
        present = np.zeros(len(self.index), dtype=bool)
        for column in self.values.values():
            present |= ~np.isnan(column)
        return present

    def times(self) -> pd.Index:
        """Of the rows that have any value. Unlike `without_empty_rows`, this copies no column."""
        return self.index[self.present()]

    def without_empty_rows(self) -> "Columns":
        present = self.present()
        return self if present.all() else self.take(present)


def indicator_name(column: str, level: str) -> str:
    return f"{column}[T.{level}]"


def describe(label: Any) -> str:
    """A time or a row label, as short as it can be written."""
    if isinstance(label, pd.Timestamp):
        return str(label.date()) if label == label.normalize() else str(label)
    return str(label)


def has_labels(data: Any) -> bool:
    """Whether the rows of `data` say where they belong, or are to be taken by position."""
    return isinstance(data, pd.Series | pd.DataFrame)


def is_numbered(index: pd.Index) -> bool:
    """Whether the rows are just counted from 0."""
    return not is_time(index) and index.equals(pd.RangeIndex(len(index)))


def is_time(index: pd.Index) -> bool:
    return isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)


def as_frame(data: Any, role: str, names: Sequence[str] | None = None) -> pd.DataFrame:
    """`data` with text column names. An array's are `names`, or else x1, x2, ..."""
    if type(data).__module__.startswith("polars"):
        table = data.to_frame() if hasattr(data, "to_frame") else data
        table = table.collect() if hasattr(table, "collect") else table
        data = pd.DataFrame({column.name: _from_polars(column) for column in table.get_columns()})
    elif not has_labels(data) and hasattr(data, "to_pandas"):
        data = _built(data, role, convert=True)  # xarray and Arrow keep their times this way
    if isinstance(data, pd.Series):
        data = data.to_frame(data.name if data.name not in (None, "") else (names or ["x1"])[0])
    elif isinstance(data, dict):
        data = _built(data, role)
    elif not isinstance(data, pd.DataFrame):
        masked = isinstance(data, np.ma.MaskedArray)
        data = _built(data.astype(float).filled(np.nan) if masked else data, role)
        check_candidates(data.shape[1])
        if names is not None and len(names) > 1 and data.shape == (len(names), 1):
            data = data.T.reset_index(drop=True)
        if names is not None and data.shape[1] != len(names):
            raise InputError(
                f"{role} has {data.shape[1]} columns, but needs {len(names)}: {quoted(names)}."
            )
        data.columns = names or [f"x{j + 1}" for j in range(data.shape[1])]
    check_candidates(data.shape[1])
    given = data.columns.tolist()
    labels = ["_".join(map(str, c)) if isinstance(c, tuple) else str(c) for c in given]
    require_distinct(labels)
    frame = data.copy(deep=False)
    if labels != given or type(frame.columns) is not pd.Index or frame.columns.name is not None:
        frame.columns = labels  # slow beside a small fit
    return frame


def with_time_index(frame: pd.DataFrame, role: str) -> pd.DataFrame:
    """`frame` indexed by its times, where those are in a column or are written as text."""
    dated = [
        name
        for name, kind in frame.dtypes.items()
        if _holds_times(kind)
        or (types.is_object_dtype(kind) and types.infer_dtype(frame[name]) in ("date", "datetime"))
    ]
    if len(dated) == 1 and not is_time(frame.index):
        frame = frame.set_index(dated[0])
    index = frame.index
    if isinstance(index, pd.MultiIndex):
        raise InputError(
            f"{role} has a MultiIndex. Index it by time alone; for many series, see backtest_many."
        )
    if not is_time(index) and not types.is_numeric_dtype(index) and len(index):
        try:
            index = pd.DatetimeIndex(pd.to_datetime(index, format="ISO8601"))
        except (ValueError, TypeError, OverflowError) as error:
            raise InputError(
                f"The index of {role} holds neither times nor row numbers (it starts with "
                f"{index[0]!r}). Convert it with pd.to_datetime, or read the file with "
                "pb.read_table."
            ) from error
    if index.hasnans:
        row = int(np.flatnonzero(index.isna())[0])
        raise InputError(
            f"The index of {role} has a missing time (NaT) at row {row}. Drop that row."
        )
    if not is_time(index):
        numbers = np.asarray(index, float)
        if ((numbers != np.floor(numbers)) | (np.abs(numbers) >= 2.0**63)).any():
            raise InputError(f"The index of {role} has fractions. Use times or whole numbers.")
        index = index if isinstance(index, pd.RangeIndex) else index.astype("int64")
    frame = frame.copy(deep=False)
    frame.index = index
    return frame


def target_column(frame: pd.DataFrame, role: str = "y") -> tuple[str, FloatArray]:
    if frame.shape[1] != 1:
        raise InputError(f"{role} must be one series, but has {frame.shape[1]} columns.")
    name = frame.columns[0]
    values = _numbers(frame[name], name)
    if values is None:
        raise InputError(f"The target {name!r} holds text or categories; it must be numbers.")
    return name, values


def numeric_columns(
    frame: pd.DataFrame, levels: Levels | None = None, *, early_baseline: bool = False
) -> Columns:
    """Categories become indicators: of the given `levels`, or else of those that occur.

    With `early_baseline`, the baseline is the first category that occurs in the earlier half of
    the rows, so that one which turns up late does not change what earlier windows are offered.
    """
    values: list[tuple[str, FloatArray]] = []
    learned: Levels = {}
    frame = _by_column(frame)
    if not levels and frame.size < _SMALL and (frame.dtypes == np.float64).all():
        block = frame.to_numpy().T  # far quicker than a Series for each column
        if not (np.abs(block) > _ASTRONOMIC).any():
            return Columns(frame.index, dict(zip(frame.columns.tolist(), block, strict=True)), {})
    for name, column in frame.items():
        numbers = None if name in (levels or ()) else _numbers(column, name)
        if numbers is not None:
            values.append((name, numbers))
            continue
        if levels is not None and name not in levels:
            raise InputError(f"{name!r} holds text or categories, but was numbers in the fit.")
        categories = column.astype("category").cat.remove_unused_categories()
        present = [str(level) for level in categories.cat.categories]
        learned[name] = known = present if levels is None else levels[name]
        if early_baseline:
            early = categories.iloc[frame.index.argsort()[: len(frame) // 2]].dropna()
            baseline = [present[early.cat.codes.min()]] if len(early) else []
            learned[name] = known = list(dict.fromkeys([*baseline, *present]))
        check_candidates(len(values) + len(known) - 1)
        if unseen := [level for level in present if level not in known]:
            raise InputError(f"{name!r} has the category {unseen[0]!r}, which the fit never saw.")
        codes = categories.cat.codes.to_numpy()
        for level in known[1:] or known:
            code = present.index(level) if level in present else -2
            values.append((indicator_name(name, level), np.where(codes < 0, np.nan, codes == code)))
        if not known:
            values.append((name, np.full(len(frame), np.nan)))
    require_distinct([name for name, _ in values])
    return Columns(frame.index, dict(values), {k: v for k, v in learned.items() if v})


def sources(names: Sequence[str], levels: Levels) -> list[str]:
    """For each of `names`, the user's column that it comes from."""
    owners = {indicator_name(c, level): c for c, found in levels.items() for level in found}
    return [owners.get(name, name) for name in names]


def require_distinct(names: Sequence[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"The name {name!r} would stand for {count} different columns or lags. "
                "Rename the column that has it."
            )


def _by_column(frame: pd.DataFrame) -> pd.DataFrame:
    """A long table stored row by row, turned in blocks: its columns would each miss the cache."""
    if len(frame) < 10 * _BLOCK or frame.shape[1] < 2 or (frame.dtypes != np.float64).any():
        return frame
    if frame.iloc[:, 0].to_numpy().flags.contiguous:
        return frame
    rows, turned = frame.to_numpy(), np.empty(frame.shape, order="F")
    for start in range(0, len(rows), _BLOCK):
        turned[start : start + _BLOCK] = rows[start : start + _BLOCK]
    return pd.DataFrame(turned, frame.index, frame.columns, copy=False)


def _built(data: Any, role: str, convert: bool = False) -> Any:
    rows = data if isinstance(data, list | tuple) else ()
    if len({len(row) for row in rows if isinstance(row, list | tuple)}) > 1:
        raise InputError(f"The rows of {role} differ in length. Write NaN for a missing value.")
    try:
        return data.to_pandas() if convert else pd.DataFrame(data, copy=False)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"{role} must be a table, a series or an array of one or two dimensions ({error})."
        ) from error


def _from_polars(column: Any) -> Any:
    kind = column.dtype
    if kind.is_numeric():
        return column.cast(float).to_numpy()
    if kind.is_temporal():
        times = pd.Series(column.to_numpy())
        zone = getattr(kind, "time_zone", None)
        return times.dt.tz_localize("UTC").dt.tz_convert(zone) if zone else times
    if type(kind).__name__ == "Enum":
        return pd.Categorical(column.to_list(), kind.categories.to_list())
    if type(kind).__name__ == "Categorical":
        return pd.Categorical(column.to_list())
    return column.to_list()


def _holds_times(kind: Any) -> bool:
    return types.is_datetime64_any_dtype(kind) or isinstance(kind, pd.PeriodDtype)


def _numbers(column: pd.Series, name: str) -> FloatArray | None:
    """The column as floats, or None if it holds categories."""
    kind = column.dtype
    if isinstance(kind, pd.CategoricalDtype):
        return None
    if _holds_times(kind) or types.is_timedelta64_dtype(kind) or types.is_complex_dtype(kind):
        raise InputError(f"{name!r} has the type {kind}, not numbers. Convert it or leave it out.")
    if not types.is_numeric_dtype(kind):
        if types.is_object_dtype(kind) and not all(map(types.is_scalar, column)):
            raise InputError(f"{name!r} holds lists or other objects, not numbers. Leave it out.")
        parsed = pd.to_numeric(column.astype(object), errors="coerce")
        unread = (parsed.isna() & column.notna()).to_numpy()
        if unread.sum() > parsed.notna().sum():
            if column.nunique() > max(20, len(column) // 2):
                raise InputError(
                    f"{name!r} is text with a different value in most rows, such as "
                    f"{column.iloc[unread.argmax()]!r}. Make it the index, convert it or "
                    "leave it out."
                )
            return None
        if unread.any():
            row = unread.argmax()
            raise InputError(
                f"{name!r} holds numbers, but {column.iloc[row]!r} at "
                f"{describe(column.index[row])} "
                "is not one. Correct it, or make it NaN."
            )
        column = parsed
    values = column.to_numpy() if kind == np.float64 else column.to_numpy(float, na_value=np.nan)
    if (too_large := np.abs(values) > _ASTRONOMIC).any():
        row = too_large.argmax()
        raise InputError(
            f"{name!r} is {values[row]} at {describe(column.index[row])}; infinite or "
            "astronomic values cannot be used. Correct it, or make it NaN."
        )
    return values
