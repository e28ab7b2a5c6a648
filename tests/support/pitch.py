"""The public feed beside an engine in this process, and what its books should be."""

from common.formats import inputs
from common.formats.reports import records
from common.listings import Listing
from common.prices import format_price
from common.readers.text import open_binary
from gateway.client.feed.books import Books
from gateway.pitch import pcap
from gateway.pitch.messages import decode, is_datagram
from gateway.pitch.translator import Translator
from gateway.pitch.writer import Writer
from ops.scenario.runner import Run
from shards.history import Batch
from shards.tap import restatement
from support.engine_backend import EngineBackend
from support.scenarios import parse

START = 1_500_000_000 * 10**9


class Feed:
    """A unit, and a reader that has heard all of it."""

    def __init__(self, symbol="TEST"):
        self.translator = Translator(Writer(1, 1), [Listing(symbol)])
        self.books = Books()
        self.messages = []

    def restate(self, engine):
        self.translator.clear(engine.outbox.time)
        for part in restatement(engine):
            for batch in part:
                self.translate(batch)

    def translate(self, batch):
        self.translator.translate(*batch)
        for datagram in self.translator.writer.take():
            self.messages += (self.books.apply(message) for message in decode(datagram))

    def spin(self):
        books = Books()
        for frame in self.translator.image():
            for message in decode(frame):
                books.apply(message._replace(unit=1))
        return books


class TappedBackend(EngineBackend):
    def __init__(self, symbol="TEST"):
        self.feeds = [Feed(symbol)]
        super().__init__()

    def apply(self, block):
        time = max(START, self.engine.outbox.time + 1)
        batch = Batch(time, block, self.engine.apply(time, block))
        self._reports += records(batch.reports)
        self.market.on_shard_records(self.engine.take_market_records())
        for feed in self.feeds:
            feed.translate(batch)

    def bust(self, reports):
        self.apply(inputs.command("bust", fills=reports))


def play(script, symbol="TEST"):
    """The stage after a scenario's steps, which have semicolons between them."""
    scenario = parse(["scenario story", *script.split(";")])
    backend = TappedBackend(symbol)
    assert list(Run(scenario, backend).failures()) == []
    return backend


def datagrams_in(capture):
    with open_binary(capture) as file:
        return [each.data for each in pcap.udp_payloads(file, capture) if is_datagram(each.data)]


def shown_by_engine(view):
    """Each side's shown prices and visible shares, from `admin book`."""
    return [
        sorted((row["shown"], row["visible"]) for row in view[side] if row["visible"])
        for side in ("bids", "offers")
    ]


def shown_by_feed(books, symbol="TEST"):
    return [
        sorted((format_price(order.price), order.shares) for order in books.side(symbol, side))
        for side in "BS"
    ]


def shown_by_subscriber(subscriber, symbol):
    return [
        sorted((str(order.price), order.shares) for order in side)
        for side in subscriber.book(symbol)[:2]
    ]
