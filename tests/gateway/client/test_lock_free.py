"""Another reader runs at each call in turn, which is where CPython could switch threads."""

import sys
from contextlib import suppress
from itertools import count

from common.formats import wire
from common.formats.reports import records
from gateway.client import ReportsDropped
from gateway.client.lock_free import ReportStream
from gateway.client.session import Session

BLANK = next(records(bytes(wire.REPORT_SIZE)))


def stream_of(chunks, max_unread):
    """Each chunk has two reports, whose times are their numbers."""
    session = Session({})
    session.resume([(0, 0)])
    stream = ReportStream(session)
    stream.max_unread = max_unread
    for first in range(1, 2 * chunks, 2):
        pair = [BLANK._replace(number=number, time=number) for number in (first, first + 1)]
        stream.add(b"".join(wire.REPORT.pack(*report) for report in pair))
    return stream


def interrupted(work, intruder, moment):
    """The result of `work`, and whether it made enough calls for `intruder` to run."""
    events = count()
    sys.setprofile(lambda *_: next(events) == moment and intruder())
    try:
        result = work()
    finally:
        sys.setprofile(None)
    return result, next(events) > moment


def read_one(stream, seen):
    try:
        with suppress(IndexError):
            if stream.refill():
                seen.append(next(stream.take_decoded()).time)
    except ReportsDropped as error:
        seen.append(str(error))


def test_two_readers_get_each_report_once_and_one_of_them_hears_of_the_dropped(monkeypatch):
    class Traced(ReportsDropped):
        def __init__(self, text):  # the profiler sees no call of a built-in type
            super().__init__(text)

    monkeypatch.setattr("gateway.client.lock_free.ReportsDropped", Traced)

    def play(moment):
        stream, seen = stream_of(3, max_unread=4), []

        def read():
            read_one(stream, seen)

        _, has_run = interrupted(lambda: [read(), read()], read, moment)
        for _ in range(5):
            read()
        assert sorted(seen, key=str) == [
            "2 reports were dropped unread; the rest can be read",
            *(3, 4, 5, 6),
        ]
        return has_run

    assert next(moment for moment in count() if not play(moment)) > 5


def test_a_checkpoint_lies_between_what_another_reader_had_read_before_and_after():
    def play(moment):
        stream, seen = stream_of(3, max_unread=100), []
        read_one(stream, seen)
        read_one(stream, seen)
        last_read, has_run = interrupted(stream.last_read, lambda: read_one(stream, seen), moment)
        assert last_read in ([2], [3])
        return has_run

    assert next(moment for moment in count() if not play(moment)) > 1
