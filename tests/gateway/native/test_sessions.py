"""Resuming and request numbers, as a client written from the protocol page meets them."""

import msgpack
import pytest

from common.formats import wire
from common.formats.reports import records
from common.process import links
from ops.lab import Exchange
from support.raw import Raw, bare_router, order


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A", "B"], shards=2) as exchange:
        yield exchange


def log_in(exchange, user, **fields):
    raw = Raw(exchange.endpoint)
    raw.log_in(user, **fields)
    raw.receive(wire.READY)
    return raw


def test_a_new_session_may_resume_but_one_that_was_taken_over_may_not(exchange):
    with log_in(exchange, "a", session=1) as first:
        first.send(wire.REQUESTS, order(1))
        first.receive(wire.REPORTS)
    with Raw(exchange.endpoint) as second, Raw(exchange.endpoint) as late:
        second.ask_to_log_in("a", session=2, last_reports=[0, 0])
        frames = []  # a request is dropped if it comes before its shard's READY
        while sum(frame[0] == wire.READY for frame in frames) < 2:
            frames.append(second.socket.recv())
        [missed] = (frame[wire.HEADER_SIZE :] for frame in frames if frame[0] == wire.REPORTS)
        assert [report.number for report in records(missed)] == [1]
        for fields in ({"session": 1}, {"session": 3, "reconnect": True}):
            late.ask_to_log_in("a", last_reports=[None, 1], **fields)
            assert late.refusal() == "session_replaced"
        second.send(wire.REQUESTS, order(1, symbol=2))
        assert second.receive(wire.REPORTS)[0] == wire.ACCEPTED


def test_a_first_login_may_ask_for_every_report(exchange):
    with Raw(exchange.endpoint) as raw:
        assert raw.log_in("new", session=1, last_reports=[0, 0])["last_report"] == 0


def test_a_first_request_with_a_wrong_number_is_refused_with_the_right_one(exchange):
    def refusal(raw, request):
        raw.send(wire.REQUESTS, request)
        return tuple(msgpack.unpackb(raw.receive(wire.REFUSAL)).values())

    with log_in(exchange, "b") as raw:
        reason, detail = refusal(raw, order(1, symbol=1) + order(2, symbol=2))
        assert (reason, detail.split(";")[0]) == (
            "sequence_gap",
            "shard 0 expects request 1, not 2",
        )
        assert "expects request 1, not 0" in refusal(raw, order(0, symbol=2))[1]
        assert (
            "expects request 1, not 2" in refusal(raw, order(2, symbol=2) + order(1, symbol=2))[1]
        )
    with log_in(exchange, "b") as again:
        assert "shard 1 expects request 2, not 1" in refusal(again, order(1, symbol=1))[1]


@pytest.mark.parametrize(("resent", "refusals"), [([1, 2], 0), ([], 1)])
def test_a_gap_that_crossed_with_a_second_ready_is_refused_only_if_it_stays(resent, refusals):
    router, to_clients, _ = bare_router()
    ready = msgpack.packb({"last_request": 0, "last_report": 0})
    router.from_shard(router.by_peer[b"known"], 0, links.READY, 0, ready)
    for number in [2, *resent]:
        router.receive(b"known", wire.frame(wire.REQUESTS, order(number)))
    router.tick()
    assert [frame[0] for frame in to_clients].count(wire.REFUSAL) == refusals
