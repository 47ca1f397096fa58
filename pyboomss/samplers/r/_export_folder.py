"""The folder of an R script. A later export replaces only what is as an earlier one left it."""

import hashlib
import os
from collections.abc import Sequence
from pathlib import Path

from pyboomss._checks import quoted, switch, warn
from pyboomss._types import FilePath
from pyboomss.errors import InputError
from pyboomss.storage._files import as_path, atomic_write

SCRIPT = "fit.R"
# The script's first line has a checksum of each file; its own is of the lines that follow.
_MARK = b"# Exported by pyboomss with "


def write_export(
    folder: FilePath, script: str, tables: dict[str, str], results: Sequence[str], overwrite: bool
) -> Path:
    """`results` are the files that the script will write."""
    folder = as_path(folder)
    files = {name: text.encode("ascii") for name, text in (tables | {SCRIPT: script}).items()}
    entries = [_entry(name, content) for name, content in files.items()]
    files[SCRIPT] = _MARK + b" ".join(entries) + b"\n" + files[SCRIPT]
    try:
        earlier = _earlier_entries(folder)
        stale = [name for name in results if os.path.lexists(folder / name)]
        if not switch("overwrite", overwrite):
            _refuse_foreign(folder, [*files, *([] if earlier else stale)], earlier)
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot write the R script into {folder}: {error.strerror}. Choose another folder."
        ) from error
    for name, content in files.items():
        with atomic_write(folder / name) as file:
            file.write(content)
    if stale and earlier != entries:
        warn(f"{quoted(stale)} in {folder} are of an earlier fit, until you run the script.")
    return folder / SCRIPT


def _entry(name: str, content: bytes) -> bytes:
    return f"{name}:{hashlib.sha256(content).hexdigest()[:12]}".encode()


def _earlier_entries(folder: Path) -> list[bytes]:
    if not (folder / SCRIPT).is_file():
        return []
    with (folder / SCRIPT).open("rb") as script:
        first_line = script.readline(1000)
    return first_line.removeprefix(_MARK).split() if first_line.startswith(_MARK) else []


def _refuse_foreign(folder: Path, names: list[str], earlier: list[bytes]) -> None:
    for name in names:
        path = folder / name
        if os.path.lexists(path) and not _is_as_exported(path, earlier):
            raise InputError(
                f"{path} exists, and was edited or is not from an earlier export. Move it, choose "
                "another folder, or pass overwrite=True to replace it."
            )


def _is_as_exported(path: Path, earlier: list[bytes]) -> bool:
    if not (earlier and path.is_file()):
        return False
    content = path.read_bytes()
    return (
        _entry(path.name, content.partition(b"\n")[2] if path.name == SCRIPT else content)
        in earlier
    )
