"""Comparing a run with the saved JSON of an earlier one."""

import json
from pathlib import Path
from typing import Final

from common.errors import BadInput
from ops.load.results import Summary, accepted_rate

_LATENCIES: Final = ("latency_us", "feed_latency_us")
_PERCENTILES: Final = ("p50", "p99")


def read_saved_run(path: Path) -> Summary:
    try:
        saved: Summary = json.loads(path.read_bytes())
        is_valid = all(value >= 0 for value in _figures(saved).values())
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except (ValueError, LookupError, TypeError, AttributeError, ArithmeticError, RecursionError):
        is_valid = False
    if not is_valid:
        raise BadInput(f"{path} is not the output of `halftick load --json`")
    if saved.get("lost") or saved.get("failures"):
        raise BadInput(f"the run in {path} lost requests or workers, so it is no baseline")
    return saved


def check_comparable(saved: Summary, workload: Summary) -> None:
    """Runs that differ in their `workload` did different work. An old run may lack some of it."""
    for name, value in workload.items():
        if saved.get(name, value) != value:
            raise BadInput(
                f"cannot compare: the saved run has {name} {saved[name]!a}, not {value!a}"
            )


def compare(saved: Summary, summary: Summary, tolerance: float) -> list[Summary]:
    """A row for each figure that both runs have. `tolerance` is in percent."""
    before, rows = _figures(saved), []
    for name, now in _figures(summary).items():
        if before.get(name):
            change = 100 * (now - before[name]) / before[name]
            worse_by = change if "latency" in name else -change
            row = {"figure": name, "saved": before[name], "now": now}
            rows.append(
                {**row, "change_percent": round(change, 1), "regressed": worse_by > tolerance}
            )
    return rows


def _figures(summary: Summary) -> dict[str, float]:
    """Flat out, latency is only the wait in the generator's own queue, so it is not compared."""
    if "ramp" in summary:
        return {"highest_rate": summary["highest_rate"]}
    figures: dict[str, float] = {"per_second": accepted_rate(summary)}
    if summary["target_rate"]:
        for name in filter(summary.get, _LATENCIES):
            figures |= {f"{name}.{part}": summary[name][part] for part in _PERCENTILES}
    return figures
