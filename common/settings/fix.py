"""The `[fix]` table."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Literal

from common.settings.fields import Port, Range

ALL_FIRMS = "*"

DialectName = Literal["halftick", "plain", "cboe"]


@dataclass(frozen=True)
class FixUserSettings:
    dialect: DialectName | None = None  # by default, the exchange's
    drop_copy: str | None = None  # the firm whose executions this user gets, or ALL_FIRMS


@dataclass(frozen=True)
class FixSettings:
    port: Port | None = None
    comp_id: str = "HALFTICK"
    tls_certificate: Path | None = None  # PEM; with it, the port speaks only TLS
    tls_key: Path | None = None  # unless the certificate's file holds the key too
    dialect: DialectName | None = None  # by default, halftick for FIX 4.2 and plain for FIX 4.4
    gateways: Annotated[int, Range(1, 64)] = 1  # gateway k listens on port + k
    users: dict[str, FixUserSettings] = field(default_factory=dict)
