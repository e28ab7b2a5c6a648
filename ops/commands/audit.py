"""Check every recorded trade and newly shown price. Exits with 1 if one broke a rule."""

import argparse
import json
from typing import Any

from ops.audit.auditing import DEFAULT_THRESHOLD, audit
from ops.audit.findings import EXCEPTIONS
from ops.commands.options import add_state, between
from ops.tables import render


def configure(parser: argparse.ArgumentParser) -> None:
    add_state(parser)
    parser.add_argument("--json", action="store_true", help="print JSON, for scripts")
    parser.add_argument(
        "--threshold",
        type=between(0, 10**12),
        default=DEFAULT_THRESHOLD,
        metavar="N",
        help="surveillance flags a pattern of more than N cancels of orders that no longer lock "
        f"(default: {DEFAULT_THRESHOLD})",
    )


def run(arguments: argparse.Namespace) -> int:
    result = audit(arguments.state, arguments.threshold)
    print(json.dumps(result, indent=2) if arguments.json else render(_for_people(result)))
    return 1 if result["violations"] else 0


def _for_people(result: dict[str, Any]) -> dict[str, Any]:
    """One table sets each rule's violations beside its exceptions."""
    facts = dict(result)
    violations, exceptions = facts.pop("violations_by_rule"), facts.pop("exceptions")
    rules = [
        {
            "rule": rule,
            "violations": count,
            "exceptions": {kind: exceptions[kind] for kind, of in EXCEPTIONS.items() if of == rule},
        }
        for rule, count in violations.items()
    ]
    return {"rules": rules, **facts}
