"""The inputs that are neither requests nor market data: logins, disconnects and the operator's.

Their names and arguments are kept in journals, so they are part of the state directory's format.
"""

# Compiled by mypyc.

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Final

from common.formats import reasons, wire
from common.formats.reports import records
from common.formats.trades import trade_at
from shards.engine.amending import cancellable_by_user, end_all
from shards.engine.entering import write_route
from shards.engine.hours import apply_deferred_records
from shards.engine.orders import UNLIMITED, magnitude
from shards.engine.settling import settle

if TYPE_CHECKING:
    from shards.engine.engine import Engine

_REPLACED_SESSIONS_KEPT: Final = 32


def login(
    engine: Engine,
    user: str,
    firm: str,
    session: int = 0,
    cancel_on_disconnect: bool = False,
    limits: list[int] | None = None,
) -> None:
    """`limits` are the order size, the notional, the open orders and perhaps the position."""
    is_known = user in engine.users
    account = engine.account(user)
    if session != account.session:
        disconnect(engine, user)
        if is_known:
            account.replaced_sessions.append(account.session)
            del account.replaced_sessions[:-_REPLACED_SESSIONS_KEPT]
    account.session = session
    account.firm = firm
    account.cancel_on_disconnect = cancel_on_disconnect
    if limits:
        account.size_limit, account.notional_limit, account.open_order_limit = limits[:3]
        account.position_limit = limits[3] if len(limits) > 3 else 0


def disconnect(engine: Engine, user: str) -> None:
    account = engine.account(user)
    if account.cancel_on_disconnect:
        account.cancel_on_disconnect = False
        end_all(cancellable_by_user(account.orders.values()), reasons.DISCONNECT)


def block(engine: Engine, user: str, blocked: bool) -> None:
    engine.account(user).blocked = blocked
    if blocked:
        cancel(engine, user, 0)


def cancel(engine: Engine, user: str, symbol: int) -> None:
    """The operator's mass cancel. An empty `user`, or a `symbol` of 0, matches all."""
    if not user:
        books = [book for book in engine.listed_books() if symbol in (0, book.number)]
        orders = [order for book in books for order in book.open_orders()]
    elif account := engine.users.get(user):
        orders = account.orders.in_symbol(symbol) if symbol else account.orders.values()
    else:
        return
    end_all(orders, reasons.OPERATOR)


def bust(engine: Engine, fills: list[bytes]) -> None:
    """Report to each side that a trade is void, by repeating its fill. No order changes."""
    for fill in records(b"".join(fills)):
        account = engine.accounts[fill.user - 1]
        account.last_report += 1
        order = account.orders.get(fill.order)
        report = fill._replace(
            kind=wire.BUSTED,
            number=account.last_report,
            time=engine.outbox.time,
            open=order.open if order else 0,
            filled=order.filled if order else fill.filled,
            visible=order.visible if order else 0,
            ranked=magnitude(order.ranked) if order else 0,
            shown=magnitude(order.shown) if order else 0,
            fee=-fill.fee,
        )
        engine.outbox.reports.write(wire.REPORT.pack(*report))
        engine.busted.add(fill.trade)
    engine.context.positions.on_bust(trade_at(b"".join(fills), 0))


def reset_positions(engine: Engine, user: str) -> None:
    context = engine.context
    context.positions.reset(engine.account(user).number, context.last_trade, engine.outbox.time)


def stale(engine: Engine) -> None:
    """Market data has stopped. Until `fresh`, no order arrives, moves or trades."""
    engine.context.stale = True


def fresh(engine: Engine, publish_quotes: bool) -> None:
    """Market data is back. Its process may have restarted, so send it all that it needs."""
    engine.context.stale = False
    engine.context.publishes_quotes = publish_quotes
    for route in engine.context.routes.values():
        write_route(route)
    for book in engine.listed_books():
        book.outbox.market.write(book.unconfirmed_result)
        book.published_bid = UNLIMITED
        apply_deferred_records(book)
        book.disturbed = True
        settle(book)


COMMANDS: Final[dict[str, Callable[..., None]]] = {
    "login": login,
    "disconnect": disconnect,
    "block": block,
    "cancel": cancel,
    "bust": bust,
    "reset_positions": reset_positions,
    "stale": stale,
    "fresh": fresh,
}
