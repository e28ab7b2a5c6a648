"""Opens users' files. Compression and encoding are detected from the content, not the name."""

import codecs
import gzip
import io
import os
import re
import sys
import zipfile
import zlib
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from importlib import import_module
from itertools import chain
from pathlib import Path
from typing import Any, BinaryIO

from common.errors import BadInput

Progress = Callable[[float], None]  # called with the fraction of the file that has been read

MEGABYTE = 1 << 20
MAX_LINE = 65_536  # characters
UNREADABLE = "\ufffd"  # replaces characters whose code page cannot be identified

_CHUNK = MAX_LINE  # so that only a line that spans two chunks can be too long
_MAX_NAMED = 10  # in a message
_NOT_ASCII = re.compile(rb"[\x80-\xff]+")
_GZIP = b"\x1f\x8b"
_ZSTD = b"\x28\xb5\x2f\xfd"
_ZIP = (b"PK\x03\x04", b"PK\x05\x06")
_SPREADSHEET = "is a spreadsheet; save it as CSV"
# The first bytes of formats that we recognize but do not read, and the advice for each.
_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": _SPREADSHEET,
    b"\xfd7zXZ": "is packed with xz; unpack it, or use gzip or zip",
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


def warn(message: str) -> None:
    """Tell the user about something in a file that does not stop it from being read."""
    print(f"halftick: warning: {message}", file=sys.stderr, flush=True)


def name_some(names: Sequence[str]) -> str:
    """A list for a message, such as `A, B and 40 more`."""
    more = len(names) - _MAX_NAMED
    return ", ".join(names[:_MAX_NAMED]) + (f" and {more:,} more" if more > 0 else "")


class InputFile:
    """An open file, decompressed as it is read. Any failure raises `BadInput`.

    `head` holds its first bytes, from which a caller can tell the format even of a pipe. The
    content can then be taken once, in one of the forms below. `limit` counts decompressed bytes.
    """

    def __init__(
        self, path: Path, limit: int | None = None, progress: Progress | None = None
    ) -> None:
        self.path = path
        self._rest = _decompress(path, limit, progress)
        self.head = next(self._rest, b"")

    def first_lines(self) -> list[str]:
        """The lines in `head`, for telling formats apart. It does not use up the content."""
        return self.head.decode(_encoding(self.head), "replace").lstrip("\ufeff").splitlines()

    def chunks(self) -> Generator[bytes, None, None]:
        return _joined(self.head, self._rest)

    def binary(self) -> BinaryIO:
        return io.BufferedReader(_Stream(self.chunks()), _CHUNK)

    def text(self) -> str:
        """The whole text. Every line ending becomes a line feed."""
        return "".join(self._decode())

    def lines(self) -> Iterator[str]:
        """Stream the lines, without their line endings."""
        return chain.from_iterable(self._blocks_of_lines())

    def _blocks_of_lines(self) -> Iterator[list[str]]:
        unfinished = ""
        count = 0
        for text in self._decode():
            lines = (unfinished + text).split("\n")
            if len(lines[0]) > MAX_LINE:
                cause = f"the line is longer than {MAX_LINE:,} characters"
                raise bad_line(self.path, count + 1, cause)
            unfinished = lines.pop()
            count += len(lines)
            yield lines
        if unfinished:
            yield [unfinished]

    def _decode(self) -> Iterator[str]:
        path, encoding = self.path, _encoding(self.head)
        errors = "halftick-legacy" if encoding == "utf-8" else "strict"
        characters = codecs.getincrementaldecoder(encoding)(errors)
        decoder = io.IncrementalNewlineDecoder(characters, translate=True)
        with closing(self.chunks()) as chunks:
            for chunk in chain(chunks, [b""]):
                try:
                    text = decoder.decode(chunk, final=not chunk)
                except UnicodeError:
                    cause = f"is damaged or cut short: it is not {encoding}"
                    raise BadInput(f"{path} {cause}") from None
                if "\0" in text:
                    is_tar = self.head[257:262] == b"ustar"
                    kind = "a tar archive; unpack it" if is_tar else "not text"
                    raise BadInput(f"{path} is {kind}")
                # Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
                yield text.replace("\ufeff", "").replace("\x1a", "")


def open_binary(path: Path) -> BinaryIO:
    return InputFile(path).binary()


def read_text(path: Path, *, limit: int) -> str:
    return InputFile(path, limit).text()


def read_lines(path: Path, *, limit: int, progress: Progress | None = None) -> Iterator[str]:
    return InputFile(path, limit, progress).lines()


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
    elif head.startswith(_ZSTD):
        chunks = _unzstd(path, _Stream(_joined(head, chunks)))
        head = next(chunks, b"")
    if head.startswith((_GZIP, _ZSTD, *_ZIP)):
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


def _unzstd(path: Path, file: "_Stream") -> Iterator[bytes]:
    module = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    try:
        zstd = import_module(module)
    except ImportError:
        raise BadInput(
            f"{path} is packed with zstd; unpack it, or run `pip install 'halftick[databento]'`"
        ) from None
    try:
        yield from _chunks(zstd.ZstdFile(file))
    except zstd.ZstdError:
        raise BadInput(f"{path} is damaged or cut short; fetch or pack it again") from None


def _chunks(file: Any) -> Iterator[bytes]:
    return iter(partial(file.read, _CHUNK), b"")


def _joined(head: bytes, rest: Iterator[bytes]) -> Generator[bytes, None, None]:
    if head:
        yield head
    yield from rest


class _Stream(io.RawIOBase):
    """A file object over chunks of bytes."""

    def __init__(self, chunks: Generator[bytes, None, None]) -> None:
        self._chunks = chunks
        self._waiting = memoryview(b"")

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
