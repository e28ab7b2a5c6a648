"""An unexpected error in one connection ends only that connection, in every protocol."""

import socket
from urllib.parse import urlsplit

import pytest

from gateway.client import Publisher, Refused, Subscriber
from gateway.pitch import messages
from ops.admin.client import Admin
from ops.lab import Exchange, HalftickError
from support.daemon import in_every_process, pids, until
from support.fix import Initiator

# Each patch makes a step fail for one client. They are all in code that is never compiled.
BUGS = """
from gateway.core import logins
from gateway.fix.marketdata import subscriptions
from gateway.fix.marketdata import refreshes
from gateway.marketdata.sources import quote_socket
from gateway.pitch import service
from ops.daemon import admin_server

def break_for(owner, name, is_hit):
    real = getattr(owner, name)
    setattr(owner, name, lambda *given: 1 / 0 if is_hit(*given) else real(*given))

break_for(logins.TokenBucket, "take", lambda bucket, count: count == 7)
break_for(subscriptions.MarketData, "on_request", lambda _, client, fields: (262, "now") in fields)
break_for(refreshes.View, "refresh", lambda view, book: view.request.id == "later")
break_for(service.PitchFeed, "_spin_by_sub_id", lambda feed, sub_id: sub_id == "0666")
break_for(admin_server.AdminServer, "_answer", lambda server, request: request == ["bug"])

class Decoder:
    def __init__(self, real):
        self.real, self.dropped = real, real.dropped
    def apply(self, frame):
        return 1 / 0 if b"BUG" in frame else self.real.apply(frame)

start = quote_socket.QuoteSocket.__init__
quote_socket.QuoteSocket.__init__ = lambda self, a, real, b: start(self, a, Decoder(real), b)
"""


@pytest.fixture(scope="module")
def exchange(tmp_path_factory):
    settings = {"fix": {"port": 0}, "pitch": {"port": 0}, "market": {"feed_port": 0}}
    with pytest.MonkeyPatch.context() as patch:
        in_every_process(tmp_path_factory.mktemp("bugs"), patch, BUGS)
        exchange = Exchange(["A"], shards=1, **settings).__enter__()
    yield exchange
    exchange.__exit__()


@pytest.fixture(autouse=True)
def bystanders(exchange):
    """They keep their sessions and their orders, no process ends, and the log has the error."""
    before, errors = pids(exchange), exchange.log.count("ZeroDivisionError")
    with (
        exchange.client("bob", cancel_on_disconnect=True) as bob,
        Initiator(exchange, "fred") as fred,
    ):
        order = bob.buy("A", 100, "1.00")
        fred.log_on("141=Y")
        yield
        until(lambda: exchange.log.count("ZeroDivisionError") == errors + 1)
        fred.send("1|112=there")
        assert (fred.read(1, 112), bob.cancel(order).kind) == (["112=there"], "cancelled")
    assert pids(exchange) == before


def test_in_the_native_protocol(exchange):
    with exchange.client("alice") as alice, pytest.raises(Refused, match="internal_error"):
        with alice.batch():
            for _ in range(7):
                alice.send("buy", "A", 100, "1.00")
        alice.sync()


@pytest.mark.parametrize("when", ["now", "later"])
def test_in_fix(exchange, when):
    with Initiator(exchange, when) as fix:
        fix.log_on()
        fix.send(f"V|262={when}|263=1|269=0|55=A")
        assert fix.read(1, 35, 58) == [
            "35=5|58=the exchange failed on this connection; its log has the cause"
        ]
        assert (fix.receive(), fix.log_on()[35]) == (None, "A")


def test_at_the_spin_server(exchange):
    address = urlsplit(exchange.endpoints["spin"])
    with socket.create_connection((address.hostname, address.port), 60) as spin:
        spin.sendall(messages.session_frame(messages.LOGIN, b"0666"))
        assert spin.recv(100) == b""
    with Subscriber(exchange.endpoints["pitch"]) as feed:
        assert feed.units() == {"A": 1}


def test_at_the_admin_socket(exchange):
    with Admin(exchange.state) as admin, pytest.raises(HalftickError, match="before it answered"):
        admin("bug")


def test_at_the_quote_socket(exchange):
    with Publisher(exchange.endpoints["feed"]) as publisher:
        publisher.quote("BUG", "2.00", "2.01")
        publisher.quote("A", "2.00", "2.01")
        until(lambda: exchange.admin("symbol", "A")["away_bid"] == "2.00")
