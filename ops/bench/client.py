"""The plain mix sent as a user would send it: by a Python loop over the public `Client`."""

import gc
from functools import cache
from statistics import median
from time import perf_counter
from typing import Final, NamedTuple

from common.errors import HalftickError
from common.formats import wire
from common.prices import format_price
from gateway.client import Client, Order
from ops.bench.core import Figures
from ops.bench.daemon import ROUNDS, Settings
from ops.bench.workloads import PRICE, record_flow, requests_in
from ops.load.flow import Stock
from ops.load.targets import own_exchange

_BATCH: Final = 1000  # requests in each `Client.batch`


class Call(NamedTuple):
    """The arguments of one call. They are prepared beforehand, as liquibook's are."""

    kind: int
    id: int
    side: str
    symbol: str
    quantity: int
    price: str
    is_ioc: bool


def rate(symbols: int, count: int, settings: Settings) -> Figures:
    """Answered requests per second, over about `count` requests on full books."""
    workload = record_flow("plain", symbols, count).finish()
    orders: dict[int, Order] = {}
    with own_exchange(symbols, "plain", **settings) as target:
        stocks = [Stock(*stock) for stock in target.stocks]
        setup, timed = _calls(workload.setup, stocks), _calls(workload.batches, stocks)
        gc.freeze()  # the collector stays on, but a user would not have these lists to scan
        with Client(target.endpoints[0], "bench") as client:
            _play(client, setup, orders)
            size = -(-len(timed) // ROUNDS)
            rounds = [timed[start : start + size] for start in range(0, len(timed), size)]
            rates = [_play(client, calls, orders) for calls in rounds]
        gc.unfreeze()
    return {"client_per_second": round(median(rates))}


def _calls(batches: list[bytes], stocks: list[Stock]) -> list[Call]:
    """The recorded requests, with each symbol's prices moved to its market on the exchange."""
    as_text = cache(format_price)
    calls = []
    for request in requests_in(batches):
        stock = stocks[request.symbol - 1]
        price = as_text(request.price - PRICE + stock.middle) if request.price else ""
        side, is_ioc = wire.SIDES[request.side], request.tif == wire.IOC
        calls.append(
            Call(request.kind, request.order, side, stock.symbol, request.quantity, price, is_ioc)
        )
    return calls


def _play(client: Client, calls: list[Call], orders: dict[int, Order]) -> float:
    """Make the calls and read every report. Returns requests per second."""
    limit, cancel = wire.LIMIT, wire.CANCEL
    rejected = 0
    began = perf_counter()
    for start in range(0, len(calls), _BATCH):
        with client.batch():
            for kind, id, side, symbol, quantity, price, is_ioc in calls[start : start + _BATCH]:
                if is_ioc:
                    client.send(side, symbol, quantity, price, tif="ioc")
                elif kind == limit:
                    orders[id] = client.send(side, symbol, quantity, price)
                elif kind == cancel:
                    client.send_cancel(orders.pop(id))
                else:
                    client.send_replace(orders[id], quantity, price)
        if start + _BATCH >= len(calls):
            client.sync()
        for report in client.reports():
            rejected += report.kind == "rejected"
    seconds = perf_counter() - began
    if rejected:
        raise HalftickError(f"the exchange rejected {rejected} of the client's orders")
    return len(calls) / seconds
