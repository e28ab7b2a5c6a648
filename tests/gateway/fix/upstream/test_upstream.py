"""An upstream session against frames made by hand."""

import msgpack

from common.formats import wire
from common.formats.reports import Record
from common.listings import SymbolIndex
from gateway.fix.dictionary import tags
from gateway.fix.messages.message import message_of
from gateway.fix.orders.delivery import FixUser
from gateway.fix.orders.translator import OrderTranslator
from gateway.fix.store.session_store import SessionStore
from gateway.fix.upstream.native_session import UpstreamSession

WELCOME = wire.frame(wire.WELCOME, msgpack.packb({"shards": 1, "first": 1, "symbols": []}))
BLANK = Record(*wire.REPORT.unpack(bytes(wire.REPORT_SIZE)))


def resumed(last_report, taken):
    store = SessionStore("alice")
    store.numbers.places, store.numbers.in_step = ((last_report, taken),), True
    translator = OrderTranslator(FixUser(store, None), SymbolIndex(["A"]), shards=1)
    upstream = UpstreamSession(translator, {"user": "alice"})
    upstream.take_frames()
    upstream.queue(WELCOME)
    return upstream, store


def test_reports_that_overflow_the_queue_are_asked_for_again():
    upstream, _ = resumed(10, 0)
    upstream.max_queued = 2 * wire.REPORT_SIZE
    for number in range(11, 16):
        upstream.queue(wire.frame(wire.REPORTS, wire.REPORT.pack(*BLANK._replace(number=number))))
    upstream.read_some()
    [login] = upstream.take_frames()
    assert msgpack.unpackb(login[wire.HEADER_SIZE :])["last_reports"] == [12]


def test_a_store_that_is_behind_the_shard_goes_on_from_the_shards_numbers():
    upstream, store = resumed(0, 3)
    ready = {"last_request": 5, "last_report": 0, "highest_order": 40}
    upstream.queue(wire.frame(wire.READY, msgpack.packb(ready)))
    upstream.read_some()
    order = message_of(
        {tags.ClOrdID: "a", tags.Symbol: "A", tags.Side: "1", tags.OrderQty: "1", tags.OrdType: "1"}
    )
    upstream.translator.handle(order.plus({tags.MsgType: "D"}))
    assert list(store.requests.rows) == [(41, 6)]
