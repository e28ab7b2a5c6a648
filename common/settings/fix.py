"""The `[fix]` table."""

from dataclasses import dataclass
from pathlib import Path

from common.settings.fields import Port


@dataclass(frozen=True)
class FixSettings:
    port: Port | None = None
    comp_id: str = "HALFTICK"
    tls_certificate: Path | None = None  # PEM; with it, the port speaks only TLS
    tls_key: Path | None = None  # unless the certificate's file holds the key too
