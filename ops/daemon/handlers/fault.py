"""`admin fault`: injecting faults, so that users can test how their own software recovers."""

from contextlib import suppress
from typing import Any, Final, NamedTuple

from common import users
from common.errors import BadInput, HalftickError, unknown
from common.process.faults import Fault
from ops.admin.grammar import argument, command, whole
from ops.daemon.children import Child
from ops.daemon.supervisor import Supervisor

_DEFAULT_SECONDS: Final = "60"
_MAX_SECONDS: Final = 3600


class _Option(NamedTuple):
    help: str
    minimum: int
    maximum: int
    wording: str  # in the list of faults


class _Kind(NamedTuple):
    processes: tuple[str, ...]  # how the names of the children that inject it begin
    options: dict[str, int | None] | None  # with their defaults; None if it happens only once
    required: str = ""


_OPTIONS: Final = {
    "count": _Option("how many orders, messages or datagrams it hits", 1, 10**9, ""),
    "every": _Option("hit only one datagram in this many", 1, 10**9, "one in {}"),
    "unit": _Option("hit only this PITCH unit", 1, 255, "unit {}"),
    "ms": _Option("the delay in milliseconds", 0, 60_000, "{} ms"),
    "jitter": _Option("up to this many more milliseconds, at random", 0, 60_000, "jitter {} ms"),
    "rate": _Option("the requests per second that a throttle allows", 0, 10**9, "{} per second"),
}
_ORDERS: Final = ("gateway", "fix")
_FIX: Final = ("fix",)
_FEED: Final = ("pitch",)
_DELAY: Final = _Kind(_ORDERS, {"ms": None, "jitter": 0}, required="ms")
_DATAGRAMS: Final = _Kind(_FEED, {"count": 1, "every": 1, "unit": 0})
_KINDS: Final = {
    "disconnect": _Kind(_ORDERS, None),
    "silence": _Kind(_ORDERS, {}),
    "delay-requests": _DELAY,
    "delay-reports": _DELAY,
    "throttle": _Kind(_ORDERS, {"rate": None}, required="rate"),
    "reject": _Kind(_ORDERS, {"count": 1}),
    "fix-skip": _Kind(_FIX, {"count": 1}),
    "fix-duplicate": _Kind(_FIX, {"count": 1}),
    "fix-logout": _Kind(_FIX, None),
    "feed-drop": _DATAGRAMS,
    "feed-duplicate": _DATAGRAMS,
    "feed-reorder": _DATAGRAMS,
}
_ACTIONS: Final = (*_KINDS, "restart", "list", "clear")


@command(
    "fault",
    "inject a fault, list those in force, or clear them",
    argument("kind", f"one of {', '.join(_ACTIONS)}"),
    argument("target", "a user; for restart, a process; for clear, a fault's id", nargs="?"),
    argument("--seconds", f"how long it lasts at most (default: {_DEFAULT_SECONDS})"),
    *(argument(f"--{name}", option.help) for name, option in _OPTIONS.items()),
)
async def fault(exchange: Supervisor, kind: str, target: str | None, **options: str | None) -> Any:
    if kind not in _ACTIONS:
        raise unknown("fault", kind, _ACTIONS)
    given = {name: text for name, text in options.items() if text is not None}
    defaults = _KINDS[kind].options if kind in _KINDS else None
    for name in given:
        if defaults is None or name not in ("seconds", *defaults):
            raise BadInput(f"`fault {kind}` takes no --{name}")
    if kind == "list":
        rows = await exchange.faults.listing()
        return [row for row in rows if target in (None, row["target"])]
    if kind == "clear":
        id = None if target is None else whole(target, "a fault's id", 1, 2**62)
        return {"cleared": await exchange.faults.clear(id)}
    if kind == "restart":
        return await _restart(exchange, target)
    holders, user = _holders(exchange, kind), _user(exchange, kind, target)
    if defaults is None:
        return await _interrupt(holders, kind, user)
    return await _inject(exchange, holders, kind, user, given)


async def _restart(exchange: Supervisor, name: str | None) -> None:
    children = {child.name: child for child in exchange.children}
    if name is None:
        raise BadInput(f"say which process to restart: {', '.join(children)}")
    if name not in children:
        raise unknown("process", name, children)
    await children[name].restart()


async def _interrupt(holders: list[Child], kind: str, user: str) -> None:
    if not any([await child.call("interrupt", kind=kind, user=user) for child in holders]):
        raise HalftickError(f"{user} is not connected{' by FIX' if kind == 'fix-logout' else ''}")


async def _inject(
    exchange: Supervisor, holders: list[Child], kind: str, user: str, given: dict[str, str]
) -> dict[str, Any]:
    seconds = _seconds(given.pop("seconds", _DEFAULT_SECONDS))
    _, defaults, required = _KINDS[kind]
    if required and required not in given:
        raise BadInput(f"`fault {kind}` needs --{required}, {_OPTIONS[required].help}")
    numbers = {
        name: whole(text, f"--{name}", _OPTIONS[name].minimum, _OPTIONS[name].maximum)
        for name, text in given.items()
    }
    if numbers.get("unit", 0) > len(exchange.shards):
        raise BadInput(f"the feed's units are 1 to {len(exchange.shards)}")
    fields: dict[str, Any] = {**(defaults or {}), **numbers}
    if "every" in numbers and "count" not in numbers:
        fields["count"] = None
    wordings = (_OPTIONS[name].wording.format(number) for name, number in numbers.items())
    injected = Fault(next(exchange.faults.ids), kind, user, seconds, **fields)
    return await exchange.faults.inject(injected, ", ".join(filter(None, wordings)), holders)


def _holders(exchange: Supervisor, kind: str) -> list[Child]:
    prefixes = _KINDS[kind].processes
    holders = [child for child in exchange.children if child.name.startswith(prefixes)]
    if not holders:
        raise BadInput(f"`fault {kind}` needs {prefixes[0].upper()}, which is turned off")
    return holders


def _user(exchange: Supervisor, kind: str, target: str | None) -> str:
    if _KINDS[kind].processes == _FEED:
        if target is not None:
            raise BadInput(f"`fault {kind}` is aimed at the feed, and takes no user")
        return ""
    if target is None:
        raise BadInput(f"say which user to aim it at: `fault {kind} USER`")
    users.check_name(target)
    if exchange.settings.users and target not in exchange.settings.users:
        raise unknown("user", target, exchange.settings.users)
    return target


def _seconds(text: str) -> float:
    with suppress(ValueError):
        if 0 < (seconds := float(text)) <= _MAX_SECONDS:
            return seconds
    raise BadInput(f"--seconds must be above 0 and at most {_MAX_SECONDS}, not {text[:40]!r}")
