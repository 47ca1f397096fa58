"""Which sums `totals` asks for, what they are called, and which series each has."""

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from pyboomss._checks import is_list, quoted, unknown_name
from pyboomss.errors import InputError
from pyboomss.reading._options import KEY_MARK

Totals: TypeAlias = bool | str | Sequence[str | Sequence[str]] | None
Grouping = tuple[str, ...]  # one column, or several whose combinations are the groups
TOTAL = "total"


def checked_groupings(totals: Totals) -> list[Grouping] | None:
    """None if no total is wanted; an empty list for the grand total alone."""
    if totals is None or totals is False:
        return None
    if totals is True:
        return []
    entries = list(totals) if is_list(totals) else [totals]
    groupings = [tuple(entry) if is_list(entry) else (entry,) for entry in entries]
    if not all(each and all(isinstance(name, str) for name in each) for each in groupings):
        raise InputError(
            f"totals must be True, or a list of columns such as ['region']; got {totals!r}."
        )
    return list(dict.fromkeys(groupings))


def columns_of(groupings: Sequence[Grouping]) -> list[str]:
    return list(dict.fromkeys(column for grouping in groupings for column in grouping))


def sums_of(
    series: Mapping[Hashable, pd.DataFrame], groupings: Sequence[Grouping], keys: Sequence[str]
) -> dict[Hashable, list[Hashable]]:
    """By the name of each sum: its parts. `keys` are the columns that name a series."""
    if TOTAL in series:
        raise InputError(
            f"A series is already named {TOTAL!r}. Drop its rows if it is the sum of the others, "
            "and else rename it."
        )
    groups: dict[tuple[Grouping, tuple[Hashable, ...]], list[Hashable]] = {}
    for grouping in groupings:
        for name, rows in series.items():
            values = tuple(_value(name, rows, column, keys) for column in grouping)
            groups.setdefault((grouping, values), []).append(name)

    short_names = {group: _short_name(group[1]) for group in groups}
    uses = Counter(map(str, [TOTAL, *series, *short_names.values()]))
    # The groups of one column are all named in the same way.
    ambiguous = {grouping for (grouping, _), name in short_names.items() if uses[str(name)] > 1}
    sums: dict[Hashable, list[Hashable]] = {TOTAL: list(series)}
    for (grouping, values), parts in groups.items():
        name = short_names[grouping, values]
        if grouping in ambiguous:
            pairs = zip(grouping, values, strict=True)
            name = KEY_MARK.join(f"{column}={value}" for column, value in pairs)
        if name in sums or name in series:
            raise InputError(
                f"The subtotal {name!r} has the name of another series. Rename one of them."
            )
        sums[name] = parts
    return sums


def _short_name(values: tuple[Hashable, ...]) -> Hashable:
    return values[0] if len(values) == 1 else KEY_MARK.join(map(str, values))


def _value(name: Hashable, rows: pd.DataFrame, column: str, keys: Sequence[str]) -> Hashable:
    ordinary = rows.columns[:-1]
    if column not in ordinary:
        if column not in keys:
            raise unknown_name("totals", column, [*keys, *ordinary])
        return _part_of_name(name, column, keys)
    values = sorted(rows[column].dropna().unique().tolist(), key=str)
    if not values:
        raise InputError(f"totals: series {name!r} has no {column!r}. Give it one.")
    if len(values) > 1:
        raise InputError(
            f"totals: {column!r} changes within series {name!r}, which has {quoted(values, 3)}. "
            "Give each series one value, or add that column to id."
        )
    value = values[0]
    # A gap, or polars, makes floats of whole numbers.
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _part_of_name(name: Hashable, column: str, keys: Sequence[str]) -> Hashable:
    """Of a frame whose keys are joined already, as `read_table` leaves them."""
    values = [name] if len(keys) == 1 else list(str(name).split(KEY_MARK))
    if len(values) != len(keys):
        raise InputError(
            f"totals: cannot tell the {column!r} of series {name!r}, as one of its keys holds "
            f"{KEY_MARK!r}. Give {column!r} a column of its own."
        )
    return values[keys.index(column)]
