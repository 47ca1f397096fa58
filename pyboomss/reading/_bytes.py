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
from contextlib import suppress
from pathlib import Path
from typing import IO, Any

from charset_normalizer import from_bytes

from pyboomss._checks import quoted
from pyboomss._limits import MAX_FILE_BYTES
from pyboomss.errors import InputError
from pyboomss.reading._options import Report

_CHUNK = 1 << 22
_SHARE = 16  # a packed file's size is judged from one part in so many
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
# Left to choose among all code pages, charset_normalizer garbles most Western tables.
_ENCODINGS = ["utf_8", "utf_16", "utf_32", "utf_16_le", "utf_16_be", "cp1252"]
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE, codecs.BOM_UTF32_BE)
_NAME_IT = "Name its encoding with encoding= (--encoding), such as 'cp1251', 'gbk' or 'cp932'"
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1a]")


def check_size(size: float, report: Report) -> None:
    if size > MAX_FILE_BYTES:
        limit = f"the limit of {MAX_FILE_BYTES // 10**9} GB for a file"
        raise report.error(f"once unpacked it is past {limit}. Export fewer rows or columns.")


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
            problem = f"it cannot be unpacked ({error}): it is damaged, cut short or locked."
            raise report.error(f"{problem} Download or export it again.") from None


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
            raise report.error("this is an old (.xls) or locked Office file. Save it as .xlsx.")
        else:
            return "parquet" if re.match(rb"PAR1[\x00-\x1f]", start) else "text", stream.read()
    raise report.error("it holds archives within archives. Unpack it first.")


def _only_member(archive: zipfile.ZipFile, report: Report) -> IO[bytes]:
    names = [name for name in archive.namelist() if not re.search(r"/$|^__MACOSX/", name)]
    if len(names) != 1:
        problem = f"this archive holds {len(names)} files ({quoted(names, most=5)})."
        raise report.error(f"{problem} Unpack it and name one, or save the table as .csv or .xlsx.")
    content = io.BytesIO()
    with archive.open(names[0]) as member:
        shutil.copyfileobj(member, content)
    content.seek(0)
    return content


def _inflate(opener: Any, stream: IO[bytes], report: Report) -> IO[bytes]:
    # These formats do not state their size reliably, and counting to the limit takes too long,
    # so the rest is taken to be packed as tightly as the start.
    packed, content = stream.read(), io.BytesIO()
    with opener(io.BytesIO(packed[: len(packed) // _SHARE])) as start, suppress(EOFError, OSError):
        while start.read1(_CHUNK):
            check_size(_SHARE * start.tell(), report)
    with opener(io.BytesIO(packed)) as source:
        while chunk := source.read(_CHUNK):
            check_size(content.tell() + content.write(chunk), report)
    content.seek(0)
    return content


def decode(content: bytes, encoding: str | None, report: Report) -> tuple[str, bool]:
    """The text with plain line ends, and whether it was taken as Windows-1252 unasked."""
    if encoding and not content.startswith(_MARKS):
        try:
            text, guessed = content.decode(encoding), False
        except UnicodeError as error:
            raise report.error(f"it is not valid {encoding} ({error}). {_NAME_IT}.") from None
    else:
        matches = from_bytes(
            content, chunk_size=4096, cp_isolation=_ENCODINGS, preemptive_behaviour=False
        )
        # Almost any short file passes for UTF-16, but then as Chinese without a line end.
        fitting = [m for m in matches if "16_" not in m.encoding or re.search("[\r\n]", str(m))]
        if not fitting:
            raise report.error(f"it is not UTF or Western text. {_NAME_IT}, or save it as UTF-8.")
        best = min(fitting, key=lambda match: _ENCODINGS.index(match.encoding))
        text, guessed = str(best), best.encoding == "cp1252"
    text = text.replace("\ufeff", "").rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL.search(text):
        raise report.error(
            f"the character {control.group()!r} does not belong in text, so this is no table, or "
            "a damaged one. Save it as CSV, .xlsx or Parquet, or pass encoding= (--encoding).",
            line=text.count("\n", 0, control.start()) + 1,
        )
    return text, guessed
