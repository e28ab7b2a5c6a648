"""The engine on a test bench: seeded batches of inputs, and how long it takes over them."""

import gc
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from time import perf_counter
from typing import Final, NamedTuple, Self

from librt.strings import BytesWriter

from common.formats import inputs, market, wire
from common.prices import DOLLAR
from gateway.client import requests
from gateway.client.instructions import Instructions
from ops.load.flow import Flow, Stock
from shards.engine.engine import Engine

PRICE: Final = 200 * DOLLAR
BATCH: Final = 256


@dataclass(frozen=True)
class Workload:
    setup: list[bytes]  # batches that are not timed
    batches: list[bytes]
    inputs: int  # in `batches`

    def seconds(self) -> float:
        """Run it on a new engine, as a shard does: bytes in, and bytes out."""
        engine = Engine()
        _apply_all(engine, self.setup)
        seconds = timed(partial(_apply_all, engine, self.batches))
        _empty(engine)
        return seconds


class Request(NamedTuple):
    """The fields of a request that the plain mix uses."""

    kind: int
    side: int
    tif: int
    number: int
    order: int
    symbol: int
    quantity: int
    price: int


def requests_in(batches: list[bytes]) -> Iterator[Request]:
    for block, _, body in inputs.blocks(b"".join(batches)):
        if block == inputs.REQUESTS:
            yield from map(Request._make, wire.PLAIN_REQUEST.iter_unpack(body))


def timed(work: Callable[[], None]) -> float:
    """Seconds, with the garbage collector held off as it is in a shard."""
    gc.disable()
    began = perf_counter()
    work()
    seconds = perf_counter() - began
    gc.enable()
    return seconds


def apply(engine: Engine, batch: bytes) -> bytes:
    reports = engine.apply(engine.outbox.time + 1, batch)
    engine.take_market_records()
    return reports


def _apply_all(engine: Engine, batches: list[bytes]) -> None:
    for batch in batches:
        apply(engine, batch)


def _empty(engine: Engine) -> None:
    """Cancel every order. The garbage collector does not track them, so it cannot free them."""
    apply(engine, inputs.command("cancel", user="", symbol=0))
    gc.collect()


class Recorder:
    """Builds a workload by playing it, so that a flow can read its reports as it goes."""

    def __init__(self, symbols: int, mix: str = "plain") -> None:
        self.stocks = [Stock(number, "", PRICE, mix) for number in range(1, symbols + 1)]
        self.reports: list[bytes] = []
        self._engine = Engine()
        self._setup: list[bytes] = []
        self._blocks: list[bytes] = []
        self._inputs = 0
        self._last_request = 0
        out = BytesWriter()
        for stock in self.stocks:
            market.write_listing(out, stock.number, 30, 20, 100)
            ssr, lower, upper = mix == "rules", PRICE // 4, PRICE * 2
            market.write_status(out, stock.number, market.REGULAR, False, ssr, lower, upper, 0, 0)
            market.write_quote(out, stock.number, stock.bid, stock.ask)
        self._play(
            inputs.command("login", user="bench", firm="") + inputs.market(out.getvalue()), 0
        )

    def request(self, records: bytes) -> bytes:
        out = BytesWriter()
        for at in range(0, len(records), wire.REQUEST_SIZE):
            self._last_request += 1
            wire.copy_request(out, records, at, self._last_request)
        return self._play(inputs.requests(1, out.getvalue()), len(records) // wire.REQUEST_SIZE)

    def order(self, side: str, price: int, given: Instructions) -> int:
        """Enter 100 shares in the first symbol, and return the order's id."""
        id = self._last_request + 1
        self.request(requests.new_order(id, 1, side, 100, f"{price / DOLLAR:.4f}", given))
        return id

    def quote(self, quotes: list[tuple[Stock, int, int]]) -> bytes:
        out = BytesWriter()
        for stock, bid, ask in quotes:
            market.write_quote(out, stock.number, bid, ask)
        return self._play(inputs.market(out.getvalue()), len(quotes))

    def start_timing(self) -> Self:
        self._setup, self._blocks, self._inputs = self._blocks, [], 0
        self.reports.clear()
        return self

    def finish(self) -> Workload:
        _empty(self._engine)
        blocks = max(1, round(BATCH * len(self._blocks) / self._inputs))
        starts = range(0, len(self._blocks), blocks)
        batches = [b"".join(self._blocks[start : start + blocks]) for start in starts]
        return Workload(self._setup, batches, self._inputs)

    def _play(self, block: bytes, count: int) -> bytes:
        self._blocks.append(block)
        self._inputs += count
        self.reports.append(apply(self._engine, block))
        return self.reports[-1]


def record_flow(mix: str, symbols: int, count: int, resting: int = 0) -> Recorder:
    """About `count` inputs, by default over 20 resting orders per symbol and at least 2,000."""
    resting = resting or max(2000, 20 * symbols)
    recorder = Recorder(symbols, mix)
    flow = Flow(recorder.stocks, 1, mix, resting)
    flow.on_reports(recorder.request(flow.fill_book(resting)))
    recorder.start_timing()
    size = BATCH * 7 // 10 if mix == "rules" else BATCH  # quotes make up the rest
    for _ in range(count // BATCH):
        flow.on_reports(recorder.request(flow.requests(size)))
        if flow.quoted:
            flow.on_reports(recorder.quote(flow.quoted))
            flow.quoted.clear()
    return recorder
