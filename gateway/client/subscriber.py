"""A reader of the public feed, which keeps the books and recovers from gaps by itself."""

import json
import socket
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from decimal import Decimal
from math import inf
from time import monotonic, sleep
from typing import Final, NamedTuple, Self
from urllib.parse import urlsplit

import zmq

from common import newyork
from common.errors import BadInput
from common.listings import parse_symbol
from common.prices import format_price, to_decimal
from common.process.sockets import open_socket
from gateway.client.errors import ConnectionLost
from gateway.pitch import messages, topics
from gateway.pitch.books import Books, Resting
from gateway.pitch.messages import HEADER, HEADER_SIZE, Message, decode, spin_frame

_QUEUED_MESSAGES: Final = 16_384
_RETRY_SECONDS: Final = 0.05
_SIDES: Final = {"B": "buy", "S": "sell"}
_STATUSES: Final = {"T": "trading", "H": "halted", "S": "suspended"}


@dataclass(frozen=True, slots=True)
class FeedMessage:
    """A PITCH message, with its order's symbol, side and price filled in; or a `market` one."""

    kind: str
    time: int  # nanoseconds since midnight in New York
    unit: int | None = None
    sequence: int | None = None
    symbol: str | None = None
    order: int | None = None
    side: str | None = None
    shares: int | None = None
    price: Decimal | None = None
    execution: int | None = None
    status: str | None = None
    ssr: bool | None = None


class ShownOrder(NamedTuple):
    id: int
    shares: int
    price: Decimal


class ShownBook(NamedTuple):
    bids: list[ShownOrder]
    offers: list[ShownOrder]
    status: str | None
    ssr: bool


class MarketPrices(NamedTuple):
    away_bid: Decimal | None
    away_ask: Decimal | None
    lower: Decimal | None
    upper: Decimal | None


def _shown(order: Resting) -> ShownOrder:
    return ShownOrder(order.id, order.shares, Decimal(format_price(order.price)))


def to_feed_message(message: Message) -> FeedMessage:
    return FeedMessage(
        message.kind,
        message.seconds * newyork.SECOND + message.offset,
        message.unit,
        message.sequence or None,
        message.symbol or None,
        message.order or None,
        None if message.kind == "trade" else _SIDES.get(message.side),
        message.shares or None,
        to_decimal(message.price),
        message.execution or None,
        _STATUSES.get(message.status, message.status or None),
        message.ssr == "1" if message.ssr else None,
    )


class Channel:
    """The feed's ZeroMQ socket, subscribed to every topic."""

    def __init__(self, endpoint: str, timeout: float) -> None:
        self.endpoint = endpoint if "://" in endpoint else f"tcp://{endpoint}"
        self.timeout = timeout
        self._silent_seconds = 0.0  # counted only while a call was waiting
        self._socket = open_socket(zmq.SUB, rcvhwm=_QUEUED_MESSAGES, reconnect_ivl=50)
        self.ask_for_greeting()
        try:
            self._socket.connect(self.endpoint)
        except zmq.ZMQError:
            self.close()
            raise BadInput(f"{endpoint!r} is not an endpoint like tcp://127.0.0.1:7600") from None

    def ask_for_greeting(self) -> None:
        self._socket.subscribe(b"")

    def receive(self, deadline: float) -> tuple[bytes, bytes] | None:
        """The next topic and body, or None if nothing is there by `deadline`."""
        if self._socket.closed:
            raise ConnectionLost("the subscriber is closed")
        while True:
            seconds = min(max(deadline - monotonic(), 0), self.timeout, 0.25)
            if self._socket.poll(int(seconds * 1000) + (seconds > 0)):
                self._silent_seconds = 0
                parts = self._socket.recv_multipart()
                return parts[0], parts[-1]
            self._silent_seconds += seconds
            if self._silent_seconds >= self.timeout:
                raise ConnectionLost(f"no feed from {self.endpoint} in {self.timeout:g} s")
            if monotonic() >= deadline:
                return None

    def close(self) -> None:
        self._socket.close()


