"""The FIX gateway's life: logons, disconnects, kills and restarts."""

import os
import resource
import signal
import ssl
import subprocess
from contextlib import ExitStack
from shutil import which

import pytest

from common.readers.config import settings_from
from common.users import hash_secret
from gateway.client import Refused
from ops.daemon.network import check_access
from ops.lab import BadInput, Exchange
from ops.state.reshard import reshard
from support.daemon import kill, pids, processes, restart, until
from support.fix import Initiator, show

DIALECTS = ("halftick", "plain", "cboe")
USERS = {"alice": {"secret_hash": hash_secret("sesame")}}
BEYOND = "FIX on 0.0.0.0 needs both `users` and `fix.tls_certificate` in the configuration"


def buy(name, symbol, quantity=100):
    return f"D|11={name}|55={symbol}|54=1|38={quantity}|40=2|44=10"


def open_orders(exchange, user):
    return [order["open"] for order in exchange.admin("orders", "--user", user)]


@pytest.fixture(scope="module")
def exchange():
    users = {"risk": {"drop_copy": "away"}, "bzx": {"dialect": "cboe"}}
    with Exchange(list("ABCDEFG"), shards=2, fix={"port": 0, "users": users}) as exchange:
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


class Survivor(Initiator):
    """It recovers as a FIX engine does, and notes the number of each report."""

    def __init__(self, exchange, user):
        super().__init__(exchange, user, version=f"FIX.4.{user[-1]}")
        self.sent, self.numbers = {}, {}

    def send_orders(self, names):
        batch = [buy(name, "F", 1) + "|9303=B" for name in names]
        self.sent |= dict(enumerate(batch, self.number))
        self.send(*batch)

    def recover(self, reports):
        last = int(self.log_on("8013=N")[34])
        self.send("2|7=1|16=0")
        while len(self.numbers) < reports or last:
            message = self.receive()
            if message[35] == "2":
                self._resend(int(message[7]))
            elif message[35] == "8":
                key = message.get(109), message[11]
                assert self.numbers.setdefault(key, message[34]) == message[34]
            elif message[35] == "4" and int(message[36]) > last:
                last = 0

    def _resend(self, first):
        numbers, self.number = range(first, self.number), first
        again = "|43=Y|122=20140131-14:30:00|"
        texts = (self.sent.get(number, f"4|123=Y|36={number + 1}") for number in numbers)
        self.send(*(text.replace("|", again, 1) for text in texts))


def test_kills_in_a_stream_of_orders_lose_and_repeat_nothing_in_any_dialect_or_drop_copy():
    users = {f"{name}{minor}": {"dialect": name} for name in DIALECTS for minor in (2, 4)}
    fix = {"port": 0, "users": users | {"risk2": {"drop_copy": "*"}}}
    with Exchange(["F"], shards=1, fix=fix) as exchange, ExitStack() as stack:
        *traders, risk = (stack.enter_context(Survivor(exchange, user)) for user in fix["users"])
        for client in (*traders, risk):
            client.log_on("8013=N")
        for start in range(0, 450, 150):
            for trader in traders:
                trader.send_orders(range(start, start + 150))
            traders[0].receive()
            restart(exchange, "fix")
            for trader in traders:
                trader.recover(start + 150)
            risk.recover((start + 150) * len(traders))
        assert risk.numbers.keys() == {(user, str(n)) for user in users for n in range(450)}
        for trader in traders:
            assert sorted(int(name) for _, name in trader.numbers) == list(range(450))
            assert open_orders(exchange, trader.user) == [1] * 450


def session(exchange, user):
    return next(row for row in exchange.admin("fix-sessions") if row["user"] == user)


