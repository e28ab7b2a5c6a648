import signal
import subprocess
from contextlib import contextmanager, suppress

import pytest

from common.errors import BadInput
from gateway.pitch import pcap
from ops.cli import main
from ops.lab import Exchange
from support.daemon import HALFTICK, until


@pytest.fixture(scope="module")
def exchange():
    with Exchange(["A", "B"], shards=1, gateways=1, pitch={"port": 0}) as exchange:
        yield exchange


@contextmanager
def feed(exchange, *options):
    words = [*HALFTICK, "pitch", "--state", exchange.state, "--seconds", "60", *options]
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True) as command:
        try:
            yield command
        finally:
            command.kill()


def gist(line):
    """Without the time, the sequence number and the order's id."""
    return " ".join(word for word in line.split()[2:] if not word.startswith("order="))


def has_a_delete(path):
    with suppress(BadInput):  # nothing is in it yet
        return any(message.kind == "delete" for message in pcap.read_messages(path))


def test_a_recording_can_be_printed(exchange, tmp_path, capsys):
    path = tmp_path / "feed.pcap"
    with feed(exchange, "--record", path) as command, exchange.client("alice") as alice:
        assert command.stdout.readline() == f"recording {exchange.endpoints['pitch']}\n"
        alice.buy("B", 100, "5.00")
        alice.cancel(alice.buy("A", 100, "10.10"))
        until(lambda: has_a_delete(path))
        command.send_signal(signal.SIGINT)
        assert command.stdout.read().endswith(" messages, with 0 gaps\n")
        assert command.wait() == 0
    assert next(pcap.read_messages(path)).sequence  # a Time from the feed, and not a guess
    assert main(["pitch", "--read", str(path), "--symbol", "a"]) == 0
    assert list(map(gist, capsys.readouterr().out.splitlines())) == [
        "add A side=buy shares=100 price=10.10",
        "delete A side=buy shares=100 price=10.10",
    ]


def test_the_live_feed_is_printed_with_its_quotes(exchange):
    with feed(exchange, "--symbol", "A") as command:
        assert command.stdout.readline() == f"following {exchange.endpoints['pitch']}\n"
        exchange.admin("quote", "B", "5.00", "5.02")
        exchange.admin("quote", "A", "10.10", "10.12")
        exchange.admin("ssr", "A", "on")
        assert [gist(command.stdout.readline()) for _ in range(2)] == [
            "market A away_bid=10.10 away_ask=10.12",
            "status A status=trading ssr=on",
        ]


def test_a_recording_never_overwrites_a_file(exchange, tmp_path, capsys):
    path = tmp_path / "precious"
    path.write_text("kept")
    assert main(["pitch", "--connect", exchange.endpoints["pitch"], "--record", str(path)]) == 2
    assert capsys.readouterr().err == f"halftick: cannot write {path}: File exists\n"
    assert path.read_text() == "kept"


def test_each_symbols_unit_can_be_listed(exchange, capsys):
    assert main(["pitch", "--connect", exchange.endpoints["pitch"], "--units"]) == 0
    assert capsys.readouterr().out == "symbol,unit\nA,1\nB,1\n"
