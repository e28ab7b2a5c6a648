import asyncio
import socket
import sys
from contextlib import closing

import pytest

from common.errors import BadInput
from common.settings import Settings
from common.settings.pitch import PitchSettings
from gateway.pitch import udp
from gateway.pitch.ports import tcp_ports, udp_addresses
from gateway.pitch.udp import UdpSender
from support.pitch_handler import udp_receivers


def waiting(receiver):
    found = []
    try:
        while True:
            found.append(receiver.recv(2000, socket.MSG_DONTWAIT))
    except BlockingIOError:
        return found


def test_a_burst_reaches_a_receiver_with_default_buffers_whole_and_in_order():
    burst = [b"%1472d" % number for number in range(600)]

    async def send_and_receive(receiver):
        sender = UdpSender("127.0.0.1", [receiver.getsockname()])
        sender.send(1, burst)
        received = waiting(receiver)
        while not sender.idle.is_set():
            await asyncio.sleep(0)
            received += waiting(receiver)
        return received

    with closing(udp_receivers(1)[0]) as receiver:
        assert asyncio.run(send_and_receive(receiver)) == burst


@pytest.mark.skipif(sys.platform != "linux", reason="other systems need a join on loopback")
def test_a_multicast_on_loopback_reaches_a_receiver_that_has_not_joined_there():
    with socket.socket(type=socket.SOCK_DGRAM) as receiver:
        receiver.bind(("239.255.77.1", 0))
        receiver.settimeout(30)
        sender = UdpSender("127.0.0.1", [receiver.getsockname()])
        sender.send(1, [b"hello"])
        assert receiver.recv(100) == b"hello"


def test_failed_sends_are_counted_and_logged_once_with_their_cause(caplog, monkeypatch):
    monkeypatch.setattr(udp, "_BURST_BYTES", 1 << 20)
    with closing(udp_receivers(1)[0]) as receiver:
        host, port = receiver.getsockname()
        sender = UdpSender(host, [(host, port)])
        sender.send(1, [bytes(70_000)] * 3)
    assert sender.errors == 3
    assert caplog.messages == [
        f"cannot send PITCH to {host}:{port}: Message too long; 1 datagram(s) lost so far"
    ]


def test_units_ports_count_up_from_the_first():
    pitch = PitchSettings(port=7600, unit_spin_port=7611)
    assert tcp_ports(Settings(shards=2, pitch=pitch)) == (
        {"pitch": 7600, "spin": 7601, "spin_1": 7611, "spin_2": 7612}
    )


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"udp": "127.0.0.1"}, "must be an IPv4 address and a port"),
        ({"udp": "127.0.0.1:65536"}, "must be an IPv4 address and a port"),
        ({"udp": "192.0.2.1:30001"}, "needs a pitch.host that is on its network"),
        ({"udp": "127.0.0.1:65535"}, "no room for the ports of 2 units"),
        ({"gap_port": 0}, "needs both pitch.gap_port and pitch.gap_udp"),
        ({"gap_port": 0, "gap_udp": "here"}, "pitch.gap_udp must be an IPv4 address"),
        ({"gap_port": 0, "udp": "127.0.0.1:5", "gap_udp": "127.0.0.1:6"}, "both send to .*:6"),
    ],
)
def test_a_udp_address_is_checked_before_anything_is_sent(settings, cause):
    with pytest.raises(BadInput, match=cause):
        udp_addresses(PitchSettings(port=0, udp_port_per_unit=True, **settings), 2)
