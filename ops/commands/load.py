"""Load-test an exchange. Exits with 1 if a request is lost or a threshold is missed."""

import argparse
import json
import sys
from contextlib import AbstractContextManager
from dataclasses import fields
from pathlib import Path
from typing import Any

from common.build import is_compiled
from common.errors import BadInput
from common.formats import wire
from common.listings import MAX_SYMBOLS
from ops.commands.options import between, log_in, secret
from ops.load import report
from ops.load.driver import Driver, LoadProfile
from ops.load.flow import MIXES
from ops.load.results import Results, count_refusals
from ops.load.targets import Symbols, Target, own_exchange, running_exchange


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("the load").add_argument
    add("--symbols", type=_symbols, default=1000, metavar="N|FILE", help="default: 1000")
    add("--rate", type=between(0.0, 1e8), default=0, metavar="N", help="per second (0: flat out)")
    add("--ramp", type=between(1.0, 1e8), metavar="US", help="find the best rate with this p99")
    add("--seconds", type=between(0.1, 1e6), metavar="N", help="default: 10, or 2 a ramp step")
    add("--mix", choices=MIXES, help="plain, or with quotes and special orders (default: plain)")
    add("--skew", type=between(0.0, 4.0), help="symbol k's share is 1/k^SKEW (default: 1)")
    add("--resting", type=between(1, 10**6), metavar="N", help="orders per symbol (default: 20)")
    batch = between(1, wire.MAX_REQUESTS_PER_FRAME)
    add("--batch", type=batch, metavar="N", help="maximum requests per frame (default: 4096)")
    add("--users", type=between(1, 200), metavar="N", help="default: one for each process")
    add("--processes", type=between(1, 200), metavar="N", help="that generate it (default: 1)")
    add("--seed", type=between(0, 10**12), metavar="N", help="default: 1")

    add = parser.add_argument_group("an exchange of its own, by default").add_argument
    add("--shards", type=int, metavar="N")
    add("--gateways", type=int, metavar="N")

    add = parser.add_argument_group("a running exchange").add_argument
    add("--connect", action="append", metavar="ENDPOINT", help="a gateway; may be repeated")
    add("--state", type=Path, metavar="DIR", help="its directory, to learn prices and CPU time")
    add("--feed", metavar="ENDPOINT", help="its quote socket, for the rules mix's away quotes")
    add("--user", help="several are USER-1, USER-2... (default: load); secret: $HALFTICK_SECRET")
    add("--server-key", metavar="KEY", help="its public CURVE key")

    add = parser.add_argument_group("the results").add_argument
    add("--json", action="store_true", help="print JSON, for scripts")
    add("--report", type=Path, metavar="FILE.html", help="also write a page with charts")
    add("--min-rate", type=between(0.0, 1e9), metavar="N", help="fail below this many a second")
    add("--max-p99", type=between(0.0, 1e12), metavar="US", help="fail above this p99")


def run(arguments: argparse.Namespace) -> int:
    given = {field.name: getattr(arguments, field.name, None) for field in fields(LoadProfile)}
    given["secret"] = secret()
    profile = LoadProfile(**{name: value for name, value in given.items() if value is not None})
    if arguments.ramp and arguments.rate:
        raise BadInput("--ramp chooses the rates, so leave --rate out")
    if arguments.report:
        _check_writable(arguments.report)
    with _target(arguments, profile) as target, Driver(target, profile, _show_progress) as driver:
        if arguments.ramp:
            results, summary = driver.ramp(arguments.ramp, arguments.seconds or 2)
        else:
            results, summary = driver.run(arguments.rate, arguments.seconds or 10)
        _clear_progress()
        summary |= {"symbols": len(target.stocks), "mix": profile.mix, "batch": profile.batch}
        summary |= {"compiled": is_compiled(), "missed": _missed(arguments, summary)}
    print(json.dumps(summary, indent=2) if arguments.json else _describe(summary))
    if arguments.report:
        arguments.report.write_text(report.render(results, summary), encoding="utf-8")
    return 1 if summary["missed"] or summary["lost"] else 0


