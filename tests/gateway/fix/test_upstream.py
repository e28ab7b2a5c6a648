"""A line against frames made by hand."""

import msgpack

from common.formats import wire
from common.formats.reports import Record
from gateway.fix import upstream as lines
from gateway.fix.store import Ledger
from gateway.fix.upstream import Line

WELCOME = wire.frame(wire.WELCOME, msgpack.packb({"shards": 1, "first": 1, "symbols": []}))
BLANK = Record(*wire.REPORT.unpack(bytes(wire.REPORT_SIZE)))


def resumed(last_report, taken):
    ledger = Ledger("alice")
    ledger.numbers.places, ledger.numbers.in_step = ((last_report, taken),), True
    line = Line(ledger, {"user": "alice"}, {"A": 1}, send=None)
    line.take_frames()
    line.queue(WELCOME)
    return line, ledger


def test_reports_that_overflow_the_queue_are_asked_for_again(monkeypatch):
    monkeypatch.setattr(lines, "MAX_QUEUED", 2 * wire.REPORT_SIZE)
    line, _ = resumed(10, 0)
    for number in range(11, 16):
        line.queue(wire.frame(wire.REPORTS, wire.REPORT.pack(*BLANK._replace(number=number))))
    line.read_some()
    [login] = line.take_frames()
    assert msgpack.unpackb(login[wire.HEADER_SIZE :])["last_reports"] == [12]


def test_a_ledger_that_is_behind_the_shard_goes_on_from_the_shards_numbers():
    line, ledger = resumed(0, 3)
    ready = {"last_request": 5, "last_report": 0, "highest_order": 40}
    line.queue(wire.frame(wire.READY, msgpack.packb(ready)))
    line.read_some()
    order = {"ClOrdID": "a", "Symbol": "A", "Side": "1", "OrderQty": "1", "OrdType": "1"}
    line.desk.handle({"MsgType": "D", **order})
    assert list(ledger.requests) == [(41, 6)]
