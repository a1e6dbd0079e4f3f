"""Opening such a file as it is downloaded: plain, gzipped or zipped, and too large to hold in memory."""

import contextlib
import gzip
import zipfile
import zlib
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import IO

from revmort.data.files import members_of
from revmort.data.tape.hmbs.layout import FILE_HEADER
from revmort.support import limits
from revmort.support.errors import RevmortError

_PIECE = 1 << 25
_UNREADABLE = (OSError, EOFError, RuntimeError, zlib.error, zipfile.BadZipFile)


def _streams(path: Path) -> Generator[IO[bytes] | gzip.GzipFile]:
    """The file, or each file in a zip."""
    with path.open("rb") as file:
        start = file.read(4)
        file.seek(0)
        if start == b"PK\x03\x04":
            with zipfile.ZipFile(file) as archive:
                for member in sorted(members_of(archive), key=lambda member: member.filename):
                    with archive.open(member) as stream:
                        yield stream
        elif start[:2] == b"\x1f\x8b":
            with gzip.open(file) as unpacked:
                yield unpacked
        else:
            yield file


def is_pool_file(path: Path) -> bool:
    with contextlib.suppress(*_UNREADABLE), contextlib.closing(_streams(path)) as streams:
        return any(FILE_HEADER.match(stream.read(500)) for stream in streams)
    return False


def pieces(path: Path) -> Iterator[bytes]:
    """Whole lines, many at a time. Each ends with a line feed."""
    size = 0
    try:
        for stream in _streams(path):
            while piece := stream.read(_PIECE) + stream.readline(1000):
                size += len(piece)
                limits.check(size, limits.POOL_FILE_BYTES, "bytes", "Value the published files one at a time.")
                yield piece if piece.endswith(b"\n") else piece + b"\n"
    except _UNREADABLE as error:
        raise RevmortError(f"the file cannot be read ({error}). Download it again.") from None
