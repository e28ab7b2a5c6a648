"""The client for asyncio programs."""

import asyncio
from collections.abc import AsyncIterator
from math import inf
from time import monotonic
from typing import Self, Unpack

from gateway.client.connection import PUMP_SECONDS
from gateway.client.errors import ClientError
from gateway.client.reports import Order, Report
from gateway.client.requests import Instructions, Price
from gateway.client.trader import Condition, Result, Steps, Trader


class AsyncClient(Trader):
    """`Client`, with methods to await. It logs in on `async with`, or on its first call."""

    def _opened(self) -> None:
        self._pumped = asyncio.Event()
        self._task: asyncio.Task[None] | None = None

    async def __aenter__(self) -> Self:
        await self._run(self._log_in())
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self.close()

    async def close(self) -> None:
        self._shut(None)

    async def buy(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        return await self._run(self._order("buy", symbol, quantity, price, given))

    async def sell(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        return await self._run(self._order("sell", symbol, quantity, price, given))

    async def short(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        return await self._run(self._order("short", symbol, quantity, price, given))

    async def exempt(
        self, symbol: str, quantity: int, price: Price | None = None, **given: Unpack[Instructions]
    ) -> Order:
        return await self._run(self._order("exempt", symbol, quantity, price, given))

    async def cancel(self, order: Order) -> Report:
        return await self._run(self._answered(self._send_cancel(order)))

    async def replace(self, order: Order, quantity: int, price: Price | None = None) -> Report:
        return await self._run(self._answered(self._send_replace(order, quantity, price)))

    async def cancel_all(self, symbol: str | None = None) -> int:
        return await self._run(self._cancel_all(symbol))

    async def send(
        self,
        side: str,
        symbol: str,
        quantity: int,
        price: Price | None = None,
        **given: Unpack[Instructions],
    ) -> Order:
        return await self._run(self._send_order(side, symbol, quantity, price, given), flush=True)

    async def send_cancel(self, order: Order) -> None:
        await self._run(self._send_cancel(order), flush=True)

    async def send_replace(self, order: Order, quantity: int, price: Price | None = None) -> None:
        await self._run(self._send_replace(order, quantity, price), flush=True)

    async def sync(self) -> None:
        await self._run(self._sync())

    async def open_orders(self) -> list[Order]:
        return await self._run(self._open_orders())

    async def reports(self, wait: float | None = 0) -> AsyncIterator[Report]:
        while True:
            deadline = inf if wait is None else monotonic() + wait
            while not (self._unread or self._check(lambda: self._unread)):
                if monotonic() >= deadline:
                    return
                await self._pumped.wait()
            if report := self._next_report():
                yield report

    def _flush(self) -> None:
        if not self._batching:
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
        answers, since = self._answers, monotonic()
        if self._check(condition):
            return
        while not condition():
            if answers != self._answers:
                answers, since = self._answers, monotonic()
            elif monotonic() - since > self._connection.timeout:
                self._shut(self._connection.timed_out())
            self._start()
            await self._pumped.wait()

    def _check(self, condition: Condition) -> bool:
        self._pump()
        self._start()
        return bool(condition())

    def _start(self) -> None:
        """Raise the connection's failure, or see that the loop is serving it."""
        if self._connection.failure:
            raise self._connection.failure
        if self._task is None:
            self._task = asyncio.create_task(self._keep_alive())
            self._task.get_loop().add_reader(self._connection.descriptor, self._pump)
        elif self._task.get_loop() is not asyncio.get_running_loop():
            raise ClientError("an AsyncClient keeps to one event loop; make another for this one")

    def _pump(self) -> None:
        try:
            if self._connection.pump():
                asyncio.get_running_loop().call_soon(self._pump)
        except ClientError as error:
            self._shut(error)
        self._wake()

    def _wake(self) -> None:
        self._pumped.set()
        self._pumped.clear()

    def _shut(self, failure: ClientError | None) -> None:
        if self._task is not None:
            self._task.get_loop().remove_reader(self._connection.descriptor)
            self._task.cancel()
            self._task = None
        self._connection.close(failure)
        self._wake()

    async def _keep_alive(self) -> None:
        while True:
            await asyncio.sleep(PUMP_SECONDS)
            self._pump()
