"""Who gets in, what they may touch, and what becomes of their orders when they go."""

import os
import signal

import pytest
import zmq

from common import users
from common.errors import BadInput
from common.formats import wire
from common.formats.reports import records
from common.process import curve
from common.settings import Settings
from common.settings.users import User
from gateway.client import Client, ConnectionLost, Refused, requests
from ops.daemon.network import check_access
from ops.lab import Exchange
from support.commands import run
from support.daemon import files, kill, pids, restart, until
from support.raw import Raw, numbered, order

SECRET = "a-secret-that-no-file-may-hold"


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A"], shards=1, gateways=2) as exchange:
        yield exchange


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    """An exchange with one user and CURVE, and its public key."""
    curve.make_key(key := tmp_path_factory.mktemp("curve") / "key")
    known = {"alice": {"secret_hash": users.hash_secret(SECRET), "firm": "acme"}}
    with Exchange(["A"], shards=1, users=known, curve_key=key) as exchange:
        yield exchange, curve.public_key(key)


def holders(exchange):
    return {row["user"] for row in exchange.admin("orders")}


def with_an_order(exchange, user, cancel_on_disconnect=True):
    raw = Raw(exchange.endpoint)
    raw.log_in(user, session=1, cancel_on_disconnect=cancel_on_disconnect)
    raw.send(wire.REQUESTS, order(1))
    assert raw.receive(wire.REPORTS)[0] == wire.ACCEPTED
    return raw


def test_a_user_needs_its_secret_which_reaches_no_file(guarded):
    exchange, key = guarded
    for user, given, reason in [
        ("alice", {}, "bad_credentials"),
        ("alice", {"secret": SECRET[:-1]}, "bad_credentials"),
        ("alice", {"secret": users.hash_secret(SECRET)}, "bad_credentials"),
        ("bob", {"secret": SECRET}, "bad_credentials"),
        (SECRET, {}, "bad_credentials"),
        ("alice", {"secret": SECRET, "firm": "other"}, "bad_login"),
    ]:
        with pytest.raises(Refused) as refusal:
            exchange.client(user, server_key=key, **given)
        assert refusal.value.reason == reason
    with exchange.client("alice", secret=SECRET, server_key=key) as alice:
        assert alice.buy("A", 100, "1.00").status == "open"
    exchange.admin("snapshot")
    until(lambda: "login(s) for a wrong user or secret" in exchange.log)
    assert [(row["user"], row["firm"]) for row in exchange.admin("users")] == [("alice", "acme")]
    written = b"".join(files(exchange.state).values()) + exchange.log.encode()
    assert SECRET.encode()[:-1] not in written
    assert users.hash_secret(SECRET).encode() not in written


@pytest.mark.parametrize("key", [None, zmq.curve_keypair()[0].decode()], ids=["none", "another"])
def test_without_the_exchanges_key_there_is_no_answer(guarded, key):
    with pytest.raises(ConnectionLost):
        guarded[0].client("alice", secret=SECRET, server_key=key, timeout=0.5)


def test_a_routing_id_that_could_be_guessed_is_refused(guarded):
    exchange, key = guarded
    public, secret = zmq.curve_keypair()
    keys = {"curve_serverkey": key.encode(), "curve_publickey": public, "curve_secretkey": secret}
    with Raw(exchange.endpoint, routing_id=b"alice", **keys) as raw:
        raw.ask_to_log_in("alice", secret=SECRET)
        assert raw.refusal() == "bad_login"


def test_a_host_beyond_loopback_needs_both_users_and_curve(tmp_path):
    both = {"users": {"alice": User(users.hash_secret(SECRET))}, "curve_key": tmp_path}
    check_access(Settings(host="0.0.0.0", **both))
    for given in ({}, {"users": both["users"]}, {"curve_key": tmp_path}):
        with pytest.raises(BadInput, match="needs both `users` and `curve_key`"):
            check_access(Settings(host="0.0.0.0", **given))


def test_the_secret_command_prints_a_secret_and_its_hash():
    printed = run("secret", "alice").out.splitlines()
    assert printed[-1] == f'secret_hash = "{users.hash_secret(printed[0].split()[-1])}"'


