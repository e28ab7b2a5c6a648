"""The exchange's figures for Prometheus. They need no token, so they name no user or symbol."""

import asyncio
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Final

from prometheus_client import generate_latest
from prometheus_client.core import CounterMetricFamily as Counter
from prometheus_client.core import GaugeMetricFamily as Gauge
from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from common.errors import HalftickError
from ops.daemon.console.readings import Readings, Row

CONTENT_TYPE: Final = "text/plain; version=0.0.4; charset=utf-8"

_MARKET_SECONDS: Final = 2.0
_MICROSECONDS: Final = 1_000_000

# For each role, or None for all: the figure in its status, and that figure's metric.
_FIGURES: Final[dict[str | None, list[tuple[str, type[Counter | Gauge], str, str]]]] = {
    None: [
        ("up", Gauge, "up", "1 if the process is running and answers"),
        ("restarts", Counter, "restarts", "Restarts by the supervisor"),
        ("cpu_seconds", Counter, "cpu_seconds", "Processor time used"),
        ("memory_bytes", Gauge, "memory_bytes", "Resident memory"),
    ],
    "gateway": [
        ("connections", Gauge, "connections", "Clients logged in"),
        ("requests", Counter, "requests", "Requests passed to shards"),
        ("refused_frames", Counter, "refused_frames", "Frames and logins refused"),
        ("queued_to_shards", Gauge, "queued_to_shards_bytes", "Waiting for shards"),
        ("queued_to_clients", Gauge, "queued_to_clients_bytes", "Waiting for slow clients"),
    ],
    "shard": [
        ("open_orders", Gauge, "open_orders", "Open orders"),
        ("routed_orders", Gauge, "routed_orders", "Orders that are at other venues"),
        ("queued", Gauge, "queued_requests", "Requests sent by gateways and not yet answered"),
        ("requests", Counter, "requests", "Requests answered"),
        ("reports", Counter, "reports", "Reports made"),
        ("market_records", Counter, "market_records", "Market-data records applied"),
        ("batches", Counter, "batches", "Batches applied"),
        ("stale", Gauge, "stale", "1 while new orders are rejected because market data is stale"),
        ("journal_bytes", Counter, "journal_bytes", "Journal written"),
        ("batch_p50_us", Gauge, "batch_p50_seconds", "Median time of the latest batches"),
        ("batch_p99_us", Gauge, "batch_p99_seconds", "99th percentile of the latest batches"),
        ("snapshot_stall_us", Gauge, "snapshot_stall_seconds", "Stall for the last snapshot"),
        ("failed_snapshots", Counter, "failed_snapshots", "Snapshots that could not be written"),
    ],
    "marketdata": [
        ("quotes", Counter, "quotes", "Away quotes taken in"),
        ("away_trades", Counter, "away_trades", "Away trades taken in"),
        ("backlog", Gauge, "queued_to_shards_bytes", "Waiting for shards"),
    ],
    "pitch": [
        ("datagrams", Counter, "datagrams", "Datagrams published"),
        ("udp_errors", Counter, "udp_errors", "Datagrams that could not be sent by UDP"),
        ("gap_requests", Counter, "gap_requests", "Requests to the gap request proxy"),
        ("spin_connections", Gauge, "spin_connections", "Connections to the spin server"),
    ],
}
_DISK_FIGURES: Final = {
    "used_bytes": "Size of the shards' journals and snapshots",
    "max_bytes": "The cap on that size, or 0 if there is none",
    "free_bytes": "Free space on the state directory's disk",
    "low": "1 while that disk is low on space",
    "full": "1 while new orders are rejected because that disk is nearly full",
}


async def scrape(readings: Readings) -> bytes:
    """Metrics matter most when a process is down, so leave out its figures and do not wait."""
    status, flagged = await readings.status(), {}
    if all(p["state"] == "running" for p in status["processes"] if p["role"] == "marketdata"):
        with suppress(TimeoutError, HalftickError):
            flagged = await asyncio.wait_for(readings.flagged(), _MARKET_SECONDS)
    return generate_latest(_Scrape(status, flagged))


@dataclass
class _Scrape(Collector):
    status: Row
    flagged: Row

    def collect(self) -> Iterator[Metric]:
        status = self.status
        yield Gauge("halftick_healthy", "1 if the health check passes", status["healthy"])
        yield Gauge("halftick_uptime_seconds", "Time since the start", status["uptime_seconds"])
        yield Gauge("halftick_symbols", "Symbols listed", status["symbols"])
        yield Gauge("halftick_warnings", "Warnings in the status", len(status["warnings"]))
        for figure, meaning in _DISK_FIGURES.items():
            yield Gauge(f"halftick_disk_{figure}", meaning, status["disk"][figure])
        flags = Gauge("halftick_flagged_symbols", "Symbols with each flag", labels=["flag"])
        for flag, found in self.flagged.items():
            flags.add_metric([flag], found["count"])
        yield flags
        for role, figures in _FIGURES.items():
            for figure, kind, name, meaning in figures:
                metric = kind(f"halftick_{role or 'process'}_{name}", meaning, labels=["process"])
                for process, value in self._values(role, figure):
                    metric.add_metric([process], value)
                yield metric

    def _values(self, role: str | None, figure: str) -> Iterator[tuple[str, float]]:
        for process in self.status["processes"]:
            figures = {**process, "up": process["state"] == "running"}
            if role in (None, process["role"]) and figure in figures:
                unit = _MICROSECONDS if figure.endswith("_us") else 1
                yield process["name"], figures[figure] / unit
