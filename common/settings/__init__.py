"""Every setting of the daemon. The TOML file has a key for each field, a table for each class."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated

from common.prices import DOLLAR
from common.settings.fields import Dollars, Port, Range
from common.settings.fix import FixSettings
from common.settings.journal import JournalSettings
from common.settings.market import MarketSettings
from common.settings.pitch import PitchSettings
from common.settings.traders import TradersSettings
from common.settings.users import Limits, User

DEFAULT_STATE = Path("halftick-state")
DEFAULT_PORT = 7400
MAX_SHARDS = 256
MAX_GATEWAYS = 64

Fee = Annotated[Dollars, Range(0, DOLLAR)]  # for each share


@dataclass(frozen=True)
class Settings:
    """A port of 0 is any free port. A port that is not set is off."""

    state: Path = DEFAULT_STATE
    symbols: Path | None = None
    shards: Annotated[int, Range(1, MAX_SHARDS)] | None = None
    gateways: Annotated[int, Range(1, MAX_GATEWAYS)] | None = None
    host: str = "127.0.0.1"
    port: Port = DEFAULT_PORT
    http_port: Port | None = None
    curve_key: Path | None = None
    fee: Fee = Dollars(30)
    rebate: Fee = Dollars(20)
    journal: JournalSettings = JournalSettings()
    market: MarketSettings = MarketSettings()
    traders: TradersSettings | None = None  # the table's presence turns them on
    fix: FixSettings = FixSettings()
    pitch: PitchSettings = PitchSettings()
    limits: Limits = Limits()
    users: dict[str, User] = field(default_factory=dict)
