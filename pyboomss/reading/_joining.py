"""Several files as one frame."""

import os
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from pyboomss._checks import quoted, unknown_name
from pyboomss.errors import InputError
from pyboomss.reading._keys import named
from pyboomss.reading._options import Options, matching
from pyboomss.reading._table import FilePath, open_table, to_frame


def read_tables(
    paths: Iterable[FilePath], time: str | Sequence[str] | None = None, **options: Any
) -> pd.DataFrame:
    """Read files as `read_table` does, and join them on time, keeping every time of each.

    `time` and `id` need only be in some of the files. A file without the `id` column, such as the
    weather for many wells, is joined to each series. A column that is in several files gets each
    file's name in front, as in `AAPL_Close`.

    Parameters
    ----------
    paths : list of paths
        The files.
    time : str or list of str, optional
        The column or columns of times.
    **options
        The other keywords of `read_table`.

    Returns
    -------
    DataFrame
        Float columns on a sorted index.
    """
    files = [paths] if isinstance(paths, str | os.PathLike) else list(paths)
    if not files:
        raise InputError("No file was given. Name at least one.")
    settings = Options(time, **options, one_of_several=len(files) > 1)
    tables = [open_table(path, settings) for path in files]
    if len(tables) == 1:
        return to_frame(*tables[0], settings)
    columns = [column for table, _ in tables for column in table.columns if column.name]
    known = [column.name for column in columns]
    for option, name in (("time", settings.time), ("id", settings.id)):
        if name is not None and not matching(known, name) and not named(columns, name):
            raise unknown_name(option, name, known)
    frames = [to_frame(table, report, settings) for table, report in tables]
    notes = [note for frame in frames for note in frame.attrs["notes"]]
    series = None if settings.id is None else matching(known, settings.id)[0]
    if series is not None:
        frames = [f.rename(columns=dict.fromkeys(matching(f, series), series)) for f in frames]
    labelled = list(zip(map(os.fsdecode, files), frames, strict=True))
    labelled, renamed = _with_prefixes(labelled, series)
    _check_times(labelled)
    joined = _join([frame for _, frame in labelled], series)
    joined.attrs = {"notes": notes + renamed}
    return joined


def _with_prefixes(
    labelled: list[tuple[str, pd.DataFrame]], series: str | None
) -> tuple[list[tuple[str, pd.DataFrame]], list[str]]:
    """Shared names after their file's, or its folder's if the files are named alike; and a note."""
    counts = Counter(name for _, frame in labelled for name in frame.columns if name != series)
    if not (shared := [name for name, count in counts.items() if count > 1]):
        return labelled, []
    paths = [Path(file).absolute() for file, _ in labelled]
    stems = [re.sub(r"\.(gz|bz2|xz|zip)$", "", path.name).rsplit(".", 1)[0] for path in paths]
    prefixes = [paths[at].parent.name if stems.count(s) > 1 else s for at, s in enumerate(stems)]
    renamed = [
        (file, frame.rename(columns={name: f"{prefix}_{name}" for name in shared}))
        for (file, frame), prefix in zip(labelled, prefixes, strict=True)
    ]
    homes: dict[str, str] = {}
    for file, name in [(file, name) for file, frame in renamed for name in frame if name != series]:
        if name in homes:
            raise InputError(f"Both {homes[name]} and {file} have a column {name!r}. Rename one.")
        homes[name] = file
    return renamed, [f"Several files have {quoted(shared)}, so each has its file's name in front."]


def _describe_times(frame: pd.DataFrame) -> str:
    if isinstance(frame.index, pd.DatetimeIndex):
        return f"times {'without' if frame.index.tz is None else 'with'} a time zone"
    return f"{len(frame):,} rows and no times" if frame.index.name is None else "numbered steps"


def _check_times(labelled: list[tuple[str, pd.DataFrame]]) -> None:
    first, expected = labelled[0][0], _describe_times(labelled[0][1])
    for file, frame in labelled[1:]:
        if (found := _describe_times(frame)) != expected:
            raise InputError(
                f"{first} has {expected}, but {file} has {found}, so their rows cannot be matched. "
                "Write the times in the same way in both, or name their column with time= (--time)."
            )


def _join(frames: list[pd.DataFrame], series: str | None) -> pd.DataFrame:
    first = frames[0].index
    if first.name is None:
        return _side_by_side(frames, series)
    if getattr(first, "tz", None) is not None:
        frames = [frame.tz_convert(first.tz) for frame in frames]
    if series is None:
        return pd.concat(frames, axis=1, sort=True).sort_index().rename_axis(first.name)
    long = pd.concat([f.set_index(series, append=True) for f in frames if series in f], axis=1)
    if shared := [frame for frame in frames if series not in frame]:
        common = pd.concat(shared, axis=1, sort=True)
        # Every series gets all the shared times, for its lags and its forecast.
        grid = pd.MultiIndex.from_product([common.index, long.index.unique(level=1)])
        spread = common.reindex(grid.get_level_values(0)).set_axis(grid)
        long = pd.concat([long, spread], axis=1)
    names = long.index.get_level_values(1)
    joined = long.droplevel(1).rename_axis(first.name)
    joined.insert(0, series, names)
    order = [name for frame in frames for name in frame.columns if name != series]
    return joined[[series, *order]].sort_index(kind="stable")


def _side_by_side(frames: list[pd.DataFrame], series: str | None) -> pd.DataFrame:
    labels = [frame[series] for frame in frames if series in frame]
    if not all(each.equals(labels[0]) for each in labels):
        raise InputError(f"The files have no times, and differ in {series!r}. Add times to each.")
    joined = pd.concat(frames, axis=1)
    return joined.loc[:, ~joined.columns.duplicated()]
