"""Load-test an exchange or any FIX acceptor. Exits with 1 if a request, a session or a worker is
lost, or a threshold is missed.
"""

import argparse
import json
import re
import ssl
import sys
from contextlib import AbstractContextManager, ExitStack, closing
from dataclasses import fields
from pathlib import Path
from typing import Any

from common.build import is_compiled
from common.errors import BadInput
from ops.commands.load_options import add_options, check_options
from ops.commands.options import log_in, secret
from ops.commands.progress import log
from ops.load import comparison, distributed, report
from ops.load.addresses import parse_address
from ops.load.driver import Driver, LoadProfile
from ops.load.plan import FixOptions
from ops.load.recording import Recording
from ops.load.results import Results, Summary, accepted_rate
from ops.load.summary import describe
from ops.load.targets import DEFAULT_SYMBOLS, Target, listings_of, own_exchange, running_exchange
from ops.replay.recordings import open_recording

_TOLERANCE = 25  # percent


def configure(parser: argparse.ArgumentParser) -> None:
    add_options(parser)


def run(arguments: argparse.Namespace) -> int:
    check_options(arguments)
    if arguments.worker:
        distributed.serve_master(*parse_address(arguments.worker), secret())
        return 0
    if arguments.report:
        _check_writable(arguments.report)
    saved = comparison.read_saved_run(arguments.compare) if arguments.compare else {}
    results, summary = _measure(arguments, _profile(arguments), saved)
    if saved:
        tolerance = _TOLERANCE if arguments.tolerance is None else arguments.tolerance
        summary["comparison"] = comparison.compare(saved, summary, tolerance)
    summary["missed"] = _missed(arguments, summary)
    print(json.dumps(summary, indent=2) if arguments.json else describe(summary))
    if arguments.report:
        arguments.report.write_text(report.render(results, summary), encoding="utf-8")
    return 1 if summary["missed"] or summary["lost"] or summary["failures"] else 0


def _measure(
    arguments: argparse.Namespace, profile: LoadProfile, saved: Summary
) -> tuple[Results, Summary]:
    with ExitStack() as stack:
        target = stack.enter_context(_target(arguments, profile))
        workload = {
            "protocol": "fix" if profile.fix else "native",
            "pace": _pace(arguments),
            "symbols": len(target.stocks),
            "mix": profile.mix,
            "batch": profile.batch,
            "users": len(profile.names()),
        }
        comparison.check_comparable(saved, workload)
        if arguments.expect_workers:
            address = parse_address(arguments.bind or distributed.DEFAULT_ADDRESS)
            master = stack.enter_context(closing(distributed.Master(*address, log)))
            master.wait_for_workers(arguments.expect_workers)
            driver = Driver(target, profile, _show_progress, master.start_worker)
        else:
            driver = Driver(target, profile, _show_progress)
        stack.enter_context(driver)
        stack.callback(_clear_progress)
        if profile.recording:
            results, summary = driver.play(profile.recording)
        elif arguments.ramp:
            results, summary = driver.ramp(arguments.ramp, arguments.seconds or 2)
        else:
            results, summary = driver.run(arguments.rate or 0, arguments.seconds or 10)
    return results, {**summary, **workload, "compiled": is_compiled()}


def _profile(arguments: argparse.Namespace) -> LoadProfile:
    given = {field.name: getattr(arguments, field.name, None) for field in fields(LoadProfile)}
    processes = arguments.expect_workers or arguments.processes or 1
    given |= {"secret": secret(), "processes": processes, "fix": _fix_options(arguments)}
    if arguments.recording:
        given |= {"mix": "recording", "recording": _read_recording(arguments, processes)}
    return LoadProfile(**_not_none(given))


def _fix_options(arguments: argparse.Namespace) -> FixOptions | None:
    if not (arguments.fix or arguments.protocol == "fix"):
        return None
    given = {
        "version": arguments.fix_version,
        "target_comp_id": arguments.target_comp_id,
        "order_tags": dict(arguments.fix_tag or ()),
        "logon_tags": dict(arguments.fix_logon_tag or ()),
        "certificates": arguments.tls_ca and _read_certificates(arguments.tls_ca),
    }
    return FixOptions(**_not_none(given))


def _not_none(given: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in given.items() if value is not None}


def _read_certificates(path: Path) -> str:
    """Only the certificates are kept, so that a key in the same file never goes to a worker."""
    text = path.read_text(encoding="ascii", errors="ignore")
    found = "\n".join(re.findall(f"(?s){ssl.PEM_HEADER}.*?{ssl.PEM_FOOTER}", text))
    if not found:
        raise BadInput(f"{path} has no PEM certificate")
    return found


def _read_recording(arguments: argparse.Namespace, workers: int) -> Recording:
    wanted = [listing.symbol for listing in listings_of(arguments.symbols or [])]
    recording = Recording(workers)
    events = open_recording(arguments.recording, wanted)
    recording.read(events, arguments.speed or 1, arguments.seconds)
    if not recording.timed:
        raise BadInput(f"{arguments.recording} has no order flow to send")
    log(f"read {recording.timed:,} requests, which take {recording.seconds:,.1f} s to send")
    return recording


def _pace(arguments: argparse.Namespace) -> str:
    if arguments.recording:
        return f"{arguments.speed or 1:g} times that of {arguments.recording.name}"
    if arguments.ramp:
        return f"a ramp to a p99 of {arguments.ramp:g} us"
    return f"{arguments.rate:g} per second" if arguments.rate else "flat out"


def _check_writable(path: Path) -> None:
    """Fail before the test if `path` cannot be written. An existing file is left unchanged."""
    is_new = not path.exists()
    try:
        path.open("a").close()
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None
    if is_new:
        path.unlink()


def _target(arguments: argparse.Namespace, profile: LoadProfile) -> AbstractContextManager[Target]:
    symbols = list(profile.recording.symbols) if profile.recording else arguments.symbols
    endpoints = arguments.connect or arguments.fix
    if not endpoints:
        settings = {"shards": arguments.shards, "gateways": arguments.gateways}
        if profile.fix:
            fix = {"port": 0, "comp_id": profile.fix.target_comp_id, "dialect": "halftick"}
            settings["fix"] = {**fix, "gateways": settings.pop("gateways")}
        time_feed = bool(arguments.pitch)
        return own_exchange(symbols or DEFAULT_SYMBOLS, profile.mix, time_feed, **settings)
    listed = None
    for name in profile.names() if arguments.connect else ():
        try:
            with log_in(endpoints[0], name, profile.server_key) as client:
                listed = client.symbols
        except BadInput as error:
            raise BadInput(f"{name} could not log in: {error}") from None
    return running_exchange(
        endpoints, listed, symbols, arguments.state, arguments.feed, arguments.pitch
    )


def _missed(arguments: argparse.Namespace, summary: Summary) -> list[str]:
    rate, p99 = accepted_rate(summary), summary["latency_us"]["p99"]
    missed = []
    if arguments.min_rate is not None and rate < arguments.min_rate:
        missed.append(f"the exchange took {rate:,} requests a second, which is below --min-rate")
    if arguments.max_p99 is not None and p99 > arguments.max_p99:
        missed.append(f"the p99 of {p99:,} µs is above --max-p99")
    if summary.get("highest_rate") == 0:
        missed.append("no rate kept the p99 within --ramp")
    regression = "{figure} went from {saved:,} to {now:,}, which is beyond --tolerance"
    for row in summary.get("comparison", ()):
        if row["now"] is None:
            missed.append(comparison.describe_row(row))
        elif row["regressed"]:
            missed.append(regression.format_map(row))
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
