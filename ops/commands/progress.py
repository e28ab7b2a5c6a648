"""What commands that take long say on standard error meanwhile."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from time import monotonic

from common.readers.text import Progress

_SECONDS_BETWEEN_UPDATES = 0.2


def log(text: str) -> None:
    print(text, file=sys.stderr, flush=True)


@contextmanager
def show_progress(label: str, *, enabled: bool = True) -> Iterator[Progress | None]:
    """Show the percentage read on standard error, if that is a terminal."""
    if not (enabled and sys.stderr.isatty()):
        yield None
        return
    shown = 0.0

    def update(fraction: float) -> None:
        nonlocal shown
        if monotonic() - shown >= _SECONDS_BETWEEN_UPDATES:
            shown = monotonic()
            # The cursor goes back to the start, so that any other line overwrites this one.
            print(f"\x1b[K{label}: {fraction:.0%}", end="\r", file=sys.stderr, flush=True)

    try:
        yield update
    finally:
        print("\x1b[K", end="", file=sys.stderr, flush=True)
