"""What a client raises. An order that is rejected is not an error: it comes back so marked."""

from common.errors import HalftickError


class ClientError(HalftickError):
    """The client cannot go on. It is also the base of the errors below."""


class Refused(ClientError):
    """The exchange refused the login, or ended the session. `reason` is the protocol's name."""

    def __init__(self, reason: str, detail: str) -> None:
        super().__init__(f"{reason}: {detail}")
        self.reason = reason
        self._detail = detail

    def __reduce__(self) -> tuple[object, ...]:
        """A process pool pickles errors, and by default only the message would be passed back."""
        return type(self), (self.reason, self._detail), self.__dict__


class ConnectionLost(ClientError, ConnectionError):
    """Nothing was answered within the time-out, or the client is closed."""


class ReportsDropped(ClientError):
    """The report stream was left unread for so long that its oldest reports are gone."""


def inherited(what: str) -> ClientError:
    """The error for using an object in a forked child."""
    return ClientError(f"this {what} was inherited through a fork; make a new one in this process")
