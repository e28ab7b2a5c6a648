import gzip
import os
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import BadInput
from common.newyork import SECOND
from gateway.pitch.writer import Writer
from ops.replay import itch
from ops.replay.flow import Add, Cancel, Execute, HiddenTrade, Reduce, Replace
from ops.replay.recordings import open_recording
from ops.replay.stats import measure
from support.recordings import (
    OPEN,
    capture,
    itch_directory,
    itch_event,
    itch_message,
    mbo_csv,
    mbo_dbn,
    mold_packet,
)

EVENTS = [
    Add(OPEN, 1, "AA", True, 300, 10_1000),
    Add(OPEN + 1, 2, "BRK.B", False, 100, 429_496_7295),
    Reduce(OPEN + 2, 1, 100),
    Replace(OPEN + 3, 1, 3, 500, 10_1100),
    HiddenTrade(OPEN + 4, "AA", 7),
    Execute(OPEN + 5, 3, 500),
    Cancel(OPEN + 6, 2),
]
ITCH = [
    itch_message(b"S", 0, 1, b"O"),
    itch_directory("AA", 1),
    itch_directory("BRK.B", 2),
    *(itch_event(event, 2 if event[1] == 2 else 1) for event in EVENTS),
]
MBO = [
    ("R", "N", 0, 0, 0, "AA"),
    ("A", "B", 10_1000, 300, 1, "AA"),
    ("A", "A", 20_0000, 100, 1, "BB"),  # the same id, in another instrument
    ("T", "A", 10_1000, 50, 0, "AA"),
    ("F", "B", 10_1000, 50, 1, "AA"),
    ("C", "B", 10_1000, 50, 1, "AA"),
    ("C", "B", 10_1000, 20, 1, "AA"),
    ("M", "B", 10_1000, 200, 1, "AA"),
    ("M", "B", 10_1100, 200, 1, "AA"),
    ("T", "N", 10_1150, 9, 0, "AA"),
    ("C", "B", 10_1100, 200, 1, "AA"),
    ("R", "N", 0, 0, 0, "BB"),
]
MBO_EVENTS = [
    Add(OPEN + SECOND, 1, "AA", True, 300, 10_1000),
    Add(OPEN + 2 * SECOND, 2**64 + 1, "BB", False, 100, 20_0000),
    Execute(OPEN + 4 * SECOND, 1, 50),
    Reduce(OPEN + 6 * SECOND, 1, 20),
    Reduce(OPEN + 7 * SECOND, 1, 30),
    Replace(OPEN + 8 * SECOND, 1, 1, 200, 10_1100),
    HiddenTrade(OPEN + 9 * SECOND, "AA", 9),
    Cancel(OPEN + 10 * SECOND, 1),
    Cancel(OPEN + 11 * SECOND, 2**64 + 1, implied=True),
]


def shown(events):
    """As tuples, events of different kinds could be equal."""
    return list(map(repr, events))


