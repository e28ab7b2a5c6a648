"""PITCH captures: the order flow of many symbols."""

from collections.abc import Iterator
from functools import lru_cache
from pathlib import Path

from common.listings import parse_symbol
from common.newyork import SECOND
from gateway.pitch import pcap
from gateway.pitch.books import Books, Resting
from gateway.pitch.messages import KEEPS_PRIORITY, Message
from ops.replay.flow import Add, Cancel, Event, Execute, Reduce

_CHANGES = ("executed", "executed_at_price", "reduce", "modify", "delete")

_listed = lru_cache(maxsize=1 << 16)(parse_symbol)


def read_flow(path: Path, symbol: str | None) -> Iterator[Event]:
    """What happened to the displayed orders, of one symbol or of all."""
    only = None if symbol is None else parse_symbol(symbol)
    return _events(pcap.read_messages(path), only)


def _events(messages: Iterator[Message], only: str | None) -> Iterator[Event]:
    books = Books()
    time = 0
    for message in messages:
        if only and message.kind == "add" and message.symbol != only:
            continue
        orders = books.units[message.unit]
        order = orders.get(message.order)
        shares, price = (order.shares, order.price) if order else (0, 0)
        message = books.apply(message)
        if message.seconds:  # unknown until the capture's first Time message
            time = message.seconds * SECOND + message.offset
        if message.kind == "add":
            yield _add(time, books.units[message.unit][message.order])
        elif message.kind == "unit_clear":
            yield from (Cancel(time, id) for id in orders)
        elif message.kind in _CHANGES and order:
            yield from _changes(time, message, order, shares, price)
        elif message.kind in _CHANGES and not only:
            yield Cancel(time, message.order)  # for the player to count as never added


def _changes(
    time: int, message: Message, order: Resting, shares: int, price: int
) -> Iterator[Event]:
    """What takes an order from its former `shares` and `price` to what it is now."""
    if message.kind.startswith("executed"):
        yield Execute(time, order.id, message.shares)
        shares -= message.shares
    loses_place = message.kind == "modify" and not message.flags & KEEPS_PRIORITY
    if message.kind == "delete" or loses_place or order.shares > shares or order.price != price:
        if shares > 0:
            yield Cancel(time, order.id)
        if order.shares > 0:
            yield _add(time, order)
    elif order.shares < shares:
        yield Reduce(time, order.id, shares - order.shares)


def _add(time: int, order: Resting) -> Add:
    return Add(time, order.id, _listed(order.symbol), order.side == "B", order.shares, order.price)
