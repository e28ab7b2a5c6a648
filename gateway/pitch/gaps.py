"""The gap request proxy, which resends the messages that a handler has lost."""

from typing import Final

from gateway.pitch import messages
from gateway.pitch.messages import HEADER, HEADER_SIZE, Message, session_frame
from gateway.pitch.sent import SentLog
from gateway.pitch.sessions import Session
from gateway.pitch.udp import UdpSender

_HEARTBEAT: Final = HEADER.pack(HEADER_SIZE, 0, 0, 0)


class GapProxy:
    def __init__(self, logs: dict[int, SentLog]) -> None:
        """`logs` are by unit."""
        self.requests = 0
        self._logs = logs
        self._sessions: set[Session] = set()
        self._resent_units: set[int] = set()  # since the last heartbeats

    async def serve(self, udp: UdpSender, session: Session) -> None:
        """The specification's way: the response comes by TCP, and the messages by UDP."""
        self._sessions.add(session)
        try:
            while request := await session.receive():
                if request.kind == "gap_request":
                    response, datagrams = self._look_up(request)
                    await session.send(response)
                    if datagrams:
                        udp.send(request.gap_unit, datagrams)
                        self._resent_units.add(request.gap_unit)
                        await udp.idle.wait()  # so that one client cannot fill the queue
        finally:
            self._sessions.remove(session)

    async def answer_on_connection(self, session: Session, request: Message) -> None:
        """For a client with no UDP: the messages follow the response."""
        response, datagrams = self._look_up(request)
        await session.send(response, *datagrams)

    def send_heartbeats(self, udp: UdpSender | None) -> None:
        """Call each second. On a gap address a heartbeat has its unit, but no sequence number."""
        for session in self._sessions:
            session.notify(_HEARTBEAT)
        if udp is not None:
            for unit in self._logs.keys() - self._resent_units:
                udp.send(unit, [HEADER.pack(HEADER_SIZE, 0, unit, 0)])
        self._resent_units.clear()

    def _look_up(self, request: Message) -> tuple[bytes, list[bytes]]:
        self.requests += 1
        unit, first, count = request.gap_unit, request.gap_first, request.gap_count
        sent = self._logs.get(unit)
        datagrams = sent.read(first, count) if sent else []
        status = b"A" if datagrams else b"O" if sent else b"I"
        return session_frame(messages.GAP_RESPONSE, unit, first, count, status), datagrams
