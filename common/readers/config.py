"""Reads and checks settings. The dataclasses in `common.settings` say what there is to read."""

import datetime
import re
import tomllib
from bisect import bisect_left
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import MISSING, fields, is_dataclass, replace
from decimal import Decimal
from difflib import get_close_matches
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin, get_type_hints

from common.errors import BadInput
from common.prices import format_price, parse_amount
from common.readers.text import MEGABYTE, UNREADABLE, bad_line, read_text
from common.readers.values import parse_date, parse_time
from common.settings import Settings
from common.settings.fields import MAX_PORT, Dollars, Range

MAX_FILE = MEGABYTE

Key = tuple[str, ...]  # the tables that lead to a setting, and then its own name

_EXPECTED: dict[object, str] = {
    bool: "true or false, without quotes",
    int: "a whole number, without quotes",
    float: "a number, without quotes",
    str: "text in quotes",
    Path: "a path in quotes",
    Dollars: "dollars with at most four decimals, such as 0.0030",
    datetime.date: "a date, such as 2018-01-31",
    datetime.time: "a time of day, such as 09:30:00",
}
_STATEMENT = re.compile(r"^[ \t]*(?:\[|[^\s#=][^#=\n]*=)", re.MULTILINE)


class _BadSetting(BadInput):
    """A wrong setting and its key. The message never repeats a value that might be a secret."""

    def __init__(self, key: Key, message: str) -> None:
        super().__init__(message)
        self.key = key


def read_settings(path: Path) -> Settings:
    """The settings in a TOML file. Its relative paths start from the file's own directory."""
    text = read_text(path, limit=MAX_FILE)
    try:
        document = tomllib.loads(text, parse_float=Decimal)
    except (ValueError, ArithmeticError, RecursionError) as error:
        raise _bad_syntax(path, text, error) from None
    try:
        return settings_from(document, (path.parent if path.is_file() else Path()).absolute())
    except _BadSetting as error:
        raise bad_line(path, _line_of(error.key, text), error) from None


def settings_from(mapping: Mapping[str, Any], base: Path) -> Settings:
    """The settings in nested dictionaries, whose relative paths start from `base`."""
    settings: Settings = _read_table(Settings, mapping, (), base)
    users = dict(settings.users)
    for name, user in users.items():
        if user.limits is not None:  # limits that a user leaves out default to the exchange's
            own = {key: getattr(user.limits, key) for key in mapping["users"][name]["limits"]}
            users[name] = replace(user, limits=replace(settings.limits, **own))
    settings = replace(settings, users=users)
    check_settings(settings)
    return settings


def check_settings(settings: Settings) -> None:
    """Refuse a setting that is outside the `Range` that its field declares."""
    _check(Settings, settings, ())
    if settings.port + (settings.gateways or 1) - 1 > MAX_PORT:
        raise _must(("port",), f"leave a port for each of {settings.gateways} gateways")


def _check(hint: Any, value: Any, key: Key) -> None:
    kind, allowed = _unwrap(hint)
    if is_dataclass(value):
        for name, inner in _hints(type(value)).items():
            _check(inner, getattr(value, name), (*key, name))
    elif isinstance(value, dict):
        for name, entry in value.items():
            _check(get_args(kind)[1], entry, (*key, name))
    elif allowed and value is not None and not allowed.least <= value <= allowed.most:
        show: Any = format_price if kind is Dollars else str
        limits = f"{show(allowed.least)} to {show(allowed.most)}"
        raise _must(key, f"be from {limits}, not {show(value)}")


def _read(hint: Any, value: Any, key: Key, base: Path) -> Any:
    if value is None and NoneType in get_args(hint):
        return None
    if isinstance(value, str) and UNREADABLE in value:
        raise _must(key, "be in a known encoding; save the file as UTF-8")
    kind, _ = _unwrap(hint)
    origin, arguments = get_origin(kind), get_args(kind)
    if is_dataclass(kind) and NoneType in get_args(hint) and isinstance(value, bool):
        return _read_table(kind, {}, key, base) if value else None  # an optional table, on or off
    if is_dataclass(kind) or origin is dict:
        if not isinstance(value, Mapping):
            raise _must(key, f"be a table, under the heading [{_name(key)}]")
        if origin is dict:
            return {name: _read(arguments[1], value[name], (*key, name), base) for name in value}
        return _read_table(kind, value, key, base)
    if origin is tuple:
        if not isinstance(value, list | tuple):
            raise _must(key, "be a list in square brackets")
        return tuple(_read(arguments[0], entry, key, base) for entry in value)
    if origin is Literal:
        if value not in arguments:
            raise _must(key, f"be one of {', '.join(map(repr, arguments))}")
        return value
    with suppress(BadInput):
        if (scalar := _read_scalar(kind, value, base)) is not None:
            return scalar
    raise _must(key, f"be {_EXPECTED[kind]}")


def _read_table(kind: Any, table: Mapping[str, Any], key: Key, base: Path) -> Any:
    hints = _hints(kind)
    for name in table:
        if name not in hints:
            raise _unknown((*key, name), list(hints))
    for field in fields(kind):
        if field.name not in table and field.default is field.default_factory is MISSING:
            raise _must(key, f"have a {field.name}")
    return kind(**{name: _read(hints[name], table[name], (*key, name), base) for name in table})


