"""The `[pitch]` table."""

from dataclasses import dataclass

from common.settings.fields import Port


@dataclass(frozen=True)
class PitchSettings:
    port: Port | None = None  # of the ZeroMQ socket. It turns the feed on
    spin_port: Port | None = None  # for all units; by default, the next port
    unit_spin_port: Port | None = None  # unit 1's own; the other units' follow it
    gap_port: Port | None = None  # of the gap request proxy
    udp: str | None = None  # ADDRESS:PORT, a multicast group or one receiver
    gap_udp: str | None = None  # the same, for the datagrams that the proxy resends
    udp_port_per_unit: bool = False  # whether those two ports are unit 1's, and the others' follow
    host: str = "127.0.0.1"  # its own setting, since the feed is open to all who can reach it
