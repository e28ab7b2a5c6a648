"""Audits a whole state directory, and returns the result as values that JSON can hold."""

from pathlib import Path
from typing import Any, Final

from common.formats.times import format_time
from ops.audit.auditor import Auditor
from ops.audit.findings import Findings, Violation
from ops.audit.surveillance import Evidence, Surveillance
from ops.history.archive import Archive
from ops.history.rebuilding import Replay

DEFAULT_THRESHOLD: Final = 10

Row = dict[str, Any]


def audit(directory: Path, threshold: int = DEFAULT_THRESHOLD) -> Row:
    archive = Archive(directory)
    findings = Findings()
    evidence_by_user: dict[str, Evidence] = {}
    for shard in archive.shards():
        replay = Replay(shard.snapshot(shard.snapshots[0]))
        auditor = Auditor(replay, findings, Surveillance(replay.users, evidence_by_user))
        for batch in shard.batches(shard.snapshots[0]):
            replay.play(*batch, auditor)
        auditor.finish()
    return {
        "since": format_time(archive.complete_since()),
        "trades": findings.trades,
        "routed_trades": findings.routed_trades,
        "auctions": findings.auctions,
        "shown_prices": findings.shown_prices,
        "violations": sum(findings.violations.values()),
        "violations_by_rule": findings.violations,
        "exceptions": findings.exceptions,
        "first_violations": [
            _violation(archive, violation)
            for violation in sorted(findings.listed, key=lambda violation: violation.time)
        ],
        "surveillance": _surveillance(evidence_by_user, threshold),
    }


def _violation(archive: Archive, violation: Violation) -> Row:
    named = {"time": format_time(violation.time), "symbol": archive.symbol(violation.symbol)}
    return violation._asdict() | named


def _surveillance(evidence_by_user: dict[str, Evidence], threshold: int) -> list[Row]:
    """The users against whom there is any evidence, with the flagged ones first."""
    rows: list[Row] = [
        {
            "user": user,
            "rested": evidence.rested,
            "locking_entries": evidence.locking_entries,
            "unlocked_cancels": evidence.unlocked_cancels,
            "half_tick_fills": evidence.half_tick_fills,
            "flagged": evidence.is_flagged(threshold),
        }
        for user, evidence in evidence_by_user.items()
        if evidence.locking_entries or evidence.half_tick_fills
    ]
    return sorted(rows, key=lambda row: (not row["flagged"], row["user"]))
