"""The shards' reports, with the fields that the FIX gateway uses.

`common.formats.reports` unpacks every field into a tuple, which takes ten times as long.
"""

# Compiled by mypyc.

from typing import final

from librt.strings import read_i32_le, read_i64_le
from mypy_extensions import i64, mypyc_attr

from common.formats import wire


@final
@mypyc_attr(acyclic=True)
class Record:
    """A report as it is on the wire: codes, and prices in $0.0001."""

    def __init__(self, data: bytes, at: i64) -> None:
        self.kind = data[at]
        self.reason = data[at + 1]
        self.side = data[at + 2]
        self.liquidity = data[at + 3]
        self.symbol = int(read_i32_le(data, at + wire.REPORT_SYMBOL))
        self.number = int(read_i64_le(data, at + wire.REPORT_NUMBER))
        self.request = int(read_i64_le(data, at + wire.REPORT_REQUEST))
        self.time = int(read_i64_le(data, at + wire.REPORT_TIME))
        self.order = int(read_i64_le(data, at + wire.REPORT_ORDER))
        self.open = int(read_i32_le(data, at + wire.REPORT_OPEN))
        self.filled = int(read_i32_le(data, at + wire.REPORT_FILLED))
        self.ranked = int(read_i64_le(data, at + wire.REPORT_RANKED))
        self.shown = int(read_i64_le(data, at + wire.REPORT_SHOWN))
        self.price = int(read_i64_le(data, at + wire.REPORT_PRICE))
        self.shares = int(read_i32_le(data, at + wire.REPORT_SHARES))
        self.trade = int(read_i64_le(data, at + wire.REPORT_TRADE))
        venue = at + wire.REPORT_VENUE
        self.venue = data[venue : venue + 4] if data[venue] else b""


def records(data: bytes) -> list[Record]:
    return [Record(data, at) for at in range(0, len(data), wire.REPORT_SIZE)]