def _check_writable(path: Path) -> None:
    """Fail before the test if `path` cannot be written. An existing file is left unchanged."""
    is_new = not path.exists()
    try:
        path.open("a").close()
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
    if is_new:
        path.unlink()


def _symbols(text: str) -> Symbols:
    return between(1, MAX_SYMBOLS)(text) if text.lstrip("-").isdecimal() else Path(text)


def _target(arguments: argparse.Namespace, profile: LoadProfile) -> AbstractContextManager[Target]:
    if not arguments.connect:
        if arguments.state or arguments.feed or arguments.server_key:
            raise BadInput("--state, --feed and --server-key go with --connect")
        counts = {"shards": arguments.shards, "gateways": arguments.gateways}
        return own_exchange(arguments.symbols, profile.mix, **counts)
    if arguments.shards or arguments.gateways:
        raise BadInput("--shards and --gateways are for an exchange of its own, not --connect")
    for name in profile.names():
        try:
            with log_in(arguments.connect[0], name, profile.server_key) as client:
                listed = client.symbols
        except BadInput as error:
            raise BadInput(f"{name} could not log in: {error}") from None
    return running_exchange(
        arguments.connect, listed, arguments.symbols, arguments.state, arguments.feed
    )


def _missed(arguments: argparse.Namespace, summary: dict[str, Any]) -> list[str]:
    share_taken = 1 - count_refusals(summary) / (summary["answered"] or 1)
    rate, p99 = round(summary["per_second"] * share_taken), summary["latency_us"]["p99"]
    missed = []
    if arguments.min_rate is not None and rate < arguments.min_rate:
        missed.append(f"the exchange took {rate:,} requests a second, which is below --min-rate")
    if arguments.max_p99 is not None and p99 > arguments.max_p99:
        missed.append(f"the p99 of {p99:,} µs is above --max-p99")
    if summary.get("highest_rate") == 0:
        missed.append("no rate kept the p99 within --ramp")
    return missed


def _show_progress(results: Results) -> None:
    if sys.stderr.isatty() and results.timeline:
        last = results.timeline[-1]
        aim = f" of {results.rate:,.0f}" if results.rate else ""
        rate = f"{last['per_second']:,}{aim} a second"
        worst = f"worst {report.duration(last['max_us'])}"
        _clear_progress()
        print(f"{results.elapsed:6.1f} s  {rate}  {worst}", end="", file=sys.stderr, flush=True)


def _clear_progress() -> None:
    if sys.stderr.isatty():
        print("\r\x1b[K", end="", file=sys.stderr, flush=True)


def _describe(summary: dict[str, Any]) -> str:
    answered = summary["answered"] or 1
    latency = (f"{name} {report.duration(us)}" for name, us in summary["latency_us"].items())
    cpu = (
        f"{role} {used / answered * 1e6:.2f} µs" for role, used in summary["cpu_seconds"].items()
    )
    refusals = (f"{reason} {count:,}" for reason, count in summary["refusals"].items())
    lines = [
        f"{'held  ' if step['holds'] else 'failed'}    {step['rate']:,} a second, "
        f"p99 {report.duration(step['p99_us'])}"
        for step in summary.get("ramp", ())
    ]
    lines += [
        "requests  {sent:,} sent, {answered:,} answered, {lost:,} lost".format_map(summary),
        "rate      {per_second:,} a second for {seconds:.1f} s in {symbols:,} symbols".format_map(
            summary
        ),
        f"latency   {', '.join(latency)}",
        "activity  {trades:,} trades, {moves:,} moves, {quotes:,} away quotes".format_map(summary),
        f"refused   {', '.join(refusals) or 'none'}",
        f"CPU each  {', '.join(cpu)}",
        *report.warnings(summary),
        *(f"Missed: {missed}." for missed in summary["missed"]),
    ]
    return "\n".join(lines)
