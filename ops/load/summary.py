"""A load test's results as text for a terminal."""

from collections.abc import Iterator

from ops.load.comparison import describe_row
from ops.load.report import duration, warnings
from ops.load.results import Summary


def describe(summary: Summary) -> str:
    missed = (f"Missed: {missed}." for missed in summary["missed"])
    return "\n".join([*_figures(summary), *warnings(summary), *missed])


def _figures(summary: Summary) -> Iterator[str]:
    for step in summary.get("ramp", ()):
        outcome = "held  " if step["holds"] else "failed"
        yield f"{outcome}    {step['rate']:,} a second, p99 {duration(step['p99_us'])}"
    yield "requests  {sent:,} sent, {answered:,} answered, {lost:,} lost".format_map(summary)
    rate = "{per_second:,} a second for {seconds:.1f} s in {symbols:,} symbols"
    yield f"rate      {rate.format_map(summary)}"
    yield f"latency   {_percentiles(summary['latency_us'])}"
    if summary.get("feed_latency_us"):
        sample = "{seen:,} of {marked:,} marked orders".format_map(summary["feed_orders"])
        yield f"to feed   {_percentiles(summary['feed_latency_us'])} ({sample})"
    yield "activity  {trades:,} trades, {moves:,} moves, {quotes:,} away quotes".format_map(summary)
    refusals = (f"{reason} {count:,}" for reason, count in summary["refusals"].items())
    yield f"refused   {', '.join(refusals) or 'none'}"
    answered = summary["answered"] or 1
    used = summary["cpu_seconds"]
    cpu = (f"{role} {seconds / answered * 1e6:.2f} µs" for role, seconds in used.items())
    yield f"CPU each  {', '.join(cpu)}"
    for row in summary.get("comparison", ()):
        yield f"compared  {describe_row(row)}"


def _percentiles(latency: dict[str, int]) -> str:
    return ", ".join(f"{name} {duration(microseconds)}" for name, microseconds in latency.items())
