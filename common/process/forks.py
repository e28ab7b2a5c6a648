"""Lets an object learn that it is now a copy in a forked child.

A child shares its parent's sockets and pipes but none of its threads, so it must not use them.
"""

import os
from collections.abc import Callable
from typing import Final
from weakref import WeakMethod

_callbacks: Final[set[WeakMethod[Callable[[], None]]]] = set()


def in_child(method: Callable[[], None]) -> None:
    """Call a bound method in every forked child, for as long as its object exists."""
    _callbacks.add(WeakMethod(method, _callbacks.discard))


def _after_fork() -> None:
    for reference in list(_callbacks):
        if method := reference():
            method()


os.register_at_fork(after_in_child=_after_fork)
