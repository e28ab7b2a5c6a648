"""The client for ordinary, blocking programs."""

import atexit
from collections.abc import Iterator
from contextlib import suppress
from math import inf
from time import monotonic
from typing import Final, Self, Unpack

from gateway.client import requests
from gateway.client.errors import ClientError
from gateway.client.instructions import Instructions, Price
from gateway.client.operations import Condition, Result, Steps, Trader
from gateway.client.reports import Order, Position, Report
from gateway.client.worker import Call, Worker

# Outside a batch, `send` waits until the worker has sent its request, unless this many are
# unanswered. Then requests are streaming, and it waits only once for each `_STREAMED` of them.
_FEW_UNANSWERED: Final = 8
_STREAMED: Final = 64
# A signal that the system delivers to another thread does not end the main thread's wait.
_WAIT_SECONDS: Final = 0.05
# If the worker has read the socket as recently as this, `reports()` need not have it do so again.
_JUST_NOW_SECONDS: Final = 0.0005


class Client(Trader):
    """A logged-in user. Threads and signal handlers may share it, and any call may be interrupted.

    A thread of its own sends requests and heartbeats, applies reports and rides out restarts.
    """

    _has_thread = True

    def _opened(self) -> None:
        self._worker = Worker(self._connection, self._blotter)
        try:
            self._worker.start()
            self._run(self._log_in())
            atexit.register(self._send_queued)
        except BaseException:
            self.close()
            raise

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        """Log out. Orders stay on the book, unless the login asked for `cancel_on_disconnect`."""
        self._worker.stop()
        if not (self._is_inherited or self._worker.is_current_thread()):
            self._wait_for(Call(_until(lambda: False), inf))  # until the thread has ended
        atexit.unregister(self._send_queued)

    def buy(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """Enter a buy order, and return it once it is answered. No price means a market order."""
        return self._run(self._order("buy", symbol, quantity, price, given))

    def sell(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """As `buy`, for a sale of shares that the user owns."""
        return self._run(self._order("sell", symbol, quantity, price, given))

    def short(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """As `buy`, for a short sale, to which the short-sale restriction applies."""
        return self._run(self._order("short", symbol, quantity, price, given))

    def exempt(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """As `buy`, for a short sale that is exempt from the restriction."""
        return self._run(self._order("exempt", symbol, quantity, price, given))

    def cancel(self, order: Order) -> Report:
        """Cancel an order. Returns the answer, whose kind is `cancelled` or `refused`."""
        return self._run(self._answered(self._send_cancel(order)))

    def replace(
        self,
        order: Order,
        quantity: int | None = None,
        price: Price | None = None,
        *,
        stop: Price | None = None,
        show: int | None = None,
    ) -> Report:
        """Change whatever is given, and return the answer.

        `quantity` is the new total, fills included. `stop` moves a waiting stop order's stop
        price, and `show` changes how many shares a reserve order displays.
        """
        return self._run(self._answered(self._send_replace(order, quantity, price, stop, show)))

    def cancel_all(self, symbol: str | None = None) -> int:
        """Cancel the user's orders, in one symbol or in all. Returns how many there were."""
        return self._count_or_warn(self._run(self._cancel_all(symbol)), symbol)

    def send(
        self,
        side: str,
        symbol: str,
        quantity: int,
        price: Price | None = None,
        **given: Unpack[Instructions],
    ) -> Order:
        """Enter an order without waiting. Its status is `pending` until the answer comes."""
        blotter = self._blotter
        number = blotter.ready_number(symbol) or self._run(self._number(symbol))
        order = blotter.enter(number, side, symbol, quantity, price, given)
        if not self._batches:
            self._send_soon()
        return order

    def send_cancel(self, order: Order) -> None:
        """As `cancel`, without waiting. The answer comes in `reports()`."""
        if not self._blotter.queue_cancel(order):
            self._run(self._send_cancel(order))
        if not self._batches:
            self._send_soon()

    def send_replace(
        self,
        order: Order,
        quantity: int | None = None,
        price: Price | None = None,
        *,
        stop: Price | None = None,
        show: int | None = None,
    ) -> None:
        """As `replace`, without waiting. The answer comes in `reports()`."""
        blotter = self._blotter
        number = blotter.ready_number_of(order) or self._run(self._number(order.symbol))
        blotter.queue(number, requests.replace(order.id, number, quantity, price, stop, show))
        if not self._batches:
            self._send_soon()

    def sync(self) -> None:
        """Wait until every request is answered, and every report made so far is applied."""
        self._run(self._sync())

    def open_orders(self) -> list[Order]:
        """All the user's open orders, those of earlier logins included."""
        return self._run(self._open_orders())

    def positions(self) -> dict[str, Position]:
        """The user's shares, profit and fees in each symbol that it has traded."""
        return self._run(self._positions())

    def reports(self, wait: float | None = 0) -> Iterator[Report]:
        """Every report since the login, once each. Ends after `wait` seconds with no new one."""
        stream = self._stream
        is_up_to_date = wait == 0 and monotonic() - self._worker.last_round < _JUST_NOW_SECONDS
        while stream.refill() or self._wait_for_reports(wait):
            with suppress(IndexError):
                yield from stream.take_decoded()
            if is_up_to_date and not (stream.has_unread() or self._connection.failure):
                return

    def _run(self, steps: Steps[Result], deadline: float | None = None) -> Result:
        """Run an operation, and return once its requests have been handed to ZeroMQ.

        With a `deadline` on the monotonic clock, it returns None then and never times out.
        """
        if self._connection.failure:
            raise self._connection.failure
        call = Call(steps, deadline)
        try:
            self._wait_for(call)
        finally:
            call.is_abandoned = True
        if call.error or not call.is_finished:
            raise call.error or self._connection.failure or AssertionError("the worker has ended")
        result: Result = call.result
        return result

    def _wait_for(self, call: Call) -> None:
        """This loop must not be compiled, because compiled code runs no signal handlers."""
        self._worker.submit(call)
        while self._worker.is_running and not call.pending.acquire(True, _WAIT_SECONDS):
            pass

    def _wait_for_reports(self, wait: float | None) -> bool:
        """The client's failure is raised only once the reports from before it have been read."""
        try:
            self._run(_until(self._stream.has_unread), inf if wait is None else monotonic() + wait)
        except ClientError:
            if not self._stream.has_unread():
                raise
        return self._stream.has_unread()

    def _send_soon(self) -> None:
        blotter = self._blotter
        if blotter.unanswered() < _FEW_UNANSWERED or len(blotter.queued) >= _STREAMED:
            self._flush()
        else:
            self._worker.wake()

    def _flush(self) -> None:
        if not self._batches:
            self._run(_until(lambda: True))

    def _send_queued(self) -> None:
        """For a program that ends just after `send`, without closing its client."""
        with suppress(ClientError):
            self._flush()


def _until(condition: Condition) -> Steps[None]:
    yield condition
