"""The FIX gateway's life: logons, disconnects, kills and restarts."""

import os
import signal
import ssl
import subprocess
from shutil import which

import pytest

from common.readers.config import settings_from
from common.users import hash_secret
from ops.daemon.network import check_access
from ops.lab import BadInput, Exchange
from ops.state.reshard import reshard
from support.daemon import kill, pids, processes, restart, until
from support.fix import Initiator, show

USERS = {"alice": {"secret_hash": hash_secret("sesame")}}
BEYOND = "FIX on 0.0.0.0 needs both `users` and `fix.tls_certificate` in the configuration"


def buy(name, symbol, quantity=100):
    return f"D|11={name}|55={symbol}|54=1|38={quantity}|40=2|44=10"


def open_orders(exchange, user):
    return [order["open"] for order in exchange.admin("orders", "--user", user)]


@pytest.fixture(scope="module")
def exchange():
    with Exchange(list("ABCDEF"), shards=2, fix={"port": 0}) as exchange:
        yield exchange


def test_a_second_logon_of_a_user_leaves_the_first_alone(exchange):
    with Initiator(exchange, "twin") as first, Initiator(exchange, "twin") as second:
        first.log_on()
        assert second.log_on("141=Y") is None
        first.send("1|112=there")
        assert first.read(1) == ["35=0|34=2|112=there"]


def test_cancel_on_disconnect_is_chosen_at_each_logon(exchange):
    with Initiator(exchange, "careful") as fix:
        fix.log_on()
        fix.send(buy("a", "A"))
        fix.receive()
        fix.log_out()
        fix.log_on("8013=Y")
        fix.send(buy("b", "B"))
        assert fix.read(1, 11, 150) == ["11=b|150=0"]
        fix.close()
        until(lambda: open_orders(exchange, "careful") == [])
        fix.log_on()
        assert sorted(fix.read(2, 11, 150, 58)) == [
            "11=a|150=4|58=disconnect",
            "11=b|150=4|58=disconnect",
        ]


def test_numbers_chains_and_sums_survive_a_kill_and_missed_fills_follow(exchange):
    with Initiator(exchange, "killed") as fix, exchange.client("bob") as bob:
        fix.log_on()
        fix.send(buy("a", "C", 200), "G|11=b|41=a|38=300")
        fix.read(2)
        bob.sell("C", 100, "10")
        first_fill = fix.receive()
        kill(pids(exchange)["fix"])
        bob.sell("C", 50, "10")
        assert show(fix.log_on(), 35, 34) == "35=A|34=5"
        assert fix.read(1, 34, 11, 32, 14, 151) == ["34=6|11=b|32=50|14=150|151=150"]
        fix.send("2|7=4|16=4", "F|11=c|41=b")
        assert fix.read(1) == [
            show(first_fill).replace("|34=4|", f"|34=4|43=Y|122={first_fill[52]}|")
        ]
        assert fix.read(1, 150, 41, 14, 6) == ["150=4|41=b|14=150|6=10.00"]


def test_a_request_that_no_shard_has_is_sent_again_after_a_kill(exchange):
    with Initiator(exchange, "patient") as fix:
        fix.log_on()
        fix.send(buy("a", "D"))
        fix.receive()
        before = pids(exchange)
        os.kill(before["shard-0"], signal.SIGSTOP)  # D is the fourth symbol
        fix.send(buy("b", "D", 200), "1|112=taken")
        assert fix.read(1, 112) == ["112=taken"]
        kill(before["fix"], before["shard-0"])
        fix.log_on()
        answer = fix.receive()
        assert (answer[11], answer.get(58)) in [("b", None), ("b", "stale_market_data")]
        assert open_orders(exchange, "patient") == [100, 200][: 1 if 58 in answer else 2]
        fix.log_out()
    until(lambda: exchange.admin("status")["healthy"])


def test_a_native_login_takes_the_user_over_and_fix_takes_it_back_with_its_fills(exchange):
    with Initiator(exchange, "both") as fix, exchange.client("bob") as bob:
        fix.log_on()
        fix.send(buy("a", "E"))
        fix.receive()
        with exchange.client("both") as native:
            assert fix.read(1, 35, 58) == [
                "35=5|58=session_replaced: a later login has taken over this user"
            ]
            native.buy("E", 100, "9")
            bob.sell("E", 60, "10")
        fix.log_on()
        fix.send(buy("b", "E"))
        assert fix.read(2, 11, 37, 150, 14) == ["11=a|37=1|150=1|14=60", "11=b|37=3|150=0|14=0"]


