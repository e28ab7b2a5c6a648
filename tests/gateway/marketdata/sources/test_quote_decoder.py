import pytest
from hypothesis import given
from hypothesis import strategies as st

from common.formats.quote_socket import (
    BANDS,
    CLOSE,
    HEADER,
    MAX_RECORDS,
    QUOTE,
    RECORD,
    TRADE,
)
from common.prices import MAX_PRICE
from gateway.marketdata.sources.quote_decoder import Decoder
from support.examples import examples
from support.marketdata import OneStock

GOOD = RECORD.pack(QUOTE, b"N", b"X", 10_1000, 10_1200, 100, 200)


def apply(frame, computed=False):
    x = OneStock(computed=computed)
    decoder = Decoder(x.market)
    decoder.apply(frame)
    return x.told(), {cause: count for cause, count in decoder.dropped.items() if count}


def test_the_documented_bytes_are_a_quote():
    frame = bytes.fromhex(
        "48544d44 01000000 01000000 4e000000 58000000 00000000 00000000 00000000"
        "888a0100 00000000 508b0100 00000000 64000000 c8000000"
    )
    assert apply(frame) == (["quote 10.10 10.12"], {})


def test_a_frames_records_are_applied_in_order():
    trade = RECORD.pack(TRADE, b"", b"X", 10_1050, 0, 300, 0)
    bands = RECORD.pack(BANDS, b"", b"X", 9_0000, 11_0000, 0, 0)
    told = ["trade 300@10.105", "regular bands 9.00 11.00", "quote 10.10 10.12"]
    assert apply(HEADER + trade + bands + GOOD) == (told, {})


@pytest.mark.parametrize(
    "frame",
    [b"", b"HTMD", b"HTMD\2\0\0\0" + GOOD, HEADER + GOOD[:-1], HEADER + GOOD * (MAX_RECORDS + 1)],
    ids=["empty", "short", "newer", "torn", "long"],
)
def test_a_bad_frame_is_dropped_whole(frame):
    assert apply(frame) == ([], {"bad_frame": 1})


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ((QUOTE, b"N", b"Y", 1, 2, 1, 1), "unknown_symbol"),
        ((9, b"N", b"X", 1, 2, 1, 1), "bad_record"),
        ((QUOTE, b"", b"X", 1, 2, 1, 1), "bad_record"),
        ((QUOTE, b"N\0N", b"X", 1, 2, 1, 1), "bad_record"),
        ((QUOTE, b"\xffN", b"X", 1, 2, 1, 1), "bad_record"),
        ((QUOTE, b"<b>", b"X", 1, 2, 1, 1), "bad_record"),
        ((QUOTE, b"N", b"X", -1, 2, 1, 1), "bad_record"),
        ((QUOTE, b"N", b"X", 1, MAX_PRICE + 1, 1, 1), "bad_record"),
        ((QUOTE, b"N", b"X", 1, 2, 1, -1), "bad_record"),
        ((TRADE, b"", b"X", 1, 0, 0, 0), "bad_record"),
        ((CLOSE, b"", b"X", 0, 0, 0, 0), "bad_record"),
        ((BANDS, b"", b"X", 3, 2, 0, 0), "bad_record"),
        ((BANDS, b"", b"X", 2, 10_0001, 0, 0), "bad_record"),
    ],
)
def test_a_bad_record_is_dropped_alone(fields, cause):
    assert apply(HEADER + RECORD.pack(*fields) + GOOD) == (["quote 10.10 10.12"], {cause: 1})


prices = st.sampled_from([0, 1, 9999, 1_0001, MAX_PRICE]) | st.integers(-(2**63), 2**63 - 1)
sizes = st.integers(-1, 2**31 - 1)
venues = st.just(b"N") | st.binary(max_size=4)
records = st.builds(
    RECORD.pack, st.integers(0, 5), venues, st.just(b"X"), prices, prices, sizes, sizes
)


@examples()
@given(st.lists(records, max_size=20))
def test_no_record_gives_a_shard_a_price_that_it_cannot_use(records):
    told, _ = apply(HEADER + b"".join(records), computed=True)
    words = [word for line in told if not line.startswith("trade") for word in line.split()]
    assert all(word.startswith("0.") or word[-3] == "." for word in words if "." in word)
