"""Reading and authenticating a login, and limiting its message rate."""

from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic
from typing import Any

import msgpack

from common import users
from common.settings import Settings
from common.settings.users import Limits

_FIELDS: dict[str, tuple[type, object]] = {  # each field's type and default
    "user": (str, ""),
    "secret": (str, ""),
    "firm": (str, None),
    "session": (int, 0),
    "cancel_on_disconnect": (bool, False),
    "last_reports": (list, []),
    "known_symbols": (int, 0),
    "reconnect": (bool, False),
    "history": (str, None),
}
_MAX_BYTES = 4096


class Refusal(Exception):
    """A frame cannot be acted on. The arguments are the protocol's reason, and a detail."""


@dataclass(frozen=True)
class Login:
    user: str
    firm: str
    session: int
    cancel_on_disconnect: bool
    limits: Limits
    last_reports: list[int | None]  # for each shard
    known_symbols: int
    reconnect: bool  # it only continues its session, and never begins one
    wants_history: bool  # in its WELCOME

    @property
    def is_resuming(self) -> bool:
        return any(last_report is not None for last_report in self.last_reports)

    def for_shard(self, last_report: int | None) -> dict[str, Any]:
        """The login as a shard receives it, which is without the secret."""
        limits = self.limits
        return {
            "user": self.user,
            "firm": self.firm,
            "session": self.session,
            "cancel_on_disconnect": self.cancel_on_disconnect,
            "limits": [
                limits.order_size,
                limits.notional,
                limits.open_orders,
                limits.position or 0,
            ],
            "resume": {
                "last_report": last_report,
                "is_resuming": self.is_resuming or last_report is not None,
                "reconnect": self.reconnect,
                "knows_symbols": self.known_symbols > 0,
            },
        }


def read_login(body: bytes, settings: Settings, history_id: str = "") -> Login:
    fields = _read_fields(body)
    name, firm, shards = fields["user"], fields["firm"], settings.shards or 1
    if not users.is_name(name) or (firm and not users.is_name(firm)):
        raise Refusal("bad_login", f"the name of a user or a firm is {users.NAME_RULE}")
    limits = settings.limits
    if settings.users:
        known = settings.users.get(name)
        if not users.is_secret(fields["secret"], known.secret_hash if known else "") or not known:
            raise Refusal("bad_credentials", "the user or the secret is wrong")
        if firm is not None and firm != (name if known.firm is None else known.firm):
            raise Refusal("bad_login", "the firm is not the one that is configured for this user")
        firm, limits = known.firm, known.limits or limits

    last_reports = fields["last_reports"] or [None] * shards
    if len(last_reports) != shards:
        raise Refusal("history_lost", f"the exchange now has {shards} shards")
    if fields["history"] not in (None, "", history_id) and any(n is not None for n in last_reports):
        why = "those report numbers are from before a reshard, or from another state directory"
        raise Refusal("history_lost", why)
    if not all(seen is None or _is_count(seen) for seen in last_reports):
        raise Refusal("bad_login", "last_reports must hold report numbers, or nil")
    return Login(
        name,
        name if firm is None else firm,
        fields["session"],
        fields["cancel_on_disconnect"],
        limits,
        last_reports,
        fields["known_symbols"],
        fields["reconnect"],
        fields["history"] is not None,
    )


def _read_fields(body: bytes) -> dict[str, Any]:
    try:
        given = msgpack.unpackb(body) if len(body) <= _MAX_BYTES else None
    except (ValueError, msgpack.UnpackException):
        given = None
    if not isinstance(given, dict):
        raise Refusal("bad_login", f"a login is a msgpack map of up to {_MAX_BYTES} bytes")
    fields = {}
    for name, (kind, default) in _FIELDS.items():
        value = given.get(name)
        if value is not None and not (_is_count(value) if kind is int else type(value) is kind):
            raise Refusal("bad_login", f"{name} has the wrong type, or is out of range")
        fields[name] = default if value is None else value
    return fields


def _is_count(value: object) -> bool:
    return type(value) is int and 0 <= value < 2**63


class TokenBucket:
    """Limits a user's message rate, allowing bursts of up to one second's requests."""

    def __init__(self, rate: int, clock: Callable[[], float] | None = None) -> None:
        """`clock` gives seconds, and is by default the monotonic one."""
        self.rate = rate
        self._clock = clock or monotonic
        self._left = float(rate)
        self._filled = self._clock()

    def take(self, count: int) -> int:
        """How many of `count` requests are within the rate."""
        now = self._clock()
        self._left = min(self.rate, self._left + (now - self._filled) * self.rate)
        self._filled = now
        allowed = min(count, int(self._left))
        self._left -= allowed
        return allowed

    def is_full(self) -> bool:
        return self._clock() - self._filled >= 1
