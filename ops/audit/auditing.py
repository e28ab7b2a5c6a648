"""The audit of a whole state directory, as plain values."""

from pathlib import Path
from typing import Any, Final

from ops.audit.auditor import Auditor
from ops.audit.findings import Findings, Violation
from ops.audit.surveillance import Conduct, Surveillance
from ops.history.archive import Archive, format_time
from ops.history.replay import Replay

DEFAULT_THRESHOLD: Final = 10

Row = dict[str, Any]


def audit(directory: Path, threshold: int = DEFAULT_THRESHOLD) -> Row:
    archive = Archive(directory)
    findings = Findings()
    conducts: dict[str, Conduct] = {}
    for span in archive.spans():
        replay = Replay(span.snapshot(span.snapshots[0]))
        auditor = Auditor(replay, findings, Surveillance(replay.users, conducts))
        for batch in span.batches(span.snapshots[0]):
            replay.play(*batch, auditor)
    return {
        "since": format_time(archive.complete_since()),
        "trades": findings.trades,
        "routed_trades": findings.routed_trades,
        "shown_prices": findings.shown_prices,
        "violations": sum(findings.violations.values()),
        "violations_by_rule": findings.violations,
        "exceptions": findings.exceptions,
        "first_violations": [
            _violation(archive, violation) for violation in sorted(findings.listed)
        ],
        "surveillance": _surveillance(conducts, threshold),
    }


def _violation(archive: Archive, violation: Violation) -> Row:
    named = {"time": format_time(violation.time), "symbol": archive.symbol(violation.symbol)}
    return violation._asdict() | named


def _surveillance(conducts: dict[str, Conduct], threshold: int) -> list[Row]:
    """The users against whom there is any evidence, the flagged first."""
    rows: list[Row] = [
        {
            "user": user,
            "rested": conduct.rested,
            "locking_entries": conduct.locking_entries,
            "unlocked_cancels": conduct.unlocked_cancels,
            "half_tick_fills": conduct.half_tick_fills,
            "flagged": conduct.is_flagged(threshold),
        }
        for user, conduct in conducts.items()
        if conduct.locking_entries or conduct.half_tick_fills
    ]
    return sorted(rows, key=lambda row: (not row["flagged"], row["user"]))
