"""Errors whose message is all that a user needs to see."""

from collections.abc import Iterable
from difflib import get_close_matches


class HalftickError(Exception):
    """Something could not be done. A command prints the message and exits with `exit_code`."""

    exit_code = 1


class BadInput(HalftickError, ValueError):
    """A file, setting or argument is wrong."""

    exit_code = 2


class StateError(BadInput):
    """A state directory is damaged, in use, or not what the settings describe."""


def unknown(what: str, name: str, known: Iterable[str]) -> BadInput:
    """The error for a name that is not among `known`, suggesting the nearest one that is."""
    names = list(known)
    message = f"unknown {what} {name[:80]!r}"
    if nearest := get_close_matches(name[:80], names, n=1):
        return BadInput(f"{message}; did you mean {nearest[0]!r}?")
    if 0 < len(names) <= 12:
        return BadInput(f"{message}; choose from {', '.join(names)}")
    return BadInput(message)


def needs_backup(what: object, fault: str) -> StateError:
    """The error for a file or a folder of the state that is lost or damaged."""
    return StateError(f"{what} {fault}; restore it from a backup")
