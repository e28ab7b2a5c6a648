"""The initiator's side of a FIX session, cut down to what a load test needs.

It starts from sequence number 1, stores nothing and never reconnects. A message is kept as text,
and only the fields that are asked for are looked up, so that reading costs the generator little.
"""

# Compiled by mypyc.

import re
import select
import socket
import ssl
from collections.abc import Callable
from datetime import UTC, datetime
from time import monotonic
from typing import Final, final

from common.errors import BadInput, HalftickError
from ops.load.addresses import parse_address
from ops.load.plan import FixOptions

VERSIONS: Final = ("4.2", "4.4")
# The session and the orders set these, so a user may not add them.
RESERVED_TAGS: Final = frozenset(
    (8, 9, 10, 11, 21, 34, 35, 38, 40, 41, 44, 49, 52, 54, 55, 56, 59, 60, 98, 108, 141)
)

_HEADER_TAGS: Final = (50, 57, 115, 116, 128, 129, 142, 143, 144, 145)
_HEARTBEAT_SECONDS: Final = 30
_LOGON_SECONDS: Final = 10
_LOGOUT_SECONDS: Final = 2
_READ_SIZE: Final = 1 << 16
_HEAD: Final = re.compile("8=FIX[^\x01]{0,8}\x019=([0-9]{1,6})\x01")
_MAX_HEAD: Final = 24
_TRAILER_SIZE: Final = 7
_WOULD_BLOCK: Final = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)


def field(message: str, tag: str) -> str:
    """The value of `tag`, or "" if the message lacks it."""
    start = message.find(f"\x01{tag}=")
    if start < 0:
        return ""
    start += len(tag) + 2
    return message[start : message.find("\x01", start)]


def text_of(message: str) -> str:
    """The message's Text, made safe to print."""
    return re.sub(r"[^ -~]", "?", field(message, "58")[:160])


def body_tags(tags: dict[int, str]) -> str:
    return _join({tag: value for tag, value in tags.items() if tag not in _HEADER_TAGS})


def _join(tags: dict[int, str]) -> str:
    return "".join([f"{tag}={value}\x01" for tag, value in tags.items()])


