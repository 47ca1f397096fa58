"""Files written whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd

from pyboomss._types import FilePath
from pyboomss.errors import InputError

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once the block has succeeded."""
    given = as_path(path)
    # Through a link, it is the linked file that is replaced.
    target = Path(os.path.realpath(given))
    temporary = target.parent / f".pyboomss-{secrets.token_hex(8)}.tmp"
    try:
        if not target.parent.is_dir():
            raise InputError(
                f"Cannot write {given}: the folder {target.parent} does not exist. Create it first."
            )
        if given.exists() and not given.is_file():
            raise InputError(f"Cannot write {given}: it is a folder or a device. Name a file.")
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"Cannot write {given}: {error.strerror or error}.") from error
    finally:
        with suppress(OSError):
            temporary.unlink()


def write_csv(frame: pd.DataFrame, path: FilePath, index: bool = False) -> None:
    """Write UTF-8 CSV in which a spreadsheet takes no text for a formula."""
    safe = frame.copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if dtype.kind in "OU":
            cells = [_as_text(cell) for cell in frame.iloc[:, position]]
            safe.isetitem(position, pd.Series(cells, index=frame.index, dtype=object))
    safe.columns, safe.index = _labels_as_text(frame.columns), _labels_as_text(frame.index)
    text = safe.to_csv(index=index, lineterminator="\n")
    if "\r" in text:
        # Older Pythons quote a carriage return in a cell only if it is part of the line ending.
        text = safe.to_csv(index=index, lineterminator="\r\n")
    with atomic_write(path) as file:
        file.write(text.encode("utf-8", errors="backslashreplace"))


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and cell.startswith(_FORMULA_STARTS) else cell


def _labels_as_text(labels: pd.Index) -> pd.Index:
    names = [_as_text(name) for name in labels.names]
    if isinstance(labels, pd.MultiIndex):
        # A level may be named by a number, which would be taken before its position.
        unnamed = labels.set_names([None] * labels.nlevels)
        levels = [_labels_as_text(unnamed.get_level_values(at)) for at in range(labels.nlevels)]
        return pd.MultiIndex.from_arrays(levels, names=names)
    if labels.dtype.kind in "OU":
        return pd.Index([_as_text(label) for label in labels], dtype=object, name=names[0])
    return labels.set_names(names)


def as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file; got {path!r}.")
    return Path(os.path.expanduser(path))