class Subscriber:
    """Follows the PITCH feed. Its books start complete, and change only as messages are read."""

    def __init__(self, endpoint: str, *, timeout: float = 30.0) -> None:
        self.gaps = 0
        self._channel = Channel(endpoint, timeout)
        self._books = Books()
        self._prices: dict[str, list[int]] = {}  # the away quote and the bands
        self._unread: deque[Message | bytes] = deque()  # the bytes are a market record
        self._about: dict[str, int] = {}
        self._expected: dict[int, int] = {}  # by unit: the next sequence number to queue
        self._latest: dict[int, int] = {}  # by unit: its latest datagram's first number
        self._market_messages = 0
        try:
            while not self._about:
                self._receive(inf)
        except BaseException:
            self.close()
            raise
        while self._unread:
            self._apply(self._unread.popleft())

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def close(self) -> None:
        self._channel.close()

    def book(self, symbol: str) -> ShownBook:
        """As of the last message read. Each side has its best order first."""
        symbol = parse_symbol(symbol)
        bids, offers = (list(map(_shown, self._books.side(symbol, side))) for side in "BS")
        message = self._books.statuses.get(symbol)
        status, ssr = (
            (_STATUSES.get(message.status), message.ssr == "1") if message else (None, False)
        )
        return ShownBook(bids, offers, status, ssr)

    def market(self, symbol: str) -> MarketPrices:
        """The away quote and the bands, as of the last message read."""
        return MarketPrices(*map(to_decimal, self._prices.get(parse_symbol(symbol), [0] * 4)))

    def messages(self, wait: float | None = 0) -> Iterator[FeedMessage]:
        """Apply each message and yield it. Ends after `wait` seconds with no new one."""
        while message := self.read(wait):
            yield message

    def read(self, wait: float | None = 0) -> FeedMessage | None:
        """Apply the next message and return it, or None if none comes in `wait` seconds."""
        deadline = inf if wait is None else monotonic() + wait
        while self._unread or self._receive(deadline):
            if self._unread and (message := self._apply(self._unread.popleft())):
                return message
        return None

    def wait_until(self, condition: Callable[[], object]) -> None:
        """Read until `condition` holds. Raises `TimeoutError` if it does not in the time-out."""
        deadline = monotonic() + self._channel.timeout
        while not condition():
            if monotonic() >= deadline:
                raise TimeoutError(f"the condition did not hold in {self._channel.timeout:g} s")
            self.read(deadline - monotonic())

    def _apply(self, unread: Message | bytes) -> FeedMessage | None:
        if isinstance(unread, Message):
            message = self._books.apply(unread)
            return None if message.kind == "time" else to_feed_message(message)
        name, time, *prices = topics.MARKET_RECORD.unpack(unread)
        symbol = name.decode().rstrip()
        if self._prices.get(symbol) == prices:
            return None  # a repeat, for a subscriber that has just come
        self._prices[symbol] = prices
        return FeedMessage("market", newyork.time_of_day(time), symbol=symbol)

    def _receive(self, deadline: float) -> bool:
        match self._channel.receive(deadline):
            case None:
                return False
            case topics.ABOUT, body:
                self._on_about(json.loads(body))
            case topics.MARKET, body:
                self._on_market(body)
            case topic, body if topic.startswith(topics.PITCH) and self._about:
                self._on_datagram(body)
        return True

    def _on_about(self, about: dict[str, int]) -> None:
        if about != self._about:
            self._unread.extend(Message("unit_clear", unit, 0) for unit in self._expected)
            self._expected.clear()
            self._about = about
            for unit in range(1, about["units"] + 1):
                self._recover(unit)

    def _on_market(self, body: bytes) -> None:
        (number,) = topics.MARKET_HEADER.unpack_from(body)
        if self._market_messages and number != self._market_messages + 1:
            self._channel.ask_for_greeting()
        self._market_messages = number
        size = topics.MARKET_RECORD.size
        starts = range(topics.MARKET_HEADER.size, len(body), size)
        self._unread.extend(body[start : start + size] for start in starts)

    def _on_datagram(self, datagram: bytes) -> None:
        _, count, unit, first = HEADER.unpack_from(datagram)
        if not self._latest.get(unit, 0) <= first <= self._expected.get(unit, 0):
            self.gaps += 1
            self._recover(unit)
        self._latest[unit] = first
        due = self._expected[unit]
        if first <= due < first + count:
            self._unread.extend(message for message in decode(datagram) if message.sequence >= due)
            self._expected[unit] = first + count

    def _recover(self, unit: int) -> None:
        """Fetch a spin. The stream queues meanwhile, and what the spin includes is skipped."""
        host = urlsplit(self._channel.endpoint).hostname or ""
        address, deadline = (host, self._about["spin_port"]), monotonic() + self._channel.timeout
        while monotonic() < deadline:
            with suppress(OSError, BadInput):  # the feed is restarting
                as_of, image = fetch_spin(address, unit, self._channel.timeout)
                self._unread.extend([image[0], Message("unit_clear", unit, 0), *image[1:]])
                self._expected[unit] = as_of + 1
                return
            sleep(_RETRY_SECONDS)
        raise ConnectionLost(f"no spin from {host}:{address[1]} in {self._channel.timeout:g} s")


def fetch_spin(address: tuple[str, int], unit: int, timeout: float) -> tuple[int, list[Message]]:
    """A unit's book, which starts with a Time, and the last sequence number that it includes."""
    image: list[Message] = []
    is_asked = False
    with socket.create_connection(address, timeout) as server, server.makefile("rb") as stream:
        server.sendall(spin_frame(messages.LOGIN, b"%04d" % unit))
        while len(header := stream.read(HEADER_SIZE)) == HEADER_SIZE:
            rest = stream.read(max(HEADER.unpack(header)[0] - HEADER_SIZE, 0))
            for message in decode(header + rest):
                if message.kind in ("time", "status", "add"):
                    image.append(message._replace(unit=unit))
                elif message.kind == "spin_finished":
                    return message.as_of, image
                elif message.kind == "spin_available" and not is_asked:
                    server.sendall(spin_frame(messages.SPIN_REQUEST, message.as_of))
                    is_asked = True
                elif message.kind == "spin_response":
                    is_asked = message.status == "A"
    raise ConnectionResetError