@pytest.fixture
def read(tmp_path):
    def read(content, *symbols, name="recording"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return shown(open_recording(tmp_path / name, symbols))

    return read


@pytest.fixture
def dbn():
    return pytest.importorskip("databento_dbn")


def test_itch_is_read_plain_compressed_and_through_a_pipe(read):
    content = b"".join(ITCH)
    reader, writer = os.pipe()
    os.write(writer, gzip.compress(content))
    os.close(writer)
    piped = shown(open_recording(Path(f"/dev/fd/{reader}")))
    os.close(reader)

    assert read(content) == read(gzip.compress(content)) == piped == shown(EVENTS)


def test_itch_has_a_second_form_of_add_and_of_execution_and_may_gain_types(read):
    add, execution = itch_event(EVENTS[0])[13:], itch_event(EVENTS[5])[13:]
    content = [
        itch_message(b"F", 1, OPEN, add + b"MPID"),
        itch_message(b"z", 1, OPEN, b"from a later revision"),
        itch_message(b"C", 1, OPEN + 5, execution + b"Y\0\0\0\1"),
    ]

    assert read(b"".join(content)) == shown([EVENTS[0], EVENTS[5]])


def test_symbols_are_selected_in_any_spelling_and_an_absent_one_is_named(read, capsys):
    assert read(b"".join(ITCH), "brk-b", "ZZ") == shown([EVENTS[1], EVENTS[6]])
    assert capsys.readouterr().err.endswith("has no orders in ZZ\n")
    assert read(b"".join(ITCH[3:]), "AA") == shown([EVENTS[0], *EVENTS[2:6]])


def test_a_cut_itch_file_gives_its_whole_messages_and_a_damaged_one_is_refused(read, capsys):
    assert read(b"".join(ITCH)[:-1]) == shown(EVENTS[:-1])
    assert "ends in the middle of message 10" in capsys.readouterr().err
    with pytest.raises(BadInput, match=r"message 2: ITCH 5\.0 has no message of type 'D' and 12"):
        read(ITCH[0] + itch_message(b"D", 1, 1, b"x"))


def test_a_mold_capture_gives_each_message_once_and_counts_those_it_lacks(read, capsys):
    packets = [
        b"some other traffic on the network",
        mold_packet(1, ITCH[:4]),
        mold_packet(1, ITCH[:4]),  # from the B feed
        mold_packet(5, []),  # a heartbeat
        mold_packet(4, ITCH[3:6]),
        mold_packet(7, ITCH[6:8])[:20],  # a request for those two
        mold_packet(9, ITCH[8:]),
    ]

    assert read(capture(packets)) == shown([*EVENTS[:3], *EVENTS[5:]])
    assert "2 messages are missing" in capsys.readouterr().err


@pytest.mark.parametrize("raw", [False, True])
def test_databentos_csv_gives_one_execution_for_a_fills_three_records(read, raw):
    assert read(mbo_csv(MBO, raw=raw)) == shown(MBO_EVENTS)


@pytest.mark.parametrize("raw", [False, True])
def test_a_databento_add_with_no_price_is_refused(read, raw):
    with pytest.raises(BadInput, match="record 3: the order has no price"):
        read(mbo_csv([*MBO[:2], ("A", "B", 0, 100, 2, "AA")], raw=raw))


def test_a_databento_file_without_symbols_needs_one_and_must_hold_only_one(read):
    def without_symbols(rows):
        return mbo_csv(rows).replace(b",symbol", b",note")

    assert read(without_symbols(MBO[:2]), "AA") == shown(MBO_EVENTS[:1])
    for rows, symbols in (MBO[:2], []), (MBO, ["AA"]):
        with pytest.raises(BadInput, match="the symbol is missing; export the file with map_sym"):
            read(without_symbols(rows), *symbols)


def test_dbn_gives_what_the_csv_gives_and_may_be_compressed(read, dbn):
    zstd = pytest.importorskip(
        "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
    )
    content = mbo_dbn(dbn, MBO)

    assert read(content) == read(zstd.compress(content)) == shown(MBO_EVENTS)
    for cut in content[:-1], zstd.compress(content)[:-1]:
        with pytest.raises(BadInput, match="cut short"):
            read(cut)
    with pytest.raises(BadInput, match="is Databento's mbp-10 schema; the recordings that"):
        read(mbo_dbn(dbn, [], "mbp-10"))


def test_dbn_without_its_library_says_what_to_install(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "databento_dbn", None)

    with pytest.raises(BadInput, match=r"pip install 'halftick\[databento\]'"):
        read(b"DBN\3")


OTHER_FORMATS = {
    r"ASCII \(TCP\) PITCH": "30000005A0000000000Z1B000200QQ    0000250000Y\n",
    "ITCH 4.1": b"\0\5T\0\0\x70\x80\0\6S\0\0\0\0O",
    "ITCH 2.0 or 3.0": "T25200\nM  1\nSO\n",
    "FIX log": "20190314-09:30:00 : 8=FIX.4.2\x019=5\x0135=0\x01",
    "market by price": "ts_recv,ts_event,action,side,price,size,bid_px_00,order_id\n",
    "other than MBO": "ts_event,open,high,low,close\n",
    "JSON encoding": '{"ts_recv":"1","hd":{"ts_event":"1"}}',
    "TAQ, for `halftick tape`": "DATE,TIME_M,EX,SYM_ROOT\n",
    "LOBSTER order book": "101200,100,101100,200\n",
    "IEX's": capture([b"\1\0\4\x80" + bytes(36)]),
    "holds no PITCH or MoldUDP64": capture([b"a name lookup"]),
    "not in a known format": bytes(range(256)),
}


@pytest.mark.parametrize("name", OTHER_FORMATS)
def test_another_format_is_refused_by_its_name_with_those_that_are_read(read, name):
    with pytest.raises(BadInput, match=f"{name}.*ITCH 5.0.*PITCH.*Databento.*LOBSTER"):
        read(OTHER_FORMATS[name])


def test_a_shallow_lobster_file_loses_the_orders_that_it_shows_to_be_gone(read, capsys):
    rows = [
        "1,1,1,100,1000,1",
        "2,1,2,100,1001,1",  # order 1 is now beyond the depth
        "3,3,2,100,1001,1",
        "4,1,3,100,1000,1",
        "5,4,3,100,1000,1",  # so order 1, which was ahead, has gone
        "6,1,4,100,999,1",
        "7,1,5,100,999,-1",  # and so has order 4, or this would have traded
        "8,3,1,100,1000,1",  # but order 1 was only passed over
    ]

    events = read("\n".join(rows), name="QQ_2019-03-14_0_9_message_1.csv")

    assert [event for event in events if "implied=True" in event] == shown(
        [
            Cancel(5 * SECOND, 1, True),
            Cancel(7 * SECOND, 4, True),
            Add(8 * SECOND, 1, "QQ", True, 100, 1000, True),
            Cancel(8 * SECOND, 5, True),
        ]
    )
    assert "beyond its depth, the best price on each side; removed 2" in capsys.readouterr().err


_TIMES, _IDS, _U32 = (st.integers(0, 2**bits - 1) for bits in (48, 63, 32))
_SYMBOLS = st.from_regex(r"[A-Z][A-Z.+=-]{0,7}", fullmatch=True)
_ANY_EVENT = st.one_of(
    st.builds(Add, _TIMES, _IDS, _SYMBOLS, st.booleans(), _U32, _U32, st.just(False)),
    st.builds(Cancel, _TIMES, _IDS, st.just(False)),
    st.builds(Reduce, _TIMES, _IDS, _U32),
    st.builds(Execute, _TIMES, _IDS, _U32),
    st.builds(Replace, _TIMES, _IDS, _IDS, _U32, _U32),
    st.builds(HiddenTrade, _TIMES, _SYMBOLS, _U32),
)
_FUZZING = settings(
    deadline=None, suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow]
)


