"""The state directory.

exchange                  the manifest: shard count, generation and symbols
books-G/shard-K/          each shard's journals and snapshots; a reshard starts a new G
marketdata/ and others    the other processes' files
operator.log              every admin command
admin.sock, run/          sockets
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Final

import msgpack

from common.disk.storage import Reader, write_file
from common.errors import BadInput, StateError
from common.listings import MAX_SYMBOLS, Listing

MANIFEST: Final = "exchange"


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
        path = directory / MANIFEST
        if not path.exists():
            raise StateError(
                f"{directory} is not a Halftick state directory; name one with --state"
            )
        for record in Reader(path, MANIFEST):
            saved = msgpack.unpackb(record)
            listings = [Listing(*listing) for listing in saved["listings"]]
            return cls(directory, saved["shards"], listings, saved["generation"])
        raise StateError(f"{path} is cut short; restore it from a backup")

    def save(self) -> None:
        saved = {"shards": self.shards, "generation": self.generation, "listings": self.listings}
        write_file(self.directory / MANIFEST, MANIFEST, [msgpack.packb(saved)])

    def add(self, listings: Iterable[Listing]) -> None:
        """List the symbols that are new, and take the others' figures, if any. The caller saves."""
        for listing in listings:
            if listing.symbol not in self.numbers:
                if len(self.listings) == MAX_SYMBOLS:
                    raise BadInput(f"a state directory lists up to {MAX_SYMBOLS} symbols")
                self.listings.append(listing)
                self.numbers[listing.symbol] = len(self.listings)
            elif listing != Listing(listing.symbol):
                self.listings[self.numbers[listing.symbol] - 1] = listing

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