def _read_scalar(kind: Any, value: Any, base: Path) -> object:
    """The value as a `kind`, or None if it is something else."""
    given = type(value)
    if kind is Dollars and given in (int, float, Decimal, str):
        return parse_amount(value if given is str else f"{_bounded(value):f}")
    if kind is float and given in (int, float, Decimal):
        return float(_bounded(value))
    if kind is Path and isinstance(value, str | Path) and value and "\0" not in str(value):
        with suppress(RuntimeError):  # there is no such user's home
            return base / Path(value).expanduser()
    if kind is datetime.date and given is str:
        return parse_date(value, tuple, None)
    if kind is datetime.time and given is str:
        since_midnight = datetime.timedelta(microseconds=parse_time(value) // 1000)
        return (datetime.datetime.min + since_midnight).time()
    return value if given is kind else None


def _bounded(number: float | Decimal) -> Decimal:
    exact = Decimal(str(number))
    if not exact.is_finite() or abs(exact.adjusted()) > 30:
        raise BadInput("the number is out of all range")
    return exact


def _hints(kind: Any) -> dict[str, Any]:
    return get_type_hints(kind, include_extras=True)


def _unwrap(hint: Any) -> tuple[Any, Range | None]:
    """A field's type without `| None` and `Annotated`, and its range if it has one."""
    if get_origin(hint) in (Union, UnionType):
        return _unwrap(next(kind for kind in get_args(hint) if kind is not NoneType))
    if get_origin(hint) is Annotated:
        return _unwrap(get_args(hint)[0])[0], get_args(hint)[1]
    return hint, None


def _must(key: Key, demand: str) -> _BadSetting:
    return _BadSetting(key, f"{_name(key)} must {demand}")


def _name(key: Key) -> str:
    return ".".join(
        part if re.fullmatch(r"[\w-]{1,40}", part) else repr(part[:40]) for part in map(str, key)
    )


def _unknown(key: Key, siblings: list[str]) -> _BadSetting:
    """Suggest the same name in another table, else a similar one in this table, else in any."""
    name = str(key[-1])[:80].lower().replace("-", "_")
    places: dict[str, Key] = {}
    for known in sorted(_keys(Settings, ()), key=len):
        places.setdefault(known[-1], known)
        places.setdefault("_".join(known), known)
    places |= {sibling: (*key[:-1], sibling) for sibling in siblings}
    near = [name] if name in places else get_close_matches(name, siblings, 1, 0.7)
    near = near or get_close_matches(name, places, 1)
    if not near:
        advice = f"choose from {', '.join(siblings)}"
    elif (nearest := places[near[0]])[:-1] == key[:-1]:
        advice = f"did you mean {nearest[-1]}?"
    else:
        where = f"under [{'.'.join(nearest[:-1])}]" if nearest[1:] else "above the first table"
        advice = f"did you mean {nearest[-1]}, {where}?"
    return _BadSetting(key, f"unknown setting {_name(key)}; {advice}")


def _keys(hint: Any, key: Key) -> Iterator[Key]:
    kind, _ = _unwrap(hint)
    if get_origin(kind) is dict:
        yield from _keys(get_args(kind)[1], (*key, "NAME"))
    elif is_dataclass(kind):
        for name, inner in _hints(kind).items():
            yield (*key, name)
            yield from _keys(inner, (*key, name))


def _line_of(key: Key, text: str) -> int:
    """The TOML parser gives no line numbers, so find the shortest prefix that defines the key."""
    starts = [match.start() for match in _STATEMENT.finditer(text)]
    ends = [*starts[1:], len(text)]

    def is_defined_by(statement: int) -> bool:
        for end in ends[statement : statement + 20]:
            with suppress(tomllib.TOMLDecodeError):  # the cut fell inside a long value
                table: Any = tomllib.loads(text[:end])
                for name in key:
                    table = table.get(name) if isinstance(table, dict) else None
                return table is not None
        return False

    statement = bisect_left(range(len(starts) - 1), True, key=is_defined_by)
    return text.count("\n", 0, starts[statement]) + 1


def _bad_syntax(path: Path, text: str, error: Exception) -> BadInput:
    match = re.fullmatch(r"(.*) \(at (?:line (\d+), column \d+|end of document)\)", str(error))
    if match is None:
        return BadInput(f"{path} is not TOML: a value is too long or nested too deeply")
    lines = text.rstrip("\n").split("\n")
    line = min(int(match[2] or len(lines)), len(lines))
    cause = match[1][:100]
    if "\\" in lines[line - 1]:
        cause += "; put a path with backslashes in 'single quotes'"
    elif re.search("[\u2018\u2019\u201c\u201d]", lines[line - 1]):
        cause += '; use "straight quotes"'
    elif "\u00a0" in lines[line - 1]:
        cause += "; the line has a no-break space"
    elif re.search(r"=\s*\d+,\d", lines[line - 1]):
        cause += "; write a number with a decimal point, and no commas"
    elif cause == "Invalid value":
        cause += '; text needs "quotes"'
    elif cause == "Cannot overwrite a value":
        cause = "a setting is given twice"
    return bad_line(path, line, f"this is not TOML: {cause}")
