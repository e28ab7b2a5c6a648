"""The ratios that the benchmark reports, their targets, and the measurements behind them."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Final

from ops.bench import client, core, daemon, steps
from ops.bench.core import Figures


@dataclass(frozen=True)
class Ratio:
    measurements: tuple[str, ...]  # that it needs, by their names in `measurements`
    compute: Callable[[Figures], float]
    minimum: float | None = None
    maximum: float | None = None

    @property
    def target(self) -> str | None:
        if self.minimum is not None:
            return f"{self.minimum:g} or more"
        return None if self.maximum is None else f"{self.maximum:g} or less"

    def is_met(self, value: float) -> bool:
        return (self.minimum or 0) <= value and (self.maximum is None or value <= self.maximum)


_ONE: Final = "engine_one_symbol"
_MANY: Final = "engine_many_symbols"

RATIOS: Final = {
    "core_vs_liquibook": Ratio(
        (_ONE, _MANY),
        lambda f: min(f[e]["plain"] / f[e]["liquibook"] for e in (_ONE, _MANY)),
        minimum=5,
    ),
    "rules_vs_plain": Ratio((_MANY,), lambda f: f[_MANY]["rules"] / f[_MANY]["plain"], minimum=0.5),
    "rules_vs_plain_one_symbol": Ratio((_ONE,), lambda f: f[_ONE]["rules"] / f[_ONE]["plain"]),
    "exchange_vs_liquibook": Ratio(
        ("batched", _MANY), lambda f: f["batched_per_second"] / f[_MANY]["liquibook"], minimum=2
    ),
    "single_vs_relay": Ratio(
        ("single",), lambda f: f["single_per_second"] / f["relay_per_second"], minimum=0.5
    ),
    "round_trip_vs_relay": Ratio(
        ("round_trips",), lambda f: f["round_trip_us"] / f["relay_us"], maximum=1.5
    ),
    "client_vs_liquibook": Ratio(
        ("client", _MANY), lambda f: f["client_per_second"] / f[_MANY]["liquibook"], minimum=0.6
    ),
    "exchange_rules_vs_plain": Ratio(
        ("batched", "rules"), lambda f: f["rules_per_second"] / f["batched_per_second"], minimum=0.6
    ),
    "tail_vs_relay": Ratio(
        ("batched", "tail"), lambda f: f["tail_us"]["p99"] / f["relay_tail_us"]["p99"], maximum=3
    ),
    "traders_vs_plain": Ratio(
        ("batched", "traders"),
        lambda f: f["traders_per_second"] / f["batched_per_second"],
        minimum=0.25,
    ),
    "steps_vs_liquibook": Ratio(
        ("steps",), lambda f: f["steps"]["traders"] / f["steps"]["liquibook"], minimum=0.5
    ),
    "deep_vs_shallow": Ratio(
        ("quote_costs",), lambda f: f["quote_ns"]["deep"] / f["quote_ns"]["shallow"], maximum=2
    ),
    "quotes_vs_orders": Ratio(
        ("batched", "quotes"),
        lambda f: f["quotes_per_second"] / f["batched_per_second"],
        minimum=0.5,
    ),
}


def measurements(
    figures: Figures, scale: float, settings: daemon.Settings, with_liquibook: bool
) -> dict[str, Callable[[], Figures]]:
    """Every measurement, in the order to run them. Add each one's result to `figures`.

    `scale` is the share of the full work to do. `settings` are for the exchanges under test.
    """
    seconds, count = 1.5 * scale, round(400_000 * scale)
    symbols = round(core.MANY_SYMBOLS * scale)
    return {
        "round_trips": lambda: daemon.round_trips(round(10_000 * scale), settings),
        "single": lambda: daemon.single(symbols, seconds, settings),
        "quotes": lambda: daemon.quotes(symbols, seconds, settings),
        "client": lambda: client.rate(symbols, count, settings),
        "rules": lambda: daemon.rules(symbols, seconds, settings),
        "batched": lambda: daemon.batched(symbols, seconds, settings),
        "traders": lambda: daemon.traders(symbols, scale),
        "footprint": lambda: daemon.footprint(scale),
        "steps": lambda: {"steps": steps.rates(round(2000 * scale), count)},
        _ONE: lambda: {_ONE: core.rates(1, count, with_liquibook)},
        _MANY: lambda: {_MANY: core.rates(symbols, count, with_liquibook)},
        "quote_costs": lambda: {"quote_ns": core.quote_costs(count, round(100_000 * scale))},
        # This comes late, when the disk has finished with the flat-out runs' journals.
        "tail": lambda: daemon.tail(
            symbols, figures["batched_per_second"] / 10, 10 * scale, settings
        ),
        "scaling": lambda: {"scaling": core.scaling(count)},
    }
