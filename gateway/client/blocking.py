"""The client for ordinary, blocking programs."""

import threading
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from time import monotonic
from typing import Final, Self, Unpack

from gateway.client.connection import PUMP_SECONDS
from gateway.client.errors import ClientError
from gateway.client.reports import Order, Report
from gateway.client.requests import Instructions, Price
from gateway.client.trader import Condition, Result, Steps, Trader

_POLL_SECONDS: Final = 0.01  # another thread may take the event that this one waits for


class Client(Trader):
    """A logged-in user. It may be shared between threads.

    A thread of its own sends heartbeats, applies reports and rides out restarts in between calls.
    """

    def _opened(self) -> None:
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._keep_alive, name="halftick", daemon=True)
        self._run(self._log_in())
        self._thread.start()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Log out. Orders stay on the book, unless `cancel_on_disconnect` was chosen."""
        self._closing.set()
        self._thread.join()
        with self._lock:
            self._connection.close()

    def buy(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """Returns once the exchange has answered. With no price it is a market order."""
        return self._run(self._order("buy", symbol, quantity, price, given))

    def sell(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        return self._run(self._order("sell", symbol, quantity, price, given))

    def short(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        return self._run(self._order("short", symbol, quantity, price, given))

    def exempt(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        return self._run(self._order("exempt", symbol, quantity, price, given))

    def cancel(self, order: Order) -> Report:
        """Returns the answer, whose kind is `cancelled` or `refused`."""
        return self._run(self._answered(self._send_cancel(order)))

    def replace(self, order: Order, quantity: int, price: Price | None = None) -> Report:
        """`quantity` is the new total, fills included. Returns the answer."""
        return self._run(self._answered(self._send_replace(order, quantity, price)))

    def cancel_all(self, symbol: str | None = None) -> int:
        """Cancel the user's orders, in one symbol or in all. Returns how many there were."""
        return self._run(self._cancel_all(symbol))

    def send(
        self,
        side: str,
        symbol: str,
        quantity: int,
        price: Price | None = None,
        **given: Unpack[Instructions],
    ) -> Order:
        """Enter an order without waiting. Its status is `pending` until the answer comes."""
        return self._run(self._send_order(side, symbol, quantity, price, given), flush=True)

    def send_cancel(self, order: Order) -> None:
        self._run(self._send_cancel(order), flush=True)

    def send_replace(self, order: Order, quantity: int, price: Price | None = None) -> None:
        self._run(self._send_replace(order, quantity, price), flush=True)

    def sync(self) -> None:
        """Wait until every request is answered, and every report made so far is applied."""
        self._run(self._sync())

    def open_orders(self) -> list[Order]:
        """All the user's open orders, those of earlier logins included."""
        return self._run(self._open_orders())

    def reports(self, wait: float | None = 0) -> Iterator[Report]:
        """Every report since the login, once each. Ends after `wait` seconds with no new one."""
        while True:
            deadline = inf if wait is None else monotonic() + wait
            while not (self._unread or self._check(lambda: self._unread)):
                if monotonic() >= deadline:
                    return
                self._connection.sleep(_POLL_SECONDS)
            with self._lock:
                report = self._next_report()
            if report:
                yield report

    def _flush(self) -> None:
        with self._lock:
            if not self._batching:
                self._connection.pump()

    def _run(self, steps: Steps[Result], flush: bool = False) -> Result:
        while True:
            try:
                with self._lock:
                    if self._connection.failure:
                        raise self._connection.failure
                    condition = next(steps)
                    self._connection.ask()
                    if condition():
                        continue
            except StopIteration as done:
                if flush:
                    self._flush()
                result: Result = done.value
                return result
            self._wait(condition)

    def _wait(self, condition: Condition) -> None:
        answers, since = self._answers, monotonic()
        while not self._check(condition):
            if answers != self._answers:
                answers, since = self._answers, monotonic()
            elif monotonic() - since > self._connection.timeout:
                with self._lock:
                    self._connection.close(self._connection.timed_out())
            self._connection.sleep(_POLL_SECONDS)

    def _check(self, condition: Condition) -> bool:
        with self._lock:
            while self._connection.pump() and not condition():
                pass
            return bool(condition())

    def _keep_alive(self) -> None:
        with suppress(ClientError):  # the next call raises it
            while not self._closing.wait(PUMP_SECONDS):
                self._check(self._closing.is_set)
