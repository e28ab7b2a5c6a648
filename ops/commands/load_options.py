"""The options of `halftick load`, and which of them go together."""

import argparse
import os
import re
from pathlib import Path
from typing import Final

from common.errors import BadInput
from common.formats import wire
from common.listings import MAX_SYMBOLS
from ops.commands.options import between
from ops.load import distributed, fix_session
from ops.load.addresses import parse_address
from ops.load.flow import MIXES
from ops.load.targets import Symbols

_MAX_USERS: Final = 200  # in one process, whose `select` takes only 1,024 descriptors
_TICKER: Final = re.compile(r"[A-Z][A-Z0-9]{0,7}([.-][A-Z]{1,2})?")
_FIX_VALUE: Final = re.compile(r"[ -~]+")
_FIX_ONLY: Final = "fix_version target_comp_id fix_tag fix_logon_tag"

# Options, and the others of which each needs one.
_NEEDS: Final = {
    "state feed": "connect fix",
    "server_key": "connect",
    "tls_ca": "fix",
    "speed": "recording",
    "tolerance": "compare",
    "bind": "expect_workers",
}
# An option, why it rules others out, and those others.
_EXCLUDES: Final = (
    ("ramp", "chooses the rates", "rate"),
    ("recording", "sets the orders and their times", "rate ramp mix skew resting"),
    ("connect", "names a running exchange", "fix shards gateways"),
    ("fix", "names a running acceptor", "shards gateways"),
    ("expect_workers", "runs one process on each worker", "processes"),
)


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the load").add_argument
    symbols = "a count, a symbol list, or names such as AAPL,IBM (default: 1000)"
    add("--symbols", type=_symbols, metavar="N|FILE", help=symbols)
    add("--rate", type=between(0.0, 1e8), metavar="N", help="per second (default: 0, flat out)")
    add("--ramp", type=between(1.0, 1e8), metavar="US", help="find the best rate with this p99")
    add("--seconds", type=between(0.1, 1e6), metavar="N", help="default: 10, or 2 a ramp step")
    add("--mix", choices=MIXES, help="plain, or with quotes and special orders (default: plain)")
    add("--skew", type=between(0.0, 4.0), help="symbol k's share is 1/k^SKEW (default: 1)")
    add("--resting", type=between(1, 10**6), metavar="N", help="orders per symbol (default: 20)")
    batch = between(1, wire.MAX_REQUESTS_PER_FRAME)
    add("--batch", type=batch, metavar="N", help="maximum requests per frame (default: 4096)")
    add("--users", type=between(1, 10_000), metavar="N", help="sessions (default: one per process)")
    add("--processes", type=between(1, 200), metavar="N", help="generator processes (default: 1)")
    add("--seed", type=between(0, 10**12), metavar="N", help="default: 1")
    add("--recording", type=Path, metavar="FILE", help="send this recorded flow, not a mix")
    add("--speed", type=between(0.001, 1e6), metavar="N", help="times its own pace (default: 1)")

    add = parser.add_argument_group("an exchange of its own, by default").add_argument
    add("--protocol", choices=("native", "fix"), help="default: native")
    add("--shards", type=int, metavar="N", help="matching processes")
    add("--gateways", type=int, metavar="N", help="gateways for that protocol")

    add = parser.add_argument_group("a running exchange").add_argument
    add("--connect", action="append", metavar="ENDPOINT", help="a gateway; may be repeated")
    add("--state", type=Path, metavar="DIR", help="its directory, to learn prices and CPU time")
    add("--feed", metavar="ENDPOINT", help="its quote socket, for the rules mix's away quotes")
    add("--user", help="several are USER-1, USER-2... (default: load); secret: $HALFTICK_SECRET")
    add("--server-key", metavar="KEY", help="its public CURVE key")

    add = parser.add_argument_group("FIX, with --user as the SenderCompID").add_argument
    add("--fix", action="append", metavar="[tls://]HOST:PORT", help="any acceptor; may be repeated")
    add("--fix-version", choices=fix_session.VERSIONS, help="default: 4.2")
    add("--target-comp-id", metavar="ID", help="default: HALFTICK")
    for name, where in (("--fix-tag", "orders and replaces"), ("--fix-logon-tag", "the Logon")):
        add(name, action="append", type=_tag, metavar="TAG=VALUE", help=f"add a field to {where}")
    add("--tls-ca", type=Path, metavar="FILE", help="certificates to trust (default: the system's)")

    add = parser.add_argument_group("several machines, with halftick[locust]").add_argument
    add("--expect-workers", type=between(1, 1000), metavar="N", help="be the master of N workers")
    add(
        "--bind", metavar="HOST:PORT", help=f"the master's (default: {distributed.DEFAULT_ADDRESS})"
    )
    add("--worker", metavar="HOST:PORT", help="be a worker of the master at this address")

    add = parser.add_argument_group("the results").add_argument
    add("--json", action="store_true", help="print JSON, for scripts")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with charts")
    pitch = "also time orders to this PITCH feed; an exchange of its own needs no ENDPOINT"
    add("--pitch", nargs="?", const=True, metavar="ENDPOINT", help=pitch)
    add("--min-rate", type=between(0.0, 1e9), metavar="N", help="fail below this many per second")
    add("--max-p99", type=between(0.0, 1e12), metavar="US", help="fail above this p99")
    add("--compare", type=Path, metavar="FILE.json", help="fail if worse than this saved run")
    add(
        "--tolerance", type=between(0.0, 1e6), metavar="PERCENT", help="for --compare (default: 25)"
    )


