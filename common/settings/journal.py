"""The `[journal]` table."""

from dataclasses import dataclass
from typing import Annotated, Literal

from common.settings.fields import Range


@dataclass(frozen=True)
class JournalSettings:
    sync: Literal["second", "batch"] = "second"
    snapshot_megabytes: Annotated[int, Range(1, 100_000)] = 1024  # of journal between snapshots
    retention_days: Annotated[int, Range(0, 36_500)] = 30  # 0 keeps everything
