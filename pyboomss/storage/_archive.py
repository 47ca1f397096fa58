"""Archives that hold no code.

An archive is a zip of `manifest.json` and numbered `.npy` arrays. The manifest holds the format's
version, the kind of content, and the content as the tree that `_tree` describes.
"""

import hashlib
import io
import json
import math
import zipfile
from pathlib import Path
from typing import Any

import numpy as np

from pyboomss import _limits
from pyboomss._types import FilePath
from pyboomss._version import __version__
from pyboomss.errors import InputError
from pyboomss.storage._files import as_path, atomic_write
from pyboomss.storage._schema import FORMAT_VERSION, from_record, map_records, to_record
from pyboomss.storage._tree import Encoder, decode, plain_dtype
from pyboomss.storage._upgrades import upgrade

_FORMAT = "pyboomss"
_MANIFEST = "manifest.json"


def write_archive(path: FilePath, kind: str, content: dict[Any, Any]) -> None:
    encoder = Encoder()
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


def read_archive(path: FilePath) -> tuple[str, dict[Any, Any]]:
    """The kind and the content of an archive. Only the schema's records are built."""
    path = as_path(path)
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"Cannot read {path}: it is a folder or a device. Name a saved file.")
        file = path.open("rb")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    try:
        with file, zipfile.ZipFile(file) as archive:
            return _unpack(archive, path)
    except InputError:
        raise
    except Exception as error:
        # zipfile, zlib, json, numpy and pandas each have their own ways to fail on bad bytes.
        raise InputError(
            f"Cannot read {path}: it is damaged, or was not saved by pyboomss "
            f"({str(error)[:200] or type(error).__name__}). Use another copy, or save it again."
        ) from error


def is_same_but_for_rounding(one: Any, other: Any) -> bool:
    """What is learned from the same data can differ in its last digits under another NumPy."""
    one, other = to_record(one) or one, to_record(other) or other
    if isinstance(one, dict) and isinstance(other, dict):
        one, other = list(one.items()), list(other.items())
    if isinstance(one, list | tuple) and isinstance(other, list | tuple):
        return len(one) == len(other) and all(map(is_same_but_for_rounding, one, other))
    if isinstance(one, float) and isinstance(other, float) and not math.isnan(one):
        return math.isclose(one, other, rel_tol=1e-10)
    return fingerprint(one) == fingerprint(other)


def fingerprint(content: Any) -> str:
    """A SHA-256 of what `write_archive` would store; types and the order of keys count."""
    encoder = Encoder()
    digest = hashlib.sha256(_json(encoder.encode(content)))
    for array in encoder.arrays:
        digest.update(_json([array.dtype.str, array.shape]))
        digest.update(array.tobytes(order="C"))
    return digest.hexdigest()


def _json(tree: Any) -> bytes:
    return json.dumps(tree, allow_nan=False, separators=(",", ":")).encode("ascii")


def _check_size(archive: zipfile.ZipFile, failure: str, way_out: str) -> None:
    size = sum(member.file_size for member in archive.infolist())
    if size > _limits.MAX_FILE_BYTES:
        raise InputError(
            f"{failure}: it takes {size / 1e9:,.1f} GB once unpacked, past the limit of "
            f"{_limits.MAX_FILE_BYTES / 1e9:g} GB. {way_out}"
        )


def _unpack(archive: zipfile.ZipFile, path: Path) -> tuple[str, dict[Any, Any]]:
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
    try:
        records = decode(manifest["content"], lambda number: _parse_array(take(f"{number}.npy")))
        content = map_records(upgrade(records, manifest["version"]), from_record)
    except InputError as error:
        raise InputError(f"Cannot read {path}: {error}") from error
    if not isinstance(kind := manifest["kind"], str) or not isinstance(content, dict):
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
