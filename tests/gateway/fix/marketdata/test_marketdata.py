import asyncio
from collections import Counter
from decimal import Decimal
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from hypothesis import given, strategies

from common.formats import wire
from common.listings import SymbolIndex
from gateway.fix.marketdata import subscriptions
from gateway.fix.marketdata.books import LevelBook, apply_reports
from gateway.fix.marketdata.refreshes import Request, View, read_request
from gateway.fix.marketdata.subscriptions import MarketData
from ops.lab import Exchange
from ops.scenario.runner import Run
from support.daemon import restart, until
from support.examples import examples
from support.fix import Initiator, fields, show
from support.pitch import TappedBackend, shown_by_engine
from support.quickfix import QuickFix, needs_quickfix
from support.scenarios import scenarios

EVERYTHING = "267=3|269=0|269=1|269=2"


class Follower:
    """Keeps a book and a list of trades from the refreshes, as a client would."""

    def __init__(self):
        self.levels, self.trades = {}, []

    def on_message(self, type, pairs):
        entries = []
        for tag, value in pairs:
            if tag == (269 if type == "W" else 279):
                entries.append({})
            if entries:
                entries[-1][tag] = value
        assert int(dict(pairs)[268]) == len(entries)
        if type == "W":
            self.levels.clear()
        for entry in entries:
            level, action = (entry[269], entry[270]), entry.get(279, "0")
            if entry[269] == "2":
                self.trades.append((int(entry[271]), Decimal(entry[270])))
                continue
            assert (self.levels.pop(level, None) is None) == (action == "0")
            if action != "2":
                self.levels[level] = int(entry[271]), int(entry[346])


def levels_of(book, depth=0):
    levels = {}
    for side, orders in zip("01", shown_by_engine(book), strict=True):
        counts = Counter(price for price, _ in orders)
        for price in sorted(counts, key=Decimal, reverse=side == "0")[: depth or None]:
            levels[side, price] = sum(n for at, n in orders if at == price), counts[price]
    return levels


@examples(40)
@given(scenarios(), strategies.sampled_from((0, 1, 2)), strategies.booleans(), strategies.randoms())
def test_a_client_has_the_shown_levels_and_every_trade(scenario, depth, is_incremental, chance):
    backend, book, follower, trades = TappedBackend(), LevelBook(), Follower(), {}
    backend.feeds = [SimpleNamespace(translate=lambda b: apply_reports({1: book}, b[2], set()))]
    view = View(Request("r", True, is_incremental, depth, frozenset("012"), {1: "TEST"}), 1)
    run = Run(scenario, backend)
    for step in scenario.steps:
        run.act(step.action)
        fills = (r for r in run.reports if r.trade and r.liquidity != wire.AWAY)
        trades |= {fill.trade: (fill.shares, Decimal(fill.price) / 10_000) for fill in fills}
        view.note_changes(book)
        book.changed.clear()
        book.trades.clear()
        if chance.random() < 0.7:
            for message in view.refresh(book):
                follower.on_message(*message)
            assert follower.levels == levels_of(backend.book(), depth), step.text
            assert follower.trades == [trades[number] for number in sorted(trades)]


class SlowClient(Follower):
    backlog, rejections = 0, ()

    def send_once(self, type, pairs):
        if type == "Y":
            self.rejections += (dict(pairs)[281],)
        else:
            self.on_message(type, pairs)


def test_a_slow_client_gets_merged_levels_and_is_ended_before_a_trade_is_lost(monkeypatch):
    monkeypatch.setattr(subscriptions, "MAX_UNSENT_TRADES", 1)
    monkeypatch.setattr(subscriptions, "MAX_VIEWS", 1)
    client, book = SlowClient(), LevelBook()

    async def change(shares, trades=0):
        book.levels[10_0000], book.changed, book.trades = (shares, 1), {10_0000}, [None] * trades
        source.on_book_changed(1, book, is_restated=True)
        for _ in range(3):
            await asyncio.sleep(0.01)
        return client.levels["1", "10.00"][0]

    async def story():
        sending = asyncio.create_task(source.send_refreshes())
        source._taps[0].books[1] = book
        for name in "rs":
            source.on_request(client, [(262, name), (263, "1"), (269, "1"), (269, "2"), (55, "A")])
        seen = [await change(100)]
        client.backlog = 2 << 20
        seen += [await change(200)]
        client.backlog = 0
        seen += [await change(300), await change(400, trades=2)]
        sending.cancel()
        return seen

    source = MarketData(SymbolIndex(["A"]), 1, lambda work: work.close())
    assert (asyncio.run(story()), client.rejections) == ([100, 100, 300, 300], ("2", "2"))


@pytest.fixture(scope="module")
def exchange():
    symbols = ["A", "BRK.B", "C", "EMPTY", "Q2", "Q4", "QH"]
    with Exchange(symbols, shards=2, gateways=1, fix={"port": 0}) as exchange:
        yield exchange


@pytest.fixture
def bob(exchange):
    with exchange.client("bob") as bob:
        yield bob


@pytest.fixture
def alice(exchange):
    with Initiator(exchange, "alice") as alice:
        alice.log_on("141=Y")
        yield alice
        alice.log_out()


