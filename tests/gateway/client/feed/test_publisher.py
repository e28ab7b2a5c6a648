import socket

import pytest

from common.errors import BadInput, HalftickError
from gateway.client import ConnectionLost
from gateway.client.feed.publisher import Publisher


@pytest.fixture
def unheard():
    """A publisher to a port on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        with Publisher(f"tcp://127.0.0.1:{reserved.getsockname()[1]}", timeout=0.01) as publisher:
            yield publisher


def test_sending_to_no_exchange_raises_after_the_timeout(unheard):
    with pytest.raises(HalftickError, match="no exchange is taking quotes"):
        unheard.quote("X", "10.10", "10.12")


@pytest.mark.parametrize(
    ("mistake", "message"),
    [
        (lambda p: p.quote("X", "ten", None), "not a price"),
        (lambda p: p.quote("X", "10", None, venue="NASDAQ"), "not a venue"),
        (lambda p: p.quote("X" * 17, "10", None), "not a symbol"),
        (lambda p: p.quote("X", "10", None, bid_size=-1), "the size -1"),
        (lambda p: p.trade("X", "10", 0), "the size 0"),
        (lambda p: p.bands("X", "11", "10"), "is above the upper"),
        (lambda p: p.pack([("X", "N", 10.1, 100, 0, 0)]), "whole numbers"),
        (lambda p: p.send(b"junk"), "not whole records"),
        (lambda _: Publisher("7500"), "not an endpoint"),
    ],
)
def test_a_mistake_is_named_before_anything_is_sent(unheard, mistake, message):
    with pytest.raises(BadInput, match=message):
        mistake(unheard)


def test_a_closed_publisher_says_so():
    publisher = Publisher("inproc://nowhere")
    publisher.close()
    with pytest.raises(ConnectionLost, match="the publisher is closed"):
        publisher.trade("A", "10")
