"""The workers' samples, added up."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Final

from hdrh.histogram import HdrHistogram

from common.formats import reasons
from ops.load.plan import Sample

_MAX_MICROSECONDS: Final = 3600 * 10**6
_PERCENTILES: Final = {"p50": 50, "p90": 90, "p99": 99, "p999": 99.9, "p9999": 99.99}
_BEHIND: Final = 0.01  # the share of late requests from which the generator fell behind


class Latencies:
    """An HdrHistogram of microseconds."""

    def __init__(self) -> None:
        self.histogram = HdrHistogram(1, _MAX_MICROSECONDS, 3)

    def add(self, microseconds: int, count: int) -> None:
        self.histogram.record_value(microseconds, count)

    def percentiles(self) -> dict[str, int]:
        at = self.histogram.get_value_at_percentile
        found = {name: int(at(percent)) for name, percent in _PERCENTILES.items()}
        return {**found, "max": self.histogram.get_max_value()}


class Results:
    """The totals, latency histogram and timeline of one phase."""

    def __init__(self, rate: float, seconds: float) -> None:
        self.rate = rate
        self.seconds = seconds
        self.elapsed = 0.0
        self.counts: Counter[str] = Counter()
        self.timeline: list[dict[str, float]] = []
        self.latencies = Latencies()
        self._refusals: Counter[int] = Counter()
        self._by_shard: Counter[int] = Counter()
        self._cpu_seconds = 0.0

    def add(self, samples: Sequence[Sample]) -> None:
        """Add one sample from each worker that is still running."""
        latencies: Counter[int] = Counter()
        for sample in samples:
            latencies.update(sample.latencies)
            self.counts.update(sample.counts)
            self._refusals.update(sample.refusals)
            self._by_shard.update(dict(enumerate(sample.by_shard)))
            self._cpu_seconds += sample.cpu_seconds
        for latency, count in latencies.items():
            self.latencies.add(latency, count)
        began, self.elapsed = (
            self.elapsed,
            max(self.elapsed, *(sample.elapsed for sample in samples)),
        )
        if self.elapsed - began > 0.05:
            self.timeline.append(
                {
                    "seconds": round(self.elapsed, 3),
                    "per_second": round(latencies.total() / (self.elapsed - began)),
                    "max_us": max(latencies, default=0),
                }
            )

    @property
    def unsent(self) -> int:
        """Requests that were due, but that the exchange never had room for."""
        return max(0, round(self.rate * self.seconds) - self.counts["sent"])

    def summary(self) -> dict[str, Any]:
        counts = self.counts
        return {
            "target_rate": round(self.rate) or None,
            "seconds": round(self.elapsed, 3),
            "sent": counts["sent"],
            "answered": counts["answered"],
            "lost": counts["sent"] - counts["answered"],
            "unsent": self.unsent,
            "per_second": round(counts["answered"] / max(self.elapsed, self.seconds)),
            "latency_us": self.latencies.percentiles(),
            "refusals": {reasons.NAMES[code]: n for code, n in self._refusals.most_common()},
            "trades": counts["fills"],
            "moves": counts["moves"],
            "quotes": counts["quotes"],
            "by_shard": [self._by_shard[shard] for shard in range(len(self._by_shard))],
            "sent_late": counts["late"],
            "generator_behind": counts["late"] > _BEHIND * counts["sent"],
            "cpu_seconds": {"generator": round(self._cpu_seconds, 3)},
        }


def count_refusals(summary: dict[str, Any]) -> int:
    """Count refused requests, except cancels that crossed with a fill, which are normal."""
    return sum(n for reason, n in summary["refusals"].items() if reason != "unknown_order")
