"""Loops over a batch's records that would be too slow as plain Python."""

# Compiled by mypyc.

from librt.strings import BytesWriter, read_i32_le, read_i64_le
from mypy_extensions import i64

from common.formats import inputs, market, wire


def by_user(reports: bytes) -> dict[int, bytes]:
    runs: dict[int, list[bytes]] = {}
    start: i64 = 0
    while start < len(reports):
        user = read_i32_le(reports, start + wire.REPORT_USER)
        end = start + wire.REPORT_SIZE
        while end < len(reports) and read_i32_le(reports, end + wire.REPORT_USER) == user:
            end += wire.REPORT_SIZE
        runs.setdefault(user, []).append(reports[start:end])
        start = end
    return {user: b"".join(parts) for user, parts in runs.items()}


def of_user(reports: bytes, user: i64, after: i64) -> bytes:
    """One user's reports with numbers above `after`."""
    chosen = BytesWriter()
    at: i64 = 0
    while at < len(reports):
        mine = i64(read_i32_le(reports, at + wire.REPORT_USER)) == user
        if mine and read_i64_le(reports, at + wire.REPORT_NUMBER) > after:
            chosen.write(reports[at : at + wire.REPORT_SIZE])
        at += wire.REPORT_SIZE
    return chosen.getvalue()


def of_trade(reports: bytes, trade: i64) -> list[bytes]:
    chosen: list[bytes] = []
    at: i64 = 0
    while at < len(reports):
        if read_i64_le(reports, at + wire.REPORT_TRADE) == trade:
            chosen.append(reports[at : at + wire.REPORT_SIZE])
        at += wire.REPORT_SIZE
    return chosen


def for_traders(reports: bytes, maker: i64, taker: i64, sweeper: i64) -> bytes:
    """The simulated traders' own reports, and what the feed would tell them of others' orders."""
    parts: list[bytes] = []
    start: i64 = 0
    for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
        user = i64(read_i32_le(reports, at + wire.REPORT_USER))
        is_public = reports[at] == wire.FILL or read_i64_le(reports, at + wire.REPORT_SHOWN) != 0
        if not (is_public or user in (maker, taker, sweeper)):
            if start < at:
                parts.append(reports[start:at])
            start = at + wire.REPORT_SIZE
    parts.append(reports[start:])
    return b"".join(parts)


def count_market_records(blocks: bytes) -> i64:
    count: i64 = 0
    at: i64 = 0
    while at < len(blocks):
        length = i64(read_i32_le(blocks, at + inputs.BLOCK_SIZE - 4))
        if blocks[at] == inputs.MARKET:
            count += length // market.RECORD_SIZE
        at += inputs.BLOCK_SIZE + length
    return count
