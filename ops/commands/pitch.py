"""Print the public feed's messages as they come, or record its datagrams as a pcap file."""

import argparse
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import cache
from math import inf
from pathlib import Path
from time import monotonic, time_ns
from typing import BinaryIO

from common.errors import BadInput
from common.listings import SymbolIndex, parse_symbol
from common.newyork import SECOND
from gateway.client.feed.books import Books
from gateway.client.feed.channel import SocketChannel
from gateway.client.feed.messages import FeedMessage, to_feed_message
from gateway.client.feed.subscriber import Subscriber
from gateway.pitch import pcap, topics
from gateway.pitch.messages import HEADER
from ops.admin.client import Admin
from ops.commands.options import add_state

_TIMEOUT_SECONDS = 10
_FIELDS = (
    *("auction", "order", "side", "shares", "price", "execution", "status"),
    *("reference_price", "buy_shares", "sell_shares", "indicative_price", "auction_only_price"),
)


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--connect", metavar="ENDPOINT", help="the feed (default: that of the exchange in --state)")
    add("--symbol", help="print only this symbol's messages")
    add("--seconds", type=float, default=inf, metavar="N", help="stop after this long (Ctrl-C)")
    files = parser.add_mutually_exclusive_group()
    files.add_argument("--record", type=Path, metavar="FILE", help="write a new pcap file instead")
    files.add_argument("--read", type=Path, metavar="FILE", help="print a capture instead")
    files.add_argument("--units", action="store_true", help="list each symbol's unit instead")
    add_state(parser)


def run(arguments: argparse.Namespace) -> int:
    if not arguments.seconds > 0:
        raise BadInput("--seconds must be more than 0")
    if arguments.record and arguments.symbol:
        raise BadInput("--record takes whole datagrams, so it cannot choose a --symbol")
    is_wanted = _symbol_filter(arguments.symbol)
    if arguments.record:
        return _record(_endpoint(arguments), arguments.record, arguments.seconds)
    if arguments.units:
        return _print_units(_endpoint(arguments), is_wanted)
    if arguments.read:
        lines = _captured(arguments.read)
    else:
        lines = _live(_endpoint(arguments), arguments.seconds)
    with suppress(KeyboardInterrupt):
        for message, details in lines:
            if is_wanted(message.symbol or "") or message.kind == "unit_clear":
                print(_line(message, details), flush=not arguments.read)
    return 0


def _symbol_filter(wanted: str | None) -> Callable[[str], bool]:
    """The feed's symbols come one by one, so each is tried as if it were the only one listed."""
    if not wanted:
        return lambda _: True
    parse_symbol(wanted.replace(" ", "."))
    return cache(lambda symbol: bool(symbol and SymbolIndex([symbol]).find(wanted)))


def _endpoint(arguments: argparse.Namespace) -> str:
    if arguments.connect:
        return str(arguments.connect)
    with Admin(arguments.state) as admin:
        endpoints = admin("status")["endpoints"]
    if "pitch" not in endpoints:
        raise BadInput("the exchange's feed is off; start it with `halftick serve --pitch-port P`")
    return str(endpoints["pitch"]).replace("//0.0.0.0:", "//127.0.0.1:")


def _print_units(endpoint: str, is_wanted: Callable[[str], bool]) -> int:
    with Subscriber(endpoint, timeout=_TIMEOUT_SECONDS) as feed:
        print("symbol,unit")
        for symbol, unit in sorted(feed.units().items()):
            if is_wanted(symbol):
                print(f"{symbol},{unit}")
    return 0


def _captured(path: Path) -> Iterator[tuple[FeedMessage, dict[str, object]]]:
    for message in map(Books().apply, pcap.read_messages(path)):
        if message.kind != "time":
            yield to_feed_message(message), {}


def _live(endpoint: str, seconds: float) -> Iterator[tuple[FeedMessage, dict[str, object]]]:
    with Subscriber(endpoint, timeout=_TIMEOUT_SECONDS) as feed:
        print(f"following {endpoint}", flush=True)
        end = monotonic() + seconds
        while (left := end - monotonic()) > 0 and (message := feed.read(left)):
            is_market = message.kind == "market"
            yield message, feed.market(message.symbol or "")._asdict() if is_market else {}


def _line(message: FeedMessage, details: dict[str, object]) -> str:
    seconds, nanoseconds = divmod(message.time, SECOND)
    clock = f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}.{nanoseconds:09}"
    place = f"{message.unit or '-'}:{message.sequence or '-'}"
    fields = {name: getattr(message, name) for name in _FIELDS} | details
    if message.ssr is not None:
        fields["ssr"] = "on" if message.ssr else "off"
    words = [f"{name}={value}" for name, value in fields.items() if value is not None]
    return " ".join([clock, place, message.kind, *filter(None, [message.symbol]), *words])


def _record(endpoint: str, path: Path, seconds: float) -> int:
    with closing(SocketChannel(endpoint, _TIMEOUT_SECONDS, topics.TIME)) as channel:
        first = channel.receive(inf)
        try:
            with path.open("xb") as file:
                print(f"recording {channel.endpoint}", flush=True)
                count, gaps = _copy(channel, first, file, monotonic() + seconds)
        except ConnectionError:
            raise  # the feed's fault or the terminal's, and not the file's
        except OSError as error:
            raise BadInput(f"cannot write {path}: {error.strerror}") from None
    print(f"recorded {count:,} messages, with {gaps:,} gaps")
    return int(gaps > 0)


def _copy(
    channel: SocketChannel, received: tuple[bytes, bytes] | None, file: BinaryIO, end: float
) -> tuple[int, int]:
    """Returns the counts of messages and of gaps."""
    expected: dict[int, int] = {}  # the next sequence number of each unit
    messages = gaps = 0
    file.write(pcap.file_header())
    with suppress(KeyboardInterrupt):
        while received and monotonic() < end:
            topic, datagram = received
            if topic.startswith(topics.PITCH):
                file.write(pcap.packet(time_ns(), datagram))
                _, count, unit, first = HEADER.unpack_from(datagram)
                gaps += expected.get(unit, first) != first
                expected[unit] = first + count
                messages += count
            if not (received := channel.receive(0)):
                file.flush()  # so that a kill loses nothing
                received = channel.receive(end)
    return messages, gaps
