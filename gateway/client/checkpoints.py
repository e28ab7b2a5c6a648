"""The text that says how far a program has read its reports."""

import re
from typing import Final

from common.errors import BadInput

_NUMBER: Final = "(?:-|[0-9]{1,18})"
# A checkpoint of Halftick 0.2 has no history.
_CHECKPOINT: Final = re.compile(rf"([^:]*):({_NUMBER}(?:,{_NUMBER})*)(?::([0-9a-f]{{16}}))?")


def write_checkpoint(user: str, last_read: list[int | None], history: str | None) -> str:
    """The user; each shard's last report that was read, or `-` if unknown; and the history."""
    numbers = ",".join("-" if number is None else str(number) for number in last_read)
    return f"{user}:{numbers}" + (f":{history}" if history else "")


def read_checkpoint(checkpoint: object, user: object) -> dict[str, object]:
    """The fields of a login that resumes from what `write_checkpoint` gave."""
    parts = _CHECKPOINT.fullmatch(str(checkpoint).strip())
    if parts is None:
        raise BadInput(f"{str(checkpoint)[:80]!r} is not a checkpoint; `checkpoint()` gives one")
    owner, numbers, history = parts.groups()
    if owner != user:
        raise BadInput(f"the checkpoint is {owner[:40]}'s, not {user}'s")
    last_reports = [None if number == "-" else int(number) for number in numbers.split(",")]
    return {"last_reports": last_reports, "history": history}
