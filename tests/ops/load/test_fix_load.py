import json
import socket
import subprocess
import time
from collections import Counter
from contextlib import contextmanager

import pytest

from common.errors import BadInput, HalftickError
from common.formats import wire
from common.formats.wire import PLAIN_REQUEST
from common.users import hash_secret
from ops.lab import Exchange
from ops.load.accounting import Counters
from ops.load.fix_sender import FixSender
from ops.load.flow import Stock
from ops.load.plan import FixOptions, Job, PricedSymbol, User
from support.acceptor import Acceptor, report
from support.commands import run

IBM = PricedSymbol(1, "IBM", 10_0000)
BUY = PLAIN_REQUEST.pack(wire.LIMIT, wire.BUY, wire.DAY, 0, 7, 1, 100, 10_0100)
REPLACE = PLAIN_REQUEST.pack(wire.REPLACE, 0, 0, 0, 7, 1, 600, 10_0200)
CANCEL = PLAIN_REQUEST.pack(wire.CANCEL, 0, 0, 0, 7, 1, 0, 0)


def load(*words):
    code, out, err = run("load", "--json", *words)
    assert out, err
    return code, json.loads(out)


@contextmanager
def session(acceptor, secret=None, **options):
    """Yields a function that sends requests and returns the counters once they are answered."""
    user = User(acceptor.address, {"user": "me", "secret": secret}, 1)
    job = Job([user], [IBM], "plain", 0, 0, 1, None, None)
    counters = Counters()
    sender = FixSender(user, job, FixOptions(**options), [Stock(*IBM)], counters)

    def send(records):
        sender.queue(records, time.monotonic_ns(), 0)
        sender.wait_for_answers()
        return counters

    yield send
    sender.close()


def only(message, *tags):
    return {tag: message[tag] for tag in tags if tag in message}


def test_an_order_its_replace_and_its_cancel_are_chained_and_carry_the_users_tags():
    tags = {"order_tags": {1: "ACCOUNT", 50: "DESK"}, "logon_tags": {9001: "Y"}}
    with Acceptor() as acceptor, session(acceptor, "pw", version="4.4", **tags) as send:
        send(BUY + REPLACE + CANCEL)
    logon, order, replace, cancel, logout = acceptor.received
    assert only(logon, 8, 141, 553, 554, 9001, 1) == {
        8: "FIX.4.4",
        141: "Y",
        553: "me",
        554: "pw",
        9001: "Y",
    }
    terms = {55: "IBM", 54: "1", 40: "2", 59: "0", 21: "1", 1: "ACCOUNT"}
    assert only(order, *terms, 35, 38, 44, 41) == {**terms, 35: "D", 38: "100", 44: "10.01"}
    assert only(replace, *terms, 35, 38, 44) == {**terms, 35: "G", 38: "600", 44: "10.02"}
    assert only(cancel, *terms, 35, 38, 44) == {55: "IBM", 54: "1", 35: "F", 38: "600"}
    assert (replace[41], cancel[41], logout[35]) == (order[11], replace[11], "5")
    assert [(message[34], message[50]) for message in acceptor.received] == [
        (str(number), "DESK") for number in range(1, 6)
    ]


@pytest.mark.parametrize(
    ("answer", "refusals", "trades"),
    [
        (lambda m: [report(m, "A"), report(m, "8", _58="no\x1broom")], {"no?room": 1}, 0),
        (lambda m: [report(m), report(m), report(m, "F", _39="2"), {35: "3", 45: m[34]}], {}, 1),
        (lambda m: [report(m, "2", _851="1")], {}, 0),
        (lambda m: [{35: "3", 45: m[34], 58: "bad tag"}], {"bad tag": 1}, 0),
        (lambda m: [{35: "j", 45: m[34]}], {"rejected": 1}, 0),
        (lambda m: [{35: "8", 11: "7X2", 150: "8"}, {35: "B"}, report(m, "4")], {}, 0),
    ],
)
def test_each_kind_of_answer_counts_once(answer, refusals, trades):
    with Acceptor(answer) as acceptor, session(acceptor) as send:
        counters = send(BUY)
    assert (counters.answered, counters.refusals, counters.fills) == (1, refusals, trades)
    assert acceptor.of_type("F") == []


def test_after_a_refused_replace_the_order_is_cancelled_at_the_end_under_its_old_id():
    def answer(message):
        return [{35: "9", 11: message[11], 102: "1"} if message[35] == "G" else report(message)]

    with Acceptor(answer) as acceptor, session(acceptor) as send:
        assert send(BUY + REPLACE).refusals == {"unknown_order": 1}
    order, cancel = acceptor.of_type("D", "F")
    assert cancel[41] == order[11]


