"""The simulated traders' accounts on a shard. Their requests come over the market-data link."""

# Compiled by mypyc.

from librt.strings import BytesWriter
from mypy_extensions import i64

from common.formats import wire
from common.formats.traders import Login
from common.settings.traders import NAMES
from shards.batcher import Batcher


def log_in(batcher: Batcher) -> Login:
    batcher.flush()
    engine = batcher.engine
    for name in NAMES:
        if name not in engine.users:
            batcher.command("login", user=name, firm=name)
    accounts = [engine.users[name] for name in NAMES]
    shown = BytesWriter()
    for account in engine.accounts:
        if account not in accounts:
            for order in account.orders.values():
                if order.shown:
                    engine.outbox.describe(shown, order, wire.STATUS)
    return Login(
        [[account.number, account.last_request, account.last_report] for account in accounts],
        max(account.highest_order for account in accounts),
        shown.getvalue(),
    )


def cancel_leftovers(batcher: Batcher) -> None:
    """For a start without traders, in a directory that has had them."""
    for name in NAMES:
        if name in batcher.engine.users and batcher.engine.users[name].orders.count:
            batcher.command("cancel", user=name, symbol=0)


def select_reports(reports: bytes, maker: i64, taker: i64, sweeper: i64) -> bytes:
    """The simulated traders' own reports, and what the feed would tell them of others' orders."""
    parts: list[bytes] = []
    start: i64 = 0
    for at in range(i64(0), i64(len(reports)), wire.REPORT_SIZE):
        kind, user = wire.report_kind(reports, at), wire.report_user(reports, at)
        is_public = kind == wire.FILL or wire.report_shown(reports, at) != 0
        if not (is_public or user in (maker, taker, sweeper)):
            if start < at:
                parts.append(reports[start:at])
            start = at + wire.REPORT_SIZE
    parts.append(reports[start:])
    return b"".join(parts)
