"""The state directory.

exchange                  the manifest: shard count, generation, symbols and required files
books-G/shard-K/          each shard's journals and snapshots; a reshard starts a new G
marketdata/ and others    the other processes' files
operator.log              every admin command
admin.sock, run/          sockets
"""

import secrets
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Final

import msgpack

from common.disk.storage import FORMAT, Reader, write_file
from common.errors import BadInput, StateError, needs_backup
from common.listings import MAX_SYMBOLS, Listing, SymbolIndex
from common.settings import MAX_SHARDS
from common.settings.journal import DEFAULT_MAX_MEGABYTES
from shards import history

MANIFEST: Final = "exchange"
FIX_FOLDERS: Final = ("fix", "fix-[1-9]", "fix-[1-9][0-9]")
# The files of the processes other than shards. Once one has been made, it must not go missing.
PROCESS_FILES: Final = (
    "marketdata/journal",
    *(f"{folder}/journal" for folder in FIX_FOLDERS),
    "pitch/sequence",
)


def new_history_id() -> str:
    return secrets.token_hex(8)


@dataclass
class State:
    directory: Path
    shards: int
    listings: list[Listing]  # symbol number n is listings[n - 1], for the life of the directory
    generation: int = 1
    required: list[Path] = field(default_factory=list)  # the `PROCESS_FILES` that have been made
    default_max_megabytes: int = DEFAULT_MAX_MEGABYTES
    format: int = FORMAT  # the manifest's, which is saved only after a migration is complete
    # Report numbers mean something only under one of these, so a reshard makes a new one.
    history_id: str = field(default_factory=new_history_id)

    def __post_init__(self) -> None:
        self.symbols = SymbolIndex(listing.symbol for listing in self.listings)
        self.numbers = self.symbols.numbers  # by exact name
        self._saved = b""

    @classmethod
    def read(cls, directory: Path) -> "State":
        path = directory / MANIFEST
        if not path.exists():
            if any(directory.glob("books-*/shard-*")):
                raise needs_backup(path, "is missing")
            raise StateError(
                f"{directory} is not a Halftick state directory; name one with --state"
            )
        reader = Reader(path, MANIFEST)
        saved = msgpack.unpackb(record := reader.first())
        if reader.format == 1:  # an upgrade must not remove history, so it brings no cap
            saved |= {"required": _made_in_format_1(directory), "default_max_megabytes": 0}
        state = cls(
            directory,
            saved["shards"],
            [Listing(*listing) for listing in saved["listings"]],
            saved["generation"],
            [directory / name for name in saved["required"]],
            saved["default_max_megabytes"],
            reader.format,
            saved.get("history_id") or new_history_id(),  # Halftick 0.2 had none
        )
        state._saved = record
        return state

    def save(self) -> None:
        """Writes nothing if nothing has changed, so that an exchange can start on a full disk."""
        self._write(self.listings)

    def _write(self, listings: list[Listing]) -> None:
        saved = {
            "shards": self.shards,
            "generation": self.generation,
            "listings": listings,
            "required": [str(path.relative_to(self.directory)) for path in self.required],
            "default_max_megabytes": self.default_max_megabytes,
            "history_id": self.history_id,
        }
        if (record := msgpack.packb(saved)) != self._saved or self.format != FORMAT:
            write_file(self.directory / MANIFEST, MANIFEST, [record])
            self._saved, self.format = record, FORMAT

    def add(self, listings: Iterable[Listing]) -> None:
        """List the symbols that are new, and take the others' figures, if any. The caller saves."""
        for listing in listings:
            if listing.symbol not in self.numbers:
                self._check_room()
                self.listings.append(listing)
                self.symbols.add(listing.symbol)
            elif listing != Listing(listing.symbol):
                self.listings[self.numbers[listing.symbol] - 1] = listing

    def add_durably(self, listing: Listing) -> None:
        """List a symbol only once it is on disk, as other files will go by its number."""
        self._check_room()
        self._write([*self.listings, listing])
        self.add([listing])

    def _check_room(self) -> None:
        if len(self.listings) == MAX_SYMBOLS:
            raise BadInput(f"a state directory lists up to {MAX_SYMBOLS} symbols")

    def books(self, generation: int) -> Path:
        return self.directory / f"books-{generation}"

    def generations(self) -> list[Path]:
        """Oldest first, including those that have been pruned."""
        return [self.books(generation) for generation in range(1, self.generation + 1)]

    def shard_directory(self, shard: int) -> Path:
        return self.books(self.generation) / f"shard-{shard}"


def shard_directories(books: Path) -> list[Path]:
    """A generation's shards, up to the last that is there. One before it may be missing."""
    names = {path.name for path in books.glob("shard-*")}
    count = max((n + 1 for n in range(MAX_SHARDS) if f"shard-{n}" in names), default=0)
    return [books / f"shard-{shard}" for shard in range(count)]


def remove_generation(books: Path) -> None:
    """Remove its shards' files. A folder stays if somebody keeps other files in it."""
    shards = shard_directories(books)
    for path in (path for shard in shards for path in history.own_files(shard)):
        path.unlink(missing_ok=True)
    for folder in (*shards, books):
        with suppress(OSError):
            folder.rmdir()


def _made_in_format_1(directory: Path) -> list[str]:
    """That format lists no files, so go by the folders and the log that were made with them."""
    signs = {
        "marketdata/journal": ("marketdata", "operator.log"),
        "fix/journal": ("fix",),
        "pitch/sequence": ("pitch",),
    }
    return [name for name, made in signs.items() if any((directory / n).exists() for n in made)]
