"""Shards with no process or journal, and the market's links to them."""

# Compiled by mypyc.

import copyreg
from collections import deque
from collections.abc import Sequence
from typing import Any, Final, final

import msgpack
from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.formats import wire
from common.formats.snapshots import Part
from common.formats.trades import trade_at
from common.process import links
from gateway.marketdata.fanout import Fanout, ShardLinks
from ops.lab.local.feed import Feed
from shards import traders
from shards.batcher import Batcher
from shards.engine import snapshots
from shards.engine.engine import Engine

TRADES_KEPT: Final = 10_000  # on each shard, for the operator to bust


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class LocalShard(Batcher):
    def __init__(
        self, index: int, count: int, feeds: list[Feed], for_users: list[tuple[int, bytes]]
    ) -> None:
        """Reports that include a real user's go to `for_users`, with the market's time."""
        super().__init__(Engine(index, count), True)
        self.index = index
        self.replies: list[tuple[int, bytes]] = []  # for the market, each with its kind of frame
        self.fills: deque[bytes] = deque(maxlen=TRADES_KEPT)  # the reports of each trade
        self._feeds = feeds
        self._for_users = for_users
        self._traders: i64 = 0  # they log in first, so they are the users up to this number

    def log_in_traders(self) -> bytes:
        login = traders.log_in(self)
        self._traders = len(login.accounts)
        return msgpack.packb(login)

    def apply(self, time: int, batch: bytes) -> None:
        reports, now = self.engine.apply(time, batch), self.market_time or 0
        if reports and self._traders:
            self.replies.append((links.REPORTS, traders.select_reports(reports, 1, 2, 3)))
        if records := self.engine.take_market_records():
            self.replies.append((links.MARKET, records))
        self._keep(reports, now)
        updates = self.engine.take_auction_updates() if self.engine.context.updates_due else None
        for feed in self._feeds:
            feed.on_batch(now, (self.index, time, batch, reports, updates))

    def pass_on(self, records: bytes, is_alone: bool) -> None:
        now = self.market_time or 0
        for feed in self._feeds:
            feed.on_away(now, self.index, records)
            if is_alone:
                feed.on_batch(now, (self.index, self.now(), b"", b"", None))

    def _keep(self, reports: bytes, now: int) -> None:
        kept_up_to: i64 = 0
        has_users = False
        for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
            if wire.report_kind(reports, at) == wire.FILL and at >= kept_up_to:
                kept_up_to = trade_at(reports, at).end
                self.fills.append(reports[at:kept_up_to])
            has_users = has_users or wire.report_user(reports, at) > self._traders
        if has_users:
            self._for_users.append((now, reports))


@final
@mypyc_attr(allow_interpreted_subclasses=True)
class LocalLinks(ShardLinks):
    """A shard acts on a frame at once. Its replies wait, as they would in a socket."""

    fanout: Fanout

    def __init__(self, shards: list[LocalShard]) -> None:
        self._shards = shards

    async def open(self, fanout: Fanout) -> None:
        self.fanout = fanout
        for shard in self._shards:
            shard.command("stale")
            fanout.on_hello(shard.index, shard.log_in_traders() if fanout.traders else b"")

    def post(self, shard: int, kind: int, number: int, body: bytes) -> None:
        self._shards[shard].on_market_frame(kind, number, body)

    async def barrier(self, shards: Sequence[int]) -> None:
        self.deliver_replies()

    def deliver_replies(self) -> None:
        """And the replies to whatever the market sends in return, until there are none."""
        has_replied = True
        while has_replied:
            has_replied = False
            for shard in self._shards:
                if shard.replies:
                    has_replied = True
                    replies, shard.replies = shard.replies, []
                    for kind, body in replies:
                        self.fanout.on_reply(shard.index, kind, body)
                    self.fanout.on_drained()


# An engine is copied by way of its snapshot, as pickle would recurse down each queue of orders.


def _save_engine(engine: Engine) -> tuple[Any, ...]:
    """A snapshot leaves out the published quotes, which a restarted shard must publish again."""
    quotes = [(book.published_bid, book.published_offer) for book in engine.listed_books()]
    return _restore_engine, (list(snapshots.save(engine)), int(engine.context.shards), quotes)


def _restore_engine(parts: list[Part], shards: int, quotes: list[tuple[int, int]]) -> Engine:
    engine = snapshots.restore(parts, 0, shards)  # its last trade's id says which shard it is
    for book, (bid, offer) in zip(engine.listed_books(), quotes, strict=True):
        book.published_bid, book.published_offer = bid, offer
    return engine


def _save_writer(writer: BytesWriter) -> tuple[Any, ...]:
    return _restore_writer, (writer.getvalue(),)


def _restore_writer(data: bytes) -> BytesWriter:
    writer = BytesWriter()
    writer.write(data)
    return writer


copyreg.pickle(Engine, _save_engine)
copyreg.pickle(BytesWriter, _save_writer)
