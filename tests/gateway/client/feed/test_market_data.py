"""The NBBO, all venues' trades, bars and `sync`, on a daemon and in a Simulation alike."""

import asyncio
import os
import signal
from decimal import Decimal

import pandas
import pytest
import zmq

from common.formats import consolidated
from gateway.client import AsyncSubscriber, ConnectionLost
from gateway.client.feed import view
from gateway.pitch import stream
from ops.lab import BadInput, Exchange, Simulation
from support.pitch import shown_by_engine, shown_by_subscriber

SECOND = 10**9
OPEN = 1_767_623_400 * SECOND  # where a stepped clock starts
FEED = {"shards": 2, "pitch": {"port": 0}}
BUSY = {"market": {"source": "sim", "stepped": True}, "traders": {"rate": 200}, **FEED}


@pytest.fixture(params=[Exchange, Simulation])
def kind(request):
    return request.param


@pytest.fixture
def manual(kind):
    with (
        kind(["A", "BRK.B"], market={"stepped": True}, **FEED) as exchange,
        exchange.client("alice", firm="") as alice,
        exchange.subscriber() as feed,
    ):
        yield exchange, alice, feed


def nbbo(feed, symbol="A"):
    feed.sync()
    quote = feed.quote(symbol)
    return f"{quote.bid_size}@{quote.bid} {quote.ask_size}@{quote.ask}"


def sales(feed):
    feed.sync()
    return [(f"{trade.shares}@{trade.price}", trade.ours) for trade in feed.trades("A")]


def test_the_nbbo_has_our_shown_round_lots_and_the_size_of_the_best_venue(manual):
    exchange, alice, feed = manual
    assert nbbo(feed) == "0@None 0@None"
    exchange.admin("quote", "A", "300@10.10", "200@10.15")
    exchange.admin("quote", "A", "100@10.10", "400@10.15", "--venue", "B")
    assert nbbo(feed) == "300@10.10 400@10.15"
    exchange.admin("quote", "A", "350@10.10", "200@10.15")
    assert nbbo(feed) == "350@10.10 400@10.15"
    alice.buy("A", 900, "10.12", hidden=True)
    alice.buy("A", 60, "10.11")
    alice.sell("A", 5000, "10.15", show=500)
    assert nbbo(feed) == "350@10.10 500@10.15"
    order = alice.buy("A", 70, "10.11")
    assert nbbo(feed) == "130@10.11 500@10.15"
    alice.replace(order, 200, "10.10")
    assert nbbo(feed) == "350@10.10 500@10.15"
    exchange.admin("set", "A", "--lot", 10)
    assert nbbo(feed) == "60@10.11 500@10.15"
    with exchange.subscriber() as late:
        assert late.quote("a") == feed.quote("A")


def test_trades_are_those_of_every_venue_in_every_session_with_the_times_of_reports(manual):
    exchange, alice, feed = manual
    exchange.admin("quote", "A", "10.00", "10.05")
    exchange.admin("advance", "90s")
    alice.sell("A", 30, "10.04")
    alice.buy("A", 130, "10.05", route=True)
    alice.sync()
    exchange.admin("session", "post")
    exchange.admin("trade", "A", "10.011", "--shares", 7)
    assert sales(feed) == [("30@10.04", True), ("100@10.05", False), ("7@10.011", False)]
    own = {report.trade: report.time for report in alice.reports() if report.trade}
    trades = feed.trades("A")
    assert [trade.id for trade in trades] == [*own, 0]
    assert all(0 <= own[trade.id] - trade.time < 1000 for trade in trades[:2])
    assert OPEN + 90 * SECOND <= trades[0].time <= trades[1].time <= trades[2].time
    assert feed.quote("A").last == Decimal("10.011")

    exchange.admin("bust", trades[0].id)
    assert sales(feed) == [("100@10.05", False), ("7@10.011", False)]
    assert [bar.volume for bar in feed.bars("A")] == [107]


def test_an_auctions_shares_are_counted_once(manual):
    exchange, alice, feed = manual
    exchange.admin("set", "A", "--auctions", "on", "--previous-close", "10.00")
    alice.buy("A", 300, tif="close"), alice.sell("A", 300, tif="close")
    exchange.admin("session", "post")
    assert sales(feed) == [("300@10.00", True)]


def test_bars_have_any_length_and_skip_periods_with_no_trade(manual):
    exchange, _, feed = manual
    for wait, price, shares in [("1s", 10, 100), ("58s", 12, 300), ("1s", 9, 50), ("3m", 11, 1)]:
        exchange.admin("advance", wait)
        exchange.admin("trade", "A", price, "--shares", shares)
    feed.sync()
    assert feed.bars("A") == [
        (OPEN, 10, 12, 10, 12, 400, Decimal("11.5")),
        (OPEN + 60 * SECOND, 9, 9, 9, 9, 50, 9),
        (OPEN + 240 * SECOND, 11, 11, 11, 11, 1, 11),
    ]
    assert feed.bars("A", since=OPEN + 1) == feed.bars("A")[1:]
    assert feed.trades("A", since=OPEN + 60 * SECOND) == feed.trades("A")[2:]
    assert [bar.time - OPEN for bar in feed.bars("A", 0.25)] == [
        n * SECOND for n in (1, 59, 60, 240)
    ]
    midnight = OPEN - (9 * 60 + 30) * 60 * SECOND
    assert [bar[:6] for bar in feed.bars("A", 86_400)] == [(midnight, 10, 12, 9, 11, 451)]
    assert feed.bars("BRK-B") == []


