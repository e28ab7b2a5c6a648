"""Opens users' files. Compression and encoding are detected from the content, not the name."""

import codecs
import gzip
import io
import os
import re
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from common.errors import BadInput

Progress = Callable[[float], None]  # called with the fraction of the file that has been read

MEGABYTE = 1 << 20
MAX_LINE = 65_536  # characters
UNREADABLE = "\ufffd"  # replaces characters whose code page cannot be identified

_CHUNK = MAX_LINE  # so that only a line that spans two chunks can be too long
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_GZIP = b"\x1f\x8b"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_SPREADSHEET = "is a spreadsheet; save it as CSV"
# The first bytes of formats that we recognize but do not read, and the advice for each.
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"\xfd7zXZ": "is packed with xz; unpack it, or use gzip or zip",
    b"\x28\xb5\x2f\xfd": "is packed with zstd; unpack it, or use gzip or zip",
    b"7z\xbc\xaf": "is packed with 7-Zip; unpack it, or use gzip or zip",
    b"BZh91AY": "is packed with bzip2; unpack it, or use gzip or zip",
    b"PAR1\x15": "is a Parquet file; save it as CSV",
    b"%PDF-": "is a PDF document, not text",
    b"{\\rtf": "is rich text; save it as plain text",
    b"version https://git-lfs": "is a Git LFS pointer; fetch the file with `git lfs pull`",
}
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def bad_line(path: Path, line: int, cause: object) -> BadInput:
    return BadInput(f"{path}, line {line}: {cause}")


def open_binary(path: Path) -> BinaryIO:
    """The file's bytes, decompressed if it is gzip or zip. A failed read raises `BadInput`."""
    return io.BufferedReader(_Stream(_decompress(path, None, None)), _CHUNK)


def read_text(path: Path, *, limit: int) -> str:
    """A whole file of at most `limit` decompressed bytes. Every line ending becomes a line feed."""
    return "".join(_decode(path, limit, None))


def read_lines(path: Path, *, limit: int, progress: Progress | None = None) -> Iterator[str]:
    """Stream the lines, without line endings, of a file of at most `limit` decompressed bytes."""
    return chain.from_iterable(_blocks_of_lines(path, limit, progress))


def _blocks_of_lines(path: Path, limit: int, progress: Progress | None) -> Iterator[list[str]]:
    unfinished = ""
    count = 0
    for text in _decode(path, limit, progress):
        lines = (unfinished + text).split("\n")
        if len(lines[0]) > MAX_LINE:
            raise bad_line(path, count + 1, f"the line is longer than {MAX_LINE:,} characters")
        unfinished = lines.pop()
        count += len(lines)
        yield lines
    if unfinished:
        yield [unfinished]


def _decode(path: Path, limit: int, progress: Progress | None) -> Iterator[str]:
    with closing(_decompress(path, limit, progress)) as chunks:
        head = next(chunks, b"")
        encoding = _encoding(head)
        errors = "halftick-legacy" if encoding == "utf-8" else "strict"
        decoder = io.IncrementalNewlineDecoder(
            codecs.getincrementaldecoder(encoding)(errors), translate=True
        )
        for chunk in chain([head], chunks, [b""]):
            try:
                text = decoder.decode(chunk, final=not chunk)
            except UnicodeError:
                raise BadInput(f"{path} is damaged or cut short: it is not {encoding}") from None
            if "\0" in text:
                kind = "a tar archive; unpack it" if head[257:262] == b"ustar" else "not text"
                raise BadInput(f"{path} is {kind}")
            # Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
            yield text.replace("\ufeff", "").replace("\x1a", "")


