"""A long frame as separate series."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pyboomss._checks import is_list, quoted, unknown_name
from pyboomss.errors import InputError
from pyboomss.reading._options import KEY_MARK
from pyboomss.series.frames._frames import as_frame, is_time

Keys = str | Sequence[str]


def split_series(
    frame: Any, keys: Keys, time: str, target: str, kept: Sequence[str] = ()
) -> dict[Hashable, pd.DataFrame]:
    """By id, in sorted order: each series' rows on their times, with the target last.

    Of several keys, those in `kept` stay as columns.
    """
    id = _joined(keys)
    if len({id, time, target}) < 3:
        raise InputError(f"id, time and target must differ; got {quoted([id, time, target])}.")
    table = _on_times(frame, "frame", id, time, kept)
    for option, name in (("id", id), ("target", target)):
        if name not in table:
            raise unknown_name(option, name, table.columns)
    if len(table) == 0:
        raise InputError("frame has no rows. Give one row for each series and time.")
    return _by_id(table[[*table.columns.drop(target), target]], id, "frame")


def split_exog(
    exog: Any, keys: Keys, time: str, ids: list[Hashable]
) -> dict[Hashable, pd.DataFrame]:
    """Each series' future covariates. Without an id column, all series share them."""
    if exog is None:
        return {}
    id = _joined(keys)
    table = _on_times(exog, "exog", id, time)
    if id not in table:
        return dict.fromkeys(ids, table)
    parts = _by_id(table, id, "exog")
    if parts.keys().isdisjoint(ids):
        raise InputError(
            f"exog has the series {quoted(parts, 3) or 'none'}, but frame has {quoted(ids, 3)}. "
            "Name them in the same way in both."
        )
    return parts


def key_columns(keys: Keys) -> list[str]:
    return _joined(keys).split(KEY_MARK)


def without(
    tables: Mapping[Hashable, pd.DataFrame], columns: Sequence[str]
) -> dict[Hashable, pd.DataFrame]:
    return {name: rows.drop(columns=columns, errors="ignore") for name, rows in tables.items()}


def _joined(keys: Keys) -> str:
    """Several columns name a series together, as they do for `read_table`."""
    return KEY_MARK.join(map(str, keys)) if is_list(keys) else str(keys)


def _on_times(data: Any, role: str, id: str, time: str, kept: Sequence[str] = ()) -> pd.DataFrame:
    polars = type(data).__module__.startswith("polars")
    if not (isinstance(data, pd.DataFrame) or (polars and hasattr(data, "columns"))):
        raise InputError(
            f"{role} must be a pandas or polars frame with one row for each series and time; "
            f"got a {type(data).__name__}."
        )
    data = data.collect() if polars and hasattr(data, "collect") else data
    table = as_frame(data, role)
    if polars and id in table:
        table[id] = data[id].to_list()  # as_frame would make floats of whole numbers
    keys = id.split(KEY_MARK)
    wanted = dict.fromkeys([id, *keys, *kept, time])
    if levels := [name for name in wanted if name in table.index.names and name not in table]:
        table = table.reset_index(levels)
    if id not in table and all(key in table for key in keys):
        labels = [KEY_MARK.join(map(str, row)) for row in table[keys].itertuples(index=False)]
        is_named = table[keys].notna().all(axis=1).to_numpy()
        table = table.drop(columns=[key for key in keys if key not in kept])
        table = table.assign(**{id: np.where(is_named, labels, None)})  # type: ignore[call-overload]
    if time in table:
        return table.set_index(time)
    if is_time(table.index):
        return table
    raise unknown_name(f"time, in {role}", time, table.columns)


def _by_id(table: pd.DataFrame, id: str, role: str) -> dict[Hashable, pd.DataFrame]:
    codes, ids = pd.factorize(table[id].to_numpy(object), sort=True)
    if (codes < 0).any():
        raise InputError(
            f"{role} has no {id!r} in row {codes.argmin()}. Name that row's series, or drop it."
        )
    rows = table.drop(columns=id).iloc[np.argsort(codes, kind="stable")]
    ends = np.cumsum(np.bincount(codes)).tolist()
    return {
        name: rows.iloc[start:end]
        for name, start, end in zip(ids.tolist(), [0, *ends], ends, strict=False)
    }