def test_kills_in_a_stream_of_orders_lose_and_repeat_nothing(exchange):
    total, heard = 1500, {}
    with Initiator(exchange, "stream") as fix:
        fix.log_on()
        sent = {}
        for start in range(0, total, 500):
            batch = [buy(n, "F", 1) for n in range(start, start + 500)]
            sent |= dict(enumerate(batch, fix.number))
            fix.send(*batch)
            fix.receive()
            restart(exchange, "fix")
            last = int(fix.log_on()[34])
            fix.send("2|7=1|16=0")
            while len(heard) < start + 500 or last:
                message = fix.receive()
                if message[35] == "2":
                    resend(fix, sent, int(message[7]))
                elif message[35] == "8":
                    assert heard.setdefault(message[11], message[34]) == message[34]
                elif message[35] == "4" and int(message[36]) > last:
                    last = 0
    assert sorted(map(int, heard)) == list(range(total))
    assert open_orders(exchange, "stream") == [1] * total


def resend(fix, sent, first):
    numbers, fix.number = range(first, fix.number), first
    again = "|43=Y|122=20140131-14:30:00|"
    fix.send(*(sent.get(n, f"4|123=Y|36={n + 1}").replace("|", again, 1) for n in numbers))


def test_a_stop_logs_clients_out_and_after_a_reshard_their_orders_are_reconciled():
    with (
        Exchange(["A", "B"], fix={"port": 0}) as exchange,
        Initiator(exchange, "alice") as fix,
        Initiator(exchange, "idle") as idle,
    ):
        fix.log_on()
        fix.send(buy("part", "A"), buy("whole", "B"), buy("none", "A"))
        fix.read(3)
        fix.log_out()
        with exchange.client("bob") as bob:
            bob.sell("A", 40, "10")
            bob.sell("B", 100, "10")
        idle.log_on()
        shards = sum(name.startswith("shard") for name in pids(exchange))
        os.kill(exchange.pid, signal.SIGTERM)
        assert idle.read(1) == ["35=5|34=2|58=the exchange is stopping"]
        idle.send("5")
        exchange.stop()
        reshard(exchange.state, shards + 1)
        exchange.start()
        assert show(fix.log_on(), 34) == "34=6"
        fix.send("F|11=c|41=none")
        assert fix.read(3, 11, 150, 378, 151, 14, 6, 58) == [
            "11=part|150=D|378=4|151=60|14=40|6=10.00",
            "11=whole|150=4|151=0|14=0|6=0|58=history_lost",
            "11=c|150=4|151=0|14=0|6=0|58=user",
        ]


@pytest.mark.skipif(not which("openssl"), reason="openssl makes the certificate")
def test_over_tls_a_user_logs_on_with_its_secret_in_either_field(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    files = ["-subj", "/CN=localhost", "-keyout", key, "-out", certificate]
    subprocess.run([*command.split(), *files], check=True, capture_output=True)
    tls = ssl.create_default_context(cafile=certificate)
    settings = {"port": 0, "tls_certificate": certificate, "tls_key": key}
    with Exchange(["A"], users=USERS, fix=settings) as exchange:
        with Initiator(exchange, "alice") as plain:
            assert plain.log_on("554=sesame") is None
        for user, secret in [("alice", []), ("alice", ["554=wrong"]), ("eve", ["554=sesame"])]:
            with Initiator(exchange, user, tls) as fix:
                refusal = show(fix.log_on(*secret), 35, 58)
                assert refusal == "35=5|58=bad_credentials: the user or the secret is wrong"
        with Initiator(exchange, "alice", tls) as fix:
            for secret in ("554=sesame", "95=6|96=sesame"):
                assert fix.log_on(secret)[35] == "A"
                fix.send(buy(secret[:2], "A"))
                assert fix.read(1, 150) == ["150=0"]
                fix.log_out()
        assert (
            b"sesame" not in (exchange.state / "fix/journal").read_bytes() + exchange.log.encode()
        )
        assert processes(exchange)["fix"]["restarts"] == 0


def test_a_certificate_that_cannot_be_used_stops_the_start(tmp_path):
    (tmp_path / "bad.pem").write_text("not a certificate")
    fix = {"port": 0, "tls_certificate": tmp_path / "bad.pem"}
    with pytest.raises(BadInput, match=r"bad\.pem for FIX over TLS: a PEM cert"), Exchange(fix=fix):
        pass


@pytest.mark.parametrize(
    ("settings", "why"),
    [
        ({"host": "0.0.0.0", "users": USERS, "fix": {}}, BEYOND),
        ({"host": "0.0.0.0", "fix": {"tls_certificate": "a.pem"}}, BEYOND),
        ({"fix": {"tls_key": "a.pem"}}, "fix.tls_key needs fix.tls_certificate"),
        ({"fix": {"comp_id": "A\x01B"}}, "fix.comp_id must be 1 to 32 letters"),
    ],
)
def test_unsafe_settings_are_refused_before_any_port_opens(settings, why, tmp_path):
    with pytest.raises(BadInput, match=why):
        check_access(settings_from({**settings, "fix": {"port": 0, **settings["fix"]}}, tmp_path))
