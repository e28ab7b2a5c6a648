"""The exchange's TCP ports, and the conditions on which they may face a network."""

import ipaddress
import os
import socket
from typing import Any, Final
from urllib.parse import urlsplit

from common import users
from common.errors import BadInput
from common.settings import Settings
from common.settings.pitch import PitchSettings

LOOPBACK: Final = "127.0.0.1"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(socket.gethostbyname(host)).is_loopback
    except (OSError, UnicodeError):
        raise BadInput(f"the host {host!r} is not an IPv4 address or a known name") from None


def check_access(settings: Settings) -> None:
    for name, user in settings.users.items():
        if not users.is_name(name) or (user.firm and not users.is_name(user.firm)):
            raise BadInput(f"users.{name!r}: the name of a user or a firm is {users.NAME_RULE}")
        if not users.is_hash(user.secret_hash):
            raise BadInput(f"users.{name}.secret_hash is not one that `halftick secret` makes")
    if settings.fix.port is not None:
        _check_fix(settings)
    if not is_loopback(settings.host) and not (settings.users and settings.curve_key):
        raise BadInput(
            f"listening on {settings.host} needs both `users` and `curve_key` in the "
            "configuration; `halftick secret` makes them"
        )
    if settings.pitch.port is None and settings.pitch != PitchSettings():
        raise BadInput("the settings under [pitch] need pitch.port, which turns the feed on")
    if not is_loopback(settings.pitch.host) and not settings.users:
        raise BadInput(f"a feed on {settings.pitch.host} needs `users` in the configuration")


def _check_fix(settings: Settings) -> None:
    fix = settings.fix
    if not users.is_name(fix.comp_id):
        raise BadInput(f"fix.comp_id must be {users.NAME_RULE}")
    if fix.tls_key and not fix.tls_certificate:
        raise BadInput("fix.tls_key needs fix.tls_certificate")
    if not is_loopback(settings.host) and not (settings.users and fix.tls_certificate):
        raise BadInput(
            f"FIX on {settings.host} needs both `users` and `fix.tls_certificate` in the "
            "configuration"
        )


class Ports:
    """The supervisor holds each port open, so that clients queue at it while a child restarts."""

    def __init__(self, earlier: dict[str, Any]) -> None:
        """For a port of 0, the port in the `earlier` endpoints is used again, if there is one."""
        self.endpoints: dict[str, Any] = {}
        self._earlier = earlier
        self._listeners: list[socket.socket] = []

    def listen(self, name: str, host: str, port: int, scheme: str = "tcp") -> int:
        """Open `endpoints[name]`, and return its descriptor."""
        port = port or _port(self._earlier.get(name))
        self.endpoints[name] = self._open(name, host, port, scheme)
        return self._listeners[-1].fileno()

    def listen_for_orders(self, host: str, port: int, gateways: int) -> list[int]:
        earlier = self._earlier.get("orders") or [None] * gateways
        self.endpoints["orders"] = [
            self._open("orders", host, port + index if port else _port(earlier[index]), "tcp")
            for index in range(gateways)
        ]
        return [listener.fileno() for listener in self._listeners[-gateways:]]

    def _open(self, name: str, host: str, port: int, scheme: str) -> str:
        try:
            listener = socket.create_server((host, port), backlog=1024)
        except (OSError, OverflowError) as error:
            cause = os.strerror(error.errno or 0) if isinstance(error, OSError) else "No such port"
            raise BadInput(f"cannot listen for {name} on {host}:{port}: {cause.lower()}") from None
        listener.setblocking(False)
        self._listeners.append(listener)
        return "{}://{}:{}".format(scheme, *listener.getsockname())


def _port(endpoint: str | None) -> int:
    return urlsplit(endpoint or "").port or 0