def check_options(arguments: argparse.Namespace) -> None:
    """Raise `BadInput` for options that contradict each other, or that would have no effect."""
    given = [name for name, value in vars(arguments).items() if value and name != "run"]
    if arguments.worker and len(given) > 1:
        raise BadInput("--worker takes no other option, because the master sets the test")
    for names, needed in _NEEDS.items():
        if (name := _first(names, given)) and not _first(needed, given):
            raise BadInput(f"{_flag(name)} goes with {' or '.join(map(_flag, needed.split()))}")
    for name, why, excluded in _EXCLUDES:
        if name in given and (other := _first(excluded, given)):
            raise BadInput(f"{_flag(name)} {why}, so leave {_flag(other)} out")
    _check_protocol(arguments, given)
    is_running = bool(arguments.connect or arguments.fix)
    if arguments.pitch is True and is_running:
        raise BadInput("--pitch needs the endpoint of the running exchange's feed")
    if isinstance(arguments.pitch, str) and not is_running:
        raise BadInput("--pitch takes an endpoint only with --connect or --fix")
    if arguments.recording and isinstance(arguments.symbols, int):
        raise BadInput("with --recording, give --symbols as names or a file, not a count")
    if (arguments.users or 1) > _MAX_USERS * (arguments.expect_workers or arguments.processes or 1):
        raise BadInput(f"a process takes up to {_MAX_USERS} --users, so add --processes or workers")
    for address in filter(None, [*(arguments.fix or ()), arguments.bind]):
        parse_address(address)


def _check_protocol(arguments: argparse.Namespace, given: list[str]) -> None:
    other_protocol = "native" if arguments.fix else "fix"
    if (arguments.fix or arguments.connect) and arguments.protocol == other_protocol:
        raise BadInput(
            "--connect is for the native protocol and --fix for FIX; leave --protocol out"
        )
    if not (arguments.fix or arguments.protocol == "fix"):
        if name := _first(_FIX_ONLY, given):
            raise BadInput(f"{_flag(name)} goes with --fix or --protocol fix")
        return
    if arguments.batch:
        raise BadInput("--batch is for the native protocol's frames, which FIX does not have")
    for name in ("user", "target_comp_id"):
        if (value := getattr(arguments, name)) is not None and not _FIX_VALUE.fullmatch(value):
            raise BadInput(f"{_flag(name)} must be printable ASCII for FIX")


def _first(names: str, given: list[str]) -> str | None:
    return next((name for name in names.split() if name in given), None)


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _symbols(text: str) -> Symbols:
    if text.lstrip("-").isdecimal():
        return between(1, MAX_SYMBOLS)(text)
    names = list(dict.fromkeys(text.split(",")))
    return names if all(map(_TICKER.fullmatch, names)) and not os.path.exists(text) else Path(text)


def _tag(text: str) -> tuple[int, str]:
    tag, _, value = text.partition("=")
    if not (re.fullmatch("[1-9][0-9]{0,8}", tag) and _FIX_VALUE.fullmatch(value)):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, '=' and printable ASCII")
    if int(tag) in fix_session.RESERVED_TAGS:
        raise argparse.ArgumentTypeError(f"the load test sets tag {tag} itself")
    return int(tag), value
