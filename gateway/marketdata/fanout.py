"""What passes between the market and the shards, and in which order. It has no socket."""

# Compiled by mypyc.

from collections.abc import Awaitable, Callable, Sequence
from typing import Final, final

import msgpack
from mypy_extensions import i64, mypyc_attr

from common.formats.market import AUCTION_RESULT, EXTEND, RECORD_SIZE, ROUTE, ROUTE_DONE, ROUTE_FILL
from common.formats.market import kind as record_kind
from common.formats.traders import Login
from common.process import links
from gateway.marketdata.journal import Journal
from gateway.marketdata.rules import auctions
from gateway.marketdata.rules.market import Market
from gateway.traders.traders import Traders

_FRAME_BYTES: Final = 1 << 16

# What the traders do in a flush, after they have reacted to the records.
NOTHING: Final = 0
REPAIR: Final = 1  # they restore their books
ACT: Final = 2  # they take a turn, if anything is due


def frames(records: bytes) -> list[bytes]:
    """Cut records into frames, never inside a route's answer."""
    found: list[bytes] = []
    start: i64 = 0
    while start < len(records):
        end = start + _FRAME_BYTES
        while end < len(records) and record_kind(records, end) in (ROUTE_FILL, ROUTE_DONE):
            end += RECORD_SIZE
        found.append(records[start:end])
        start = end
    return found


