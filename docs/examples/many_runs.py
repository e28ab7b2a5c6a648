"""What buying 1,000 shares at once costs, over many seeds.

python many_runs.py                           # on this machine's cores
python many_runs.py tcp://scheduler:8786      # on the workers of a Dask scheduler
"""

import sys
from concurrent.futures import ProcessPoolExecutor
from statistics import mean, stdev

from ops.lab import Simulation


def cost(seed):
    """In basis points of the midpoint."""
    exchange = Simulation(market={"source": "sim", "seed": seed}, traders=True)
    me, feed = exchange.client("me"), exchange.subscriber()
    exchange.admin("advance", "5m")
    feed.sync()
    quote = feed.quote("AAPL")
    me.buy("AAPL", 1000, route=True)
    return float(me.positions()["AAPL"].average_cost / (quote.bid + quote.ask) * 2 - 1) * 10_000


def on_this_machine(seeds):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(cost, seeds))


def on_dask(seeds, scheduler):
    from dask.distributed import Client

    with Client(scheduler) as cluster:
        return cluster.gather(cluster.map(cost, seeds))


if __name__ == "__main__":
    seeds = range(100)
    costs = on_dask(seeds, sys.argv[1]) if sys.argv[1:] else on_this_machine(seeds)
    print(f"{mean(costs):.4f} basis points, give or take {stdev(costs) / len(costs) ** 0.5:.4f}")
