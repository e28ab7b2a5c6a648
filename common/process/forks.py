"""Lets an object learn that it is now a copy in a forked child.

A child shares its parent's sockets and pipes but none of its threads, so it must not use them.
"""

import os
from collections.abc import Callable
from types import MethodType
from typing import Final
from weakref import ref

_functions: Final[dict[ref[object], Callable[..., object]]] = {}  # by the object to call each on


def in_child(method: Callable[[], None]) -> None:
    """Call a bound method in every forked child, for as long as its object exists."""
    if not isinstance(method, MethodType):
        raise TypeError(f"{method!r} is not a bound method")
    # The callback is built in, because Python would swallow a Ctrl-C that landed in one of ours.
    _functions[ref(method.__self__, _functions.pop)] = method.__func__


def _after_fork() -> None:
    for reference, function in list(_functions.items()):
        if (owner := reference()) is not None:
            function(owner)


os.register_at_fork(after_in_child=_after_fork)