def test_a_mistake_in_a_question_is_named():
    feed = Simulation(["AAPL"]).subscriber()
    with pytest.raises(BadInput, match="unknown symbol 'APPL'; did you mean 'AAPL'"):
        feed.quote("APPL")
    for seconds in (0, -1, "60", float("inf"), None):
        with pytest.raises(BadInput, match="a bar's length must be a positive number of seconds"):
            feed.bars("AAPL", seconds)
    with pytest.raises(BadInput, match="a time is a whole number of nanoseconds"):
        feed.trades("AAPL", since="09:30")
    with pytest.raises(BadInput, match="the feed is off"):
        Exchange().subscriber()


def test_after_a_sync_the_books_are_the_exchanges_and_no_more_messages_come(kind):
    with kind(["A", "B"], **BUSY) as exchange, exchange.subscriber() as feed:
        for step in range(20):
            exchange.admin("advance", "1s")
            feed.sync()
            if step % 2:
                assert shown_by_subscriber(feed, "A") == shown_by_engine(
                    exchange.admin("book", "A")
                )
                assert str(feed.market("B").away_bid) == exchange.admin("symbol", "B")["away_bid"]
            assert len(list(feed.messages())) > 50
            assert list(feed.messages(wait=0.01)) == []


def test_new_kinds_of_message_go_only_to_those_who_ask(kind):
    with (
        kind(["A"], **BUSY) as exchange,
        exchange.subscriber() as plain,
        exchange.subscriber(quotes=True, trades=True) as asking,
    ):
        exchange.admin("advance", "5s")
        plain.sync(), asking.sync()
        old, new = list(plain.messages()), list(asking.messages())
        assert [message for message in new if message.kind not in ("nbbo", "sale")] == old
        assert [message.trade for message in new if message.kind == "sale"] == plain.trades("A")
        assert [message.quote for message in new if message.quote][-1] == plain.quote("A")


def test_a_socket_that_subscribes_to_everything_gets_no_new_topic():
    with (
        Exchange(["A"], **BUSY) as exchange,
        zmq.Context() as context,
        context.socket(zmq.SUB) as raw,
        exchange.subscriber(quotes=True) as feed,
    ):
        raw.subscribe(b"")
        raw.connect(exchange.endpoints["pitch"])
        assert raw.poll(30_000)
        exchange.admin("advance", "2s")
        feed.sync()
        topics = set()
        while raw.poll(200):
            topics.add(raw.recv_multipart()[0])
    assert topics - {b"pitch.001"} == {b"about", b"market", b"pitch.002"}


def test_messages_that_are_never_read_give_way_to_a_snapshot(kind, monkeypatch):
    monkeypatch.setattr(view, "MAX_UNREAD", 1000)
    with kind(["A"], **BUSY) as exchange, exchange.subscriber() as feed:
        while not feed.gaps:
            exchange.admin("advance", "1s")
            feed.sync()
        exchange.admin("advance", "1s")
        feed.sync()
        messages = [message for message in feed.messages() if message.unit == 2]
        assert (messages[0].kind, len(messages) < 1000) == ("unit_clear", True)
        assert shown_by_subscriber(feed, "A") == shown_by_engine(exchange.admin("book", "A"))
        assert str(feed.market("A").away_ask) == exchange.admin("symbol", "A")["away_ask"]


def test_a_long_advance_with_nobody_reading_loses_no_trade(monkeypatch):
    monkeypatch.setattr("ops.lab.local.channel._QUEUED_MESSAGES", 3)
    monkeypatch.setattr(stream, "_MAX_BYTES_WITH_QUOTES", 1000)
    simulation = Simulation(["A"], **BUSY)
    reading, idle = simulation.subscriber(), simulation.subscriber()
    for _ in range(60):
        simulation.admin("advance", "1s")
        reading.sync()
    idle.sync()
    assert (idle.gaps, idle.trade_gaps) == (1, 0)
    assert (idle.trades("A"), idle.quote("A")) == (reading.trades("A"), reading.quote("A"))
    assert shown_by_subscriber(idle, "A") == shown_by_engine(simulation.admin("book", "A"))


def test_a_subscriber_that_is_too_far_behind_is_told_that_it_has_missed_trades(monkeypatch):
    monkeypatch.setattr(stream, "_MAX_BYTES", 10 * consolidated.RECORD_SIZE)
    simulation = Simulation(["A"], **BUSY)
    idle = simulation.subscriber()
    simulation.admin("advance", "30s")
    idle.sync()
    assert (idle.trade_gaps, idle.quote("A")) == (1, simulation.subscriber().quote("A"))


