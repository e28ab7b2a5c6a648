"""A market with one symbol on a fake clock, and its records in words."""

import datetime

from librt.strings import BytesWriter

from common.formats import market as records
from common.listings import Listing
from common.newyork import SECOND, ZONE
from common.prices import format_price, parse_amount
from gateway.marketdata.rules.hours import Hours
from gateway.marketdata.rules.market import Market

TUESDAY = "2024-03-05"


def instant(time, day=TUESDAY):
    moment = datetime.datetime.fromisoformat(f"{day} {time}").replace(tzinfo=ZONE)
    return int(moment.timestamp()) * SECOND + moment.microsecond * 1000


def text(price):
    return format_price(price) if price else "-"


def amount(price):
    return 0 if price == "-" else parse_amount(price)


def in_words(data):
    """Each record that is meant for a shard as a line of text, without its symbol."""
    unpacked = records.RECORD.iter_unpack(data)
    return [_in_words(*fields) for fields in unpacked if fields[0] != records.DAY]


def _in_words(kind, session, halts, flags, _, first, second, third, fourth):
    if kind == records.STATUS:
        words = [records.SESSIONS[session], "halted" * bool(halts), "ssr" * (flags & 1)]
        words.append("cutoff" * (flags >> 1))
        words.append(f"bands {text(first)} {text(second)}" if second else "")
        words.append(f"expiries {third} {fourth}" if third or fourth else "")
        return " ".join(filter(None, words))
    if kind == records.ROUTE_FILL:
        return f"fill {first} {third}@{text(second)} {records.venue_name(fourth)}"
    return {
        records.LISTING: f"terms {first} {second} {third}",
        records.QUOTE: f"quote {text(first)} {text(second)}",
        records.TRADE: f"trade {second}@{text(first)}",
        records.ROUTE_DONE: f"done {first}",
        records.REOPEN: f"reopen {text(first)} {text(second)}",
        records.AUCTION_DONE: "auction done",
        records.UPDATE_DUE: "update",
    }[kind]


def written(write, *fields):
    out = BytesWriter()
    write(out, *fields)
    return out.getvalue()


class OneStock:
    """It opens at 10:00 on a Tuesday, with the SSR and bands computed."""

    def __init__(self, close="100", tier=1, opens="10:00", leverage=1.0, **options):
        options = {"computed": True, "hours": Hours(), **options}
        self.market = Market(1, 30, 20, **options)
        self.stock = self.market.stock(
            self.market.add_symbol(Listing("X", amount(close), tier, 100, leverage))
        )
        self.at(opens).told()

    def at(self, time, day=TUESDAY):
        self.market.advance(instant(time, day))
        return self

    def quote(self, bid, ask, venue="A", bid_size=100, ask_size=100):
        code = records.venue_code(venue)
        return self.market.quote(1, code, amount(bid), bid_size, amount(ask), ask_size)

    def trade(self, *prices):
        for price in prices:
            self.market.trade(1, amount(price), 100)
        return self

    def our_quote(self, bid, ask):
        self.market.on_shard_records(written(records.write_our_quote, 1, amount(bid), amount(ask)))

    def our_trade(self, price, shares):
        self.market.on_shard_records(written(records.write_our_trade, 1, amount(price), shares))

    def auction(self, kind, price, shares):
        result = written(records.write_auction_result, 1, kind, amount(price), shares, 0)
        self.market.on_shard_records(result)

    def route(self, side, shares, price):
        self.market.on_shard_records(
            written(records.write_route, 1, 7, side == "buy", amount(price), shares)
        )

    def told(self):
        """What the shard has been sent since this was last asked."""
        return in_words(self.market.take(0))

    @property
    def bands(self):
        return f"{text(self.stock.bands.lower)} {text(self.stock.bands.upper)}"

    @property
    def reference(self):
        return text(self.stock.bands.reference)