def _encoding(head: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return encoding
    # Every other byte of ASCII text in UTF-16 is zero.
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 4 and min(even, odd) < len(head) / 50:
        return "utf-16-le" if odd > even else "utf-16-be"
    return "utf-8"


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Decode bytes that are not UTF-8 as Windows-1252, if they look like Western accents.

    Accented letters come one or two at a time. A longer run is some other script, and becomes
    `UNREADABLE` rather than a guess.
    """
    assert isinstance(error, UnicodeDecodeError)
    run = _NOT_ASCII.match(error.object, error.start)
    assert run
    text = run[0].decode("cp1252", "replace")
    is_western = len(text) == 1 or (len(text) == 2 and text.isalpha())
    return text if is_western else UNREADABLE, run.end()


codecs.register_error("halftick-legacy", _as_windows_1252)


def _decompress(
    path: Path, limit: int | None, progress: Progress | None
) -> Generator[bytes, None, None]:
    try:
        with path.open("rb") as file:
            size = os.fstat(file.fileno()).st_size if file.seekable() else 0
            _check_size(path, size, limit)
            unpacked = 0
            for chunk in _contents(path, file):
                unpacked += len(chunk)
                _check_size(path, unpacked, limit)
                if progress and size:
                    progress(min(file.tell() / size, 1.0))
                yield chunk
    except EOFError:
        raise BadInput(f"{path} is cut short; fetch or pack it again") from None
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, NotImplementedError, UnicodeError):
        raise BadInput(f"{path} is damaged or cut short; fetch or pack it again") from None
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror or error}") from None
    if progress:
        progress(1.0)


def _check_size(path: Path, size: int, limit: int | None) -> None:
    if limit is not None and size > limit:
        maximum = f"{limit // MEGABYTE:,} MB" if limit >= MEGABYTE else f"{limit:,} bytes"
        raise BadInput(f"{path} is too large: the limit is {maximum}, unpacked")


def _contents(path: Path, file: BinaryIO) -> Iterator[bytes]:
    head = file.read(_CHUNK)
    chunks = _unzip(path, file) if head.startswith(_ZIP) else chain([head], _chunks(file))
    head = next(chunks, b"")
    if head.startswith(_GZIP):
        chunks = _chunks(gzip.GzipFile(fileobj=_Stream(_joined(head, chunks))))
        head = next(chunks, b"")
    if head.startswith((_GZIP, *_ZIP)):
        raise BadInput(f"{path} is packed twice; unpack it first")
    for mark, cause in _UNSUPPORTED.items():
        if head.startswith(mark):
            raise BadInput(f"{path} {cause}")
    return _joined(head, chunks)


def _unzip(path: Path, file: BinaryIO) -> Iterator[bytes]:
    if not file.seekable():
        raise BadInput(f"{path} is a zip archive, which cannot come through a pipe; use gzip")
    with zipfile.ZipFile(file) as archive:
        names = archive.namelist()
        if "[Content_Types].xml" in names or "mimetype" in names:
            raise BadInput(f"{path} {_SPREADSHEET}")
        # macOS adds hidden files of its own to an archive.
        names = [name for name in names if name.rpartition("/")[2][:1] not in ("", ".")]
        if len(names) != 1:
            raise BadInput(f"{path} holds {len(names)} files; unzip the one that you mean")
        try:
            member = archive.open(names[0])
        except RuntimeError:
            raise BadInput(f"{path} is encrypted or packed in a rare way; unzip it") from None
        yield from _chunks(member)


def _chunks(file: Any) -> Iterator[bytes]:
    return iter(partial(file.read, _CHUNK), b"")


def _joined(head: bytes, rest: Iterator[bytes]) -> Generator[bytes, None, None]:
    if head:
        yield head
    yield from rest


class _Stream(io.RawIOBase):
    """A file object over chunks. The first is read at once, so a missing file fails on opening."""

    def __init__(self, chunks: Generator[bytes, None, None]) -> None:
        self._chunks = chunks
        self._waiting = memoryview(next(chunks, b""))

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        waiting = self._waiting or memoryview(next(self._chunks, b""))
        count = min(len(buffer), len(waiting))
        buffer[:count] = waiting[:count]
        self._waiting = waiting[count:]
        return count

    def close(self) -> None:
        self._chunks.close()
        super().close()
