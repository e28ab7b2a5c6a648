"""Rejecting new orders while the disk is nearly full, so that there is room left for cancels."""

import logging
from pathlib import Path
from time import monotonic
from typing import Final

from common.disk import space
from common.formats import inputs, reasons

_CHECK_SECONDS: Final = 0.25

log = logging.getLogger(__name__)


class DiskGuard:
    def __init__(self, directory: Path, shards: int) -> None:
        self.is_full = False
        self._directory = directory
        self._shards = shards
        self._next_time = 0.0
        self._next_written = 0

    def check(self, written: int) -> bool:
        """Returns `is_full`. `written` is the journal's count of bytes.

        The disk is measured a few times a second, and sooner if the journal could have filled it.
        """
        if written >= self._next_written or monotonic() >= self._next_time:
            disk = space.measure(self._directory)
            margin = disk.reserve if self.is_full else 0  # so that it does not flap
            if (disk.spare < margin) != self.is_full:
                self.is_full = not self.is_full
                if self.is_full:
                    log.error("the disk is nearly full: new orders are rejected, cancels are not")
                else:
                    log.info("the disk has room again, and new orders are accepted")
            self._next_time = monotonic() + _CHECK_SECONDS
            self._next_written = written + min(disk.spare // self._shards, disk.reserve) // 2
        return self.is_full

    def reject_orders(self, batch: bytes) -> bytes:
        """The batch, with `disk_full` as the reject reason of every block of requests."""
        return b"".join(
            inputs.BLOCK.pack(kind, reasons.DISK_FULL * (kind == inputs.REQUESTS), user, len(body))
            + body
            for kind, user, body in inputs.blocks(batch)
        )
