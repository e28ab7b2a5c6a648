"""The FIX gateway's file in the state directory.

Each record is msgpack: a user's name, and what one batch changed in its store. So the receipt of
a message is saved with the request that it made, and a report with its ExecutionReport.
"""

from pathlib import Path

import msgpack

from common.disk.compacting import CompactingFile
from gateway.fix.store import SessionStore


class Journal:
    def __init__(self, directory: Path, sync_each: bool) -> None:
        """Read the session stores, without changing any file."""
        self.stores: dict[str, SessionStore] = {}
        self.file = CompactingFile(
            directory / "journal", "fix", self._snapshot, sync_each=sync_each
        )
        for record in self.file.read():
            user, changes = msgpack.unpackb(record, use_list=False)
            self.store(user).restore(changes)

    def store(self, user: str) -> SessionStore:
        if user not in self.stores:
            self.stores[user] = SessionStore(user)
        return self.stores[user]

    def commit(self, stores: list[SessionStore]) -> None:
        """Write their changes. Nothing that follows from those may be sent before this."""
        changed = ((store.user, store.take_changes()) for store in stores)
        self.file.append([msgpack.packb([user, changes]) for user, changes in changed if changes])

    def _snapshot(self) -> list[bytes]:
        return [msgpack.packb([user, store.snapshot()]) for user, store in self.stores.items()]
