"""A `Simulation`, stepped as a learning agent steps it."""

from time import perf_counter
from typing import Final

from ops.bench.core import Figures, median_times
from ops.bench.workloads import record_flow
from ops.lab import Simulation

_ROUNDS: Final = 11


def rates(steps: int, orders: int) -> Figures:
    """Per second: steps, the traders' requests in them, and liquibook's plain requests.

    Each step advances a second, reads the quote, and sends an order that takes.
    """
    from ops.bench.liquibook_baseline import LiquibookBaseline

    simulation = Simulation(["AAPL"], market="sim", traders={"rate": 100})
    client, feed = simulation.client("bench"), simulation.subscriber()

    def take_steps() -> float:
        began = perf_counter()
        for step in range(steps):
            simulation.admin("advance", "1s")
            feed.sync()
            quote = feed.quote("AAPL")
            side, price = ("buy", quote.ask) if step % 2 else ("sell", quote.bid)
            client.send(side, "AAPL", 100, price, tif="ioc")
        return perf_counter() - began

    recorder = record_flow("plain", 1, orders)
    plain = recorder.finish()
    liquibook = LiquibookBaseline(plain, recorder.reports)
    ours, theirs = median_times(_ROUNDS, take_steps, liquibook.seconds)
    return {
        "steps": round(steps / ours),
        "traders": round(simulation.admin("traders")["requests"] / _ROUNDS / ours),
        "liquibook": round(plain.inputs / theirs),
    }
