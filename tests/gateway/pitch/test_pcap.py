import datetime
import gzip
import struct

import pytest

from common import newyork
from common.errors import BadInput
from gateway.pitch import pcap
from gateway.pitch.messages import Message
from gateway.pitch.writer import Writer
from support.pitch import datagrams_in


def datagram(sequence):
    writer = Writer(1, sequence)
    writer.delete(7)
    return writer.take()[0]


FIRST, SECOND = datagram(1), datagram(3)


def ip(payload):
    return pcap.packet(0, payload)[16 + 14 :]


def classic(order, link, frames):
    records = (struct.pack(f"{order}8xII", len(frame), len(frame)) + frame for frame in frames)
    return struct.pack(f"{order}I16xI", 0xA1B2C3D4, link) + b"".join(records)


def pcapng(order, link, frames):
    def block(kind, body):
        body += bytes(-len(body) % 4)
        length = struct.pack(f"{order}I", len(body) + 12)
        return struct.pack(f"{order}I", kind) + length + body + length

    section = block(0x0A0D0D0A, struct.pack(f"{order}IHHq", 0x1A2B3C4D, 1, 0, -1))
    packets = (block(6, struct.pack(f"{order}12xII", len(f), len(f)) + f) for f in frames)
    return section + block(1, struct.pack(f"{order}H6x", link)) + b"".join(packets)


@pytest.fixture
def saved(tmp_path):
    def saved(content):
        (tmp_path / "capture").write_bytes(content)
        return tmp_path / "capture"

    return saved


@pytest.mark.parametrize("form", [classic, pcapng])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("link", "header"),
    [(1, bytes(12) + b"\x08\0"), (1, bytes(12) + b"\x81\0\0\x05\x08\0"), (113, bytes(16))],
)
def test_pitch_is_found_among_other_packets_in_a_file_that_is_cut(saved, form, order, link, header):
    padded = ip(FIRST) + bytes(6)
    packets = [padded, b"not IP", ip(b"another protocol"), ip(SECOND), ip(FIRST)]
    content = form(order, link, [header + packet for packet in packets])
    assert (datagrams_in(saved(gzip.compress(content[:-9])))) == [FIRST, SECOND]


def test_a_capture_of_both_feeds_gives_each_message_once(saved):
    packets = [pcap.packet(0, each) for each in (FIRST, FIRST, SECOND, SECOND)]
    messages = pcap.read_messages(saved(pcap.file_header() + b"".join(packets)))
    assert [message.sequence for message in messages] == [1, 2, 3, 4]


def test_a_written_packet_has_a_right_ip_checksum():
    assert sum(struct.unpack(">10H", ip(FIRST)[:20])) % 0xFFFF == 0


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", " is not a pcap or pcapng file"),
        (pcap.file_header(), " holds no PITCH over UDP and IPv4"),
        (pcap.file_header() + b"\xff" * 16, " is a damaged capture"),
        (
            pcap.file_header() + pcap.packet(0, FIRST[:8] + b"\x7f" + FIRST[9:]),
            ", datagram 1: a PITCH message runs past the end of its datagram",
        ),
    ],
)
def test_a_bad_capture_is_refused_by_name(saved, content, cause):
    path = saved(content)
    with pytest.raises(BadInput) as refusal:
        list(pcap.read_messages(path))
    assert str(refusal.value) == f"{path}{cause}"


def test_a_capture_that_begins_in_mid_second_is_dated_by_its_packets(saved):
    ten = newyork.midnight(datetime.date(2018, 1, 2)) + 36_000 * newyork.SECOND
    writer = Writer(1, 1)
    writer.advance(ten + 999_000_000)
    writer.time_message()
    writer.take()
    writer.delete(7)
    late = pcap.packet(ten + 1_200_000_000, *writer.take())
    assert list(pcap.read_messages(saved(pcap.file_header() + late))) == [
        Message("time", 1, 0, seconds=36_000),
        Message("delete", 1, 2, offset=999_000_000, order=7),
    ]
