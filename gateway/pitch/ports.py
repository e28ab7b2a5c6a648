"""The TCP ports and UDP addresses that the `[pitch]` settings describe."""

import ipaddress
import socket
from typing import NamedTuple

from common.errors import BadInput
from common.settings import Settings
from common.settings.fields import MAX_PORT
from common.settings.pitch import PitchSettings

Address = tuple[str, int]


class UdpAddresses(NamedTuple):
    """Where each unit's datagrams go, in the order of the units. Empty if nowhere."""

    live: list[Address]
    resent: list[Address]


def unit_spin_name(unit: int) -> str:
    return f"spin_{unit}"


def tcp_ports(settings: Settings) -> dict[str, int]:
    """The ports that the supervisor opens for the feed, by their names among the endpoints."""
    pitch = settings.pitch
    port = pitch.port or 0
    spin_port = (port and port + 1) if pitch.spin_port is None else pitch.spin_port
    ports = {"pitch": port, "spin": spin_port}
    if pitch.gap_port is not None:
        ports["gap"] = pitch.gap_port
    if (first := pitch.unit_spin_port) is not None:
        for shard in range(settings.shards or 1):
            ports[unit_spin_name(shard + 1)] = first and first + shard
    return ports


def udp_addresses(settings: PitchSettings, units: int) -> UdpAddresses:
    if (settings.gap_port is None) != (settings.gap_udp is None):
        raise BadInput("the gap request proxy needs both pitch.gap_port and pitch.gap_udp")
    live = _of_each_unit("udp", settings.udp, settings, units)
    resent = _of_each_unit("gap_udp", settings.gap_udp, settings, units)
    if shared := set(live) & set(resent):
        raise BadInput("pitch.udp and pitch.gap_udp both send to {}:{}".format(*min(shared)))
    return UdpAddresses(live, resent)


def _of_each_unit(
    name: str, text: str | None, settings: PitchSettings, units: int
) -> list[Address]:
    if text is None:
        return []
    host, _, port = text.rpartition(":")
    try:
        address, first = ipaddress.IPv4Address(host), int(port)
    except ValueError:
        first = 0
    if not 0 < first <= MAX_PORT:
        raise BadInput(f"pitch.{name} must be an IPv4 address and a port, such as 127.0.0.1:30001")
    host_is_loopback = ipaddress.IPv4Address(socket.gethostbyname(settings.host)).is_loopback
    if host_is_loopback and not (address.is_loopback or address.is_multicast):
        raise BadInput(f"sending to {address} needs a pitch.host that is on its network")
    if not settings.udp_port_per_unit:
        return [(host, first)] * units
    if first + units - 1 > MAX_PORT:
        raise BadInput(f"pitch.{name} leaves no room for the ports of {units} units")
    return [(host, first + shard) for shard in range(units)]
