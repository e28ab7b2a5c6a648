"""What a shard sends the simulated traders when its link to market data comes up."""

from typing import NamedTuple


class Login(NamedTuple):
    accounts: list[list[int]]  # each trader's user number, last request and last report
    last_order: int  # the highest order id that any of them has used
    shown: bytes  # a report for each order that a real user shows
