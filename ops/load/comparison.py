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
    nothing = [name for name, value in _figures(saved).items() if not value]
    nothing += [name for name in _LATENCIES if name in saved and not saved[name]]
    if nothing:
        raise BadInput(f"the run in {path} measured no {nothing[0]}, so it is no baseline")
    return saved


def check_comparable(saved: Summary, workload: Summary) -> None:
    """Runs that differ in their `workload` did different work. An old run may lack some of it."""
    for name, value in workload.items():
        if saved.get(name, value) != value:
            raise BadInput(
                f"cannot compare: the saved run has {name} {saved[name]!a}, not {value!a}"
            )


def compare(saved: Summary, summary: Summary, tolerance: float) -> list[Summary]:
    """A row for each figure of the saved run. `tolerance` is in percent.

    A figure that the new run could not measure has regressed, and its value is None.
    """
    figures = _figures(summary)
    before = _figures(saved)
    for name in _LATENCIES:  # even in a kind of run whose latencies are not compared
        if saved.get(name) and not summary.get(name):
            before[f"{name}.p50"] = saved[name]["p50"]
    return [_row(name, was, figures.get(name), tolerance) for name, was in before.items()]


def describe_row(row: Summary) -> str:
    if row["now"] is None:
        return "{figure} was {saved:,}, and is missing".format_map(row)
    return "{figure} was {saved:,}, is {now:,} ({change_percent:+}%)".format_map(row)


def _row(name: str, was: float, now: float | None, tolerance: float) -> Summary:
    row = {"figure": name, "saved": was, "now": now}
    if now is None:
        return row | {"change_percent": None, "regressed": True}
    change = 100 * (now - was) / was
    worse_by = change if "latency" in name else -change
    return row | {"change_percent": round(change, 1), "regressed": worse_by > tolerance}


def _figures(summary: Summary) -> dict[str, float]:
    """Flat out, latency is only the wait in the generator's own queue, so it is not compared."""
    if "ramp" in summary:
        return {"highest_rate": summary["highest_rate"]}
    figures: dict[str, float] = {"per_second": accepted_rate(summary)}
    if summary["target_rate"] and summary["answered"]:
        for name in filter(summary.get, _LATENCIES):
            figures |= {f"{name}.{part}": summary[name][part] for part in _PERCENTILES}
    return figures
