"""Rows that share a time: repeats, values that clash, or several series."""

import numpy as np
import pandas as pd

from pyboomss._types import BoolArray, IntArray
from pyboomss.reading._cells import Column
from pyboomss.reading._keys import fewest_keys
from pyboomss.reading._numbers import marks_for
from pyboomss.reading._options import KEY_MARK, Options, Report
from pyboomss.reading._time_index import is_year

_MANY = 4  # repeats are many if more than one time in so many has them


def without_repeats(
    frame: pd.DataFrame,
    order: IntArray,
    lines: IntArray,
    series: Column | None,
    others: list[Column],
    options: Options,
    report: Report,
) -> pd.DataFrame:
    """`frame` in the `order` of its times. `others` are all columns but the times and the id."""
    frame, lines, how = frame.iloc[order], lines[order], options.duplicates
    if not frame.index.has_duplicates:
        return frame
    keys = pd.factorize(frame.index)[0]
    if series is not None:
        codes, names = pd.factorize(frame[series.name])
        keys = pd.factorize(keys * len(names) + codes)[0]
    repeated = pd.Index(keys).duplicated()
    if not repeated.any():
        return frame
    rows = frame.reset_index(drop=True)
    firsts = rows[~repeated].iloc[keys].reset_index(drop=True)
    differs = ((rows != firsts) & ~(rows.isna() & firsts.isna())).any(axis=1).to_numpy()
    if not differs.any():
        report.note(f"Dropped exact repeats of other rows, on {report.lines(lines[repeated])}.")
        return frame[~repeated]
    count = len(np.unique(keys[differs]))
    are_many = _MANY * len(np.unique(keys[repeated])) > keys.max()  # a stray one is no new series
    id = _keys_between(keys, ~repeated | differs, order, series, others) if are_many else None
    if how is None:
        row = differs.argmax()
        when = str(frame.index[row]).removesuffix(" 00:00:00")
        whose = "" if series is None else f" of {frame[series.name].iloc[row]!r}"
        more = f", as do {count - 1:,} more times" if count > 1 else ""
        if id is not None:
            advice = f"The rows belong to several series. Pass id={id!r} (--id)."
        else:
            advice = "Correct them, or pass duplicates='mean', 'first' or 'last' (--duplicates)."
            if more and not whose:
                advice += " If the file holds several series, pass id= (--id)."
        if is_year(frame.index.name):
            advice += f" If the year is a covariate, pass keep=[{frame.index.name!r}]."
        where = report.lines(lines[keys == keys[row]])
        raise report.error(f"{when}{whose} has different values on {where}{more}. {advice}")
    if id is not None:
        report.warn(f"Rows of several series were merged. To keep them apart, pass id={id!r}.")
    report.note(f"Took the {how} of the rows that share a time, for {count:,} of the times.")
    if how == "mean":
        merged = frame[~repeated].copy()
        means = rows.select_dtypes("float").groupby(keys).mean()
        merged[means.columns] = means.to_numpy()
        return merged
    return frame[~pd.Index(keys).duplicated(keep=how)]


def _keys_between(
    groups: IntArray,
    distinct: BoolArray,
    order: IntArray,
    series: Column | None,
    others: list[Column],
) -> str | None:
    """The `id` that would tell all the `distinct` rows of each group apart, if there is one."""
    rows, words, numbers = order[distinct], [], []
    for column in others:
        cells = column.cells[rows]
        # A key is the same in many rows, where a value is not.
        if column.name and 2 * len(set(cells)) <= len(cells):
            if not column.where(marks_for).any():
                words.append(Column(column.name, cells, column.lines[rows]))
            elif column.where(str.isdigit).all() and len(others) > 1:
                numbers.append(Column(column.name, cells, column.lines[rows]))
    found = fewest_keys(groups[distinct], words)
    if found is None:
        # Numbers count as a key only if they take no more values than there are series.
        most = np.bincount(groups[distinct]).max()
        few = [each for each in numbers if len(set(each.cells)) <= most]
        found = fewest_keys(groups[distinct], words + few)
    if found is None:
        return None
    return KEY_MARK.join(key.name for key in [*filter(None, [series]), *found])
