"""The `[pitch]` table."""

from dataclasses import dataclass

from common.settings.fields import Port


@dataclass(frozen=True)
class PitchSettings:
    port: Port | None = None  # of the ZeroMQ socket. It turns the feed on
    spin_port: Port | None = None  # by default, the next port
    udp: str | None = None  # ADDRESS:PORT, a multicast group or one receiver
    host: str = "127.0.0.1"  # its own setting, since the feed is open to all who can reach it
