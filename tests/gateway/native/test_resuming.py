"""The client's session, when its frames cross with the gateway's."""

import msgpack
import pytest

from common.formats import wire
from gateway.client import Refused
from gateway.client.session import Session
from support.raw import order

WELCOME = wire.frame(wire.WELCOME, msgpack.packb({"shards": 1, "first": 1, "symbols": ["A"]}))


def ready(last_request=0, last_report=0):
    numbers = {"last_request": last_request, "last_report": last_report, "highest_order": 0}
    return wire.frame(wire.READY, msgpack.packb(numbers))


def exchange_frames(session, *frames):
    for frame in frames:
        session.receive(frame)
    return session.take_frames()


def test_a_sync_that_overtook_dropped_requests_does_not_count():
    session = Session({})
    exchange_frames(session, WELCOME, ready())
    session.submit(order(1))
    token = session.sync()
    dropped, early_sync = session.take_frames()
    resent, second_sync = exchange_frames(session, ready(), early_sync)
    assert (resent, session.is_synced(token)) == (dropped, False)
    exchange_frames(session, second_sync)
    assert session.is_synced(token)


def test_reports_made_between_two_first_logins_are_asked_for():
    session = Session({})
    (login,) = exchange_frames(session, WELCOME, ready(0, 10), WELCOME, ready(0, 12))
    assert msgpack.unpackb(login[wire.HEADER_SIZE :])["last_reports"] == [10]


def test_an_exchange_that_has_lost_answered_requests_ends_the_session():
    with pytest.raises(Refused, match="history_lost"):
        exchange_frames(Session({}), WELCOME, ready(5, 5), ready(4, 5))
