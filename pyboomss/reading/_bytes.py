"""From a path to unpacked bytes, and from bytes to text."""

import bz2
import codecs
import difflib
import gzip
import io
import lzma
import re
import shutil
import zipfile
import zlib
from pathlib import Path
from typing import IO, Any

from pyboomss._checks import quoted
from pyboomss._limits import MAX_FILE_BYTES
from pyboomss.errors import InputError
from pyboomss.reading._options import Report

_CHUNK = 1 << 22
_ENOUGH_TO_EXTRAPOLATE = 1 << 26
_MAX_NESTING = 3
_PACKERS: dict[bytes, Any] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9]1AY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
_DAMAGE = (
    *(OSError, EOFError, ValueError, RuntimeError, OverflowError),
    *(zlib.error, lzma.LZMAError, zipfile.BadZipFile),
)
# UTF-32 comes first because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def check_size(size: float, report: Report) -> None:
    if size > MAX_FILE_BYTES:
        raise report.error(
            f"it holds about {size / 1e9:,.1f} GB once unpacked, past the limit of "
            f"{MAX_FILE_BYTES // 10**9} GB for a file. Export fewer rows or columns."
        )


def load(path: Path, report: Report) -> tuple[str, bytes]:
    """The kind of file ("text", "excel" or "parquet") and its content, going by the content."""
    try:
        _check_is_file(path, report)
        check_size(path.stat().st_size, report)
        stream: IO[bytes] = path.open("rb")
    except OSError as error:
        raise report.error(f"it cannot be opened: {error.strerror}.") from None
    with stream:
        try:
            return _unpack(stream, report)
        except InputError:
            raise
        except _DAMAGE as error:
            raise report.error(
                f"it cannot be unpacked ({error}). It is damaged, cut short or locked with a "
                "password: download or export it again."
            ) from None


def _check_is_file(path: Path, report: Report) -> None:
    if path.is_file():
        return
    if path.is_dir():
        raise report.error("this is a folder. Name a file inside it.")
    if path.exists():
        raise report.error("this is not an ordinary file. Save the table to a file first.")
    if not path.parent.is_dir():
        raise report.error(f"there is no such file, nor a folder {str(path.parent)!r}.")
    beside = sorted(each.name for each in path.parent.iterdir() if each.is_file())
    near = difflib.get_close_matches(path.name, beside, n=1)
    hint = f"Did you mean {near[0]!r}?" if near else "Check the name and the folder."
    raise report.error(f"there is no such file. {hint}")


def _unpack(stream: IO[bytes], report: Report) -> tuple[str, bytes]:
    for _ in range(_MAX_NESTING):
        start = stream.read(8)
        stream.seek(0)
        opener = next((how for mark, how in _PACKERS.items() if re.match(mark, start)), None)
        if opener is not None:
            stream = _inflate(opener, stream, report)
        elif start.startswith(b"PK\x03\x04"):
            archive = zipfile.ZipFile(stream)
            check_size(sum(member.file_size for member in archive.infolist()), report)
            if "xl/workbook.xml" in archive.namelist():
                stream.seek(0)
                return "excel", stream.read()
            stream = _only_member(archive, report)
        elif start.startswith(b"\xd0\xcf\x11\xe0"):
            raise report.error(
                "this is an old (.xls) or password-protected Office file. "
                "Save it as .xlsx or .csv, without a password."
            )
        else:
            return "parquet" if re.match(rb"PAR1[\x00-\x1f]", start) else "text", stream.read()
    raise report.error("it holds archives within archives. Unpack it first.")


def _only_member(archive: zipfile.ZipFile, report: Report) -> IO[bytes]:
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if len(names) != 1:
        raise report.error(
            f"this archive holds {len(names)} files ({quoted(names, most=5)}). "
            "Unpack it and name one, or save the table as .csv or .xlsx."
        )
    content = io.BytesIO()
    with archive.open(names[0]) as member:
        shutil.copyfileobj(member, content)
    content.seek(0)
    return content


class _Sips:
    """Hands out a stream in small reads, so that its position tells how much has been unpacked."""

    def __init__(self, stream: IO[bytes], size: int) -> None:
        self._stream, self._most = stream, max(16, size // 10_000)

    def read(self, count: int) -> bytes:
        return self._stream.read(min(count, self._most))


def _inflate(opener: Any, stream: IO[bytes], report: Report) -> IO[bytes]:
    packed = stream.seek(0, io.SEEK_END)
    stream.seek(0)
    content = io.BytesIO()
    with opener(_Sips(stream, packed)) as source:
        while chunk := source.read(_CHUNK):
            content.write(chunk)
            # These formats do not state their size reliably, and counting to the limit takes
            # too long, so the rest is taken to be packed as tightly as the start.
            if content.tell() >= _ENOUGH_TO_EXTRAPOLATE:
                check_size(content.tell() * packed / stream.tell(), report)
    content.seek(0)
    return content


def decode(content: bytes, encoding: str | None, report: Report) -> tuple[str, bool]:
    """The text with plain line ends, and whether its code page had to be guessed."""
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(content)
    guessed = False
    try:
        text = content.decode(known or "utf-8")
    except UnicodeError as error:
        if known:
            raise report.error(
                f"it is not valid {known} ({error}). Name its encoding with encoding= "
                "(--encoding), or save it again as UTF-8."
            ) from None
        text, guessed = content.decode("cp1252", errors="replace"), True
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        raise report.error(
            f"the character {control.group()!r} does not belong in text, so this is no table, or "
            "a damaged one. Save it as CSV, .xlsx or Parquet, or pass encoding= (--encoding).",
            line=text.count("\n", 0, control.start()) + 1,
        )
    return text, guessed


def _unmarked_utf16(content: bytes) -> str | None:
    start = content[:4096]
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) <= len(start) / 4:
        return None
    return "utf-16-le" if odd > even else "utf-16-be"
