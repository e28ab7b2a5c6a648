"""Every field of a user's store survives the journal."""

import msgpack
import pytest
from librt.strings import BytesWriter

from gateway.fix.dictionary import tags
from gateway.fix.messages.message import Message, message_of
from gateway.fix.store.packing import RowWriter, write_int
from gateway.fix.store.session_store import SessionStore, Table
from gateway.fix.store.stored_orders import Fill, Order, Queued, Request
from support.saved import assert_has, attributes, in_order, read

MESSAGE = message_of({tags.Side: "1", tags.Price: "10.01"})
# By table: a row, the attributes that are not saved, and those that hold a message.
ROWS = {
    "open": (lambda: Order(0, "", 0, Message(), 0, 0), "is_unacknowledged amendments", ["terms"]),
    "requests": (lambda: Request("", "", "", 0, b""), "", ["changes"]),
    "queued": (lambda: Queued("", Message()), "", ["report"]),
    "fills": (lambda: Fill("", 0, "", 0, "", 0, 0, 0, False), "", []),
}


def restored(records):
    store = SessionStore("alice")
    for record in records:
        store.restore(msgpack.unpackb(record, use_list=False))
    return store


def comparable(values):
    return {name: v.items() if isinstance(v, Message) else v for name, v in values.items()}


@pytest.mark.parametrize("table", ROWS)
def test_every_field_of_a_row_survives(fill, table):
    make_row, not_saved, messages = ROWS[table]
    store, row = SessionStore("alice"), make_row()
    values = fill(row, not_saved, **dict.fromkeys(messages, MESSAGE))
    getattr(store, table).put(1, row)
    again = getattr(restored([store.take_changes()]), table).get(1)
    assert comparable(read(again, values)) == comparable(values)


def test_every_number_of_a_session_survives_in_its_place(fill):
    store = SessionStore("alice")
    values = fill(store.numbers, places=((1, 2), (3, 4)), mass_cancel=((tags.ClOrdID, "a"),))
    record = store.take_changes()
    assert_has(restored([record]).numbers, values)
    assert list(msgpack.unpackb(record, use_list=False)[0]) == in_order(
        values,
        "next_in next_out first_day last_order last_execution session places in_step version "
        "last_queued mass_cancel mass_cancelled missed",
    )


def test_the_first_release_saved_no_version_and_spoke_fix_42():
    assert restored([msgpack.packb([(3, 3)])]).numbers.version == "FIX.4.2"


def test_every_table_survives_both_as_changes_and_in_a_snapshot():
    store = SessionStore("alice")
    tables = {name for name in attributes(store) if isinstance(getattr(store, name), Table)}
    others = {"user", "numbers", "_tables", "_saved_numbers", "rejects_custom_tags"}
    assert attributes(store) - tables == others
    for name in tables:
        getattr(store, name).put(1, name)
    for again in (restored(store.snapshot()), restored([store.take_changes()])):
        assert all(getattr(again, name).rows == {1: name} for name in tables)


def test_a_row_has_room_for_fifteen_fields_and_no_more():
    out = BytesWriter()
    row = RowWriter(out)
    for number in range(15):
        write_int(row.field(), number)
    assert msgpack.unpackb(out.getvalue()) == list(range(15))
    with pytest.raises(ValueError, match="only 15 fields"):
        row.field()
