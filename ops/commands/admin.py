"""Inspect and control a running exchange. `halftick admin COMMAND --help` explains a command."""

import argparse
import json
from typing import Any

from common.errors import BadInput
from ops.admin.client import Admin
from ops.commands.options import add_state
from ops.daemon import handlers
from ops.tables import cell, render

_PROCESS_COLUMNS = ("name", "pid", "state", "restarts", "cpus", "compiled", "cpu_seconds")
_WORK = ("connections", "requests", "open_orders", "stale", "quotes", "clock", "tape", "progress")


def configure(parser: argparse.ArgumentParser) -> None:
    _add_options(parser)
    parser.add_argument("words", nargs=argparse.REMAINDER, metavar="COMMAND ...")
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    commands = handlers.commands()
    width = max(map(len, commands)) + 2
    summaries = (f"  {name:<{width}}{command.summary}" for name, command in commands.items())
    parser.epilog = "\n".join(["commands:", *summaries])


def run(arguments: argparse.Namespace) -> int:
    trailing = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    _add_options(trailing)
    _, words = trailing.parse_known_args(arguments.words, arguments)
    if not words:
        raise BadInput("name an admin command; `halftick admin --help` lists them")
    if "--help" in words or "-h" in words:
        handlers.find(words[0]).parser.print_help()
        return 0
    handlers.parse(words)
    with Admin(arguments.state) as admin:
        result = admin(*words)
    if arguments.json:
        print(json.dumps({"ok": True} if result is None else result, indent=2))
    else:
        print(render(_brief_status(result) if words[0] == "status" else result))
    return 0


def _add_options(parser: argparse.ArgumentParser) -> None:
    add_state(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")


def _brief_status(status: dict[str, Any]) -> dict[str, Any]:
    """Roles have different figures, which would make one table too wide to read."""
    rows = [
        {name: process.get(name) for name in _PROCESS_COLUMNS}
        | {"memory": f"{process.get('memory_bytes', 0) >> 20} MB"}
        | {"work": cell({name: process[name] for name in _WORK if name in process})}
        for process in status["processes"]
    ]
    tables = {
        "warnings": [{"warning": text} for text in status.get("warnings", ())],
        "faults": status.get("faults", []),
    }
    facts = {name: value for name, value in status.items() if name not in tables}
    return {**facts, "processes": rows} | {name: rows for name, rows in tables.items() if rows}
