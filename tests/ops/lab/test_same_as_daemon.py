"""Random orders, admin commands and steps give the same results in a Simulation as on a daemon."""

import copy
import pickle
from collections import Counter
from dataclasses import replace
from datetime import UTC, datetime
from decimal import Decimal
from random import Random

from hypothesis import Phase, given
from hypothesis import strategies as st

from ops.lab import Exchange, HalftickError, Simulation
from support.examples import examples

SYMBOLS = ["AAA", "BBB", "CCC", "DDD"]
MILLISECOND = 10**6
INSTRUCTIONS = [
    *[{}] * 3,
    *[{"route": True}] * 3,
    *({"tif": tif} for tif in ("ioc", "fok", "ext", "open", "close")),
    *({"post": True}, {"hidden": True}, {"show": 100}, {"slide": "multiple"}, {"iso": True}),
    *({"peg": peg} for peg in ("mid", "primary")),
]


class Program:
    """It chooses from a seed and from what it sees, so any difference grows."""

    def __init__(self, exchange, seed):
        self.exchange, self.chance = exchange, Random(seed)
        self.clients = [exchange.client(name) for name in ("alice", "bob")]
        self.feed = exchange.subscriber()
        self.symbols = list(SYMBOLS)
        self.orders, self.trades, self.seen = [], [], []

    def close(self):
        for each in (*self.clients, self.feed):
            each.close()

    def run(self, count):
        actions = [self.order] * 8 + [self.step] * 4 + [self.amend] * 2 + [self.operate] * 2
        for _ in range(count):
            self.chance.choice(actions)(self.chance.choice(self.symbols))
            self.look()
        return self

    def admin(self, *words):
        try:
            self.seen.append((words, self.exchange.admin(*words)))
        except HalftickError as error:
            self.seen.append((words, str(error)))

    def price(self, symbol):
        quote = self.feed.quote(symbol)
        near = (quote.bid or quote.ask or quote.last or Decimal(10)).quantize(Decimal("0.01"))
        return max(near + Decimal(self.chance.randint(-8, 12)) / 100, 1)

    def order(self, symbol):
        chance, given = self.chance, dict(self.chance.choice(INSTRUCTIONS))
        if chance.random() < 0.1:
            given = {"stop": self.price(symbol)}
        elif chance.random() < 0.1:
            soon = self.exchange.admin("clock")["time"] // 10**9 + chance.choice([1.5, 20])
            given = {"tif": "gtd", "expires": datetime.fromtimestamp(soon, UTC)}
        client, side = chance.choice(self.clients), chance.choice(["buy", "buy", "sell", "short"])
        price = None if chance.random() < 0.15 else self.price(symbol)
        order = getattr(client, side)(symbol, chance.choice([50, 100, 300, 2000]), price, **given)
        self.orders.append((client, order))

    def amend(self, symbol):
        if open := [pair for pair in self.orders if pair[1].open]:
            client, order = self.chance.choice(open)
            if self.chance.random() < 0.5:
                client.replace(order, self.chance.choice([100, 500]), self.price(order.symbol))
            elif self.chance.random() < 0.8:
                client.cancel(order)
            else:
                self.seen.append(client.cancel_all(symbol))

    def step(self, _):
        self.admin("advance", self.chance.choice(["7ms", "250ms", "1s", "3s", "20s", "100s"]))

    def operate(self, symbol):
        chance, price = self.chance, self.price(symbol)
        words = chance.choice(
            [
                *(("halt", symbol), ("resume", symbol), ("resume", "--all")),
                ("shock", symbol, chance.choice(["crash", "spike"])),
                ("ssr", symbol, chance.choice(["on", "off"])),
                *(("quote", symbol, price, price + Decimal("0.03")), ("simulate", symbol)),
                ("trade", symbol, price),
                ("traders", chance.choice(["start", "stop"]), symbol),
                *(("breaker", "1"), ("breaker", "off"), ("cancel", "--user", "bob")),
                ("set", symbol, "--lot", chance.choice([10, 100])),
                ("bust", chance.choice(self.trades)) if self.trades else ("users",),
                ("add-symbol", f"N{len(self.symbols)}", "--previous-close", "25"),
                *(("book", symbol), ("symbol", symbol), ("positions",), ("orders",)),
            ]
        )
        self.admin(*words)
        self.symbols += words[1:2] * (words[0] == "add-symbol")

    def look(self):
        for client in self.clients * 2:  # the return of a routed order can set off another
            client.sync()
        self.feed.sync()
        for client in self.clients:
            reports = sorted(client.reports(), key=lambda report: report.symbol)
            self.trades += [report.trade for report in reports if report.kind == "fill"]
            self.seen += [replace(each, time=each.time // MILLISECOND) for each in reports]
        self.seen.append([self.feed.quote(symbol)[:-1] for symbol in self.symbols])

    def result(self):
        for symbol in self.symbols:
            trades, book = self.feed.trades(symbol), self.feed.book(symbol)
            self.seen += [trade._replace(time=trade.time // MILLISECOND) for trade in trades]
            self.seen += self.feed.bars(symbol, 60)
            self.seen += [[order[1:] for order in book.bids + book.offers], book[2:]]
        return self.seen + [client.positions() for client in self.clients]


def settings(seed):
    """A market that opens or closes soon, or one that only the operator quotes."""
    chance = Random(seed)
    market = {"stepped": True, "seed": seed, "auctions": True, "computed": True}
    market |= {"source": chance.choice(["sim", "sim", "sim", "manual"]), "real_hours": True}
    market["start"] = chance.choice(["09:27:30", "09:29:00", "15:54:00"])
    market["index"] = chance.choice(SYMBOLS)
    shards = chance.choice([2, 3])
    return {"market": market, "traders": {"rate": 30}, "shards": shards, "pitch": {"port": 0}}


def assert_same(ours, theirs):
    for index, (one, other) in enumerate(zip(ours, theirs, strict=False)):
        assert one == other, [row for row in ours[:index] if type(row) is tuple][-3:]
    assert len(ours) == len(theirs)


@examples(8, phases=[Phase.generate])
@given(st.integers(1, 2**31))
def test_a_simulation_that_is_copied_on_the_way_does_what_a_daemon_does(seed):
    with Exchange(SYMBOLS, **settings(seed)) as exchange:
        real = Program(exchange, seed)
        expected = real.run(150).result()
        real.close()
    program = Program(Simulation(SYMBOLS, **settings(seed)), seed).run(50)
    program = pickle.loads(pickle.dumps(program)).run(50)
    assert_same(copy.deepcopy(program).run(50).result(), expected)
    assert_same(program.run(50).result(), expected)


def test_an_empty_books_auction_figures_follow_the_latest_away_quote():
    def reference_price(exchange):
        exchange.admin("set", "A", "--auctions", "on", "--previous-close", "10.00")
        exchange.admin("quote", "A", "11.00", "11.02")
        return exchange.admin("book", "A")["auction"]["reference_price"]

    with Exchange(["A"], market={"stepped": True}) as exchange:
        assert reference_price(exchange) == reference_price(Simulation(["A"])) == "11.01"


def test_these_programs_go_through_auctions_halts_routes_and_busts():
    reasons = Counter()
    for seed in range(12):
        for row in Program(Simulation(SYMBOLS, **settings(seed)), seed).run(150).result():
            reasons.update(getattr(row, name, None) for name in ("kind", "reason", "liquidity"))
    wanted = [
        "opening_auction",
        "closing_auction",
        "halt_auction",
        "halted",
        "expired",
        "busted",
        "X",
        "A",
        "R",
    ]
    assert [name for name in wanted if not reasons[name]] == []
