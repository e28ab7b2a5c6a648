"""Report records: unpacking them, and choosing among those of a batch."""

# Compiled by mypyc.

from collections.abc import Iterator
from typing import NamedTuple

from librt.strings import BytesWriter
from mypy_extensions import i64, mypyc_attr

from common.formats import wire


class Record(NamedTuple):
    """A report as it is on the wire: codes, and prices in $0.0001."""

    kind: int
    reason: int
    side: int
    liquidity: int
    symbol: int
    number: int
    request: int
    time: int
    order: int
    open: int
    filled: int
    ranked: int
    shown: int
    price: int
    shares: int
    visible: int
    trade: int
    fee: int
    venue: bytes
    user: int


def records(data: bytes | bytearray) -> Iterator[Record]:
    return map(Record._make, wire.REPORT.iter_unpack(data))


@mypyc_attr(acyclic=True)
class QuickRecord:
    """A `Record` for compiled code, where it is ten times as quick to make. It has no fee."""

    def __init__(self, data: bytes, at: i64) -> None:
        self.kind = wire.report_kind(data, at)
        self.reason = wire.report_reason(data, at)
        self.side = wire.report_side(data, at)
        self.liquidity = wire.report_liquidity(data, at)
        self.symbol = wire.report_symbol(data, at)
        self.number = wire.report_number(data, at)
        self.request = wire.report_request(data, at)
        self.time = wire.report_time(data, at)
        self.order = wire.report_order(data, at)
        self.open = wire.report_open(data, at)
        self.filled = wire.report_filled(data, at)
        self.ranked = wire.report_ranked(data, at)
        self.shown = wire.report_shown(data, at)
        self.price = wire.report_price(data, at)
        self.shares = wire.report_shares(data, at)
        self.visible = wire.report_visible(data, at)
        self.trade_number = wire.report_trade(data, at)
        self.venue = wire.report_venue(data, at)
        self.user = wire.report_user(data, at)


def quick_records(data: bytes) -> list[QuickRecord]:
    return [QuickRecord(data, at) for at in range(i64(0), i64(len(data)), wire.REPORT_SIZE)]


def by_user(reports: bytes) -> dict[int, bytes]:
    runs: dict[int, list[bytes]] = {}
    start: i64 = 0
    while start < len(reports):
        user = wire.report_user(reports, start)
        end = start + wire.REPORT_SIZE
        while end < len(reports) and wire.report_user(reports, end) == user:
            end += wire.REPORT_SIZE
        runs.setdefault(user, []).append(reports[start:end])
        start = end
    return {user: b"".join(parts) for user, parts in runs.items()}


def of_user(reports: bytes, user: i64, after: i64) -> bytes:
    """One user's reports with numbers above `after`."""
    chosen = BytesWriter()
    for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
        mine = wire.report_user(reports, at) == user
        if mine and wire.report_number(reports, at) > after:
            chosen.write(reports[at : at + wire.REPORT_SIZE])
    return chosen.getvalue()


def of_trade(reports: bytes, trade: i64) -> list[bytes]:
    chosen: list[bytes] = []
    for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
        if wire.report_trade(reports, at) == trade:
            chosen.append(reports[at : at + wire.REPORT_SIZE])
    return chosen
