"""Symbol lists: our own CSV, Nasdaq's directories, a screener's export, or one symbol a line."""

import json
import re
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from common.errors import BadInput
from common.listings import MAX_SYMBOLS, Listing, parse_symbol
from common.prices import MAX_SHARES
from common.readers.tables import Layout, Table
from common.readers.text import MEGABYTE, bad_line, read_text
from common.readers.values import Numbers, is_missing

MAX_FILE = 64 * MEGABYTE
MAX_LINES = 5 * MAX_SYMBOLS

_LAYOUT = Layout(
    {
        "symbol": "symbol actsymbol ticker tickersymbol stocksymbol nasdaqsymbol symbols tickers",
        "previous_close": "previousclose prevclose priorclose close closeprice closingprice "
        "lastsale lastsaleprice lastprice last price",
        "tier": "tier luldtier",
        "round_lot": "roundlot roundlotsize lotsize lot",
    },
    required=["symbol"],
    headerless_columns=1,
    hand_written=True,
)
_DEFAULT = Listing("")


def read_listings(path: Path) -> list[Listing]:
    """The file's symbols in its order, each once."""
    text = read_text(path, limit=MAX_FILE)
    start = text.lstrip()[:20].lower()
    if start.startswith("<"):
        raise BadInput(f"{path} is a web page or XML, not a symbol list")
    listings = _from_json(path, text) if start.startswith(("[", "{")) else _from_table(path, text)
    if not listings:
        raise BadInput(f"{path} lists no symbols")
    return listings


class _Directory:
    """The listings of one file, as they are read."""

    def __init__(self, numbers: Numbers) -> None:
        self._numbers = numbers
        self._listings: dict[str, Listing] = {}
        self._tier = cache(self._read_tier)
        self._round_lot = cache(self._read_round_lot)

    def add(self, cells: Sequence[str]) -> Listing | None:
        """The listing in these cells, or None if it repeats an earlier one."""
        symbol, close, tier, round_lot = cells
        if not symbol.strip():
            raise BadInput("the symbol is missing")
        listing = Listing(
            parse_symbol(symbol.strip()),
            self._numbers.price(close, "previous close"),
            self._tier(tier),
            self._round_lot(round_lot),
        )
        earlier = self._listings.setdefault(listing.symbol, listing)
        if earlier != listing:
            raise BadInput(f"{listing.symbol} is listed twice, with different figures")
        if len(self._listings) > MAX_SYMBOLS:
            raise BadInput(f"there are more than {MAX_SYMBOLS:,} symbols")
        return listing if earlier is listing else None

    def _read_tier(self, text: str) -> int:
        if is_missing(text):
            return _DEFAULT.tier
        if match := re.fullmatch(r"(?:tier ?|t)?\+?0*([12])(?:[.,]0+)?", text.strip().lower()):
            return int(match[1])
        raise BadInput(f"the tier {text[:40]!r} is not 1 or 2")

    def _read_round_lot(self, text: str) -> int:
        if is_missing(text):
            return _DEFAULT.round_lot
        shares = self._numbers.whole(text, "round lot")
        if not 1 <= shares <= MAX_SHARES:
            raise BadInput(f"the round lot {text!r} is not between 1 and {MAX_SHARES:,}")
        return shares


def _from_table(path: Path, text: str) -> list[Listing]:
    if text.count("\n") > MAX_LINES:
        raise BadInput(f"{path} is too large: the limit is {MAX_LINES:,} lines")
    table = Table(path, text.split("\n"), _LAYOUT)
    return list(table.read(_Directory(table.numbers).add))


def _from_json(path: Path, text: str) -> list[Listing]:
    rows = [_cells(entry) for entry in _entries(path, text)]
    directory = _Directory(Numbers(lambda: (close for _, close, _, _ in rows)))
    listings = []
    for number, cells in enumerate(rows, 1):
        try:
            if listing := directory.add(cells):
                listings.append(listing)
        except BadInput as error:
            raise BadInput(f"{path}, entry {number}: {error}") from None
    return listings


def _entries(path: Path, text: str) -> list[Any]:
    try:
        document = json.loads(text, parse_float=str, parse_int=str, parse_constant=str)
    except json.JSONDecodeError as error:
        raise bad_line(path, error.lineno, f"this is not JSON ({error.msg})") from None
    except RecursionError:
        raise BadInput(f"{path} is nested too deeply") from None
    # Nasdaq's screener answers with its rows inside `data`, or inside `data.table`.
    for wrapper in ("data", "table", "rows", "symbols"):
        if isinstance(document, dict):
            document = document.get(wrapper, document)
    if not isinstance(document, list):
        raise BadInput(f"{path} is JSON, but not a list of symbols or of objects with a symbol")
    if len(document) > MAX_LINES:
        raise BadInput(f"{path} is too large: the limit is {MAX_LINES:,} entries")
    return document


def _cells(entry: Any) -> list[str]:
    if not isinstance(entry, dict):
        entry = {"symbol": entry}
    values = [entry.get(key) for key in _keys(tuple(entry))]
    return ["" if value is None else str(value) for value in values]


@lru_cache
def _keys(keys: tuple[str, ...]) -> list[str | None]:
    """The key of each column among an object's keys."""
    found = _LAYOUT.find(keys)
    return [keys[found[column]] if column in found else None for column in _LAYOUT.columns]
