"""Away quotes and trades of empty books are held back, and that changes no order's fate."""

import random

from librt.strings import BytesWriter

from common.formats import inputs, market
from common.formats.reports import records
from common.settings.journal import JournalSettings
from gateway.client import requests
from shards import files
from shards.engine import snapshots
from shards.engine.engine import Engine
from shards.journal import Journal
from support.raw import numbered, order

SYMBOLS = (1, 2, 3)


def block(write, *arguments):
    write(out := BytesWriter(), *arguments)
    return inputs.market(out.getvalue())


def opening():
    listings = [block(market.write_listing, symbol, 30, 20, 100) for symbol in SYMBOLS]
    return b"".join(listings) + inputs.command("login", user="a", firm="a")


def begin(directory):
    files.create(directory, Engine())
    journal = Journal(directory, 0, 1, JournalSettings())
    journal.open()
    journal.record(1, opening())
    return journal


def test_an_idle_market_writes_nothing_and_an_order_meets_the_latest_quote(tmp_path):
    journal, held = begin(tmp_path), []
    journal.held_listeners.append(lambda time, records: held.append(records))
    before = journal.written
    quotes = [block(market.write_quote, 1, 10_0000, ask) for ask in range(10_0100, 11_0001, 100)]
    for time, quote in enumerate(quotes, 100):
        journal.record(time * 100, quote)
    assert journal.written == before
    assert list(map(inputs.market, held)) == quotes

    request = inputs.requests(1, order(1, price="12.00"))
    batch = journal.record(10**6, request)
    assert batch.inputs == quotes[-1] + request
    assert [report.ranked for report in records(batch.reports)] == [11_0000]


def test_the_reports_are_those_of_an_engine_that_gets_every_record(tmp_path):
    chance, journal, engine = random.Random(1), begin(tmp_path), Engine()
    engine.apply(1, opening())
    number = given = applied = 0

    def something():
        nonlocal number
        symbol, cents = chance.choice(SYMBOLS), chance.randint(1000, 1010)
        if chance.random() < 0.8:
            return block(market.write_quote, symbol, cents * 100, cents * 100 + 300)
        if chance.random() < 0.5:
            return block(market.write_trade, symbol, cents * 100, 100)
        number += 1
        if chance.random() < 0.3:
            return inputs.requests(1, numbered(requests.cancel_all(0), number))
        how = chance.choice([{}, {"slide": "multiple"}, {"peg": "mid"}, {"stop": "10.05"}])
        side = chance.choice(["buy", "sell"])
        return inputs.requests(1, order(number, side, f"{cents / 100:.2f}", symbol, **how))

    def without_times(reports):
        return [report._replace(time=0) for report in records(reports)]

    for time in range(1000, 500_000, 1000):
        batch = b"".join(something() for _ in range(chance.randint(1, 12)))
        recorded = journal.record(time, batch)
        assert without_times(recorded.reports) == without_times(engine.apply(time, batch))
        given, applied = given + len(batch), applied + len(recorded.inputs)
    assert applied < 0.8 * given

    journal.release_quotes()
    books = list(snapshots.save(engine))[1:]
    assert list(snapshots.save(journal.engine))[1:] == books
    assert list(snapshots.save(Journal(tmp_path, 0, 1, JournalSettings()).engine))[1:] == books


def test_an_away_trade_that_marks_a_position_outlasts_a_crash(tmp_path):
    journal = begin(tmp_path)
    journal.record(100, inputs.requests(1, order(1, "buy") + order(2, "sell")))
    for time in range(1000, 100_000, 1000):  # in which the book is found to be empty
        journal.record(time, block(market.write_trade, 1, 10_0000 + time, 100))
    recovered = Journal(tmp_path, 0, 1, JournalSettings()).engine
    assert recovered.context.positions.last_sale(1).latest_price() == 19_9000