def test_a_fill_reaches_the_drop_copy_and_the_journal_while_its_owner_is_logged_off(exchange):
    with (
        Initiator(exchange, "away") as fix,
        Initiator(exchange, "risk", version="FIX.4.4") as risk,
        exchange.client("bob") as bob,
    ):
        fix.log_on()
        fix.send(buy("a", "G"))
        fix.receive()
        fix.log_out()
        risk.log_on()
        bob.sell("G", 100, "10")
        assert risk.read(2, 11, 150, 448) == ["11=a|150=0|448=away", "11=a|150=F|448=away"]
        assert session(exchange, "away")["queued"] == 1
        risk.send(buy("b", "G"))
        assert risk.read(1, 35, 379, 380) == ["35=j|379=b|380=6"]
        fix.number = 1
        fix.log_on("141=Y")
        assert fix.read(1, 34, 11, 150) == ["34=2|11=a|150=2"]


def test_cboe_cancels_on_disconnect_by_default(exchange):
    with Initiator(exchange, "bzx") as fix:
        fix.log_on()
        fix.send(buy("a", "A"))
        assert fix.read(1, 37, 150) == ["37=bzx-1|150=0"]
        fix.close()
        until(lambda: session(exchange, "bzx")["queued"])
        fix.log_on()
        assert fix.read(1, 150, 58) == ["150=4|58=A: disconnect"]


def test_the_operator_lists_sets_and_resets_sequence_numbers(exchange):
    with Initiator(exchange, "numbers", version="FIX.4.4") as fix:
        fix.log_on()
        assert session(exchange, "numbers") == {
            "user": "numbers",
            "gateway": 0,
            "logged_on": True,
            "drop_copy": False,
            "version": "FIX.4.4",
            "dialect": "plain",
            "next_in": 2,
            "next_out": 2,
            "open_orders": 0,
            "queued": 0,
        }
        exchange.admin("fix-sequence", "numbers", "--next-in", 50, "--next-out", 10**9)
        assert fix.read(1, 35, 58) == ["35=5|58=the operator has set the sequence numbers"]
        fix.number = 50
        assert fix.log_on()[34] == "1000000000"
        fix.send("2|7=2|16=0")
        assert fix.read(1, 35, 34, 36) == ["35=4|34=2|36=1000000001"]
        exchange.admin("fix-sequence", "numbers")
        fix.number = 1
        assert show(fix.log_on(), 35, 34) == "35=A|34=1"
    with pytest.raises(BadInput, match="unknown FIX user"):
        exchange.admin("fix-sequence", "nobody")


def test_a_user_stays_with_the_gateway_of_its_first_logon():
    with (
        Exchange(["A"], shards=1, fix={"port": 0, "gateways": 2}) as exchange,
        Initiator(exchange, "alice", endpoint="fix-1") as alice,
        Initiator(exchange, "alice") as astray,
        Initiator(exchange, "bob") as bob,
    ):
        alice.log_on()
        alice.send(buy("a", "A"))
        alice.receive()
        assert astray.log_on()[58] == "the session of alice is in FIX gateway 1; log on there"
        bob.log_on()
        bob.send(buy("b", "A").replace("54=1", "54=2"))
        assert alice.read(1, 150) == ["150=2"]
        assert [row["gateway"] for row in exchange.admin("fix-sessions")] == [1, 0]


def test_a_stop_logs_clients_out_and_a_reshard_loses_none_of_their_fills():
    with (
        Exchange(["A", "B"], fix={"port": 0}) as exchange,
        Initiator(exchange, "alice") as fix,
        Initiator(exchange, "idle") as idle,
    ):
        fix.log_on()
        fix.send(buy("part", "A"), buy("whole", "B"), buy("none", "A"))
        fix.read(3)
        fix.log_out()
        idle.log_on()
        shards = sum(name.startswith("shard") for name in pids(exchange))
        os.kill(exchange.pid, signal.SIGTERM)
        assert idle.read(1) == ["35=5|34=2|58=the exchange is stopping"]
        idle.send("5")
        exchange.stop()
        with Exchange(state=exchange.state) as without_fix, without_fix.client("bob") as bob:
            bob.sell("A", 40, "10")
            bob.sell("B", 100, "10")
        notes = exchange.state / "fixtures" / "journal"  # the user's own, and no gateway's
        notes.parent.mkdir()
        notes.write_text("notes")
        reshard(exchange.state, shards + 1)
        assert notes.read_text() == "notes"
        exchange.start()
        with exchange.client("bob") as bob:
            bob.sell("A", 60, "10")
        assert show(fix.log_on(), 34) == "34=6"
        fix.send("F|11=c|41=none")
        assert sorted(fix.read(4, 11, 150, 151, 14, 6)) == [
            "11=c|150=4|151=0|14=0|6=0",
            "11=part|150=1|151=60|14=40|6=10.00",
            "11=part|150=2|151=0|14=100|6=10.00",
            "11=whole|150=2|151=0|14=100|6=10.00",
        ]


