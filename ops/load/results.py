"""The workers' samples, added up."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, Final

from hdrh.histogram import HdrHistogram

from ops.load.accounting import UNKNOWN_ORDER
from ops.load.plan import Sample

Summary = dict[str, Any]  # as `halftick load --json` prints it

_MAX_MICROSECONDS: Final = 3600 * 10**6
_PERCENTILES: Final = {"p50": 50, "p90": 90, "p99": 99, "p999": 99.9, "p9999": 99.99}
_BEHIND: Final = 0.01  # the share of late requests from which the generator fell behind


class Latencies:
    """An HdrHistogram of microseconds."""

    def __init__(self) -> None:
        self.histogram = HdrHistogram(1, _MAX_MICROSECONDS, 3)

    def add(self, microseconds: int, count: int) -> None:
        self.histogram.record_value(microseconds, count)

    @property
    def count(self) -> int:
        return int(self.histogram.get_total_count())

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
        self.feed_latencies = Latencies()
        self._failures: list[str] = []
        self._refusals: Counter[str] = Counter()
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
            self._failures += sample.failures
            for latency, count in sample.feed_latencies.items():
                self.feed_latencies.add(latency, count)
        for latency, count in latencies.items():
            self.latencies.add(latency, count)
        began = self.elapsed
        self.elapsed = max(began, *(sample.elapsed for sample in samples))
        if self.elapsed - began > 0.05:
            seconds, worst = round(self.elapsed, 3), max(latencies, default=0)
            rate = round(latencies.total() / (self.elapsed - began))
            self.timeline.append({"seconds": seconds, "per_second": rate, "max_us": worst})

    @property
    def unsent(self) -> int:
        """Requests that were due, but were never sent, as when the exchange had no room."""
        return max(0, round(self.rate * self.seconds) - self.counts["sent"])

    def summary(self) -> Summary:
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
            **self._feed_figures(),
            "refusals": dict(self._refusals.most_common()),
            "trades": counts["fills"],
            "moves": counts["moves"],
            "quotes": counts["quotes"],
            "by_shard": [self._by_shard[shard] for shard in range(len(self._by_shard))],
            "sent_late": counts["late"],
            "generator_behind": counts["late"] > _BEHIND * counts["sent"],
            "cpu_seconds": {"generator": round(self._cpu_seconds, 3)},
            "lost_workers": counts["lost_workers"],
            "failures": self._failures,
        }

    def _feed_figures(self) -> Summary:
        if not self.counts["marked"]:
            return {}
        seen = self.feed_latencies.count
        return {
            "feed_latency_us": self.feed_latencies.percentiles() if seen else None,
            "feed_orders": {"marked": self.counts["marked"], "seen": seen},
        }


def count_refusals(summary: Summary) -> int:
    """Count refused requests, except cancels that crossed with a fill, which are normal."""
    return sum(n for reason, n in summary["refusals"].items() if reason != UNKNOWN_ORDER)


def accepted_rate(summary: Summary) -> int:
    """Answers per second, leaving out refusals, which are quick because they do no work."""
    share_accepted = 1 - count_refusals(summary) / (summary["answered"] or 1)
    rate: int = round(summary["per_second"] * share_accepted)
    return rate
