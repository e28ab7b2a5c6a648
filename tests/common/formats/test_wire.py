"""The accessors and writers, against `struct` and the layouts that the protocol's tests pin."""

import re

from hypothesis import given
from hypothesis import strategies as st
from librt.strings import BytesWriter

from common.formats import inputs, quote_socket, wire
from common.formats.reports import quick_records, records
from support.shared import PROJECT

PADDING = b"\xee" * 5  # so that no record is at offset 0
HEAD = ("kind", "side", "tif", "slide", "peg", "prevent", "percent", "flags")
BODY = ("number", "order", "symbol", "quantity", "price", "stop", "show", "minimum", "expires")


def exactly(size):
    return st.binary(min_size=size, max_size=size)


@given(exactly(wire.REQUEST_SIZE))
def test_a_request_is_read_and_written_as_its_layout_says(request):
    data, at = PADDING + request, len(PADDING)
    fields = dict(zip(HEAD + BODY, wire.REQUEST.unpack(request), strict=True))
    for name in ("kind", "side", "flags", *BODY):
        assert getattr(wire, f"request_{name}")(data, at) == fields[name]
    head = wire.request_head(data, at)
    assert wire.split_head(head) == tuple(request[:8])
    assert wire.make_head(*request[:8]) == head
    assert wire.split_head(wire.with_side(head, 3)) == (request[0], 3, *request[2:8])
    out = BytesWriter()
    wire.write_request(out, head, *(fields[name] for name in BODY))
    wire.copy_request(out, data, at, 7)
    assert out.getvalue() == request + wire.REQUEST.pack(*(fields | {"number": 7}).values())


@given(exactly(wire.REPORT_SIZE))
def test_a_report_is_read_as_its_layout_says(report):
    [record], [quick] = records(report), quick_records(report)
    venue = int.from_bytes(record.venue, "little", signed=True)
    for name, value in record._replace(venue=venue)._asdict().items():
        assert getattr(wire, f"report_{name}")(PADDING + report, len(PADDING)) == value
        if name != "fee":
            assert getattr(quick, "trade_number" if name == "trade" else name) == value


def test_the_three_parts_make_a_report():
    out = BytesWriter()
    wire.begin_report(out, wire.report_codes(1, 2, 3, 4), -5, 6, 7, 8, 9)
    wire.write_order_state(out, 10, 11, 12, 13, 14)
    wire.end_report(out, 15, 16, 17, -18, ord("V"), 20)
    expected = 1, 2, 3, 4, -5, *range(6, 18), -18, b"V\0\0\0", 20
    assert wire.REPORT.unpack(out.getvalue()) == expected


def test_a_quote_record_is_read_and_written_as_its_layout_says():
    out = BytesWriter()
    quote_socket.write_record(out, quote_socket.record_head(1, "V", "AB"), 2, 3, 4, 5)
    assert out.getvalue() == quote_socket.RECORD.pack(1, b"V", b"AB", 2, 3, 4, 5)
    data, at = PADDING + out.getvalue(), len(PADDING)
    assert quote_socket.read_record(data, at) == (1, ord("V"), 2, 3, 4, 5)
    assert quote_socket.symbol_field(data, at) == b"AB".ljust(16, b"\0")


def test_a_batch_is_walked_block_by_block():
    written = [inputs.requests(9, b"r" * 64, 3), inputs.market(b""), inputs.market(b"m" * 64)]
    block, found = inputs.BlockReader(b"".join(written)), []
    while block.advance():
        found.append((block.kind, block.refusal, block.user, block.body(), block.whole()))
    assert found == [
        (inputs.REQUESTS, 3, 9, b"r" * 64, written[0]),
        (inputs.MARKET, 0, 0, b"", written[1]),
        (inputs.MARKET, 0, 0, b"m" * 64, written[2]),
    ]
    assert inputs.count_market_records(b"".join(written)) == 2


def test_no_other_package_reads_a_field_at_an_offset():
    sources = [
        path for name in ("gateway", "ops", "shards") for path in PROJECT.glob(f"{name}/**/*.py")
    ]
    by_offset = re.compile(
        r"read_i\d\d_le\(\w+, \w+ \+|\b(reports|requests|records)\[at( \+ \d+)?\]"
    )
    assert len(sources) > 200
    assert [str(path) for path in sources if by_offset.search(path.read_text())] == []