@pytest.mark.skipif(not which("openssl"), reason="openssl makes the certificate")
def test_over_tls_a_user_logs_on_with_its_secret_in_either_field(tmp_path):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    command = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
    files = [
        "-subj",
        "/CN=lab",
        "-addext",
        "subjectAltName=DNS:localhost",
        "-keyout",
        key,
        "-out",
        certificate,
    ]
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


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="it limits another process")
def test_a_lack_of_descriptors_turns_new_connections_away_and_harms_no_session(exchange):
    before = processes(exchange)["fix"]
    limits = resource.prlimit(before["pid"], resource.RLIMIT_NOFILE)
    with Initiator(exchange, "settled") as fix, ExitStack() as crowd:
        fix.log_on()
        room = len(os.listdir(f"/proc/{before['pid']}/fd")) + 3
        resource.prlimit(before["pid"], resource.RLIMIT_NOFILE, (room, limits[1]))
        try:
            newcomers = [crowd.enter_context(Initiator(exchange, f"new{n}")) for n in range(20)]
            answers = [newcomer.log_on() for newcomer in newcomers]
            assert any(answer is None or answer[35] == "5" for answer in answers)
            fix.send(buy("a", "A"))
            assert fix.read(1, 150) == ["150=0"]
        finally:
            resource.prlimit(before["pid"], resource.RLIMIT_NOFILE, limits)
    with Initiator(exchange, "latecomer") as fix:
        assert fix.log_on()[35] == "A"
    assert processes(exchange)["fix"]["restarts"] == before["restarts"]


def test_with_no_users_configured_any_username_is_taken(exchange):
    with Initiator(exchange, "CLIENT1", version="FIX.4.4") as fix:
        assert fix.log_on("553=Zo\xeb", "554=example")[35] == "A"


def test_a_drop_copy_cannot_log_in_by_the_native_protocol(exchange):
    with pytest.raises(Refused, match="risk is a drop copy"):
        exchange.client("risk")


def test_one_shards_pruning_costs_no_fill_that_any_journal_still_has():
    with Exchange(list("ABC"), shards=2, journal={"max_megabytes": 1}, fix={"port": 0}) as exchange:
        with Initiator(exchange, "fred") as fix:
            fix.log_on()
            fix.send(*(buy(symbol, symbol) for symbol in "ABC"))
            fix.read(3)
        exchange.stop()
        without_fix = Exchange(state=exchange.state, journal={"max_megabytes": 1})
        with without_fix, without_fix.client("bob") as bob:
            bob.sell("A", 100, 10)
            bob.sell("B", 100, 10)
            while without_fix.log.count("removing the history before") < 3:
                with bob.batch():
                    for _ in range(500):
                        bob.send("buy", "A", 1, 1, tif="ioc")
                bob.sync()
            bob.sell("C", 100, 10)
        exchange.start()
        fix.log_on()
        with fix:
            assert sorted(fix.read(3, 11, 150, 14, 58)) == [
                "11=A|150=D|14=0|58=history_lost",
                "11=B|150=2|14=100",
                "11=C|150=2|14=100",
            ]
