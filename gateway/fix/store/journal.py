"""A FIX gateway's file in the state directory.

Each record is a msgpack list of users' names, each followed by what one round changed in its store.
So the receipt of a message is saved with the request that it made, and a shard's report with its
ExecutionReport and that report's drop copies.
"""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Final

import msgpack

from common.disk.compacting import CompactingFile
from gateway.fix.store.session_store import SessionStore

_PACKER: Final = msgpack.Packer()


class Journal:
    def __init__(self, directory: Path, sync_each: bool) -> None:
        """Read the session stores, without changing any file."""
        self.stores: dict[str, SessionStore] = {}
        self.file = CompactingFile(
            directory / "journal", "fix", self._snapshot, sync_each=sync_each
        )
        for record in self.file.read():
            parts = msgpack.unpackb(record, use_list=False)
            for user, changes in zip(parts[::2], parts[1::2], strict=True):
                self.store(user).restore(changes)

    def store(self, user: str) -> SessionStore:
        if user not in self.stores:
            self.stores[user] = SessionStore(user)
        return self.stores[user]

    def commit(self, stores: Iterable[SessionStore]) -> None:
        """Write their changes. Nothing that follows from those may be sent before this."""
        changed = {store.user: changes for store in stores if (changes := store.take_changes())}
        if changed:
            self.file.append([_record(changed)])

    def _snapshot(self) -> Iterator[bytes]:
        for user, store in list(self.stores.items()):
            for part in store.snapshot():
                yield _record({user: part})


def _record(changes: dict[str, bytes]) -> bytes:
    """`changes` are by user, and already in msgpack."""
    parts = [_PACKER.pack_array_header(2 * len(changes))]
    for user, packed in changes.items():
        parts += _PACKER.pack(user), packed
    return b"".join(parts)
