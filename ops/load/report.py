"""A load test's results as one HTML file that needs no script and no network."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from html import escape
from importlib.resources import files
from math import ceil, floor, log10
from string import Template
from typing import Any, Final

from ops.load.results import Latencies, Results, Summary, count_refusals
from ops.tables import cell

_WIDTH, _HEIGHT = 920, 250
_LEFT, _RIGHT, _TOP, _BOTTOM = 70, 30, 12, 28
_HEADLINES: Final = {"p50": "p50", "p99": "p99", "p999": "p99.9", "max": "max"}  # of the latencies
_CURVE_POINTS: Final = 40  # for each nine
_FEW_REFUSALS: Final = 0.01  # as a share of the answers
_FEW_UNSEEN: Final = 0.1  # as a share of the marked orders

# The sections that not every run has.
_FEED: Final = (
    "<h2>Order to feed</h2><p>From the time at which an order was due to its Add Order.</p>"
)
_SHARDS: Final = "<h2>Load by shard</h2><p>Requests answered.</p><table>{}</table>"


@dataclass(frozen=True)
class Axis:
    """Evenly spaced ticks, of which the first and the last are its ends."""

    ticks: list[float]
    label: Callable[[float], str]

    def position(self, value: float, start: float, end: float) -> float:
        share = (value - self.ticks[0]) / (self.ticks[-1] - self.ticks[0])
        return round(start + share * (end - start), 1)


def render(results: Results, summary: Summary) -> str:
    latency = summary["latency_us"]
    headlines = {
        "answers a second": f"{summary['per_second']:,}",
        **{heading: duration(latency[name]) for name, heading in _HEADLINES.items()},
        "lost": f"{summary['lost']:,}",
    }
    times = [point["seconds"] for point in results.timeline]
    clock = _linear(max(times, default=1), lambda seconds: f"{seconds:g} s")
    rates = [point["per_second"] for point in results.timeline]
    worst = [log10(max(1, point["max_us"])) for point in results.timeline]
    notes = [*warnings(summary), *(f"Missed: {missed}." for missed in summary["missed"])]
    page = Template(files(__package__).joinpath("report.html").read_text())
    return page.substitute(
        headlines="".join(f"<div><b>{v}</b>{name}</div>" for name, v in headlines.items()),
        warnings="".join(f"<p class=warning>{escape(text)}</p>" for text in notes),
        curve=_curve(results.latencies),
        feed=_FEED + _curve(results.feed_latencies) if results.feed_latencies.count else "",
        rate=_chart(zip(times, rates, strict=True), clock, _linear(max(rates, default=1), _count)),
        worst=_chart(zip(times, worst, strict=True), clock, _logarithmic(worst)),
        shards=_SHARDS.format(_bars(summary["by_shard"])) if summary["by_shard"] else "",
        facts="".join(_figure_row(name, value) for name, value in summary.items()),
    )


def warnings(summary: Summary) -> list[str]:
    """Sentences about anything that makes the figures misleading."""
    notes = {
        "generator_behind": (
            f"The generator itself fell behind: it sent {summary['sent_late']:,} requests over "
            "5 ms late, and the latency includes that. Try more --processes, or a lower rate."
        ),
        "unsent": f"The rate was not reached: {summary['unsent']:,} requests were never sent.",
        "lost": f"{summary['lost']:,} requests were never answered.",
    }
    found = [f"Incomplete: {failure}." for failure in summary["failures"]]
    found += [note for name, note in notes.items() if summary[name]]
    refused = count_refusals(summary)
    if refused > _FEW_REFUSALS * summary["answered"]:
        found.append(
            f"The exchange turned down {refused:,} requests, "
            "and the rate and the latency include them."
        )
    feed = summary.get("feed_orders")
    if feed and (unseen := feed["marked"] - feed["seen"]) > _FEW_UNSEEN * feed["marked"]:
        found.append(
            f"{unseen:,} of {feed['marked']:,} marked orders were not seen on the feed, "
            "and the latency to the feed leaves them out."
        )
    return found


def duration(microseconds: float) -> str:
    for unit, size in (("s", 1e6), ("ms", 1e3)):
        if microseconds >= size:
            return f"{microseconds / size:.3g} {unit}"
    return f"{microseconds:.3g} µs"


def _count(value: float) -> str:
    for unit, size in (("M", 1e6), ("k", 1e3)):
        if value >= size:
            return f"{value / size:g}{unit}"
    return f"{value:g}"


def _linear(highest: float, label: Callable[[float], str]) -> Axis:
    highest = highest or 1
    power = 10 ** floor(log10(highest / 6))
    step = next(power * size for size in (1, 2, 5, 10) if highest / (power * size) <= 6)
    return Axis([step * index for index in range(ceil(highest / step) + 1)], label)


def _logarithmic(logarithms: Sequence[float]) -> Axis:
    lowest, highest = floor(min(logarithms, default=0)), floor(max(logarithms, default=0)) + 1
    return Axis(list(range(lowest, highest + 1)), lambda power: duration(10**power))


def _curve(latencies: Latencies) -> str:
    """Latency by percentile. 90%, 99%, 99.9% and so on are evenly spaced, to show the tail."""
    nines = min(6, max(2, floor(log10(max(1, latencies.count)))))
    steps = [step / _CURVE_POINTS for step in range(nines * _CURVE_POINTS + 1)]
    percents = [100 - 100 / 10**step for step in steps]
    found = latencies.histogram.get_percentile_to_value_dict(percents)
    values = [log10(max(1, found.get(percent, 1))) for percent in percents]
    x_axis = Axis(list(range(nines + 1)), lambda nine: f"{100 - 100 / 10**nine:g}%")
    return _chart(zip(steps, values, strict=True), x_axis, _logarithmic(values))


def _chart(points: Iterable[tuple[float, float]], x_axis: Axis, y_axis: Axis) -> str:
    left, right, top, bottom = _LEFT, _WIDTH - _RIGHT, _TOP, _HEIGHT - _BOTTOM
    parts = []
    for tick in y_axis.ticks:
        y, label = y_axis.position(tick, bottom, top), y_axis.label(tick)
        parts.append(f'<path class="grid" d="M{left} {y}H{right}"/>')
        parts.append(f'<text x="{left - 8}" y="{y + 4}" text-anchor="end">{label}</text>')
    for tick in x_axis.ticks:
        x, label = x_axis.position(tick, left, right), x_axis.label(tick)
        parts.append(f'<path class="grid" d="M{x} {top}V{bottom}"/>')
        parts.append(f'<text x="{x}" y="{bottom + 20}" text-anchor="middle">{label}</text>')
    line = " ".join(
        f"{x_axis.position(x, left, right)},{y_axis.position(y, bottom, top)}" for x, y in points
    )
    parts.append(f'<polyline points="{line}"/>')
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img">{"".join(parts)}</svg>'


def _bars(answers: list[int]) -> str:
    return "".join(
        f'<tr><th>shard {shard}<td><div class=bar style="width:{count / (max(answers) or 1):.1%}">'
        f"</div><td class=count>{count:,} ({count / (sum(answers) or 1):.0%})"
        for shard, count in enumerate(answers)
    )


def _figure_row(name: str, value: Any) -> str:
    lines = value if name in ("ramp", "comparison", "failures", "missed") else [value]
    text = "<br>".join(escape(f"{v:,}" if type(v) is int else cell(v)) for v in lines)
    return f"<tr><th>{name.replace('_', ' ')}<td>{text}"