def test_a_snapshot_comes_for_each_symbol_and_nothing_follows(alice, bob):
    bob.buy("BRK.B", 300, "10.10", show=100)
    bob.buy("BRK.B", 50, "10.10")
    bob.buy("BRK.B", 100, "10.11", hidden=True)
    alice.send("V|262=r|263=0|264=0|267=3|269=0|269=1|269=7|146=2|55=BRK|65=B|55=EMPTY")
    assert sorted(alice.read(2, 35, 55, 268, 269, 270, 271, 346, 290)) == [
        "35=W|55=BRK.B|268=1|269=0|270=10.10|271=150|346=2|290=1",
        "35=W|55=EMPTY|268=0",
    ]
    bob.buy("BRK.B", 50, "10.10")
    alice.send("V|262=r|263=2")
    assert alice.read(1, 35, 58) == ["35=Y|58=no subscription has this MDReqID (262)"]


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ("263=1|269=0|55=A|55=NONE", "0"),
        ("263=1|269=0", "0"),
        ("263=9|269=0|55=A", "4"),
        ("263=1|264=-1|269=0|55=A", "5"),
        ("263=1|265=2|269=0|55=A", "6"),
        ("263=1|266=N|269=0|55=A", "7"),
        ("263=1|269=7|55=A", "8"),
    ],
)
def test_a_request_is_rejected_with_its_reason(alice, body, reason):
    alice.send(f"V|262=r|{body}")
    assert alice.read(1, 35, 262, 281) == [f"35=Y|262=r|281={reason}"]


def test_a_subscription_has_trades_and_busts_and_outlives_a_shard(exchange, alice, bob):
    def update():
        return show(alice.receive(), 35, 279, 269, 270, 271)

    alice.send(*[f"V|262=r|263=1|264=1|{EVERYTHING}|146=1|55=C"] * 2)
    assert alice.read(2, 35, 281) == ["35=Y|281=1", "35=W"]
    bob.sell("C", 100, "10.20", hidden=True)
    bob.buy("C", 40, "10.20")
    trade = alice.receive()
    assert show(trade, 279, 269, 270, 271) == "279=0|269=2|270=10.20|271=40"
    exchange.admin("bust", trade[278])
    assert update() == "35=X|279=2|269=2|270=10.20|271=40"
    order = bob.buy("C", 100, "10.00")
    assert update() == "35=X|279=0|269=0|270=10.00|271=100"
    restart(exchange, "shard-1")
    bob.cancel(order)
    assert update() == "35=X|279=2|269=0|270=10.00"
    alice.send("V|262=r|263=2", "1|112=done")
    assert alice.read(1, 112) == ["112=done"]
    bob.buy("C", 100, "10.00")
    alice.send("2|7=2|16=0")
    assert alice.read(1, 35, 123) == ["35=4|123=Y"]


@needs_quickfix
@pytest.mark.parametrize(
    ("symbol", "version", "dialect"),
    [("Q2", "FIX.4.2", "plain"), ("Q4", "FIX.4.4", "plain"), ("QH", "FIX.4.2", "halftick")],
)
def test_quickfix_takes_every_kind_of_message(exchange, bob, tmp_path, symbol, version, dialect):
    """`dialect` chooses its dictionary: the stock one, or ours."""
    port = urlsplit(exchange.endpoints["fix"]).port
    with QuickFix(tmp_path, port, version, dialect, user=symbol) as client:
        reports = client.events["report"]

        def wait_for(text):
            until(
                lambda: client.rejects() or any(fields(text).items() <= r.items() for r in reports)
            )
            assert client.rejects() == []

        client.wait_for_logon()
        for name, update_type in (("full", 0), ("incremental", 1)):
            client.send(
                f"V|262={name}|263=1|264=0|265={update_type}|{EVERYTHING}|146=1|55={symbol}"
            )
            wait_for(f"35=W|262={name}|268=0")
        bob.sell(symbol, 300, "10.10")
        wait_for("35=X|279=0|271=300")
        bob.buy(symbol, 100, "10.10")
        wait_for("35=X|279=1|271=200")
        wait_for("35=W|268=2|269=2|271=100")
        bob.cancel_all(symbol)
        wait_for("35=X|279=2")
        client.send(f"V|262=bad|263=0|264=0|{EVERYTHING}|146=1|55=NONE")
        wait_for("35=Y|281=0")


@pytest.mark.parametrize("group", [[(55, "[N/A]"), (48, "B"), (55, "A")], [(48, "B"), (48, "A")]])
def test_a_security_id_stands_in_for_a_missing_symbol(group):
    fields = [(262, "r"), (263, "0"), (269, "0"), (146, "2"), *group]
    assert read_request(fields, SymbolIndex(["A", "B"])).symbols == {2: "B", 1: "A"}


def test_one_request_may_name_every_symbol_of_a_large_market():
    symbols = [f"S{number}" for number in range(2000)]
    with Exchange(symbols, fix={"port": 0}) as exchange, Initiator(exchange, "all") as fix:
        fix.log_on()
        fix.send("V|262=r|263=0|269=0|146=2000|" + "|".join(f"55={name}" for name in symbols))
        assert sorted(fix.read(2000, 55)) == sorted(f"55={name}" for name in symbols)
