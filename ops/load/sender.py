"""A user's connection to the system under test, and its implementation for the native protocol."""

# Compiled by mypyc.

from contextlib import suppress
from time import monotonic_ns
from typing import final

from common.formats import wire
from gateway.client import requests
from gateway.client.connection import Connection
from gateway.client.errors import ClientError
from ops.load.accounting import Counters, RequestTracker
from ops.load.flow import Flow, Stock
from ops.load.plan import Job, User


class Channel:
    """A socket that the generator polls."""

    def __init__(self, name: str, descriptor: int) -> None:
        self.name = name
        self.descriptor = descriptor
        self.needs_pump = True  # `pump` may have work, even if the descriptor is not ready
        self.has_failed = False

    def pump(self) -> bool:
        """Send and receive without waiting. Returns whether there may be more to do at once.

        Raises `HalftickError` if the connection is lost for good.
        """
        raise NotImplementedError

    def is_blocked(self) -> bool:
        """Whether there are bytes to send once the descriptor is writable."""
        return False

    def close(self) -> None:
        raise NotImplementedError


class Sender(Channel):
    """One user. It takes native request records, whatever protocol it sends them in.

    Closing it cancels the user's orders.
    """

    def __init__(self, user: User, descriptor: int, flow: Flow, window: int) -> None:
        super().__init__(user.login["user"], descriptor)
        self.flow = flow
        self.window = window  # the requests to keep in flight when running flat out

    def queue(self, records: bytes, due: int, step: float) -> None:
        """The first request was due at `due`, and each next one `step` nanoseconds later."""
        raise NotImplementedError

    def flush(self) -> None:
        raise NotImplementedError

    def unanswered(self) -> int:
        raise NotImplementedError

    def wait_for_answers(self) -> None:
        raise NotImplementedError


@final
class NativeSender(Sender):
    def __init__(self, user: User, job: Job, stocks: list[Stock], counters: Counters) -> None:
        self._connection = Connection(user.endpoint, user.login, _ignore, 30, job.server_key)
        self._connection.sync()
        session = self._connection.session
        session.requests_per_frame = job.batch
        flow = Flow(stocks, user.seed, job.mix, job.resting, session.highest_order + 1)
        flow.follows_market = job.quote_socket is None
        super().__init__(user, self._connection.descriptor, flow, wire.WINDOW)
        self._tracker = RequestTracker([lane.last_request for lane in session.lanes])
        self._counters = counters
        counters.by_shard = [0] * len(session.lanes)
        self._connection.on_reports = self._on_reports

    def queue(self, records: bytes, due: int, step: float) -> None:
        self._tracker.on_sent(records, due, step, self._counters)
        self._connection.session.submit(records)

    def flush(self) -> None:
        self._connection.flush()
        self.needs_pump = True  # a send can use up the descriptor's edge

    def pump(self) -> bool:
        return self._connection.pump()

    def unanswered(self) -> int:
        return self._tracker.unanswered

    def wait_for_answers(self) -> None:
        self._connection.sync()

    def close(self) -> None:
        self._connection.on_reports = _ignore
        with suppress(ClientError):
            for lane in self._connection.session.lanes:
                self._connection.session.submit(requests.cancel_all(lane.shard))
            self._connection.sync()
        self._connection.close()

    def _on_reports(self, reports: bytes) -> None:
        self._tracker.on_reports(reports, monotonic_ns(), self._counters)
        self.flow.on_reports(reports)


def _ignore(reports: bytes) -> None:
    pass
