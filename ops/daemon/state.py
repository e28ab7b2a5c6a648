"""The state directory.

exchange                  the manifest: shard count, generation and symbols
books-G/shard-K/          each shard's journals and snapshots; a reshard starts a new G
marketdata/ and others    the other processes' files
operator.log              every admin command
admin.sock, run/          sockets
"""

import fcntl
import os
import time
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

import msgpack

from common.errors import BadInput, StateError
from common.listings import MAX_SYMBOLS, Listing
from common.storage import Reader, make_directory, write_file
from shards import journal
from shards.engine.engine import Engine

_MANIFEST: Final = "exchange"
_LOCK_SECONDS: Final = 1.0  # for which the processes of a killed exchange may linger


@dataclass
class State:
    directory: Path
    shards: int
    listings: list[Listing]  # symbol number n is listings[n - 1], for the life of the directory
    generation: int = 1

    def __post_init__(self) -> None:
        self.numbers = {listing.symbol: n for n, listing in enumerate(self.listings, 1)}

    @classmethod
    def read(cls, directory: Path) -> "State":
        path = directory / _MANIFEST
        if not path.exists():
            raise StateError(
                f"{directory} is not a Halftick state directory; name one with --state"
            )
        for record in Reader(path, _MANIFEST):
            saved = msgpack.unpackb(record)
            listings = [Listing(*listing) for listing in saved["listings"]]
            return cls(directory, saved["shards"], listings, saved["generation"])
        raise StateError(f"{path} is cut short; restore it from a backup")

    @classmethod
    def create(cls, directory: Path, shards: int) -> "State":
        state = cls(directory, shards, [])
        if (directory / "marketdata").exists():  # so an exchange has run here
            raise StateError(f"{directory / _MANIFEST} is missing; restore it from a backup")
        for shard in range(shards):
            journal.create(state.shard_directory(shard), Engine(shard, shards))
        state.save()
        return state

    def save(self) -> None:
        saved = {"shards": self.shards, "generation": self.generation, "listings": self.listings}
        write_file(self.directory / _MANIFEST, _MANIFEST, [msgpack.packb(saved)])

    def add(self, listings: Iterable[Listing]) -> None:
        """List the symbols that are new. The caller saves."""
        for listing in listings:
            if listing.symbol not in self.numbers:
                if len(self.listings) == MAX_SYMBOLS:
                    raise BadInput(f"a state directory lists up to {MAX_SYMBOLS} symbols")
                self.listings.append(listing)
                self.numbers[listing.symbol] = len(self.listings)

    def add_durably(self, listing: Listing) -> None:
        """List a symbol only once it is on disk, as other files will go by its number."""
        longer = replace(self, listings=list(self.listings))
        longer.add([listing])
        longer.save()
        self.add([listing])

    def books(self, generation: int) -> Path:
        return self.directory / f"books-{generation}"

    def shard_directory(self, shard: int) -> Path:
        return self.books(self.generation) / f"shard-{shard}"


def exists(directory: Path) -> bool:
    return (directory / _MANIFEST).exists()


def lock(directory: Path) -> int:
    """Make the directory if need be, and lock it until the descriptor's last copy closes."""
    try:
        make_directory(directory)
        descriptor = os.open(directory, os.O_RDONLY)
    except OSError as error:
        raise StateError(f"cannot use {directory} for state: {error.strerror}") from None
    deadline = time.monotonic() + _LOCK_SECONDS
    while True:
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                os.close(descriptor)
                raise StateError(f"another exchange is running in {directory}") from None
            time.sleep(0.02)
        else:
            return descriptor
