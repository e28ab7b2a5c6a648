"""Delimited text, as programs export it and as spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

from common.errors import BadInput
from common.spellings import Numbers
from common.text import bad_line

Row = TypeVar("Row")

_DELIMITERS = "\t|;, "  # the least likely to be inside a cell comes first
_HEADER_LINES = 50  # within which the header must come
_EVIDENCE_LINES = 20_000  # whose cells may settle an ambiguous number or date

_UNIT_OR_PUNCTUATION = re.compile(r"\(.*?\)|\[.*?\]|[^a-z0-9]")
_TITLE = re.compile(r"sep=|.*[a-z]{3}.*[ :]|.* .*[a-z]{3}")
_REMARK = re.compile(
    r"#(?![A-Z/0]+[!?]?$)|//|[-=_*+ ]{3,}$|\u00a9|\(?\d+ (?:row|record|symbol)s?\b"
    r"|(?:grand |sub)?totals?\b|(?:file creation time|end of|generated|exported|downloaded"
    r"|created|copyright|source|notes?|data|as of|last updated|rows|count|page)(?::| \S{2,}| \d)",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of file."""

    columns: Mapping[str, str]  # the spellings of each, best first, as `bare_name` gives them
    required: Sequence[str]
    unheaded: int = 0  # how many of the columns, in order, a file with no header has
    typed: bool = False  # people type such files, and leave cells off the end of a row

    def find(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each column that a header has."""
        names = [bare_name(cell) for cell in header]
        return {
            column: names.index(found[0])
            for column, spellings in self.columns.items()
            if (found := [spelling for spelling in spellings.split() if spelling in names])
        }


def bare_name(text: str) -> str:
    """A column's name without case, punctuation or unit: `Last Sale ($)` is `lastsale`."""
    return _UNIT_OR_PUNCTUATION.sub("", text[:100].lower())


class Table:
    """Finds a file's header and delimiter at once, and then streams its rows."""

    def __init__(self, path: Path, lines: Iterable[str], layout: Layout) -> None:
        self.path = path
        self.line = 0  # of the row that is being read
        self.end: list[str] = []  # the cells of a Daily TAQ END line, once it has been passed
        self.positions: dict[str, int] = {}
        self._layout = layout
        self._rest = iter(lines)
        self._sample = list(islice(self._rest, _EVIDENCE_LINES))
        self._header: list[str] = []
        self._delimiter = ","
        self._start = self._find_header() or self._find_first_row()
        self._short_rows: list[int] = []
        self.numbers = Numbers(self.evidence, english=self._delimiter != ";")

    def evidence(self) -> Iterator[str]:
        """The cells of the first rows, in the columns that are read."""
        for text in self._sample[self._start :]:
            cells = _split(text, self._delimiter)
            yield from (cells[at] for at in self.positions.values() if at < len(cells))

    def read(self, convert: Callable[[tuple[str, ...]], Row | None]) -> Iterator[Row]:
        """Call `convert` with each row's cells, in the layout's order, and yield what it makes.

        A column that the file lacks gives empty cells. `BadInput` gains the file and line.
        """
        delimiter, width = self._delimiter, len(self._header)
        pick = itemgetter(*(self.positions.get(column, width) for column in self._layout.columns))
        lines = enumerate(chain(self._sample[self._start :], self._rest), self._start + 1)
        for self.line, text in lines:
            try:
                if '"' in text or delimiter == " ":
                    cells = self._split_quoted(text, lines)
                else:
                    cells = text.split(delimiter)
                if len(cells) != width or not cells[0].isdigit():
                    if self._is_no_row(cells):
                        continue
                    cells = self._fit(cells)
                cells.append("")
                row = convert(pick(cells))
            except BadInput as error:
                raise bad_line(self.path, self.line, error) from None
            if row is not None:
                yield row
        if self._short_rows == [self.line] and not self._layout.typed:
            raise bad_line(self.path, self.line, "the file ends in the middle of a row")

    def _split_quoted(self, text: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        if text.count('"') % 2 == 0:
            return _split(text, self._delimiter)
        # A quoted cell may run over several lines.
        more = chain([text], (" " + line for _, line in lines))
        try:
            return next(csv.reader(more, delimiter=self._delimiter, strict=True))
        except csv.Error:
            raise BadInput("a quotation mark is never closed") from None

    def _is_no_row(self, cells: list[str]) -> bool:
        """Whether a line is blank, a comment, a trailer, or the header of a file joined on."""
        first = cells[0].strip() or next(filter(None, map(str.strip, cells)), "")
        if first == "END" and len(cells) > 1 and re.fullmatch(r"\d{8}", cells[1].strip()):
            self.end = cells
            return True
        if not first or cells == self._header:
            return True
        if not _REMARK.match(first):
            return False
        # A company's name may start like a trailer, but then its row has the required cells.
        needed = [self.positions[column] for column in self._layout.required]
        filled = all(at < len(cells) and cells[at].strip() for at in needed)
        return first.startswith(("#", "//", "--")) or not filled or 0 in needed

    def _fit(self, cells: list[str]) -> list[str]:
        width = len(self._header)
        if len(cells) == width:
            return cells
        needed = max(self.positions[column] for column in self._layout.required) + 1
        if len(cells) < needed or "".join(cells[width:]).strip():
            kind = "the header has" if any(self._header) else "a file with no header has"
            raise BadInput(f"the row has {len(cells)} cells, but {kind} {width}")
        if len(cells) < width and len(self._short_rows) < 2:
            self._short_rows.append(self.line)
        return (cells + [""] * width)[:width]

    def _find_header(self) -> int:
        """Take the line that names most columns, and return its number, or 0 if there is none."""
        found = 0
        for number, text in enumerate(self._sample[:_HEADER_LINES], 1):
            for delimiter in _DELIMITERS:
                cells = _split(text, delimiter)
                positions = self._layout.find(cells)
                if delimiter == " " and (len(positions) < max(2, len(cells) / 2)):
                    continue  # a title that happens to hold a column's name
                if len(positions) > len(self.positions):
                    found, self._delimiter = number, delimiter
                    self._header, self.positions = cells, positions
        if found:
            self._check_header(found)
        return found

    def _check_header(self, line: int) -> None:
        names = [bare_name(cell) for cell in self._header]
        unused = [name for at, name in enumerate(names) if at not in self.positions.values()]
        for column, spellings in self._layout.columns.items():
            if column in self.positions:
                if names.count(names[self.positions[column]]) > 1:
                    raise bad_line(self.path, line, f"the header has two {column} columns")
            elif near := get_close_matches(spellings.split()[0], unused[:200], 1, 0.75):
                written = self._header[names.index(near[0])].strip()
                raise bad_line(self.path, line, f"unknown column {written!r}; is it {column}?")
            elif column in self._layout.required:
                raise bad_line(self.path, line, f"the header has no {column} column")
        for number, text in enumerate(self._sample[: line - 1], 1):
            cells = _split(text, self._delimiter)
            full = len(cells) == len(names) and all(cells[:2])
            if full and re.fullmatch(r"[A-Z0-9][^a-z ]*", cells[0]):
                raise bad_line(self.path, number, f"a row comes before the header on line {line}")

    def _find_first_row(self) -> int:
        """Lay out a file that has no header, and return how many lines come before its rows."""
        if not any(text.strip() for text in self._sample):
            raise BadInput(f"{self.path} is empty")
        count = self._layout.unheaded
        for skipped, text in enumerate(self._sample[:_HEADER_LINES] if count else []):
            if not text.strip(_DELIMITERS) or _REMARK.match(text) or _TITLE.match(text):
                continue
            delimiters = [mark for mark in _DELIMITERS if mark in text.strip(" ")]
            self._delimiter = delimiters[0] if delimiters else ","
            # A file of several columns may have more that are not read.
            width = max(count, len(_split(text, self._delimiter))) if count > 1 else 1
            self._header = [""] * width
            self.positions = {column: at for at, column in enumerate(self._layout.columns)}
            self.positions = dict(islice(self.positions.items(), count))
            return skipped
        names = ", ".join(self._layout.required)
        raise BadInput(f"{self.path} has no header line that names its columns: {names}")


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = text.strip()
    reader = csv.reader(
        [text[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
    )
    return next(reader) or [""]
