"""What a client raises. An order that is rejected is not an error: it comes back so marked."""

from common.errors import HalftickError


class ClientError(HalftickError):
    """The base of the errors below."""


class Refused(ClientError):
    """The exchange refused the login, or ended the session. `reason` is the protocol's name."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason = reason


class ConnectionLost(ClientError, ConnectionError):
    """Nothing was answered within the time-out, or the client is closed."""


class ReportsDropped(ClientError):
    """The report stream was left unread for so long that its oldest reports are gone."""