def test_a_user_neither_sees_nor_touches_anothers_orders(exchange):
    with with_an_order(exchange, "owner", False), Raw(exchange.endpoint) as other:
        other.log_in("other")
        attempts = requests.cancel(1, 1), requests.replace(1, 1, 1, None), requests.cancel_all(0)
        other.send(wire.REQUESTS, b"".join(map(numbered, attempts, (1, 2, 3))))
        answers = [
            (each.kind, each.open, each.shares) for each in records(other.receive(wire.REPORTS))
        ]
        assert answers == [(wire.REFUSED, 0, 0), (wire.REFUSED, 0, 0), (wire.MASS_CANCELLED, 0, 0)]
        other.send(wire.ORDERS)
        assert other.receive(wire.ORDERS) == b""
    assert [row["open"] for row in exchange.admin("orders", "--user", "owner")] == [100]


@pytest.mark.parametrize(("gateway", "cancelling"), [(0, False), (1, False), (1, True)])
def test_a_second_login_takes_over_and_the_first_is_told(exchange, gateway, cancelling):
    user = f"twice-{gateway}-{cancelling}"
    with exchange.client(user, cancel_on_disconnect=cancelling) as first:
        first.buy("A", 100, "1.00")
        with Client(exchange.endpoints["orders"][gateway], user) as second:
            with pytest.raises(Refused, match="session_replaced"):
                first.buy("A", 100, "1.00")
            assert [order.id for order in second.open_orders()] == ([] if cancelling else [1])
            assert second.buy("A", 100, "1.00").id == 2


def test_a_session_that_was_taken_over_while_it_was_away_cannot_resume(exchange):
    with_an_order(exchange, "sleeper", False).socket.close()
    with exchange.client("sleeper") as successor, Raw(exchange.endpoint) as sleeper:
        sleeper.ask_to_log_in("sleeper", session=1, last_reports=[1])
        assert sleeper.refusal() == "session_replaced"
        assert successor.buy("A", 100, "1.00").status == "open"


def test_cancel_on_disconnect_acts_on_a_logout_a_closed_socket_silence_and_a_refusal(exchange):
    names = {"logout", "closed", "silent", "refused"}
    raws = {name: with_an_order(exchange, name) for name in names}
    raws["unasked"] = with_an_order(exchange, "unasked", False)
    with exchange.client("idle", cancel_on_disconnect=True) as idle:
        idle.buy("A", 100, "1.00")
        raws["logout"].send(wire.LOGOUT)
        raws["closed"].socket.close()
        raws["refused"].ask_to_log_in("refused", session=1, last_reports=[99])
        assert raws["refused"].refusal() == "history_lost"
        until(lambda: not names & holders(exchange))
        assert {"idle", "unasked"} <= holders(exchange)
    for line in ("logout logged out", "closed disconnected", "silent fell silent"):
        assert line in exchange.log
    for raw in raws.values():
        raw.socket.close()


def test_a_session_whose_missed_reports_are_gone_is_told_and_counts_as_disconnected(exchange):
    with with_an_order(exchange, "late") as late:
        earlier = list(exchange.state.glob("books-1/shard-0/*"))
        exchange.admin("snapshot")
        for path in earlier:
            path.unlink(missing_ok=True)
        late.ask_to_log_in("late", session=1, last_reports=[0], cancel_on_disconnect=True)
        assert late.refusal() == "history_lost"
        assert "late" not in holders(exchange)
    exchange.admin("snapshot")


def test_cancel_on_disconnect_acts_when_the_gateway_dies_but_not_when_the_shard_does(exchange):
    with exchange.client("rider", cancel_on_disconnect=True) as rider:
        resting = rider.buy("A", 100, "1.00")
        restart(exchange, "shard-0")
        rider.sync()
        assert resting.status == "open"
        restart(exchange, "gateway-0")
        rider.sync()
        assert (resting.status, resting.reason) == ("cancelled", "disconnect")


def test_cancel_on_disconnect_acts_on_a_stop_and_on_a_crash_with_no_return(exchange):
    with with_an_order(exchange, "stopped"):
        exchange.start()
        assert "stopped" not in holders(exchange)
    with with_an_order(exchange, "absent"):
        os.kill(pids(exchange)["shard-0"], signal.SIGSTOP)  # so it never hears of the gateway's end
        kill(exchange.pid)
        exchange.start()
        until(lambda: "absent" not in holders(exchange))
