"""Files written whole or not at all, and archives that hold no code.

An archive is a zip of `manifest.json` and numbered `.npy` arrays. The manifest holds the format's
version, the kind of content, and the content as the tree that `_storage_tree` describes.
"""

import hashlib
import io
import json
import math
import os
import secrets
import shutil
import zipfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from types import MappingProxyType
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from pyboomss import _limits
from pyboomss._storage_tree import Decoder, Encoder, plain_dtype
from pyboomss._version import __version__
from pyboomss.errors import InputError

__all__: list[str] = []

FORMAT_VERSION = 1

FilePath = str | os.PathLike[str]

_FORMAT = "pyboomss"
_MANIFEST = "manifest.json"
_NO_CLASSES: Mapping[str, type] = MappingProxyType({})
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """A binary file that takes the place of `path` only once the block has succeeded."""
    given = _as_path(path)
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


def write_archive(
    path: FilePath, kind: str, content: dict[Any, Any], classes: Mapping[str, type] = _NO_CLASSES
) -> None:
    """Save `content`. `classes` gives the stored name of each dataclass that it may hold."""
    encoder = Encoder(classes)
    header = {"format": _FORMAT, "version": FORMAT_VERSION, "written_by": __version__, "kind": kind}
    manifest = _json({**header, "content": encoder.encode(content)})
    with atomic_write(path) as file:
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
            with archive.open(_MANIFEST, "w", force_zip64=True) as member:
                member.write(manifest)
            for number, array in enumerate(encoder.arrays):
                with archive.open(f"{number}.npy", "w", force_zip64=True) as member:
                    np.lib.format.write_array(member, array, version=(1, 0), allow_pickle=False)
        # A file that could never be read back must not replace one that can.
        _check_size(archive, f"Cannot write {path}", "Keep fewer draws or fewer rows.")


def read_archive(
    path: FilePath, classes: Mapping[str, type] = _NO_CLASSES
) -> tuple[str, dict[Any, Any]]:
    """The kind and the content of an archive. Only the dataclasses in `classes` are built."""
    path = _as_path(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot read {path}: it is a folder or a device. Name a saved file.")
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _unpack(archive, path, classes)
    except InputError:
        raise
    except Exception as error:
        # zipfile, zlib, json, numpy and pandas each have their own ways to fail on bad bytes.
        raise InputError(
            f"Cannot read {path}: it is damaged, or was not saved by pyboomss "
            f"({str(error)[:200] or type(error).__name__}). Use another copy, or save it again."
        ) from error


def fingerprint(content: Any, classes: Mapping[str, type] = _NO_CLASSES) -> str:
    """A SHA-256 of what `write_archive` would store; types and the order of keys count."""
    encoder = Encoder(classes)
    digest = hashlib.sha256(_json(encoder.encode(content)))
    for array in encoder.arrays:
        digest.update(_json([array.dtype.str, array.shape]))
        digest.update(array.tobytes(order="C"))
    return digest.hexdigest()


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


def _as_path(path: Any) -> Path:
    if not isinstance(path, str | os.PathLike) or "\0" in str(path):
        raise InputError(f"path must be the name of a file; got {path!r}.")
    return Path(os.path.expanduser(path))


def _json(tree: Any) -> bytes:
    return json.dumps(tree, allow_nan=False, separators=(",", ":")).encode("ascii")


def _check_size(archive: zipfile.ZipFile, failure: str, way_out: str) -> None:
    size = sum(member.file_size for member in archive.infolist())
    if size > _limits.MAX_FILE_BYTES:
        raise InputError(
            f"{failure}: it takes {size / 1e9:,.1f} GB once unpacked, past the limit of "
            f"{_limits.MAX_FILE_BYTES / 1e9:g} GB. {way_out}"
        )


def _unpack(
    archive: zipfile.ZipFile, path: Path, classes: Mapping[str, type]
) -> tuple[str, dict[Any, Any]]:
    _check_size(archive, f"Cannot read {path}", "pyboomss saves no such file; use another copy.")
    unread = {member.filename: member for member in archive.infolist()}

    def take(name: str) -> bytes:
        # Each member is read once and only to its stated size, so the limit above holds.
        member = unread.pop(name, None)
        if member is None:
            raise ValueError(f"it has no {name}")
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"{name} has an unknown compression")
        with archive.open(member) as stream:
            return stream.read(member.file_size)

    manifest = json.loads(take(_MANIFEST))
    if not isinstance(manifest, dict) or manifest.get("format") != _FORMAT:
        raise ValueError("its manifest is another program's")
    if manifest["version"] > FORMAT_VERSION:
        raise InputError(
            f"Cannot read {path}: a later version of pyboomss saved it, in format "
            f"{manifest['version']}; this one reads up to {FORMAT_VERSION}. Upgrade pyboomss."
        )
    decoder = Decoder(classes, lambda number: _parse_array(take(f"{number}.npy")))
    try:
        kind, content = manifest["kind"], decoder.decode(manifest["content"])
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    if not isinstance(kind, str) or not isinstance(content, dict):
        raise ValueError("its manifest has no content")
    return kind, content


def _parse_array(data: bytes) -> np.ndarray:
    """Unlike `np.load`, this allocates nothing on the word of the header alone."""
    stream = io.BytesIO(data)
    if np.lib.format.read_magic(stream) != (1, 0):
        raise ValueError("an array has an unknown format")
    shape, fortran, dtype = np.lib.format.read_array_header_1_0(stream)
    if math.prod(shape) * plain_dtype(dtype).itemsize != len(data) - stream.tell():
        raise ValueError("an array is not of the size that its header states")
    flat = np.frombuffer(data, dtype, offset=stream.tell())
    return flat.copy().reshape(shape, order="F" if fortran else "C")