@_FUZZING
@given(st.lists(_ANY_EVENT, max_size=8), st.integers(1, 60))
def test_any_itch_messages_come_back_however_the_bytes_are_split(events, size):
    content = b"".join(map(itch_event, events))
    chunks = [content[at : at + size] for at in range(0, len(content), size)]

    assert shown(itch.read_flow(chunks, Path("itch"), bool)) == shown(events)


def sample(kind):
    if kind == "dbn":
        return mbo_dbn(pytest.importorskip("databento_dbn"), MBO)
    writer = Writer(1, 1)
    writer.advance(SECOND)
    writer.add(1, True, 500, b"A     ", 101_000)
    writer.executed_at_price(1, 100, 150, 8, 101_900)
    writer.modify(1, 200, 101_100)
    return {
        "itch": b"".join(ITCH),
        "mold": capture([mold_packet(1, ITCH[:5]), mold_packet(6, ITCH[5:])]),
        "pitch": capture(writer.take()),
        "mbo": mbo_csv(MBO),
        "raw mbo": mbo_csv(MBO, raw=True),
        "lobster": b"1,1,1,9,10,1\n2,1,2,9,11,1\n3,2,2,1,11,1\n4,4,1,9,10,1\n5,3,2,8,11,1\n",
    }[kind]


_SPLICES = st.tuples(
    st.integers(0, 2000),
    st.integers(0, 3),
    st.binary(max_size=3) | st.text('0129-.,"ACFMRT\n', max_size=3).map(str.encode),
)


@pytest.mark.parametrize("kind", ["itch", "mold", "pitch", "mbo", "raw mbo", "dbn", "lobster"])
@_FUZZING
@given(splices=st.lists(_SPLICES, min_size=1, max_size=4))
def test_a_damaged_recording_is_measured_or_refused_but_never_crashes(tmp_path, kind, splices):
    content = bytearray(sample(kind))
    for place, length, replacement in splices:
        at = place % len(content)
        content[at : at + length] = replacement
    path = tmp_path / "QQ_2019-03-14_0_9_message_1.csv"
    path.write_bytes(content)

    with suppress(BadInput):
        figures = measure(open_recording(path))
        assert figures["messages"] <= len(content)
