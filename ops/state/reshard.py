"""Changing the shard count of a stopped exchange.

The next generation of books is written in full, and then the manifest names it: so a crash leaves
either the old exchange or the new one. The old generation stays as history.

The market-data process keeps its files by symbol, so they need no change. Requests and reports
are numbered for each shard, so their numbers start again, and no earlier session can resume.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from common.errors import StateError
from common.formats.snapshots import Part, SavedAccount, SavedBook, SavedShard, decode, encode
from common.settings.journal import JournalSettings
from ops.state import migrations
from ops.state.directory import State, new_history_id, remove_generation
from ops.state.fix_reports import collect_missed_reports
from ops.state.opening import lock
from shards import files
from shards.engine.accounts import RESHARDED
from shards.engine.engine import Engine
from shards.engine.saved_positions import resharded
from shards.engine.snapshots import restore, save


def reshard(directory: Path, shards: int) -> int:
    """Returns how many shards there were."""
    State.read(directory)  # first, as locking would make a directory that was mistyped
    held = lock(directory)
    try:
        old = State.read(directory)
        if old.shards != shards:
            new = replace(old, shards=shards, generation=old.generation + 1)
            _move(old, replace(new, history_id=new_history_id()))
    except OSError as error:
        raise StateError(f"cannot reshard {directory}: {error.strerror}") from None
    finally:
        os.close(held)
    return old.shards


def _move(old: State, new: State) -> None:
    engines = [journal.engine for journal in migrations.recover(old, JournalSettings())]
    _check_movable(engines, new)
    collect_missed_reports(old, engines)
    remove_generation(new.books(new.generation))  # left by an attempt that was interrupted
    for shard in range(new.shards):
        engine = restore(_parts(engines, shard, new.shards), shard, new.shards)
        files.create(new.shard_directory(shard), engine)
    new.save()


def _check_movable(engines: list[Engine], new: State) -> None:
    if away := sum(len(engine.context.routes) for engine in engines):
        raise StateError(
            f"{away} order(s) are at away venues; start the exchange, so that they come back, "
            "stop it cleanly, and then reshard"
        )
    symbols: dict[tuple[str, int, int], str] = {}
    for account in (account for engine in engines for account in engine.accounts):
        for order in account.orders.values():
            number = order.side.book.number
            symbol = new.listings[number - 1].symbol
            other = symbols.setdefault((account.name, order.id, number % new.shards), symbol)
            if other != symbol:
                raise StateError(
                    f"{account.name} has an order {order.id} in both {other} and {symbol}, which "
                    "would share a shard; cancel one, and then reshard"
                )


def _parts(engines: list[Engine], shard: int, shards: int) -> Iterator[Part]:
    """The snapshot that one of the new shards begins with."""
    saved = [decode(save(engine)) for engine in engines]
    heads = [head for head, _ in saved]
    accounts = _merge_accounts(heads)
    numbers = {name: number for number, name in enumerate(accounts, 1)}
    highest = max(head.last_trade for head in heads)
    old_positions = [([each.name for each in head.accounts], head.positions) for head in heads]
    merged = heads[0]._replace(
        accounts=list(accounts.values()),
        time=max(head.time for head in heads),
        last_trade=highest - (highest - shard - 1) % shards,  # so its next is above them all
        busted=[],
        positions=resharded(old_positions, list(accounts), shard, shards),
    )
    books = (
        _renumber_users(book, [numbers[account.name] for account in head.accounts])
        for head, old_books in saved
        for book in old_books
        if book.number % shards == shard
    )
    return encode(merged, books)


def _renumber_users(book: SavedBook, numbers: list[int]) -> SavedBook:
    """Each shard numbers its users itself. User n becomes `numbers[n - 1]`."""
    orders = [order._replace(user=numbers[order.user - 1]) for order in book.orders]
    return book._replace(orders=orders)


def _merge_accounts(heads: list[SavedShard]) -> dict[str, SavedAccount]:
    """Shards differ about a user if one was down at a login or a `kill`. The stricter wins."""
    merged: dict[str, SavedAccount] = {}
    for account in (account for head in heads for account in head.accounts):
        other = merged.get(account.name, account)
        merged[account.name] = other._replace(
            last_request=0,
            last_report=0,
            session=RESHARDED,
            firm=other.firm or account.firm,
            highest_order=max(other.highest_order, account.highest_order),
            blocked=other.blocked or account.blocked,
            cancel_on_disconnect=other.cancel_on_disconnect or account.cancel_on_disconnect,
        )
    return merged
