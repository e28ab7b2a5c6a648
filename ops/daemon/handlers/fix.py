"""The admin commands for FIX sessions."""

from typing import Any, Final

from common.errors import BadInput, unknown
from ops.admin.grammar import USER, argument, command, whole
from ops.daemon.supervisor import Supervisor

_MAX_SEQUENCE: Final = 2**31 - 1  # many FIX engines hold no larger number


@command("fix-sessions", "list the FIX sessions and their next sequence numbers")
async def fix_sessions(exchange: Supervisor) -> list[dict[str, Any]]:
    if not exchange.fix:
        raise BadInput("FIX is off; start the exchange with --fix-port")
    rows = [row for gateway in exchange.fix for row in await gateway.call("sessions")]
    return sorted(rows, key=lambda row: (row["user"], row["gateway"]))


@command(
    "fix-sequence",
    "log a FIX session out and set its sequence numbers; with neither option, reset both to 1",
    USER,
    argument("--next-in", "the MsgSeqNum that the exchange expects next", metavar="N"),
    argument("--next-out", "the MsgSeqNum that the exchange sends next", metavar="N"),
)
async def fix_sequence(
    exchange: Supervisor, user: str, next_in: str | None, next_out: str | None
) -> list[dict[str, Any]]:
    numbers = {
        name: None if text is None else whole(text, "a sequence number", 1, _MAX_SEQUENCE)
        for name, text in (("next_in", next_in), ("next_out", next_out))
    }
    users = {row["user"] for row in await fix_sessions(exchange)}
    if user not in users:
        raise unknown("FIX user", user, sorted(users))
    for gateway in exchange.fix:
        await gateway.call("set_sequence", user=user, **numbers)
    return [row for row in await fix_sessions(exchange) if row["user"] == user]
