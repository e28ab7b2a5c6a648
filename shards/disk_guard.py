"""Rejecting new orders while the disk is nearly full, so that there is room left for cancels."""

import logging
from collections import Counter
from pathlib import Path
from time import monotonic
from typing import Final

from common.disk import space
from common.formats import inputs, reasons, wire

_CHECK_SECONDS: Final = 0.25
_CANCELS: Final = bytes([wire.CANCEL, wire.CANCEL_SYMBOL, wire.CANCEL_ALL])
_REJECTION_BYTES: Final = 204  # in a batch of its own
_REJECTIONS_ALLOWED: Final = 100  # to each user, however little space is left

log = logging.getLogger(__name__)


class DiskGuard:
    def __init__(self, directory: Path, shards: int) -> None:
        self.is_full = False
        # Quotes and the simulated traders' requests are journalled too, rejected or not.
        self.refuses_market_data = False
        self._directory = directory
        self._shards = shards
        self._next_time = 0.0
        self._next_written = 0
        self._written_with_room = 0  # the journal's count, when market data last had room
        self._rejections: Counter[int] = Counter()  # by user, since the disk became full
        self._room_for_rejections = 0  # in bytes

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
                    self._rejections.clear()
                    self._room_for_rejections = (disk.free + disk.reserve) // self._shards // 2
                    log.error("the disk is nearly full: new orders are rejected, cancels are not")
                else:
                    log.info("the disk has room again, and new orders are accepted")
            self._watch_market_data(disk, written)
            self._next_time = monotonic() + _CHECK_SECONDS
            self._next_written = written + min(disk.spare // self._shards, disk.reserve) // 2
        return self.is_full

    def _watch_market_data(self, disk: space.Space, written: int) -> None:
        """A market that writes little, such as the operator's halts, is never cut off."""
        if not self.is_full:
            self.refuses_market_data, self._written_with_room = False, written
        elif disk.free >= disk.kept_for_cancels * 3 // 4:
            self._written_with_room = written
        elif written - self._written_with_room > disk.reserve // 4 // self._shards:
            self.refuses_market_data = True

    def is_flooding(self, user: int, requests: bytes) -> bool:
        """Whether to end a user's session in place of answering these requests.

        Rejections are journalled too, so a user who ignores them would use up the room for cancels.
        """
        if not self.is_full:
            return False
        orders = len(wire.request_kinds(requests).translate(None, _CANCELS))
        self._rejections[user] += orders
        self._room_for_rejections -= orders * _REJECTION_BYTES
        has_had_its_share = self._rejections[user] > _REJECTIONS_ALLOWED
        return orders > 0 and has_had_its_share and self._room_for_rejections < 0

    def reject_orders(self, batch: bytes) -> bytes:
        """The batch, with `disk_full` as the reject reason of every block of requests."""
        return b"".join(
            inputs.BLOCK.pack(kind, reasons.DISK_FULL * (kind == inputs.REQUESTS), user, len(body))
            + body
            for kind, user, body in inputs.blocks(batch)
        )