@pytest.mark.parametrize("victim", ["pitch", "shard-1", "marketdata"])
def test_the_nbbo_is_right_after_a_kill_and_a_sync_waits_for_the_restart(victim):
    with (
        Exchange(["A"], **FEED) as exchange,
        exchange.client("alice") as alice,
        exchange.subscriber() as feed,
    ):
        exchange.admin("quote", "A", "300@10.10", "200@10.15")
        alice.buy("A", 700, "10.11")
        processes = exchange.admin("status")["processes"]
        os.kill(next(each["pid"] for each in processes if each["name"] == victim), signal.SIGKILL)
        while not any(each["restarts"] for each in exchange.admin("status")["processes"]):
            pass
        exchange.admin("ssr", "A", "off")  # which returns once the shard has its market data
        assert nbbo(feed) == "700@10.11 200@10.15"
        exchange.admin("trade", "A", "10.12")
        assert (sales(feed), feed.trade_gaps) == ([("100@10.12", False)], victim == "pitch")


def test_after_a_restart_the_last_price_is_kept_and_no_trade_is_missed_or_doubled():
    with Exchange(["A"], market={"stepped": True}, **FEED) as exchange:
        feed, alice = exchange.subscriber(), exchange.client("alice", firm="")
        exchange.admin("trade", "A", "10.02")
        alice.sell("A", 30, "10.07"), alice.buy("A", 30, "10.07"), alice.close()
        feed.sync()
        exchange.stop(), exchange.start()
        with exchange.subscriber() as new:
            assert new.quote("A").last == Decimal("10.07")
        exchange.admin("trade", "A", "10.03")  # before the subscriber has come back
        expected = [("100@10.02", False), ("30@10.07", True), ("100@10.03", False)]
        assert sales(feed) == expected
        feed._channel._stream.close()  # as if the network had failed, and not the feed
        assert (sales(feed), feed.trade_gaps) == (expected, 2)
        feed.close()


def test_on_a_running_clock_times_are_the_machines_as_in_reports():
    market = {"source": "sim", "start_date": "2020-06-01", "start": "10:00"}
    with (
        Exchange(["A"], market=market, traders=True, **FEED) as exchange,
        exchange.subscriber() as feed,
        exchange.client("alice") as alice,
    ):
        feed.wait_until(lambda: any(not trade.ours for trade in feed.trades("A")))
        alice.buy("A", 100, "1.00")
        now = next(alice.reports()).time
        times = [feed.quote("A").time, *(trade.time for trade in feed.trades("A"))]
        assert all(0 < now - time < 60 * SECOND for time in times)


def test_quotes_trades_bars_and_reports_go_into_a_data_frame_as_they_are():
    simulation = Simulation(["A"], **BUSY)
    alice, feed = simulation.client("alice"), simulation.subscriber()
    simulation.admin("advance", "3m")
    alice.buy("A", 100)
    feed.sync()
    trades, bars = pandas.DataFrame(feed.trades("A")), pandas.DataFrame(feed.bars("A"))
    quotes, reports = pandas.DataFrame([feed.quote("A")]), pandas.DataFrame(alice.reports())
    assert list(bars) == ["time", "open", "high", "low", "close", "volume", "vwap"]
    assert list(quotes) == ["bid", "ask", "bid_size", "ask_size", "last", "time"]
    assert list(trades.groupby(trades.time // (60 * SECOND)).shares.sum()) == list(bars.volume)
    assert {str(frame.time.dtype) for frame in (trades, bars, quotes, reports)} == {"int64"}
    assert list(reports.kind)[-1] == "fill"


def test_an_asyncio_program_sees_the_same_while_another_task_reads_and_calls_are_cancelled():
    async def main(exchange, blocking):
        async with AsyncSubscriber(exchange.endpoints["pitch"], trades=True) as feed:
            seen = []

            async def read():
                async for message in feed.messages(wait=None):
                    seen.append(message)

            for _ in range(10):
                reader = asyncio.create_task(read())
                await asyncio.to_thread(exchange.admin, "advance", "1s")
                await feed.sync()
                reader.cancel()
            blocking.sync()
            for look in ("quote", "trades", "bars", "book", "market"):
                assert getattr(feed, look)("A") == getattr(blocking, look)("A")
            seen += [message async for message in feed.messages()]
            assert [message for message in seen if not message.trade] == list(blocking.messages())
            assert [message.trade for message in seen if message.trade] == feed.trades("A")
            exchange.admin("halt", "A")
            await feed.wait_until(lambda: feed.book("A").status == "halted")
        with pytest.raises(ConnectionLost, match="closed"):
            await feed.sync()

    with Exchange(["A"], **BUSY) as exchange, exchange.subscriber() as blocking:
        asyncio.run(main(exchange, blocking))
