"""The `[journal]` table."""

from dataclasses import dataclass
from typing import Annotated, Final, Literal

from common.settings.fields import Range

DEFAULT_MAX_MEGABYTES: Final = 20_000


@dataclass(frozen=True)
class JournalSettings:
    sync: Literal["second", "batch"] = "second"
    snapshot_megabytes: Annotated[int, Range(1, 100_000)] = 1024  # of journal between snapshots
    retention_days: Annotated[int, Range(0, 36_500)] = 30  # 0 keeps everything
    # Of all the shards' journals and snapshots. 0 is no cap, None is the directory's default.
    max_megabytes: Annotated[int, Range(0, 10**9)] | None = None
