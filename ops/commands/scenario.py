"""Run scenario files, and say which expectations do not hold."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from ops.lab import Exchange, Simulation
from ops.scenario.backends import ExchangeBackend
from ops.scenario.runner import Backend, Run
from ops.scenario.script import read_scenarios


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", type=Path, metavar="FILE", help="a scenario file")
    parser.add_argument("--live", action="store_true", help="run them through a real daemon")
    parser.add_argument("--trace", action="store_true", help="show each step's reports and book")


def run(arguments: argparse.Namespace) -> int:
    scenarios = [scenario for path in arguments.files for scenario in read_scenarios(path)]
    trace = print if arguments.trace else None
    failed = 0
    with _backends(len(scenarios), arguments.live) as next_backend:
        for scenario in scenarios:
            if arguments.trace:
                print(f"scenario {scenario.name}")
            passed = True
            for failure in Run(scenario, next_backend()).failures(trace):
                print(failure)
                passed = False
            failed += not passed
    print(f"{len(scenarios) - failed} passed, {failed} failed")
    return 1 if failed else 0


@contextmanager
def _backends(count: int, live: bool) -> Iterator[Callable[[], Backend]]:
    if not live:
        yield lambda: ExchangeBackend(Simulation([ExchangeBackend.symbol_name(1)])).next_symbol()
        return
    symbols = map(ExchangeBackend.symbol_name, range(1, count + 1))
    with Exchange(symbols, shards=2) as exchange, closing(ExchangeBackend(exchange)) as backend:
        yield backend.next_symbol
