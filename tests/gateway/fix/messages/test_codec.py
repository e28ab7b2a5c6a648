"""Framing, whole and byte by byte."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from librt.strings import BytesWriter

from gateway.fix.dictionary.fields import TAGS
from gateway.fix.messages import codec, validation
from gateway.fix.messages.errors import Invalid
from gateway.fix.messages.message import Message
from gateway.fix.messages.parser import (
    MAX_BODY,
    MAX_FIRST_BODY,
    SHORT_BODY,
    Garbled,
    Parser,
    Unreadable,
)
from support import fix_dictionary
from support.fix import framed

fuzz = settings(derandomize=True, deadline=None, max_examples=200, database=None)

SOUND = framed("35=0|112=x")
PARSED = [(8, "FIX.4.2"), (35, "0"), (112, "x")]

values = st.text(st.characters(codec="latin-1", exclude_characters="\x01|"), max_size=12)
tags = st.sampled_from(sorted(TAGS.values())) | st.integers(-1, 10**9)
bodies = st.builds(
    lambda type, pairs: "|".join([f"35={type}", *(f"{tag}={value}" for tag, value in pairs)]),
    st.sampled_from("012345ADFG8*"),
    st.lists(st.tuples(tags, values | st.sampled_from(["1", "3", "Y"])), max_size=8),
)


@st.composite
def damaged(draw):
    data = bytearray(framed(draw(bodies)))
    at = draw(st.integers(0, len(data)))
    data[at : at + draw(st.integers(0, 30))] = draw(st.binary(max_size=3))
    return bytes(data)


scraps = st.sampled_from([b"8=", b"8=FIX", b"8=FIX.4.2\x019=", b"\x01", b"10=", b"5", b"99999"])
streams = st.lists(bodies.map(framed) | damaged() | scraps | st.binary(max_size=20), max_size=8)


def parse(data, step=None):
    parser, step = Parser(), step or len(data) or 1
    pieces = (data[at : at + step] for at in range(0, len(data), step))
    found = (each for piece in pieces for each in parser.feed(piece))
    return [shown(each) for each in found]


def shown(found):
    if isinstance(found, Unreadable):
        return found.message.get(34), str(found.fault)
    return found if isinstance(found, Garbled) else found.items()


@fuzz
@given(streams, st.integers(2, 40))
def test_any_bytes_parse_alike_whole_in_pieces_and_byte_by_byte(parts, step):
    data = b"".join(parts)
    whole = parse(data)
    assert parse(data, 1) == parse(data, step) == whole
    for message in Parser().feed(data):
        if isinstance(message, Message):
            type = message.values[1]
            assert isinstance(validation.check(message), Invalid | None)
            assert message[35] == type


@fuzz
@given(streams)
def test_the_parser_finds_its_place_again_after_any_bytes(parts):
    parser = Parser()
    found = list(parser.feed(b"".join(parts) + b" " * (SHORT_BODY + 7) + SOUND * 2))
    assert (found[-1].items(), parser.buffer) == (PARSED, b"")


@fuzz
@given(
    st.lists(
        st.text(st.sampled_from("a=|\x00\x01\n\x7f\xe9\u20ac\ud800"))
        | st.just("a\x0110=000\x018=FIX.4.2\x01"),
        max_size=5,
    )
)
def test_no_text_can_break_the_framing(texts):
    out = BytesWriter()
    codec.write_frame(
        out, b"8=FIX.4.2\x01", codec.join([(35, "5"), *((58, text) for text in texts)])
    )
    data = out.getvalue()
    cleaned = ["".join(c if " " <= c <= "~" else "?" for c in text) for text in texts]
    assert parse(data) == [[(8, "FIX.4.2"), (35, "5"), *((58, text) for text in cleaned)]]


@pytest.mark.parametrize("step", [None, 1])
@pytest.mark.parametrize(
    ("data", "why"),
    [
        (b"GET / HTTP/1.1\r\n", "it does not start with 8=FIX"),
        (b"8=FIX.4.2\x0135=0\x019=5\x01", "its second field is not BodyLength (9)"),
        (framed("35=0", length=-1), "its BodyLength (9) is wrong"),
        (framed("35=0", length=9), "its BodyLength (9) is wrong"),
        (framed("35=0", checksum=1), "its CheckSum (10) is wrong"),
        (framed("34=1|35=0"), "its third field is not MsgType (35)"),
        (framed("35=0|4x9=alice"), "a field does not start with a tag"),
        (framed("35=0", length=50_000), "its BodyLength (9) is wrong"),
        (framed("35=0", length=900_000_000), "its BodyLength (9) is wrong"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_garbled_message_costs_no_other(data, why, step):
    assert parse(SOUND + data + SOUND, step) == [PARSED, Garbled(why), PARSED]


def test_the_longest_message_is_read():
    _, fields = parse(SOUND + framed("35=0|58=".ljust(MAX_BODY - 1, "x")), 2048)
    assert fields[2] == (58, "x" * (MAX_BODY - 9))


@pytest.mark.parametrize("step", [None, 999])
@pytest.mark.parametrize(
    ("body", "why"),
    [
        ("35=0|34=7|58=".ljust(MAX_BODY, "x"), f"BodyLength (9) is over {MAX_BODY}"),
        ("35=A|34=7|95=9|96=short", "RawDataLength (95) is not the length of tag 96"),
        ("35=0|34=7|43=Y|4x9=a", "PossDupFlag (43) is followed by a field with no tag"),
    ],
    ids=lambda text: text[:14],
)
def test_a_message_that_no_resend_could_mend_keeps_its_number(body, why, step):
    assert parse(SOUND + framed(body) + SOUND, step) == [PARSED, ("7", why), PARSED]


def test_a_client_that_has_not_logged_on_has_a_lower_limit():
    data = framed("35=A|34=1|58=".ljust(MAX_FIRST_BODY, "x"))
    assert parse(data) == [("1", f"BodyLength (9) is over {MAX_FIRST_BODY}")]


def data_fields():
    stock = fix_dictionary.load("plain", "FIX.4.4")
    tags = {name: int(field.get("number")) for name, field in stock.fields.items()} if stock else {}
    data = [name for name in tags if stock.type(tags[name]) == "DATA"]
    return [(tags.get(f"{name}Len") or tags[f"{name}Length"], tags[name]) for name in data]


@pytest.mark.parametrize(("length", "data"), data_fields())
def test_a_message_inside_a_data_field_is_never_read(length, data):
    inner = framed("35=D|11=inner").decode()

    def outer(padding, between="", **damage):
        value = f"x\x01{inner}{'x' * padding}\x01{inner}"
        body = f"35=0|34=7|{length}={len(value)}|{between}{data}={value}"
        first, found, last = parse(SOUND + framed(body, **damage) + SOUND, 1 + padding // 50)
        assert first == last == PARSED
        return found[-1] == (data, value) or found

    assert outer(0) is outer(0, between="112=x|") is outer(SHORT_BODY) is True
    assert outer(MAX_BODY) == ("7", f"BodyLength (9) is over {MAX_BODY}")
    for padding in (0, SHORT_BODY):
        for error in (-70, 3):
            assert outer(padding, length=error) == Garbled("its BodyLength (9) is wrong")


def test_raw_data_may_hold_the_separator():
    assert parse(framed("35=A|95=8|96=a|10=000|98=0")) == [
        [(8, "FIX.4.2"), (35, "A"), (95, "8"), (96, "a\x0110=000"), (98, "0")]
    ]


def test_endless_noise_is_not_kept():
    parser = Parser()
    assert list(parser.feed(b"x" * 100_000)) == [Garbled("it does not start with 8=FIX")]
    assert len(parser.buffer) < 50


def test_a_long_message_with_a_checksum_inside_is_asked_for_only_once():
    first, again = (framed(f"35=0|34=7|43={flag}|10=000|58={'x' * 9000}") for flag in "NY")
    assert parse(first) == [Garbled("its BodyLength (9) is wrong")]
    assert parse(again)[0] == ("7", "BodyLength (9) is wrong")
