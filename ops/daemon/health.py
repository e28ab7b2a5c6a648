"""What keeps orders from getting through, from the statuses of the processes."""

from typing import Any, Final

Row = dict[str, Any]

_STATES: Final = {
    "restarting": "is restarting",
    "crash_loop": "is in a crash loop",
    "unresponsive": "does not answer",
}


def problems(processes: list[Row]) -> list[str]:
    """A sentence for each. The exchange is healthy if there are none."""
    found = [f"{each['name']} {problem}" for each in processes if (problem := _problem(each))]
    return found + missing_links(processes)


def missing_links(processes: list[Row]) -> list[str]:
    """Those between a gateway and a shard that are both running."""
    running = {each["name"]: each for each in processes if each["state"] == "running"}
    return [
        f"{name} cannot reach shard-{shard}"
        for name, process in running.items()
        for shard in process.get("unreachable_shards", ())
        if f"shard-{shard}" in running
    ]


def _problem(process: Row) -> str | None:
    if process["state"] != "running":
        return _STATES[process["state"]]
    if process.get("disk_full"):
        return "rejects orders, because the disk is nearly full"
    return "has stale market data" if process.get("stale") else None
