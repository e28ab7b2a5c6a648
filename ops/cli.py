"""The `halftick` command."""

import argparse
import io
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module

from common.build import VERSION, is_compiled
from common.errors import BadInput, HalftickError

# Each is a module of `ops.commands`, imported only when it is run.
COMMANDS = {
    "demo": "run a whole exchange with a simulated market, and narrate it",
    "serve": "run the exchange in the foreground",
    "admin": "inspect and control a running exchange",
    "order": "enter, cancel and watch orders by hand",
    "scenario": "run scenario files",
    "tape": "run the market-data rules over TAQ files",
    "replay": "send recorded order flow to a running exchange",
    "stats": "measure recorded order flow, and compare one market with another",
    "inspect": "show how a symbol list, tape or recording would be read",
    "pitch": "print or record the public PITCH feed",
    "load": "load-test an exchange",
    "bench": "measure the speed ratios, side by side",
    "audit": "check every recorded trade and quote against the rules",
    "export": "write the recorded orders, trades or positions as CSV",
    "secret": "make a user's secret, or the exchange's CURVE key",
    "reshard": "change the shard count of a stopped exchange",
}
_ERRORS_THAT_RAISE = ("strict", "surrogateescape")


def main(words: Sequence[str] | None = None) -> int:
    words = sys.argv[1:] if words is None else words
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _ERRORS_THAT_RAISE:
        sys.stdout.reconfigure(errors="backslashreplace")  # the locale may lack a user's letters
    code = 0
    try:
        arguments = _parser(words[0] if words else "").parse_args(words)
        with _unwinding_on_signals():
            code = arguments.run(arguments)
        sys.stdout.flush()
    except HalftickError as error:
        print(f"halftick: {error}", file=sys.stderr)
        return error.exit_code
    except KeyboardInterrupt:
        return 130
    except BrokenPipeError:  # as in `halftick export trades | head`
        _finish_output()
    except OSError as error:  # such as another user's directory, or a full disk
        _finish_output()
        where = f"{error.filename}: " if error.filename else ""
        print(f"halftick: {where}{error.strerror or error}", file=sys.stderr)
        return BadInput.exit_code
    return code


@contextmanager
def _unwinding_on_signals() -> Iterator[None]:
    """Let a command clean up on SIGTERM and SIGHUP as on Ctrl-C, unless they are ignored."""
    fatal = [n for n in (signal.SIGTERM, signal.SIGHUP) if signal.getsignal(n) is signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, lambda number, _: sys.exit(128 + number))
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)


def _finish_output() -> None:
    """Drop what cannot be written, or Python tries again as it exits, and complains."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _parser(command_name: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="halftick", description="A US-equities exchange for the lab."
    )
    build = "compiled" if is_compiled() else "interpreted: NOT COMPILED, and many times slower"
    parser.add_argument("--version", action="version", version=f"halftick {VERSION} ({build})")
    commands = parser.add_subparsers(metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if name == command_name:
            module = import_module(f"ops.commands.{name}")
            command.description = module.__doc__
            module.configure(command)
            command.set_defaults(run=module.run)
    return parser
