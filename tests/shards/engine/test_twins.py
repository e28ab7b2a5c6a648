"""What the engine does to save time changes no outcome.

One engine takes whole blocks, with enough books that it looks ahead, and nobody asks for its
quotes. Its twin takes one input at a time, and after each is made to settle and to work them out.
"""

from random import Random

import pytest

from common.formats import inputs, market, wire
from common.formats.reports import records
from shards.engine import snapshots
from shards.engine.engine import Engine
from shards.engine.settling import settle
from support.engine_driver import EngineDriver, record
from support.junk import nearly_valid

SHARDS = 3
LAST_SYMBOL = 630
PRICES = range(101_000, 101_700, 100)
FLAGS = (0, 0, 0, 0, wire.HIDDEN, wire.POST, wire.ISO, wire.ISO, wire.SHOW, wire.STOP)


class Twins:
    def __init__(self, shard):
        self.batched, self.stepwise = Engine(shard, SHARDS), Engine(shard, SHARDS)
        self.kinds = set()  # of the reports so far
        for engine in (self.batched, self.stepwise):
            _apply(engine, inputs.command("login", user="a", firm="a"))

    def apply(self, block, pieces):
        """`block` makes a block of inputs out of `pieces`."""
        expected = []
        for piece in pieces:
            reports = _apply(self.stepwise, block(piece))
            for symbol in {report.symbol for report in reports}:
                self._settle_again(symbol)
            expected += reports
        assert _apply(self.batched, block(b"".join(pieces))) == expected
        self.kinds |= {report.kind for report in expected}

    def _settle_again(self, symbol):
        if book := self.stepwise.book(symbol):
            book.bids.forget_quote()
            book.offers.forget_quote()
            book.read_nbbo()
            book.disturbed = True
            settle(book)
            assert _apply(self.stepwise, b"") == [], "a settle was skipped"


def _apply(engine, block):
    reports = engine.apply(engine.outbox.time + 1, block)
    return [report._replace(time=0) for report in records(reports)]


def market_record(random, symbol):
    if random.random() < 0.7:
        bid = random.choice(PRICES[:4])
        return record(market.write_quote, symbol, bid, bid + random.choice((-100, 0, 200, 400)))
    if random.random() < 0.5:
        return record(market.write_trade, symbol, random.choice(PRICES), 100)
    halted, ssr = random.random() < 0.1, random.random() < 0.5
    bands = random.choice([(0, 0), (PRICES[1], PRICES[-2])])
    return record(market.write_status, symbol, market.REGULAR, halted, ssr, *bands, 0, 0)


def request(random, number, symbol):
    if random.random() < 0.1:
        fields = list(wire.REQUEST.unpack(nearly_valid(random, [symbol, LAST_SYMBOL + 1])))
        return wire.REQUEST.pack(*fields[:8], number, *fields[9:])
    kind = random.choice((wire.LIMIT, wire.LIMIT, wire.CANCEL, wire.CANCEL, wire.REPLACE))
    id = number if kind == wire.LIMIT else number - random.randint(1, 60)
    side, slide = random.choice((wire.BUY, wire.BUY, wire.SELL, wire.SHORT)), random.randrange(2)
    peg = random.choice([wire.NO_PEG] * 8 + [wire.PRIMARY, wire.MID])
    head = kind, side, wire.DAY, slide, peg, 0, 0, random.choice(FLAGS)
    shares, price, stop = random.choice((40, 60, 100, 300)), *random.choices(PRICES, k=2)
    return wire.REQUEST.pack(*head, number, id, symbol, shares, price, stop, 100, 0, 0)


@pytest.mark.parametrize("shard", range(SHARDS))
def test_looking_ahead_and_skipping_settles_change_nothing(shard):
    random, twins = Random(shard), Twins(shard)
    symbols = range(shard or SHARDS, LAST_SYMBOL + 1, SHARDS)
    shuffled = random.sample(symbols, len(symbols))
    twins.apply(inputs.market, [record(market.write_listing, s, 30, 20, 100) for s in shuffled])

    last = 0
    for _ in range(50):
        busy = random.choices((symbols[0], symbols[-1], *shuffled[:10]), k=2)
        twins.apply(inputs.market, [market_record(random, symbol) for symbol in busy * 2])
        numbers = range(last + 1, last + 1 + random.choice((2, 63, 64, 65, 129)))
        block = [request(random, number, random.choice(busy)) for number in numbers]
        twins.apply(lambda body: inputs.requests(1, body), block)
        last = numbers[-1]

    assert twins.kinds >= {wire.FILL, wire.MOVED, wire.REPLACED, wire.CANCELLED, wire.REJECTED}
    assert list(snapshots.save(twins.batched))[1:] == list(snapshots.save(twins.stepwise))[1:]


def test_a_cancel_that_leaves_the_nbbo_alone_still_unlocks_the_book():
    driver = EngineDriver("away 10.11 10.13", "sell h 100 10.11 hidden", "buy p 100 10.11 post")
    driver.play("buy b 100 10.11 hidden")
    assert driver.play("cancel p") == ["p cancelled (user)", "b fill 100@10.11", "h fill 100@10.11"]
