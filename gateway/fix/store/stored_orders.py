"""The rows of a user's store, and their saved form.

A saved row is its constructor's arguments in order, so a new field goes last and has a default.
"""

# Compiled by mypyc.

from typing import Any, cast, final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from gateway.fix.dictionary.fields import TAGS
from gateway.fix.messages.message import Message, message_of
from gateway.fix.store import packing
from gateway.fix.store.packing import RowWriter


@final
@mypyc_attr(acyclic=True)
class Order:
    def __init__(
        self,
        id: int,
        client_order_id: str,
        symbol: int,
        terms: Message,
        quantity: int,
        leaves: int,
        status: str = "0",
        filled: int = 0,
        value: int = 0,
        busted: int = 0,
    ) -> None:
        self.id = id  # in the native protocol
        self.client_order_id = client_order_id  # the latest of its chain
        self.symbol = symbol
        self.terms = terms  # the fields that describe it, as the client gave them
        self.quantity = quantity
        self.leaves = leaves
        self.status = status
        self.filled = filled  # without the shares that are busted
        self.value = value  # of those filled, in $0.0001
        self.busted = busted
        # The requests for it that await an answer. These are not saved, as those requests are.
        self.is_unacknowledged = False
        self.amendments = 0

    @property
    def is_pending(self) -> bool:
        return self.is_unacknowledged or self.amendments > 0

    def write(self, row: RowWriter) -> None:
        packing.write_int(row.field(), self.id)
        packing.write_text(row.field(), self.client_order_id)
        packing.write_int(row.field(), self.symbol)
        packing.write_message(row.field(), self.terms)
        packing.write_int(row.field(), self.quantity)
        packing.write_int(row.field(), self.leaves)
        packing.write_text(row.field(), self.status)
        packing.write_int(row.field(), self.filled)
        packing.write_int(row.field(), self.value)
        packing.write_int(row.field(), self.busted)


@final
@mypyc_attr(acyclic=True)
class Request:
    """A request that the shard has not answered yet."""

    def __init__(
        self,
        type: str,
        client_order_id: str,
        original: str,
        symbol: int,
        record: bytes,
        changes: Message | None = None,
    ) -> None:
        self.type = type
        self.client_order_id = client_order_id
        self.original = original  # its OrigClOrdID
        self.symbol = symbol
        self.record = record  # in the native protocol
        self.changes = changes  # to the order's terms, if a replace is accepted

    def write(self, row: RowWriter) -> None:
        packing.write_text(row.field(), self.type)
        packing.write_text(row.field(), self.client_order_id)
        packing.write_text(row.field(), self.original)
        packing.write_int(row.field(), self.symbol)
        packing.write_bytes(row.field(), self.record)
        if self.changes is not None:
            packing.write_message(row.field(), self.changes)


@final
@mypyc_attr(acyclic=True)
class Queued:
    """A report that has no sequence number yet. It takes its dialect's form when it is sent."""

    def __init__(self, kind: str, report: Message) -> None:
        self.kind = kind
        self.report = report

    def write(self, row: RowWriter) -> None:
        packing.write_text(row.field(), self.kind)
        packing.write_message(row.field(), self.report)


@final
@mypyc_attr(acyclic=True)
class Fill:
    def __init__(
        self,
        execution: str,
        order: int,
        client_order_id: str,
        symbol: int,
        side: str,
        shares: int,
        price: int,
        time: int,
        is_busted: int,
    ) -> None:
        self.execution = execution  # its ExecID
        self.order = order
        self.client_order_id = client_order_id  # the order's at the time, or empty if it is native
        self.symbol = symbol
        self.side = side
        self.shares = shares
        self.price = price
        self.time = time
        self.is_busted = bool(is_busted)

    def write(self, row: RowWriter) -> None:
        packing.write_text(row.field(), self.execution)
        packing.write_int(row.field(), self.order)
        packing.write_text(row.field(), self.client_order_id)
        packing.write_int(row.field(), self.symbol)
        packing.write_text(row.field(), self.side)
        packing.write_int(row.field(), self.shares)
        packing.write_int(row.field(), self.price)
        packing.write_int(row.field(), self.time)
        packing.write_int(row.field(), int(self.is_busted))


def write_change(out: BytesWriter, key: object, row: object) -> None:
    packing.start_array(out, 2)
    _write(out, key)
    _write(out, row)


def _write(out: BytesWriter, value: object) -> None:
    if isinstance(value, int):
        packing.write_int(out, value)
    elif isinstance(value, bytes):
        packing.write_bytes(out, value)
    elif isinstance(value, str):
        packing.write_text(out, value)
    elif isinstance(value, tuple):
        packing.start_array(out, len(value))
        for item in value:
            _write(out, item)
    elif value is None:
        packing.write_none(out)
    else:
        cast(Order | Request | Queued | Fill, value).write(RowWriter(out))


def restore_field(saved: Any) -> Any:
    """A message is the only kind of field that has parts."""
    if isinstance(saved, dict):  # Halftick 0.1 saved the values by field name
        return message_of({TAGS[name]: value for name, value in saved.items()})
    return message_of(dict(saved)) if isinstance(saved, tuple) else saved


def restore_sent(type: str, time: str, body: bytes) -> bytes:
    """Only Halftick 0.1 saved a sent message in parts."""
    return f"35={type}\x0152={time}\x01".encode() + body
