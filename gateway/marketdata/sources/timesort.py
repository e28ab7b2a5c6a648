"""An external merge sort by time, for more rows than fit in memory. It is stable."""

import heapq
import marshal
import tempfile
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from operator import itemgetter
from typing import Any, TypeVar

from common.errors import HalftickError

Row = TypeVar("Row", bound=tuple[Any, ...])  # a named tuple whose first field is its time

RUN_ROWS = 200_000  # rows that are sorted in memory at once
FAN_IN = 32  # this many runs are merged into a longer one, to limit the open files
_BATCH_ROWS = 1000  # rows of each run that are in memory during a merge

_time = itemgetter(0)


def sort_by_time(rows: Iterator[Row], kind: type[Row]) -> Iterator[Row]:
    """Read all the rows, and return them in order."""
    runs: list[tuple[int, Iterator[Row]]] = []  # in file order, with how often each was merged
    while len(latest := sorted(islice(rows, RUN_ROWS), key=_time)) == RUN_ROWS:
        runs.append((0, _store(latest, kind)))
        latest.clear()
        while len(runs) >= FAN_IN and runs[-FAN_IN][0] == runs[-1][0]:
            merged = merge_by_time(*(run for _, run in runs[-FAN_IN:]))
            runs[-FAN_IN:] = [(runs[-1][0] + 1, _store(merged, kind))]
    return merge_by_time(*(run for _, run in runs), latest)


def merge_by_time(*runs: Iterable[Row]) -> Iterator[Row]:
    """Of rows with the same time, those of an earlier run come first."""
    return iter(heapq.merge(*runs, key=_time))


def _store(rows: Iterable[Row], kind: type[Row]) -> Iterator[Row]:
    run = _through_file(iter(rows), kind)
    next(run)
    return run


def _through_file(rows: Iterator[Row], kind: type[Row]) -> Iterator[Any]:
    """Write the rows to an unnamed temporary file, yield None, and then yield them back."""
    try:
        with tempfile.TemporaryFile() as file:
            sizes = []
            while batch := list(map(tuple, islice(rows, _BATCH_ROWS))):
                sizes.append(file.write(marshal.dumps(batch)))
            file.seek(0)
            yield None
            for size in sizes:
                yield from map(partial(tuple.__new__, kind), marshal.loads(file.read(size)))
    except OSError as error:
        raise HalftickError(
            f"cannot sort the tape in {tempfile.gettempdir()}: {error.strerror}; "
            "pick fewer symbols, or set TMPDIR to a directory with more room"
        ) from None
