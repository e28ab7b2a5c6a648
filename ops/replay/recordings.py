"""Opens any recording of order flow as a stream of events. The format is told from the content."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cache
from itertools import chain
from pathlib import Path
from typing import AnyStr, NamedTuple

from common.errors import BadInput
from common.listings import SymbolIndex, standard_symbol
from common.readers.tables import Layout, has_header
from common.readers.text import InputFile, Progress, name_some, warn
from gateway.pitch import pcap
from gateway.pitch.messages import is_datagram
from ops.replay import databento, itch, journals, lobster, pitch
from ops.replay.flow import Add, Event, Execute, HiddenTrade, Reduce, Replace

_SUPPORTED = (
    "the recordings that Halftick reads are Nasdaq ITCH 5.0 (a file or a MoldUDP64 capture), "
    "a capture of Cboe Multicast PITCH 2.x, Databento MBO (CSV or DBN), a LOBSTER message file "
    "and a state directory"
)
# How other formats begin: as binary files, as text files, and as the UDP payloads of a capture.
_OTHER_FILES = {
    rb"\x00\x05T": "Nasdaq ITCH 4.1 or 4.0",
    rb"S\x00\x00[\s\S]{8}O[A-Z]": "Nasdaq ITCH 5.0 without its length prefixes",
    rb"\x00\x1fA[ -~]{30}|\x00\x0dSS": "a Nasdaq SoupBinTCP stream",
    rb"8=FIXT?\.|[^\n]{0,60}8=FIXT?\.\d": "a FIX log",
}
_OTHER_TEXT = {
    r"S?\d{8}[AdEXPrBHIJR][0-9A-Z ]{8}": "Cboe's ASCII (TCP) PITCH",
    r"S?[ \d]{7}\d(?:S[A-Z]$|A[ \d]{9}[BS])|T[ \d]{4}\d$": "Nasdaq ITCH 2.0 or 3.0",
    r'\{.*"ts_event"': "Databento's JSON encoding",
    r"(?=.*\bts_event\b).*\bbid_px_00\b": "Databento's market by price (MBP or BBO) schema",
    r"(?=.*\bts_event\b)(?!.*\border_id\b)": "a Databento schema other than MBO",
    r"(?i)(?=.*\b(?:time_m|sym_root)\b)|time\|exchange\|symbol\|": "TAQ, for `halftick tape`",
    r"(?:-?\d{4,},\d+,-?\d{4,},\d+,?)+$": "a LOBSTER order book file, not its message file",
    r"3,\d+,[A-Z][^,]*,\d+,\d+,[A-Z],": "NYSE's TAQ Integrated Feed",
}
_OTHER_PAYLOADS = {
    rb"\x01\x00[\x03-\x05]\x80": "IEX's TOPS or DEEP",
    rb"[ -~]{10}[\s\S]{10}\x00\x05T": "Nasdaq ITCH 4.1",
    rb"[\s\S][\x00-\x05]\x0b[\s\S]{14}\x00[\x64-\x72]\x00": "NYSE's XDP or Pillar",
}


class Recording(NamedTuple):
    format: str
    events: Iterator[Event]
    layout: Layout | None = None  # its columns, if it is a table


class UnknownFormat(BadInput):
    pass


def open_recording(
    path: Path, symbols: Sequence[str] = (), progress: Progress | None = None
) -> Iterator[Event]:
    """Stream the events of `symbols`, in any spelling, or of all. `path` may be a pipe.

    For a file that does not name its one symbol, as LOBSTER's do not, `symbols` names it.
    """
    return identify(path, symbols, progress).events


def identify(
    path: Path, symbols: Sequence[str] = (), progress: Progress | None = None
) -> Recording:
    """As `open_recording`, with the name of the format."""
    selection = SymbolIndex(map(standard_symbol, symbols))
    is_wanted = cache(lambda symbol: not symbols or selection.find(symbol) is not None)
    only_symbol = symbols[0] if len(symbols) == 1 else None
    if path.is_dir():
        recording = Recording("a state directory", journals.read_flow(path))
    else:
        recording = _open_file(InputFile(path, progress=progress), only_symbol, is_wanted)
    if symbols and not (only_symbol and recording.layout is lobster.LAYOUT):
        return recording._replace(events=_select(recording.events, selection, path))
    return recording


def _open_file(file: InputFile, symbol: str | None, is_wanted: Callable[[str], bool]) -> Recording:
    path = file.path
    if itch.is_itch(file.head):
        return Recording("Nasdaq ITCH 5.0", itch.read_flow(file.chunks(), path, is_wanted))
    if pcap.is_capture(file.head):
        return _open_capture(file, is_wanted)
    if file.head.startswith(databento.DBN_MAGIC):
        return Recording("Databento MBO, as DBN", _read_dbn(file, symbol))
    lines = file.first_lines()
    _refuse_any(path, _OTHER_FILES, file.head)
    _refuse_any(path, _OTHER_TEXT, next(filter(str.strip, lines), ""))
    if has_header(lines, databento.LAYOUT):
        events = databento.read_flow(databento.read_csv(file), path, symbol)
        return Recording("Databento MBO, as CSV", events, databento.LAYOUT)
    if file.head.strip() and not lobster.is_lobster(lines):
        raise UnknownFormat(f"{path} is not in a known format; {_SUPPORTED}")
    return Recording("a LOBSTER message file", lobster.read_flow(file, symbol), lobster.LAYOUT)


def _open_capture(file: InputFile, is_wanted: Callable[[str], bool]) -> Recording:
    """The first packet of a known feed decides, since a capture may hold other traffic too."""
    path = file.path
    payloads = pcap.udp_payloads(file.binary(), path)
    for payload in payloads:
        rest = chain([payload], payloads)
        _refuse_any(path, _OTHER_PAYLOADS, payload.data)
        if itch.is_mold_packet(payload.data):
            chunks = itch.unwrap_mold((payload.data for payload in rest), path)
            events = itch.read_flow(chunks, path, is_wanted)
            return Recording("Nasdaq ITCH 5.0 over MoldUDP64", events)
        if is_datagram(payload.data):
            messages = pcap.unique_messages(rest, path)
            return Recording("Cboe Multicast PITCH", pitch.read_flow(messages))
    raise _unsupported(path, "holds no PITCH or MoldUDP64 over UDP and IPv4")


def _read_dbn(file: InputFile, symbol: str | None) -> Iterator[Event]:
    try:
        yield from databento.read_flow(databento.read_dbn(file), file.path, symbol)
    except databento.OtherSchema as schema:
        raise _unsupported(file.path, f"is Databento's {schema} schema") from None


def _refuse_any(path: Path, formats: Mapping[AnyStr, str], start: AnyStr) -> None:
    for pattern, name in formats.items():
        if re.match(pattern, start):
            raise _unsupported(path, f"is {name}")


def _unsupported(path: Path, cause: str) -> BadInput:
    return BadInput(f"{path} {cause}; {_SUPPORTED}")


def _select(events: Iterable[Event], selection: SymbolIndex, path: Path) -> Iterator[Event]:
    """The selected symbols' events. Only an add names its symbol, so orders are followed."""
    find = cache(selection.find)
    shares: dict[int, int] = {}  # of each selected open order
    seen: set[str | None] = set()
    for event in events:
        if isinstance(event, Add | HiddenTrade):
            seen.add(symbol := find(event.symbol))
            if symbol is None:
                continue
            if isinstance(event, Add):
                shares[event.order] = event.shares
        elif (before := shares.pop(event.order, None)) is None:
            continue
        elif isinstance(event, Replace):
            shares[event.new_order] = event.shares
        elif isinstance(event, Reduce | Execute) and event.shares < before:
            shares[event.order] = before - event.shares
        yield event
    if absent := [symbol for symbol in selection.numbers if symbol not in seen]:
        warn(f"{path} has no orders in {name_some(absent)}")