def test_a_test_request_is_answered_and_a_resend_request_gets_a_gap_fill():
    def answer(message):
        return [{35: "1", 112: "ping"}, {35: "2", 7: "2", 16: "0"}, report(message, "4")]

    with Acceptor(answer) as acceptor, session(acceptor) as send:
        send(BUY)
    assert [only(message, 34, 112, 43, 123, 36) for message in acceptor.of_type("0", "4")] == [
        {34: "3", 112: "ping"},
        {34: "2", 43: "Y", 123: "Y", 36: "4"},
    ]


def test_bytes_that_are_not_fix_end_the_session_by_name():
    with (
        Acceptor(lambda _: [b"HTTP/1.1 400 Bad Request\r\n\r\n"]) as acceptor,
        pytest.raises(HalftickError, match=r"HTTP/1\.1 400.*is not FIX"),
        session(acceptor) as send,
    ):
        send(BUY)


def test_a_closed_port_is_bad_input():
    with socket.socket() as unused:
        unused.bind(("127.0.0.1", 0))
        code, _, err = run("load", "--fix", f"127.0.0.1:{unused.getsockname()[1]}")
    assert (code, "cannot connect to 127.0.0.1" in err) == (BadInput.exit_code, True)


def test_a_stall_shows_in_the_p99_and_a_lost_session_fails_the_run():
    seen = Counter()

    def answer(message):
        seen[message[49]] += 1
        if (message[49], seen[message[49]]) == ("load-1", 100):
            time.sleep(0.5)
        if (message[49], seen[message[49]]) == ("load-2", 100):
            return [{35: "5", 58: "too fast"}]
        return [report(message)]

    with Acceptor(answer) as acceptor:
        words = ["--users", 3, "--resting", 1, "--rate", 900, "--seconds", 1]
        code, result = load("--fix", acceptor.address, *words)
    assert (code, result["sent"], result["lost"] > 0) == (1, 900, True)
    assert result["latency_us"]["p99"] > 400_000
    assert result["failures"] == [
        "the session of load-2 was lost: the acceptor sent a Logout: too fast"
    ]


def test_an_exchange_of_its_own_takes_the_rules_mix_by_fix_and_its_feed_is_timed(tmp_path):
    page = tmp_path / "report.html"
    words = ["--symbols", 20, "--resting", 2, "--rate", 1000, "--seconds", 1, "--users", 3]
    words += ["--fix-version", "4.4", "--gateways", 2]
    code, result = load("--protocol", "fix", "--mix", "rules", "--pitch", "--report", page, *words)
    assert (code, result["protocol"], result["answered"] + result["unsent"]) == (0, "fix", 1000)
    assert set(result["refusals"]) <= {"unknown_order"}
    assert min(result["trades"], result["moves"], result["quotes"]) > 0
    assert 0.7 * result["feed_orders"]["marked"] < result["feed_orders"]["seen"]
    html = page.read_text()
    assert ("Order to feed" in html, "Load by shard" in html) == (True, False)


def test_a_running_exchange_is_reached_by_tls_with_a_secret_and_left_with_no_orders(
    tmp_path, monkeypatch
):
    pem = tmp_path / "fix.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=fix"
    names = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", pem, "-out", pem]
    subprocess.run([*command.split(), *names], check=True, capture_output=True)
    users = {"load": {"secret_hash": hash_secret("open sesame")}}
    with Exchange(fix={"port": 0, "tls_certificate": pem}, users=users) as exchange:
        words = [
            "--fix",
            exchange.endpoints["fix"],
            "--resting",
            1,
            "--rate",
            500,
            "--seconds",
            0.4,
        ]
        code, _, err = run("load", *words)
        assert (code, "certificate verify failed" in err) == (2, True)
        code, _, err = run("load", *words, "--tls-ca", pem)
        assert (code, "load could not log on to HALFTICK by FIX 4.2" in err) == (2, True)
        monkeypatch.setenv("HALFTICK_SECRET", "open sesame")
        code, result = load(*words, "--tls-ca", pem)
        assert (code, result["answered"], exchange.admin("status")["open_orders"]) == (0, 200, 0)
        assert set(result["refusals"]) <= {"unknown_order"}


def test_an_acceptor_that_words_each_refusal_differently_does_not_fill_the_summary():
    counters = Counters()
    for reason in [*(f"order {number} is too large" for number in range(80)), "unknown_order"]:
        counters.add_refusal(reason)
    assert (len(counters.refusals), counters.refusals["other"]) == (52, 30)


def test_a_fill_that_is_sent_twice_counts_once():
    with Exchange(["A"], fix={"port": 0}) as exchange:
        exchange.admin("fault", "fix-duplicate", "load", "--count", 100_000)
        words = ["--symbols", "A", "--rate", 500, "--seconds", 1, "--resting", 1, "--json"]
        counted = json.loads(run("load", "--fix", exchange.endpoints["fix"], *words).out)["trades"]
        made = json.loads(run("audit", "--state", exchange.state, "--json").out)["trades"]
    assert counted == made > 0
