"""A stepped exchange inside the caller's process."""

import pickle
from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from numbers import Real
from pathlib import Path
from typing import Any, Final, Self

from common.errors import BadInput
from common.newyork import SECOND
from common.prices import as_text
from common.readers.config import check_settings, settings_from
from common.readers.symbols import read_listings
from gateway.client import Client, Subscriber
from ops.daemon.handlers.clock import parse_duration
from ops.lab.arguments import Symbols, read_arguments
from ops.lab.local.channel import LocalChannel, LocalSubscriber
from ops.lab.local.client import LocalClient
from ops.lab.local.exchange import LocalExchange

Latency = str | float | timedelta

_MAX_LATENCY_SECONDS: Final = 3600
_DAEMON_ONLY: Final = (
    *("state", "gateways", "host", "port", "http_port", "curve_key", "journal", "fix"),
    *("market.feed_port", "market.speed"),
)


class Simulation:
    """The daemon's engine, market and traders, with no process, socket, thread or file.

    The same seed and program give the same quotes and fills as a stepped `Exchange`.
    """

    def __init__(self, symbols: Symbols = (), **settings: Any) -> None:
        """See `Exchange`. The clock is always stepped, and the feed is always on."""
        listings, tables = read_arguments(symbols, settings)
        read = settings_from(tables, Path.cwd())
        check_settings(read)
        _refuse_what_needs_the_daemon(tables)
        if read.symbols:
            listings += read_listings(read.symbols)
        self._exchange = LocalExchange(
            replace(read, market=replace(read.market, stepped=True)), listings
        )

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        """There is nothing to stop."""

    def admin(self, *words: object) -> Any:
        """See `Exchange.admin`."""
        return self._exchange.guard.run(self._exchange.admin, list(map(as_text, words)))

    def client(self, user: str, *, latency: Latency = 0, **options: Any) -> Client:
        """A `Client` that is logged in as `user`. `options` are its keyword arguments.

        Each request and each report takes `latency` of market time: `"5ms"`, or seconds.
        """
        delay = _nanoseconds(latency)
        return self._exchange.guard.run(lambda: LocalClient(self._exchange, user, delay, **options))

    def subscriber(
        self,
        *,
        latency: Latency = 0,
        quotes: bool = False,
        trades: bool = False,
        timeout: float = 30.0,
    ) -> Subscriber:
        """A `Subscriber` that sees the market as it was `latency` ago. It never needs `timeout`."""
        exchange, delay = self._exchange, _nanoseconds(latency)

        def subscribe() -> Subscriber:
            channel = LocalChannel(exchange.feed(delay), exchange.service.market)
            return LocalSubscriber(channel, exchange.guard, quotes, trades)

        return exchange.guard.run(subscribe)

    def copy(self) -> Self:
        """An independent twin that goes on identically. It has no clients or subscribers yet.

        To copy those too, give them to `copy.deepcopy` or `pickle` together with this.
        """
        twin: Self = pickle.loads(self._exchange.guard.run(pickle.dumps, self))
        return twin

    __copy__ = copy


def _refuse_what_needs_the_daemon(tables: dict[str, Any]) -> None:
    market = tables.get("market", {})
    given = [*tables, *(f"market.{name}" for name in market)]
    refused = [name for name in given if name in _DAEMON_ONLY]
    refused += [f"pitch.{name}" for name in tables.get("pitch", {}) if name != "port"]
    refused += ["market.stepped = false"] * (not market.get("stepped", True))
    if refused:
        raise BadInput(
            f"{', '.join(refused)}: a Simulation has no processes, sockets, files or running "
            "clock; leave that out, or use ops.lab.Exchange"
        )


def _nanoseconds(latency: object) -> int:
    seconds = latency.total_seconds() if isinstance(latency, timedelta) else latency
    if isinstance(latency, str):
        with suppress(BadInput):
            seconds = parse_duration(latency) / SECOND
    number = float(seconds) if isinstance(seconds, Real | Decimal) else -1
    if latency is True or not 0 <= number <= _MAX_LATENCY_SECONDS:
        raise BadInput(f'a latency is a time from 0 to an hour, such as "5ms", not {latency!r}')
    return round(number * SECOND)
