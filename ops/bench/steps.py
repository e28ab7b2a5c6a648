"""A `Simulation`, stepped as a learning agent steps it."""

from statistics import median
from time import perf_counter
from typing import Final

from ops.bench.core import Figures
from ops.lab import Simulation

_ROUNDS: Final = 5


def rates(count: int) -> Figures:
    """Steps, and the traders' requests in them, per second of real time.

    Each step advances a second, reads the quote, sends an order that takes, and reads its reports.
    """
    simulation = Simulation(["AAPL"], market="sim", traders={"rate": 100})
    client, feed = simulation.client("bench"), simulation.subscriber()
    steps, requests = [], []
    for _ in range(_ROUNDS):
        before, began = simulation.admin("traders")["requests"], perf_counter()
        for step in range(count):
            simulation.admin("advance", "1s")
            feed.sync()
            quote = feed.quote("AAPL")
            side, price = ("buy", quote.ask) if step % 2 else ("sell", quote.bid)
            client.send(side, "AAPL", 100, price, tif="ioc")
            list(client.reports())
        seconds = perf_counter() - began
        steps.append(count / seconds)
        requests.append((simulation.admin("traders")["requests"] - before) / seconds)
    return {"steps": round(median(steps)), "traders": round(median(requests))}