@final
class FixSession:
    def __init__(self, endpoint: str, user: str, options: FixOptions) -> None:
        """Connects. `on_message` gets the type and text of each Reject and application message."""
        self.on_message: Callable[[str, str], None] = lambda kind, message: None
        self.next_number = 1
        self.time = ""  # as of the last `read_clock`
        self.is_logged_on = False
        self.unsent = bytearray()
        self._user = user
        self._options = options
        tags = {**options.order_tags, **options.logon_tags}
        extra = _join({tag: value for tag, value in tags.items() if tag in _HEADER_TAGS})
        self._header = f"49={user}\x0156={options.target_comp_id}\x01{extra}"
        self._begin = f"8=FIX.{options.version}\x019="
        self._unread = ""
        self._latest = ""  # the last message received that was not a copy
        self._last_sent = self._last_received = monotonic()
        self._socket = _connect(endpoint, options.certificates)
        self.descriptor = self._socket.fileno()

    def log_on(self, password: str | None) -> None:
        tags = {98: "0", 108: str(_HEARTBEAT_SECONDS), 141: "Y"}
        if password and self._options.version == "4.2":  # which has no Password field
            tags |= {95: str(len(password.encode())), 96: password}
        elif password:
            tags |= {553: self._user, 554: password}
        self.read_clock()
        self.queue("A", body_tags(tags | self._options.logon_tags))
        try:
            self.wait(lambda: self.is_logged_on, _LOGON_SECONDS)
        except HalftickError as error:
            self._socket.close()
            raise BadInput(
                f"{self._user} could not log on to {self._options.target_comp_id} by FIX "
                f"{self._options.version}: {error}; check --user, --target-comp-id, "
                "--fix-version and $HALFTICK_SECRET"
            ) from None

    def read_clock(self) -> None:
        """Call it before a batch of `queue` calls, which then share one SendingTime."""
        if (now := monotonic()) - self._last_sent >= 0.001 or not self.time:
            self.time = datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]
            self._last_sent = now

    def queue(self, kind: str, body: str) -> None:
        self._write(kind, self.next_number, body)
        self.next_number += 1

    def pump(self) -> bool:
        """Send and receive without waiting. Returns whether anything came."""
        if monotonic() - self._last_sent >= _HEARTBEAT_SECONDS:
            self.read_clock()
            self.queue("0", "")
        try:
            has_come = self._receive()  # first, because a Logout explains a failure to send
            self.flush()
        except OSError as error:
            raise HalftickError(f"the connection failed: {error.strerror or error}") from None
        return has_come

    def flush(self) -> None:
        """Send as much as the socket takes. Raises `OSError`."""
        try:
            while self.unsent:
                del self.unsent[: self._socket.send(self.unsent)]
        except _WOULD_BLOCK:
            pass

    def wait(self, condition: Callable[[], bool], seconds: float) -> None:
        """Pump until `condition` holds. Raises after `seconds` with no message but heartbeats."""
        self._last_received = monotonic()
        while not condition():
            if monotonic() > self._last_received + seconds:
                raise HalftickError(f"the acceptor gave no answer in {seconds:g} s")
            if not self.pump():
                select.select([self._socket], [self._socket] if self.unsent else [], [], 0.1)

    def close(self) -> None:
        try:
            if self.is_logged_on:
                self.is_logged_on = False
                self.read_clock()
                self.queue("5", "")
                self.wait(lambda: False, _LOGOUT_SECONDS)
        except HalftickError:
            pass  # the acceptor's own Logout, as a rule
        self._socket.close()

    def _write(self, kind: str, number: int, body: str) -> None:
        data = f"35={kind}\x01{self._header}34={number}\x0152={self.time}\x01{body}".encode()
        data = f"{self._begin}{len(data)}\x01".encode() + data
        self.unsent += b"%b10=%03d\x01" % (data, sum(data) % 256)

    def _receive(self) -> bool:
        try:
            data = self._socket.recv(_READ_SIZE)
        except _WOULD_BLOCK:
            return False
        if not data:
            raise HalftickError("the acceptor closed the connection")
        text = self._unread + data.decode("latin-1")
        at = 0
        while head := _HEAD.match(text, at):
            end = head.end() + int(head[1]) + _TRAILER_SIZE
            if end > len(text):
                break
            self._dispatch(text[at:end])
            at = end
        if head is None and len(text) - at >= _MAX_HEAD:
            raise HalftickError(
                f"the acceptor sent {text[at : at + _MAX_HEAD]!a}, which is not FIX"
            )
        self._unread = text[at:]
        return True

    def _is_copy(self, message: str) -> bool:
        """Whether it is a PossDup of a message that has already come, which FIX says to ignore."""
        if "\x0143=Y\x01" not in message:
            return False
        number, latest = field(message, "34"), field(self._latest, "34")
        return number.isdecimal() and latest.isdecimal() and int(number) <= int(latest)

    def _dispatch(self, message: str) -> None:
        if self._is_copy(message):
            return
        self._latest = message
        kind = field(message, "35")
        if kind == "A":
            self.is_logged_on = True
        elif kind == "5":
            self.is_logged_on = False
            raise HalftickError(f"the acceptor sent a Logout: {text_of(message) or 'no reason'}")
        elif kind == "1":
            self.read_clock()
            self.queue("0", f"112={field(message, '112')}\x01")
        elif kind == "2":
            self._fill_gap(field(message, "7"))
        elif kind != "0":
            self._last_received = monotonic()
            self.on_message(kind, message)

    def _fill_gap(self, first: str) -> None:
        """Orders are never sent again. Those that the acceptor missed count as lost."""
        if first.isdecimal():
            self.read_clock()
            body = f"43=Y\x01122={self.time}\x01123=Y\x0136={self.next_number}\x01"
            self._write("4", int(first), body)


def _connect(endpoint: str, certificates: str | None) -> socket.socket:
    host, port = parse_address(endpoint)
    try:
        connection = socket.create_connection((host, port), _LOGON_SECONDS)
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if endpoint.startswith("tls://"):
            context = ssl.create_default_context(cadata=certificates)
            connection = context.wrap_socket(connection, server_hostname=host)
    except OSError as error:
        raise BadInput(f"cannot connect to {endpoint}: {error.strerror or error}") from None
    connection.setblocking(False)
    return connection
