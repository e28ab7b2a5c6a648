"""Results as text for people."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any


def render(result: Any) -> str:
    """A list of rows becomes a table, and a map becomes its facts followed by its tables."""
    if isinstance(result, list):
        return table(result)
    if not isinstance(result, dict):
        return "ok" if result is None else str(result)
    tables = {name: value for name, value in result.items() if _is_rows(value)}
    facts = {name: value for name, value in result.items() if name not in tables}
    parts = ["\n".join(_align([[name, cell(value)] for name, value in facts.items()]))]
    parts += [f"{name}:\n{table(rows)}" for name, rows in tables.items()]
    return "\n\n".join(filter(None, parts))


def table(rows: Sequence[Mapping[str, Any]]) -> str:
    if not rows:
        return "none"
    columns = list(dict.fromkeys(name for row in rows for name in row))
    cells = [[cell(row.get(name)) for name in columns] for row in rows]
    return "\n".join(_align([[name.upper() for name in columns], *cells]))


def cell(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ",".join(map(cell, value)) or "-"
    if isinstance(value, dict):
        return " ".join(f"{name}={cell(part)}" for name, part in value.items()) or "-"
    return "-" if value in (None, "") else str(value)


def _is_rows(value: object) -> bool:
    return isinstance(value, list) and all(isinstance(row, dict) for row in value)


def _align(lines: list[list[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        yield "  ".join(map(str.ljust, line, widths)).rstrip()
