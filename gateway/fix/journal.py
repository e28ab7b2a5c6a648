"""The FIX gateway's file in the state directory.

Each record is msgpack: a user's name, and what one batch changed in its ledger. So the receipt
of a message is saved with the request that it made, and a report with the message that tells it.
"""

from pathlib import Path

import msgpack

from common.disk.compacting import CompactingFile
from gateway.fix.store import Ledger


class Journal:
    def __init__(self, directory: Path, sync_each: bool) -> None:
        """Reads the ledgers, and changes no file."""
        self.ledgers: dict[str, Ledger] = {}
        self.file = CompactingFile(directory / "journal", "fix", self._whole, sync_each=sync_each)
        for record in self.file.read():
            user, changes = msgpack.unpackb(record, use_list=False)
            self.ledger(user).restore(changes)

    def ledger(self, user: str) -> Ledger:
        if user not in self.ledgers:
            self.ledgers[user] = Ledger(user)
        return self.ledgers[user]

    def commit(self, ledgers: list[Ledger]) -> None:
        """Write their changes. Nothing that follows from those may be sent before this."""
        changed = ((ledger.user, ledger.take_changes()) for ledger in ledgers)
        self.file.append([msgpack.packb([user, changes]) for user, changes in changed if changes])

    def _whole(self) -> list[bytes]:
        return [msgpack.packb([user, ledger.whole()]) for user, ledger in self.ledgers.items()]
