"""Symbol lists: any table or JSON with a column of symbols, or one symbol a line."""

import json
import re
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

from common.errors import BadInput
from common.listings import MAX_SYMBOLS, Listing, standard_spellings, standard_symbol
from common.prices import MAX_SHARES
from common.readers.tables import Layout, RaggedRow, ShortRow, Table
from common.readers.text import MEGABYTE, InputFile, bad_line, warn
from common.readers.values import Numbers, is_missing

MAX_FILE = 64 * MEGABYTE
MAX_LINES = 5 * MAX_SYMBOLS

_LAYOUT = Layout(
    {
        "symbol": "symbol actsymbol ticker tickersymbol stocksymbol stockticker holdingticker "
        "nasdaqsymbol symbols tickers symbol15 symroot symbolroot",
        "suffix": "symbolsuffix symsuffix",
        "tape symbol": "sipsymbol",
        "previous_close": "previousclose prevclose priorclose previouscloseprice prevcloseprice "
        "priorcloseprice previousclosingprice prevclosingprice previousdayclose prevdayclose "
        "regularmarketpreviousclose lastclose close closeprice closingprice closelast lastsale "
        "lastsaleprice lastprice lasttrade lasttradeprice pxlast last price marketprice "
        "regularmarketprice currentprice shareprice stockprice adjclose adjustedclose",
        "tier": "tier luldtier",
        "round_lot": "roundlot roundlotsize lotsize lot",
        "leverage": "leveragefactor leverage leverageratio etpleveragefactor",
    },
    required=["symbol"],
    headerless_columns=1,
    hand_written=True,
)
_DEFAULT = Listing("")
_LIKE_A_PRICE = re.compile(r"clos|price|px|^prc|^last$|^column (?!1$)\d+$", re.IGNORECASE)
# A US market may be named with the symbol: `NASDAQ:AAPL`, or Bloomberg's `AAPL UW Equity`.
_MARKET = re.compile(r"^(?:NASDAQ|NYSE|NYSEARCA|AMEX): ?| U[SNWQRAPF](?: (?i:equity))?$")
_MAX_LEVERAGE = 10
_MAX_NAMED_ROWS = 20


class SymbolList(NamedTuple):
    listings: list[Listing]  # in the file's order, each once
    used_headings: dict[str, str]  # by our name for the column
    ignored_headings: list[str]


def read_listings(path: Path) -> list[Listing]:
    return read_symbol_list(InputFile(path, MAX_FILE)).listings


def read_symbol_list(file: InputFile) -> SymbolList:
    path, text = file.path, file.text()
    start = text.lstrip()[:20]
    if start.startswith("<"):
        raise BadInput(f"{path} is a web page or XML, not a symbol list")
    found = _from_json(path, text) if start.startswith(("[", "{")) else _from_table(path, text)
    if not found.listings:
        raise BadInput(f"{path} lists no symbols")
    prices = [name for name in found.ignored_headings if _LIKE_A_PRICE.search(name)]
    if prices and "previous_close" not in found.used_headings:
        warn(f"{path}: {prices[-1]!r} is not read; if it is the close, head it previous_close")
    return found


class _NotASymbol(BadInput):
    """A row for something that cannot be listed, such as a fund's cash."""


