"""The columns that tell one series from another, in a file of many."""

import numpy as np
import pandas as pd

from pyboomss._types import IntArray
from pyboomss.reading._cells import Column
from pyboomss.reading._options import KEY_MARK, Report, matching


def named(columns: list[Column], names: str | None) -> list[Column]:
    """The one column that is named, or the several; or none, unless all are there."""
    by_name = {column.name: column for column in columns if column.name}
    parts = [names] if matching(by_name, names) else map(str.strip, str(names).split(KEY_MARK))
    found = [matching(by_name, part) for part in parts if names is not None]
    return [by_name[each[0]] for each in found] if all(len(each) == 1 for each in found) else []


def with_keys_joined(columns: list[Column], id: str | None, report: Report) -> list[Column]:
    """Several keys become one column, named as `id` is."""
    keys = named(columns, id)
    if id is None or len(keys) < 2:
        return columns
    labels = list(zip(*(key.cells for key in keys), strict=True))
    cells = np.array([KEY_MARK.join(label) if any(label) else "" for label in labels], dtype=object)
    if len(set(cells)) < len(set(labels)):
        raise report.error(f"commas in the keys make two series of {id!r} alike. Remove those.")
    return [*(column for column in columns if column not in keys), Column(id, cells, keys[0].lines)]


def fewest_keys(groups: IntArray, candidates: list[Column]) -> list[Column] | None:
    """Candidates that tell apart all the rows within each group; or None if they cannot."""
    chosen = []
    while len(np.unique(groups)) < len(groups):
        split = [
            pd.factorize(groups * len(groups) + pd.factorize(key.cells)[0])[0] for key in candidates
        ]
        counts = [each.max() + 1 for each in split]
        if max(counts, default=0) <= len(np.unique(groups)):
            return None
        best = int(np.argmax(counts))
        chosen.append(candidates[best])
        groups = split[best]
    return [key for key in candidates if key in chosen]
