import asyncio
import socket
from types import SimpleNamespace

import uvloop

from common.process import links
from gateway.client import requests
from shards import tap
from shards.history import Batch
from support.pitch import Feed, play, shown_by_engine, shown_by_feed


def test_trading_goes_on_while_the_state_is_given_and_no_trade_is_lost():
    backend = play("sell x 300 10.10; sell y 200 10.10")
    backend.feeds = [feed := Feed()]
    feed.translator.clear(1)
    parts = tap.restatement(backend.engine)
    backend.send("F", requests.new_order(1, 1, "buy", 100, "10.10", {}))
    backend.send("F", requests.new_order(2, 1, "sell", 50, "10.10", {}))
    for part in parts:
        for batch in part:
            feed.translate(batch)
    assert [(message.kind, message.shares) for message in feed.messages if message.shares] == [
        *(("trade", 100), ("add", 200), ("add", 200), ("add", 50))
    ]
    assert shown_by_feed(feed.books) == shown_by_engine(backend.book())


def test_a_feed_that_stops_reading_is_cut_off_and_never_waited_for(monkeypatch):
    monkeypatch.setattr(links, "_MAX_BACKLOG", 1 << 20)
    pipeline = SimpleNamespace(listeners=[], engine=play("buy x 100 10.10").engine)

    async def flood(ours):
        _, link = await asyncio.get_running_loop().create_unix_connection(
            lambda: tap.Tap(pipeline, asyncio.create_task, 0), sock=ours
        )
        link.received(links.TAP, 0, 0, b"")
        (listener,) = pipeline.listeners
        for _ in range(100):
            listener(Batch(1, b"", bytes(100_000)))
        await asyncio.wait_for(link.closed.wait(), 30)

    ours, theirs = socket.socketpair()
    with theirs:
        uvloop.run(flood(ours))
    assert pipeline.listeners == []
