"""Keeps a bug that one client's input sets off from ending a process that serves others too."""

import logging

log = logging.getLogger(__name__)

INTERNAL_ERROR = "the exchange failed on this connection; its log has the cause"


def contain(error: Exception, where: str) -> None:
    """Log an unexpected error, after which the caller ends the connection that it came from.

    An `OSError` is raised again. It comes from the disk, so the process must not go on.
    """
    if isinstance(error, OSError):
        raise error
    log.error("an unexpected error in %s", where, exc_info=error)
