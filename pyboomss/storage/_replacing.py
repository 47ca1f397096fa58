"""Which files a writer may replace unasked: only its own kind of output."""

import os
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Literal

from pyboomss._checks import switch
from pyboomss._types import FilePath
from pyboomss.errors import InputError
from pyboomss.storage._files import as_path

Kind = Literal["saved result", "report", "table"]
_HEAD = 2000  # bytes, which hold all that tells a file's kind


def refuse_to_replace(path: FilePath, kind: Kind, overwrite: bool) -> None:
    """An error if something else is there. The writer itself reports a path that it cannot use."""
    path = as_path(path)
    if switch("overwrite", overwrite) or not os.path.isfile(path) or path.stat().st_size == 0:
        return
    try:
        is_ours = _IS_OURS[kind](path)
    except (OSError, KeyError, zipfile.BadZipFile):
        is_ours = False
    if not is_ours:
        raise InputError(
            f"{path} exists, and is no {kind} of pyboomss. Choose another name, or pass "
            "overwrite=True to replace it."
        )


def _head(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(_HEAD)


def _is_saved_result(path: Path) -> bool:
    """A checkpoint is not one: it holds unfinished work."""
    with zipfile.ZipFile(path) as archive, archive.open("manifest.json") as manifest:
        head = manifest.read(_HEAD)
    return bool(re.match(rb'{"format": ?"pyboomss",[^{]*"kind": ?"result"', head))


def _is_report(path: Path) -> bool:
    return b'<meta name="generator" content="pyboomss">' in _head(path)


def _is_table(path: Path) -> bool:
    """Of coefficients, or of forecasts and their kin."""
    names = set(_head(path).splitlines()[0].split(b","))
    has_bounds = any(name.startswith(b"lo-") for name in names)
    is_of_times = {b"ds", b"mean"} <= names and (has_bounds or b"cutoff" in names)
    return is_of_times or {b"term", b"mcse"} <= names


_IS_OURS: dict[Kind, Callable[[Path], bool]] = {
    "saved result": _is_saved_result,
    "report": _is_report,
    "table": _is_table,
}
