"""Finding a file, unpacking it and decoding its text."""

import codecs
import gzip
import hashlib
import io
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from pathlib import Path

from revmort.data import code_pages
from revmort.support import limits
from revmort.support.errors import RevmortError, suggest
from revmort.support.file_access import check_file_access

BUNDLED = Path(__file__).parents[1] / "bundled"
_SPLIT = "Split the file, or keep only the rows and columns you need."
#: What macOS and Windows add to a zip unasked.
_CLUTTER = re.compile(r"(^|/)(__MACOSX/|\._|\.DS_Store$|Thumbs\.db$|desktop\.ini$)")

_folder: ContextVar[Path | None] = ContextVar("folder", default=None)


@contextmanager
def relative_to(folder: Path | None) -> Iterator[None]:
    """Resolve relative paths against this folder."""
    token = _folder.set(folder)
    try:
        yield
    finally:
        _folder.reset(token)


def locate(name: str | os.PathLike[str]) -> Path:
    check_file_access(name)
    text = os.fspath(name)
    if text.startswith("bundled:"):
        path = BUNDLED / Path(text.removeprefix("bundled:")).name
    else:
        path = (_folder.get() or Path()) / os.path.expanduser(text)
    if not os.path.isfile(path):
        beside = [p.name for p in path.parent.iterdir() if p.is_file()] if os.path.isdir(path.parent) else []
        advice = suggest(path.name, beside)
        advice = advice if "Did you" in advice else "Check the path; in a study it is relative to the study file."
        raise RevmortError(f"{text}: there is no such file (looked in {os.path.abspath(path.parent)}). {advice}")
    return path


def read_bytes(path: Path, limit: int | None = None) -> tuple[bytes, str]:
    """The file's content, unpacked if it is gzip or a zip of one file, and the SHA-256 of the file as stored."""
    limits.check(path.stat().st_size, limit or limits.FILE_BYTES, "bytes", _SPLIT)
    try:
        data = path.read_bytes()
        digest = hashlib.sha256(data).hexdigest()
        # Twice, for a workbook or a gzip file inside a zip.
        data = _unpack(_unpack(data))
    except (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile) as error:
        raise RevmortError(f"the file cannot be read ({error}). Download or save it again.") from None
    if not data.strip():
        raise RevmortError("the file is empty. Download or save it again.")
    return data, digest


def _unpack(data: bytes) -> bytes:
    if data[:2] == b"\x1f\x8b":
        data = _gunzip(data)
    if data[:4] != b"PK\x03\x04":
        return data
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        limits.check(sum(m.file_size for m in archive.infolist()), limits.UNPACKED_BYTES, "bytes unpacked", _SPLIT)
        members = members_of(archive)
        return archive.read(members[0]) if len(members) == 1 else data


def members_of(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    return [member for member in archive.infolist() if not member.is_dir() and not _CLUTTER.search(member.filename)]


def _gunzip(data: bytes) -> bytes:
    # Measure first and keep nothing, so that an oversized archive takes no memory.
    size = 0
    with gzip.open(io.BytesIO(data)) as stream:
        while chunk := stream.read(1 << 24):
            size += len(chunk)
            limits.check(size, limits.UNPACKED_BYTES, "bytes unpacked", _SPLIT)
    return gzip.decompress(data)


def decode(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text with plain line ends, and the name of its encoding."""
    encoding = encoding or _unicode_form(data) or code_pages.guess(data)[0]
    try:
        text = data.decode(encoding)
    except (UnicodeError, LookupError) as error:
        raise RevmortError(f'the file is not {encoding} text ({error}). Set encoding = "cp1252" or the like.') from None
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if "\x00" in text:
        raise RevmortError("this is not a table. Save it as CSV, TSV, xlsx, xls or Parquet.")
    return re.sub("\r*\n|\r", "\n", text) if "\r" in text else text, encoding


def encoding_doubt(data: bytes) -> str | None:
    """A warning, if the encoding is a guess that could be wrong."""
    return None if _unicode_form(data) else code_pages.guess(data)[1]


def _unicode_form(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    head = data[:2000]
    for name, zeros in (("utf-16-le", head[1::2]), ("utf-16-be", head[0::2])):
        if zeros.count(0) > 0.6 * len(zeros):
            return name
    try:
        if not data.isascii():
            data.decode("utf-8")
    except UnicodeDecodeError:
        return None
    return "utf-8"
