"""The client for asyncio programs."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import suppress
from math import inf
from time import monotonic
from typing import Final, Self, Unpack

from gateway.client.connection import PUMP_SECONDS
from gateway.client.errors import ClientError
from gateway.client.instructions import Instructions, Price
from gateway.client.operations import Condition, Result, Steps, Trader
from gateway.client.reports import Order, Position, Report

_INTERRUPTED: Final = (
    "the client was interrupted while it was receiving, and is closed; "
    "make a new one with resume=client.checkpoint()"
)


class AsyncClient(Trader):
    """`Client`, with methods to await. It logs in on `async with`, or on its first call.

    A call may be cancelled at any time. It has no thread, so orders change only during an await.
    """

    def _opened(self) -> None:
        self._pumped = asyncio.Event()
        self._task: asyncio.Task[None] | None = None
        self._is_pumping = False

    async def __aenter__(self) -> Self:
        try:
            await self._run(self._log_in())
        except BaseException:
            self._shut(None)
            raise
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        """See `Client.close`."""
        self._pump()
        self._shut(None)

    async def buy(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """See `Client.buy`."""
        return await self._run(self._order("buy", symbol, quantity, price, given))

    async def sell(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """See `Client.sell`."""
        return await self._run(self._order("sell", symbol, quantity, price, given))

    async def short(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """See `Client.short`."""
        return await self._run(self._order("short", symbol, quantity, price, given))

    async def exempt(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        """See `Client.exempt`."""
        return await self._run(self._order("exempt", symbol, quantity, price, given))

    async def cancel(self, order: Order) -> Report:
        """See `Client.cancel`."""
        return await self._run(self._answered(self._send_cancel(order)))

    async def replace(
        self,
        order: Order,
        quantity: int | None = None,
        price: Price | None = None,
        *,
        stop: Price | None = None,
        show: int | None = None,
    ) -> Report:
        """See `Client.replace`."""
        return await self._run(
            self._answered(self._send_replace(order, quantity, price, stop, show))
        )

    async def cancel_all(self, symbol: str | None = None) -> int:
        """See `Client.cancel_all`."""
        return self._count_or_warn(await self._run(self._cancel_all(symbol)), symbol)

    async def send(
        self,
        side: str,
        symbol: str,
        quantity: int,
        price: Price | None = None,
        **given: Unpack[Instructions],
    ) -> Order:
        """See `Client.send`."""
        return await self._run(self._send_order(side, symbol, quantity, price, given), flush=True)

    async def send_cancel(self, order: Order) -> None:
        """See `Client.send_cancel`."""
        await self._run(self._send_cancel(order), flush=True)

    async def send_replace(
        self,
        order: Order,
        quantity: int | None = None,
        price: Price | None = None,
        *,
        stop: Price | None = None,
        show: int | None = None,
    ) -> None:
        """See `Client.send_replace`."""
        await self._run(self._send_replace(order, quantity, price, stop, show), flush=True)

    async def sync(self) -> None:
        """See `Client.sync`."""
        await self._run(self._sync())

    async def open_orders(self) -> list[Order]:
        """See `Client.open_orders`."""
        return await self._run(self._open_orders())

    async def positions(self) -> dict[str, Position]:
        """See `Client.positions`."""
        return await self._run(self._positions())

    async def reports(self, wait: float | None = 0) -> AsyncIterator[Report]:
        """See `Client.reports`."""
        stream = self._stream
        self._check_for_interrupt()
        while stream.refill() or await self._wait_for_reports(wait):
            with suppress(IndexError):
                for report in stream.take_decoded():
                    yield report

    async def _wait_for_reports(self, wait: float | None) -> bool:
        deadline = inf if wait is None else monotonic() + wait
        self._pump()
        while not self._stream.has_unread():
            self._start()
            if monotonic() >= deadline:
                return False
            await self._next_pump()
        return True

    def _flush(self) -> None:
        if not self._batches:
            self._pump()

    async def _run(self, steps: Steps[Result], flush: bool = False) -> Result:
        self._start()
        while True:
            try:
                condition = next(steps)
            except StopIteration as done:
                if flush:
                    self._flush()
                result: Result = done.value
                return result
            await self._wait(condition)

    async def _wait(self, condition: Condition) -> None:
        now = self._connection.clock.now
        answers, since = self._blotter.progress, now()
        if self._check(condition):
            return
        while not condition():
            if answers != self._blotter.progress:
                answers, since = self._blotter.progress, now()
            elif now() - since > self._connection.timeout:
                self._shut(self._connection.timed_out())
            self._start()
            await self._next_pump()

    def _check(self, condition: Condition) -> bool:
        self._pump()
        self._start()
        return bool(condition())

    def _start(self) -> None:
        """Raise the connection's failure, or see that the loop is serving it."""
        self._check_for_interrupt()
        if self._connection.failure:
            raise self._connection.failure
        if self._task is not None and self._task.get_loop() is not asyncio.get_running_loop():
            raise ClientError("an AsyncClient keeps to one event loop; make another for this one")
        if self._task is None or self._task.done():  # an interrupt or a cancellation can end it
            self._task = asyncio.create_task(self._keep_alive())
            self._task.get_loop().add_reader(self._connection.descriptor, self._pump)

    def _pump(self) -> None:
        self._check_for_interrupt()
        if self._connection.failure:
            return
        self._is_pumping = True
        try:
            self._blotter.submit_queued()
            if self._connection.pump():
                asyncio.get_running_loop().call_soon(self._pump)
        except ClientError as error:
            self._shut(error)
        self._is_pumping = False  # deliberately not in a `finally`
        self._pumped.set()

    def _check_for_interrupt(self) -> None:
        """A KeyboardInterrupt in `_pump` may have lost a report, so the client must not go on."""
        if self._is_pumping:
            self._shut(ClientError(_INTERRUPTED))
            self._is_pumping = False

    async def _next_pump(self) -> None:
        self._pumped.clear()
        await self._pumped.wait()

    def _shut(self, failure: ClientError | None) -> None:
        if self._is_inherited:  # the socket and the event loop's selector are the parent's
            return
        if self._task is not None:
            self._task.get_loop().remove_reader(self._connection.descriptor)
            self._task.cancel()
            self._task = None
        self._connection.close(failure)
        self._pumped.set()

    async def _keep_alive(self) -> None:
        while True:
            await asyncio.sleep(PUMP_SECONDS)
            self._pump()
