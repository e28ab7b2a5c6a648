import datetime
import struct
from collections import Counter
from contextlib import suppress

import pytest
from hypothesis import given, strategies

from common import newyork
from common.errors import BadInput
from common.formats.market import Indicative
from gateway.pitch.messages import HEADER, Message, decode
from gateway.pitch.writer import Writer, symbol_field
from support.examples import examples
from support.pitch import datagrams_in
from support.pitch_handler import split
from support.shared import shared

MIDNIGHT = newyork.midnight(datetime.date(2014, 7, 24))
TEN = MIDNIGHT + 36_000 * newyork.SECOND


def encode(m, seconds):
    writer = Writer(1, 1)
    writer.advance(MIDNIGHT + seconds * newyork.SECOND + m.offset)
    symbol = symbol_field(m.symbol)
    method, *arguments = {
        "time": ("time_message",),
        "add": ("add", m.order, m.side == "B", m.shares, symbol, m.price),
        "executed": ("executed", m.order, m.shares, m.execution),
        "executed_at_price": (m.kind, m.order, m.shares, m.remaining, m.execution, m.price),
        "reduce": ("reduce", m.order, m.shares),
        "modify": ("modify", m.order, m.shares, m.price),
        "delete": ("delete", m.order),
        "trade": ("trade", m.order, m.shares, symbol, m.price, m.execution),
    }[m.kind]
    getattr(writer, method)(*arguments)
    return list(split(writer.take()[0]))[-1]


def test_a_real_capture_has_no_gap_and_is_written_back_byte_for_byte():
    datagrams = datagrams_in(shared("data/pitch/BZX_UNIT_1_20140724_1500.pcap.gz"))
    sequences, seconds, differing = [], 0, Counter()
    for datagram in datagrams:
        for message, original in zip(decode(datagram), split(datagram), strict=True):
            sequences.append(message.sequence)
            seconds = message.seconds or seconds
            if encode(message, seconds) != original:
                differing[original[1], len(original)] += 1
    assert (len(datagrams), differing) == (37_940, {(0x2F, 40): 6})
    assert sequences == list(range(sequences[0], sequences[0] + 42_837))


@pytest.mark.parametrize(
    ("method", "arguments", "code", "layout", "fields"),
    [
        ("add", (7, True, 65_535, b"A     ", 655_3500), 0x22, "QcH6sHB", (65_535, 65_535)),
        ("add", (7, True, 65_536, b"A     ", 655_3500), 0x21, "QcI6sQB", (65_536, 655_3500)),
        ("add", (7, True, 65_535, b"A     ", 655_3600), 0x21, "QcI6sQB", (65_535, 655_3600)),
        ("add", (7, True, 1, b"A     ", 9999), 0x21, "QcI6sQB", (1, 9999)),
        ("add", (7, True, 1, b"ABCDEFG ", 100), 0x2F, "QcI8sQB5s", (1, 100)),
        ("trade", (7, 1, b"ABCDEFG ", 100, 9), 0x30, "QcI8sQQ", (1, 100)),
    ],
)
def test_an_order_takes_the_shortest_form_that_holds_it(method, arguments, code, layout, fields):
    written = write(method, *arguments)
    order, side, shares, _, price, *_ = struct.unpack(f"<6x{layout}", written)
    assert (written[1], order, side, (shares, price)) == (code, 7, b"B", fields)


@pytest.mark.parametrize(
    ("method", "arguments", "code", "body"),
    [
        ("unit_clear", (), 0x97, b""),
        ("end_of_session", (), 0x2D, b""),
        ("reduce", (7, 65_536), 0x25, struct.pack("<QI", 7, 65_536)),
        ("modify", (7, 100, 9999), 0x27, struct.pack("<QIQB", 7, 100, 9999, 1)),
        ("trade_break", (9,), 0x2C, struct.pack("<Q", 9)),
        (
            "auction_update",
            (b"A     ", Indicative(1, ord("O"), 10, 0, 20, 30, 3_000_000_000, 1 << 40)),
            0x95,
            b"A       O" + struct.pack("<QIIQQ", 30, 3_000_000_000, 2**32 - 1, 10, 20),
        ),
        ("auction_summary", (b"A     ", 67, 10, 5), 0x96, b"A       C" + struct.pack("<QI", 10, 5)),
        ("status", (b"A     ", ord("H"), True), 0x31, b"A       H1  "),
    ],
)
def test_the_types_that_the_capture_lacks_have_their_layouts(method, arguments, code, body):
    assert write(method, *arguments) == struct.pack("<BBI", 6 + len(body), code, 5) + body


def write(method, *arguments):
    writer = Writer(1, 1)
    writer.advance(TEN + 5)
    getattr(writer, method)(*arguments)
    return list(split(writer.take()[0]))[-1]


def test_each_second_has_one_time_message_wherever_the_markets_clock_goes():
    writer = Writer(3, 10)
    for time in (TEN + 1, TEN + 2, TEN + 2, TEN - 7200 * newyork.SECOND):
        writer.advance(time)
        writer.delete(7)
    assert list(decode(*writer.take())) == [
        Message("time", 3, 10, seconds=36_000),
        Message("delete", 3, 11, offset=1, order=7),
        Message("delete", 3, 12, offset=2, order=7),
        Message("delete", 3, 13, offset=2, order=7),
        Message("time", 3, 14, seconds=28_800),
        Message("delete", 3, 15, order=7),
    ]
    assert HEADER.unpack(writer.heartbeat()) == (8, 0, 3, 16)


def test_datagrams_are_filled_up_to_1500_bytes_with_their_headers():
    writer = Writer(1, 1)
    for _ in range(300):
        writer.unit_clear()
    assert [HEADER.unpack_from(d) for d in writer.take()] == [(1472, 244, 1, 1), (350, 57, 1, 245)]


def test_unknown_types_and_extra_bytes_are_skipped():
    body = b"\x03\xee?" + b"\x08\x20\x01\0\0\0??"
    assert list(decode(HEADER.pack(19, 2, 1, 5) + body)) == [Message("time", 1, 6, seconds=1)]


@examples(300)
@given(strategies.integers(0, 60), strategies.integers(0x20, 0x31), strategies.binary(max_size=60))
def test_any_bytes_are_read_or_refused_by_name(length, code, rest):
    with suppress(BadInput):
        list(decode(HEADER.pack(10 + len(rest), 2, 1, 1) + bytes([length, code]) + rest))
