"""The admin socket's parser, and the operator log."""

import json
import socket
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import msgpack
import pytest
from hypothesis import given
from hypothesis import strategies as st

from ops.admin.client import SOCKET, short_path
from ops.daemon import handlers
from ops.lab import BadInput, Exchange
from support.daemon import pids
from support.examples import examples

COMMANDS = st.sampled_from(sorted(handlers.commands().keys() - {"stop"}))
LIKELY = ["A", "-", "--", "--all", "--user", "--limit", "off", "0", "1", "9" * 30, "1e999", "1@1"]
WORDS = st.lists(st.sampled_from(LIKELY) | st.text(max_size=8), max_size=4)


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A"], shards=1) as exchange:
        before = pids(exchange)
        yield exchange
        assert (pids(exchange), "Traceback" in exchange.log) == (before, False)


def answers(exchange, data):
    unpacker = msgpack.Unpacker()
    with socket.socket(socket.AF_UNIX) as admin, short_path(exchange.state / SOCKET) as path:
        admin.connect(path)
        with suppress(ConnectionError):
            admin.sendall(data)
            admin.shutdown(socket.SHUT_WR)
        with suppress(ConnectionError):
            while more := admin.recv(1 << 16):
                unpacker.feed(more)
    return list(unpacker)


def test_each_command_is_in_the_operator_log_with_its_time_and_outcome(exchange):
    began = datetime.now(UTC) - timedelta(milliseconds=1)
    exchange.admin("halt", "A")
    with pytest.raises(BadInput) as failure:
        exchange.admin("kill", "two\nlines")
    entries = list(map(json.loads, (exchange.state / "operator.log").read_text().splitlines()[-2:]))
    times = [datetime.fromisoformat(entry.pop("time")) for entry in entries]
    assert began <= times[0] <= times[1] <= datetime.now(UTC)
    assert entries == [
        {"source": "admin", "command": ["halt", "A"], "error": None},
        {"source": "admin", "command": ["kill", "two\nlines"], "error": str(failure.value)},
    ]


def test_only_the_owner_can_open_the_socket(exchange):
    assert (exchange.state / SOCKET).stat().st_mode & 0o777 == 0o600


@pytest.mark.parametrize("data", [msgpack.packb(["x" * 70_000]), b"\x91" * 5000, b"\xc1"], ids=len)
def test_a_request_that_is_too_long_too_deep_or_not_msgpack_is_refused(exchange, data):
    assert [answer["code"] for answer in answers(exchange, data)] == [2]


@examples(150)
@given(st.binary(max_size=40))
def test_any_bytes_are_bad_input(exchange, data):
    assert {answer["code"] for answer in answers(exchange, data)} <= {2}


@examples(300)
@given(COMMANDS, WORDS)
def test_any_words_are_carried_out_or_are_bad_input(exchange, command, words):
    (answer,) = answers(exchange, msgpack.packb([command, *words]))
    assert answer["ok"] or answer["code"] == 2