class _Directory:
    """The listings of one file as they are read, and the rows that could not be."""

    def __init__(self, numbers: Numbers) -> None:
        self.faults: dict[int, BadInput] = {}  # by line or entry
        self._numbers = numbers
        self._listings: dict[str, Listing] = {}
        self._tier = cache(self._read_tier)
        self._round_lot = cache(self._read_round_lot)
        self._leverage = cache(self._read_leverage)

    def add(self, cells: Sequence[str]) -> Listing | None:
        """The listing in these cells, or None if it repeats an earlier one."""
        symbol, suffix, tape_symbol, close, tier, round_lot, leverage = cells
        listing = Listing(
            _read_symbol(symbol, suffix, tape_symbol),
            self._numbers.price(close, "previous close"),
            self._tier(tier),
            self._round_lot(round_lot),
            self._leverage(leverage),
        )
        earlier = self._listings.setdefault(listing.symbol, listing)
        if earlier != listing:
            raise BadInput(f"{listing.symbol} is listed twice, with different figures")
        if len(self._listings) > MAX_SYMBOLS:
            raise _TooMany(f"there are more than {MAX_SYMBOLS:,} symbols")
        return listing if earlier is listing else None

    def report_faults(self, path: Path, unit: str, is_labelled: bool) -> None:
        """Warn of a few odd rows. More than a few mean that the file is misread, and raise.

        One row in a hundred may be wrong in any way. Where a heading confirms which column holds
        the symbols, one in ten, or three, may hold something else.
        """
        good = len(self._listings)
        others = [at for at, e in self.faults.items() if not isinstance(e, _NotASymbol | ShortRow)]
        too_many = [at for at in others if isinstance(self.faults[at], _TooMany)]
        allowed = max(3, good // 10) if is_labelled and good else good // 100
        if too_many or len(others) > good // 100 or len(self.faults) > allowed:
            at = (too_many or others or list(self.faults))[0]
            raise BadInput(f"{path}, {unit} {at}: {self.faults[at]}")
        for at, fault in list(self.faults.items())[:_MAX_NAMED_ROWS]:
            warn(f"{path}, {unit} {at} is skipped: {fault}")
        if rest := list(self.faults)[_MAX_NAMED_ROWS:]:
            warn(f"{path}: {len(rest):,} more are skipped, at {', '.join(map(str, rest))}")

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

    def _read_leverage(self, text: str) -> float:
        """An inverse fund's is negative, and one of 1 or less widens nothing."""
        if is_missing(text):
            return _DEFAULT.leverage
        leverage = abs(self._numbers.decimal(text.strip().rstrip("xX\u00d7"), "leverage"))
        if leverage > _MAX_LEVERAGE:
            raise BadInput(f"the leverage {text[:40]!r} is more than {_MAX_LEVERAGE}")
        return max(float(leverage), _DEFAULT.leverage)


class _TooMany(BadInput):
    """The list is too long, which skipping rows must not hide."""


def _read_symbol(symbol: str, suffix: str, tape_symbol: str) -> str:
    """In TAQ's master, only the `tape_symbol` tells `GOOG L`, which is GOOGL, from `BRK B`."""
    text = symbol.strip() if tape_symbol else _MARKET.sub("", symbol.strip())
    if not text:
        raise _NotASymbol("the symbol is missing")
    if " " not in text and not is_missing(suffix):
        text += f" {suffix.strip()}"
    if " " in text and tape_symbol.strip() in standard_spellings(text):
        text = tape_symbol
    try:
        return standard_symbol(text)
    except BadInput as error:
        raise _NotASymbol(str(error)) from None


def _from_table(path: Path, text: str) -> SymbolList:
    if text.count("\n") > MAX_LINES:
        raise BadInput(f"{path} is too large: the limit is {MAX_LINES:,} lines")
    table = Table(path, text.split("\n"), _LAYOUT)
    directory = _Directory(table.numbers)
    listings = list(table.read(directory.add, on_error=directory.faults.__setitem__))
    if listings and table.footer_start:  # below a gap, text that is not a row is a footer
        for line, fault in list(directory.faults.items()):
            if line > table.footer_start and isinstance(fault, _NotASymbol | RaggedRow):
                del directory.faults[line]
    directory.report_faults(path, "line", table.has_headings)
    if not table.has_headings and _are_row_numbers([listing.symbol for listing in listings]):
        raise BadInput(f"{path} has only row numbers, and no column of symbols")
    return SymbolList(listings, table.used_headings(), table.ignored_headings())


def _are_row_numbers(symbols: list[str]) -> bool:
    """pandas counts from 0 and R from 1. A symbol can be all digits, but not such a list."""
    return bool(symbols) and symbols[0] in ("0", "1") and all(map(str.isdigit, symbols))


def _parse_json(text: str) -> Any:
    """One document, or JSON Lines as a list."""
    parse = partial(json.loads, parse_float=str, parse_int=str, parse_constant=str)
    with suppress(json.JSONDecodeError):
        records = [parse(line) for line in text.split("\n") if line.strip()]
        if len(records) > 1 and all(map(_has_symbol, records)):
            return records
    return parse(text)


def _from_json(path: Path, text: str) -> SymbolList:
    try:
        document = _parse_json(text)
        entries = document if isinstance(document, list) else _find_records(document)
    except json.JSONDecodeError as error:
        raise bad_line(path, error.lineno, f"this is not JSON ({error.msg})") from None
    except RecursionError:
        raise BadInput(f"{path} is nested too deeply") from None
    if not entries and not isinstance(document, list):
        raise BadInput(f"{path} is JSON, but not a list of symbols or of objects with a symbol")
    if len(entries) > MAX_LINES:
        raise BadInput(f"{path} is too large: the limit is {MAX_LINES:,} entries")
    records = [entry if isinstance(entry, dict) else {"symbol": entry} for entry in entries]
    keys_of = cache(_column_keys)
    used = {name: key for record in records for name, key in keys_of(tuple(record)).items()}
    close = used.get("previous_close", "")
    directory = _Directory(Numbers(lambda: (_text(record.get(close)) for record in records)))
    listings = []
    for number, record in enumerate(records, 1):
        keys = keys_of(tuple(record))
        try:
            if "symbol" not in keys:
                raise BadInput("the symbol is missing")
            if listing := directory.add(
                [_text(record.get(keys[c]) if c in keys else None) for c in _LAYOUT.columns]
            ):
                listings.append(listing)
        except BadInput as error:
            directory.faults[number] = error
    directory.report_faults(path, "entry", True)
    ignored = {key: None for record in records for key in record if key not in used.values()}
    return SymbolList(listings, used, list(ignored))


def _find_records(node: Any) -> list[Any]:
    """The longest run of symbols, or of objects with a symbol, wherever a document keeps it."""
    if isinstance(node, list):
        return node if any(map(_has_symbol, node[:10])) else []
    if not isinstance(node, dict):
        return []
    names, rows = node.get("fields") or node.get("columns"), node.get("data")
    if isinstance(names, list) and isinstance(rows, list) and all(type(r) is list for r in rows):
        return [dict(zip(map(str, names), row, strict=False)) for row in rows]
    for key in _column_keys(tuple(node)).get("symbol"), "data", "rows":
        column = node.get(key)
        if isinstance(column, list) and column and not isinstance(column[0], dict | list):
            key = "symbol" if key in ("data", "rows") else key
            return _transpose({**node, key: column}, key)
        if isinstance(column, dict) and key not in ("data", "rows"):
            return _find_records(column) or _transpose(node, key)
    values = list(node.values())
    if values and all(map(_has_symbol, values[:10])):
        return values
    return max(map(_find_records, values), key=len, default=[])


def _transpose(columns: dict[Any, Any], symbol_key: Any) -> list[Any]:
    """Records from a list or an object for each column, as pandas and R write them."""
    cells = {
        key: column if isinstance(column, dict) else dict(enumerate(column))
        for key, column in columns.items()
        if isinstance(column, list | dict) and len(column) == len(columns[symbol_key])
    }
    return [{key: column.get(row) for key, column in cells.items()} for row in cells[symbol_key]]


def _has_symbol(entry: Any) -> bool:
    if not isinstance(entry, dict):
        return False
    return isinstance(entry.get(_column_keys(tuple(entry)).get("symbol")), str)


def _column_keys(keys: tuple[str, ...]) -> dict[str, str]:
    """The key of each of our columns that is among an object's keys."""
    return {column: keys[at] for column, at in _LAYOUT.find(keys).items()}


def _text(value: Any) -> str:
    return "" if value is None else str(value)
