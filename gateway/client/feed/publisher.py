"""Publishes other venues' quotes and trades to an exchange's quote socket."""

import struct
from collections.abc import Iterable
from functools import lru_cache
from typing import Final, Self

import zmq

from common.errors import BadInput
from common.formats import quote_socket
from common.formats.market import parse_venue
from common.formats.quote_socket import HEADER, MAX_RECORDS, RECORD, RECORD_SIZE
from common.listings import parse_symbol, standard_spellings
from common.prices import as_text, parse_price, parse_tick_price, whole_number
from common.process import forks
from gateway.client.errors import ClientError, ConnectionLost, inherited
from gateway.client.instructions import Price

_FRAME_BYTES: Final = MAX_RECORDS * RECORD_SIZE
_QUEUED_FRAMES: Final = 128
_MAX_SHARES: Final = 2**31 - 1


@lru_cache(maxsize=1 << 18)
def _symbol(text: str) -> bytes:
    """The exchange matches other spellings, but the socket takes only a symbol's characters."""
    if text.isascii() and (" " in text or not (text.isupper() or text.islower())):
        text = standard_spellings(text)[0]
    return parse_symbol(text).encode()


@lru_cache(maxsize=1 << 10)
def _venue(text: str) -> bytes:
    return parse_venue(text).encode()


class Publisher:
    """A connection to the quote socket, for one thread. The exchange sends no answers.

    Sending waits while the exchange is behind or away, and raises after `timeout` seconds.
    """

    def __init__(self, endpoint: str, *, timeout: float = 10.0) -> None:
        self.endpoint = endpoint
        self._failure: ClientError | None = None
        self._context = zmq.Context()
        forks.in_child(self._disown)
        self._socket = self._context.socket(zmq.PUSH)
        self._socket.setsockopt(zmq.SNDHWM, _QUEUED_FRAMES)
        self._socket.setsockopt(zmq.SNDTIMEO, int(timeout * 1000))
        self._socket.setsockopt(zmq.LINGER, int(timeout * 1000))
        self._socket.setsockopt(zmq.IMMEDIATE, True)  # queue nothing for an exchange that is away
        try:
            self._socket.connect(endpoint)
        except zmq.ZMQError:
            self.close()
            raise BadInput(f"{endpoint!r} is not an endpoint like tcp://127.0.0.1:7450") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Finish sending, and disconnect."""
        if not self._failure:
            self._failure = ConnectionLost("the publisher is closed")
            self._context.destroy()

    def quote(
        self,
        symbol: str,
        bid: Price | None,
        ask: Price | None,
        *,
        venue: str = "A",
        bid_size: int = 100,
        ask_size: int = 100,
    ) -> None:
        """Replace a venue's quote. A side whose price is None is absent."""
        bid_price, ask_price = (
            0 if side is None else parse_price(as_text(side)) for side in (bid, ask)
        )
        bid_size, ask_size = _shares(bid_size, minimum=0), _shares(ask_size, minimum=0)
        self.send(self.pack([(symbol, venue, bid_price, bid_size, ask_price, ask_size)]))

    def trade(self, symbol: str, price: Price, shares: int = 100) -> None:
        """An eligible trade: it can elect stops, trigger the SSR and move the bands."""
        shares = _shares(shares, minimum=1)
        self._send_one(quote_socket.TRADE, symbol, parse_price(as_text(price)), 0, shares)

    def closing_print(self, symbol: str, price: Price) -> None:
        """Today's official close, which becomes tomorrow's previous close."""
        self._send_one(quote_socket.CLOSE, symbol, parse_price(as_text(price)), 0, 0)

    def bands(self, symbol: str, lower: Price | None, upper: Price | None) -> None:
        """Impose price bands, or with None for both release them."""
        low = high = 0
        if lower is not None or upper is not None:
            low, high = parse_tick_price(as_text(lower)), parse_tick_price(as_text(upper))
            if low > high:
                raise BadInput("the lower band is above the upper band")
        self._send_one(quote_socket.BANDS, symbol, low, high, 0)

    @staticmethod
    def pack(quotes: Iterable[tuple[str, str, int, int, int, int]]) -> bytes:
        """Records for `send`, from tuples of symbol, venue, bid, bid size, ask and ask size.

        Here, for speed, prices are whole numbers of $0.0001, and 0 is an absent side.
        """
        pack, kind = RECORD.pack, quote_socket.QUOTE
        try:
            return b"".join(
                pack(
                    kind,
                    _venue(venue),
                    _symbol(symbol),
                    bid,
                    ask,
                    bid_size if type(bid_size) is int else _shares(bid_size, minimum=0),
                    ask_size if type(ask_size) is int else _shares(ask_size, minimum=0),
                )
                for symbol, venue, bid, bid_size, ask, ask_size in quotes
            )
        except struct.error as error:
            raise BadInput(f"a quote's prices and sizes must be whole numbers: {error}") from None

    def send(self, records: bytes) -> None:
        """Send any number of packed records, in as few frames as will hold them."""
        if self._failure:
            raise self._failure
        if len(records) % RECORD_SIZE:
            raise BadInput(f"{len(records)} bytes are not whole records of {RECORD_SIZE}")
        for start in range(0, len(records), _FRAME_BYTES):
            try:
                self._socket.send(HEADER + records[start : start + _FRAME_BYTES])
            except zmq.Again:
                raise ConnectionLost(f"no exchange is taking quotes at {self.endpoint}") from None

    def _disown(self) -> None:
        self._failure = inherited("Publisher")

    def _send_one(self, kind: int, symbol: str, first: int, second: int, shares: int) -> None:
        self.send(RECORD.pack(kind, b"", _symbol(symbol), first, second, shares, 0))


def _shares(size: object, minimum: int) -> int:
    shares = whole_number(size)
    if shares is None or not minimum <= shares <= _MAX_SHARES:
        raise BadInput(f"the size {size!r} is not a whole number from {minimum} to {_MAX_SHARES:,}")
    return shares