@mypyc_attr(allow_interpreted_subclasses=True)
class ShardLinks:
    """Carries frames (`common.process.links`) to the shards, and their replies to a `Fanout`."""

    def open(self, fanout: "Fanout") -> Awaitable[None]:
        """Let the shards connect."""
        raise NotImplementedError

    def post(self, shard: int, kind: int, number: int, body: bytes) -> None:
        raise NotImplementedError

    def barrier(self, shards: Sequence[int]) -> Awaitable[None]:
        """Wait until these shards have acted on all that has been posted, and have replied."""
        raise NotImplementedError

    def is_behind(self) -> bool:
        """Whether more should be posted only after `wait_for_room`."""
        return False

    def wait_for_room(self) -> Awaitable[None]:
        raise NotImplementedError


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class Fanout:
    """Sends each shard its records, after the changes behind them are in the journal.

    With `traders`, records pass through them. With `sends_time`, frames carry the market's time.
    """

    def __init__(
        self,
        market: Market,
        shard_links: ShardLinks,
        shards: int,
        journal: Journal,
        traders: Traders | None,
        sends_time: bool,
    ) -> None:
        self.market = market
        self.links = shard_links
        self.traders = traders
        # While paused, what users' orders lead to is sent only with the next advance or command.
        # It would otherwise race with their next requests. Routes and auctions are answered.
        self.is_paused = False
        self.is_open = False
        self.sends_time = sends_time
        self.time = 0  # of the latest flush, if it is sent
        self.on_flush: Callable[[], None] | None = None
        self.snapshots = 0
        self.all_shards = list(range(shards))
        self.connected: list[int] = []
        self._owes_answer = False
        self._auction_replies = 0
        self._held: list[tuple[int, int, bytes]] | None = None
        self._journal = journal
        self._trades_when_lost: dict[int, int] = {}  # the market's count, by shard

    async def open(self) -> None:
        """Let the shards connect. Until then they know that their data is stale."""
        self._journal.open()
        if not self.is_open:
            self.flush()  # to nobody: each shard's snapshot will say the same
            self.is_open = True
            await self.links.open(self)

    def flush(self, turn: int = NOTHING) -> bool:
        """Send the waiting records, and then what the traders do in their `turn`. True if any.

        A shard that is not connected will get a snapshot instead.
        """
        self._journal.commit()
        if self.on_flush is not None:
            self.on_flush()
        self._owes_answer = False
        market, now = self.market, self.market.now
        self.time = int(now) if self.sends_time else 0
        traders = self.traders if self.is_open else None
        if traders is not None:
            for shard in self.all_shards:
                traders.forward(shard, market.take(shard), now)
            if turn == REPAIR:
                traders.repair(now)
            elif turn == ACT and traders.next_event() <= now:
                traders.act(now)
        has_sent = False
        for shard in self.all_shards:
            if traders is None:
                has_sent |= self._send(shard, links.MARKET, frames(market.take(shard)))
            else:
                has_sent |= self._send(shard, links.BATCH, traders.streams[shard].take_frames())
        return has_sent

    def _send(self, shard: int, kind: int, outgoing: list[bytes]) -> bool:
        for_feed = self.market.take_for_feed(shard)
        if shard in self.connected:
            if for_feed:
                if not outgoing:
                    self.links.post(shard, links.MARKET, self.time, b"")
                self.links.post(shard, links.AWAY, len(outgoing), for_feed)
            for frame in outgoing:
                self.links.post(shard, kind, self.time, frame)
        return len(outgoing) > 0

    def send_time(self) -> None:
        """Let the shards that have had no records know the time."""
        if self.time:
            for shard in self.connected:
                self.links.post(shard, links.MARKET, self.time, b"")

    def hold_replies(self) -> None:
        """Until `settle`, so that no result depends on when a shard's reply happens to arrive."""
        self._held = self._held or []

    async def settle(self, shards: Sequence[int]) -> None:
        """Wait until all that has happened is in force on these shards.

        That includes trading after an auction. While paused, it includes all other consequences.
        """
        self.flush(REPAIR)
        while True:
            auction_replies = self._auction_replies
            if self.is_paused:
                self.hold_replies()
            try:
                await self.barrier(shards)
            finally:
                self._release_replies()
            sent_more = self.flush(REPAIR)
            if not (sent_more and self.is_paused) and auction_replies == self._auction_replies:
                return

    def barrier(self, shards: Sequence[int]) -> Awaitable[None]:
        self.send_time()
        return self.links.barrier(shards)

    def _release_replies(self) -> None:
        """The market gets its records all together, so it can put them in an order of its own."""
        held, self._held = self._held or [], None
        records: list[bytes] = []
        for shard, kind, body in held:
            if kind == links.MARKET:
                records.append(body)
            else:
                self.on_reply(shard, kind, body)
        self._on_records(b"".join(records))

    def _on_records(self, records: bytes) -> None:
        self.market.on_shard_records(records)
        for at in range(i64(0), i64(len(records)), RECORD_SIZE):
            kind = record_kind(records, at)
            self._auction_replies += int(kind in (AUCTION_RESULT, EXTEND))
            self._owes_answer |= kind in (ROUTE, AUCTION_RESULT)

    # From the links

    def on_hello(self, shard: int, login: bytes) -> None:
        self.flush()
        self.connected.append(shard)
        self.snapshots += 1
        market, traders = self.market, self.traders
        snapshot = market.snapshot(shard)
        self.send_time()
        starts_again = traders is not None and traders.connect(
            shard, Login(*msgpack.unpackb(login)), snapshot
        )
        market.restate_for_feed(shard)
        self.flush()  # their cancels go first, as the snapshot would let their old orders trade
        if shard in self._trades_when_lost:
            snapshot += market.last_prices(shard, self._trades_when_lost[shard])
        self.links.post(shard, links.SNAPSHOT, int(market.computed), snapshot)
        for stock in market.stocks_of(shard):
            auctions.ask_again(stock)
        self.flush(REPAIR if starts_again else NOTHING)

    def on_reply(self, shard: int, kind: int, body: bytes) -> None:
        if self._held is not None:
            self._held.append((shard, kind, body))
        elif kind == links.MARKET:
            self._on_records(body)
        elif self.traders is not None:
            self.traders.on_reports(shard, body)

    def on_drained(self) -> None:
        if self._held is None and (self._owes_answer or not self.is_paused):
            self.flush()

    def on_lost(self, shard: int) -> None:
        self.connected.remove(shard)
        self._trades_when_lost[shard] = self.market.trades
        if self.traders is not None:
            self.traders.disconnect(shard)
