"""A shard's positions as bytes. They are part of a snapshot, and so of the stored format."""

# Compiled by mypyc.

from typing import Any, Final

import msgpack

from common.formats.saved_fields import SavedFields
from shards.engine.positions import Portfolio, Position, Positions

_START: Final = SavedFields("since", "last_uncounted")  # of the shard, and of each portfolio
_LAST_SALE: Final = SavedFields("trade", "price", "away_price", "away_after")
_EARLIER: Final = SavedFields("previous_trade", "previous_price", "reshard_trade", "reshard_price")
_POSITION: Final = SavedFields("shares", "cost", "cash", "fees")
_FILL: Final = SavedFields("trade", "symbol", "shares", "price", "shares_before", "cost_before")


def save(positions: Positions) -> bytes:
    saved = _START.save_by_name(positions) | {
        "last_sales": _rows(_LAST_SALE, positions.last_sales),
        "earlier_sales": _rows(_EARLIER, positions.last_sales),
        "portfolios": [_save_portfolio(portfolio) for portfolio in positions.portfolios],
    }
    return msgpack.packb(saved, default=str)  # integers of over 64 bits become text


def restore(data: bytes) -> Positions:
    """Format 1 saved no positions, so `data` may be empty."""
    positions = Positions()
    if data:
        saved = msgpack.unpackb(data)
        _START.restore_by_name(positions, saved)
        for symbol, *fields in saved["last_sales"]:
            _LAST_SALE.restore(positions.last_sale(symbol), fields)
        for symbol, *fields in saved.get("earlier_sales", ()):  # Halftick 0.2 saved none
            _EARLIER.restore(positions.last_sale(symbol), fields)
        positions.portfolios = [_restore_portfolio(positions, part) for part in saved["portfolios"]]
    return positions


def _rows(fields: SavedFields, by_symbol: dict[int, Any]) -> list[tuple[int, ...]]:
    return [(symbol, *fields.save(value)) for symbol, value in by_symbol.items()]


def _save_portfolio(portfolio: Portfolio) -> dict[str, Any]:
    return _START.save_by_name(portfolio) | {
        "positions": _rows(_POSITION, portfolio.positions),
        "fills": [_FILL.save(fill) for fill in portfolio.recent_fills()],
    }


def _restore_portfolio(positions: Positions, saved: dict[str, Any]) -> Portfolio:
    portfolio = Portfolio()
    _START.restore_by_name(portfolio, saved)
    for symbol, *fields in saved["positions"]:
        position = portfolio.positions[symbol] = Position(positions.last_sale(symbol))
        _POSITION.restore(position, [int(field) for field in fields])
    for fields in saved["fills"]:
        _FILL.restore(portfolio.next_fill(), [int(field) for field in fields])
    return portfolio


def resharded(
    old: list[tuple[list[str], bytes]], names: list[str], shard: int, shards: int
) -> bytes:
    """The saved positions of one new shard, whose users are `names`.

    `old` has the users' names and the saved positions of each earlier shard.
    No trade from before a reshard can be busted, so the recent fills are left behind.
    """
    new = Positions()
    numbers = {name: number for number, name in enumerate(names, 1)}
    for old_names, saved in old:
        positions = restore(saved)
        new.since = max(new.since, positions.since)
        new.last_sales.update(_on_shard(positions.last_sales, shard, shards))
        for name, portfolio in zip(old_names, positions.portfolios, strict=False):
            merged = new.portfolio(numbers[name])
            merged.since = max(merged.since, portfolio.since)
            merged.positions.update(_on_shard(portfolio.positions, shard, shards))
    for sale in new.last_sales.values():
        sale.reshard_trade, sale.reshard_price = sale.trade, sale.price
    return save(new)


def _on_shard(by_symbol: dict[int, Any], shard: int, shards: int) -> dict[int, Any]:
    return {symbol: value for symbol, value in by_symbol.items() if symbol % shards == shard}
