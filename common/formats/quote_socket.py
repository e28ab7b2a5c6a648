"""The frames in which users publish quotes and trades. docs/market-data.md specifies them."""

import struct
from typing import Final

HEADER: Final = b"HTMD\x01\0\0\0"  # the fifth byte is the version
HEADER_SIZE: Final = 8
MAX_RECORDS: Final = 4096

# kind, venue, symbol, two prices, two sizes
RECORD: Final = struct.Struct("<i4s16sqqii")
RECORD_SIZE: Final = 48
VENUE: Final = 4
SYMBOL: Final = 8
FIRST_PRICE: Final = 24
SECOND_PRICE: Final = 32
FIRST_SIZE: Final = 40
SECOND_SIZE: Final = 44

QUOTE: Final = 1
TRADE: Final = 2
CLOSE: Final = 3
BANDS: Final = 4
