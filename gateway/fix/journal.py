"""The FIX gateway's file in the state directory.

Each record is msgpack: a user's name, and what one batch changed in its ledger. So the receipt
of a message is saved with the request that it made, and a report with the message that tells it.
"""

import logging
from pathlib import Path
from typing import Final

import msgpack

from common import storage
from gateway.fix.ledger import Ledger

log = logging.getLogger(__name__)

_KIND: Final = "fix"
_LEAST_GROWTH: Final = 16 << 20  # bytes, between compactions


class Journal:
    def __init__(self, directory: Path, sync_each: bool) -> None:
        """Reads the ledgers, and changes no file."""
        self.ledgers: dict[str, Ledger] = {}
        self._path = directory / "journal"
        self._sync_each = sync_each
        self._appender: storage.Appender | None = None
        self._compact_at = 0
        self._synced = True
        if self._path.exists():
            self._read()

    def ledger(self, user: str) -> Ledger:
        if user not in self.ledgers:
            self.ledgers[user] = Ledger(user)
        return self.ledgers[user]

    def compact(self) -> None:
        """Start the file again, with each ledger whole. The first call opens it."""
        storage.make_directory(self._path.parent)
        wholes = ([user, ledger.save(whole=True)] for user, ledger in self.ledgers.items())
        storage.write_file(self._path, _KIND, map(msgpack.packb, wholes))
        if self._appender is not None:
            self._appender.close()
        self._appender = storage.Appender(self._path)
        self._compact_at = 2 * self._appender.size + _LEAST_GROWTH
        self._synced = True

    def commit(self, ledgers: list[Ledger]) -> None:
        """Write their changes. Nothing that follows from those may be sent before this."""
        assert self._appender is not None
        for ledger in ledgers:
            if changes := ledger.save():
                self._appender.append(msgpack.packb([ledger.user, changes]))
                self._synced = False
        if self._appender.size > self._compact_at:
            self.compact()
        elif self._sync_each:
            self.sync()

    def sync(self) -> None:
        if self._appender is not None and not self._synced:
            self._appender.sync()
            self._synced = True

    def _read(self) -> None:
        reader = storage.Reader(self._path, _KIND, growing=True)
        for record in reader:
            user, changes = msgpack.unpackb(record, use_list=False)
            self.ledger(user).restore(changes)
        if reader.torn:
            log.warning("%s: dropping a torn last record of %d bytes", self._path, reader.torn)
