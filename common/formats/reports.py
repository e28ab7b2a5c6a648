"""Report records, unpacked."""

from collections.abc import Iterator
from typing import NamedTuple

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


def records(data: bytes) -> Iterator[Record]:
    return map(Record._make, wire.REPORT.iter_unpack(data))
