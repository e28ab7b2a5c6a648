"""Delimited text, as programs export it and as spreadsheets save it."""

import csv
import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import chain, islice
from operator import itemgetter
from pathlib import Path
from typing import NamedTuple, TypeVar

from common.errors import BadInput
from common.readers.text import bad_line
from common.readers.values import Numbers

Row = TypeVar("Row")

_DELIMITERS = "\t|;, "  # the least likely to be inside a cell comes first
_HEADER_LINES = 50  # the header must be within this many lines of the top
_EVIDENCE_LINES = 20_000  # the lines searched to settle an ambiguous number or date

_UNIT_OR_PUNCTUATION = re.compile(r"\(.*?\)|\[.*?\]|[^a-z0-9]")
_TITLE = re.compile(r"sep=|[A-Z][a-z]+\b.*(?::| \S)")
_FIGURE = re.compile(r"[^A-Za-z]*[0-9][^A-Za-z]*")
_REMARK = re.compile(
    r"#(?!N/A|[A-Z/0]+[!?])|//|[-=_*+ ]{3,}$|\u00a9|\(?\d+ (?:row|record|symbol)s?\b"
    r"|(?:grand |sub)?totals?\b|(?:file creation time|end of|generated|exported|downloaded"
    r"|created|copyright|source|notes?|data|as of|last updated|rows|count|page)(?::| \S{2,}| \d)",
    re.IGNORECASE,
)


class RowFilter(NamedTuple):
    """Selects rows by the text of one column."""

    column: str
    is_wanted: Callable[[str], bool]


@dataclass(frozen=True)
class Layout:
    """The columns of one kind of file."""

    columns: Mapping[str, str]  # each column's headings, preferred first, in `_bare_name` form
    required: Sequence[str]
    headerless_columns: int = 0  # how many of the columns, in order, a file with no header has
    hand_written: bool = False  # people type such files, and leave cells off the end of a row

    def find(self, header: Sequence[str]) -> dict[str, int]:
        """The position of each column that a header has."""
        names = [_bare_name(cell) for cell in header]
        return {
            column: names.index(found[0])
            for column, spellings in self.columns.items()
            if (found := [spelling for spelling in spellings.split() if spelling in names])
        }


def _bare_name(text: str) -> str:
    """A column's name without case, punctuation or unit: `Last Sale ($)` is `lastsale`."""
    return _UNIT_OR_PUNCTUATION.sub("", text[:100].lower())


class Table:
    """Finds a file's header and delimiter at once, and then streams its rows."""

    def __init__(self, path: Path, lines: Iterable[str], layout: Layout) -> None:
        self.path = path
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

    def read(
        self, convert: Callable[[tuple[str, ...]], Row | None], only: RowFilter | None = None
    ) -> Iterator[Row]:
        """Call `convert` with each row's cells, in the layout's order, and yield what it makes.

        A column that the file lacks gives empty cells. `BadInput` gains the file and line.
        `only` is an optimization: it skips most unwanted rows cheaply, but `convert` may see some.
        """
        delimiter, width = self._delimiter, len(self._header)
        pick = itemgetter(*(self.positions.get(column, width) for column in self._layout.columns))
        lines = enumerate(chain(self._sample[self._start :], self._rest), self._start + 1)
        at, is_wanted = (self.positions[only.column], only.is_wanted) if only else (0, None)
        if delimiter == " ":
            is_wanted = None
        last = 0
        for line, text in lines:
            if is_wanted and '"' not in text:
                cells = text.split(delimiter, at + 1)
                if len(cells) > at + 1 and cells[0].isdigit() and not is_wanted(cells[at]):
                    continue
            try:
                if '"' in text or delimiter == " ":
                    cells = self._split_quoted(text, lines)
                else:
                    cells = text.split(delimiter)
                if len(cells) != width or not cells[0].isdigit():
                    if self._is_not_data(cells):
                        continue
                    cells = self._fit(cells, line)
                last = line
                cells.append("")
                row = convert(pick(cells))
            except BadInput as error:
                raise bad_line(self.path, line, error) from None
            if row is not None:
                yield row
        if self._short_rows == [last] and not self._layout.hand_written:
            raise bad_line(self.path, last, "the file ends in the middle of a row")

    def _split_quoted(self, text: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        if text.count('"') % 2 == 0:
            return _split(text, self._delimiter)
        # A quoted cell may run over several lines.
        more = chain([text], (" " + line for _, line in lines))
        try:
            return next(csv.reader(more, delimiter=self._delimiter, strict=True))
        except csv.Error:
            raise BadInput("a quotation mark is never closed") from None

    def _is_not_data(self, cells: list[str]) -> bool:
        """Whether a line is blank, a comment, a trailer, or the header of a file joined on."""
        first = cells[0].strip() or next(filter(None, map(str.strip, cells)), "")
        if first == "END" and len(cells) > 1 and re.fullmatch(r"\d{8}", cells[1].strip()):
            self.end = cells
            return True
        if not first or cells == self._header:
            return True
        if not _REMARK.match(first):
            return False
        # A company's name may start like a trailer, but then the required cells are others.
        needed = [self.positions[column] for column in self._layout.required]
        filled = all(at < len(cells) and cells[at].strip() not in ("", first) for at in needed)
        return first.startswith(("#", "//", "--")) or not filled

    def _fit(self, cells: list[str], line: int) -> list[str]:
        width = len(self._header)
        if len(cells) == width:
            return cells
        needed = max(self.positions[column] for column in self._layout.required) + 1
        if len(cells) < needed or "".join(cells[width:]).strip():
            kind = "the header has" if any(self._header) else "a file with no header has"
            fault = "few" if len(cells) < needed else "many"
            raise BadInput(f"the row has too {fault} cells: {len(cells)}, but {kind} {width}")
        if len(cells) < width and len(self._short_rows) < 2:
            self._short_rows.append(line)
        return (cells + [""] * width)[:width]

    def _find_header(self) -> int:
        """Take the line that names most columns, and return its number, or 0 if there is none."""
        found = 0
        for number, text in enumerate(self._sample[:_HEADER_LINES], 1):
            for delimiter in _DELIMITERS:
                cells = _split(text, delimiter)
                positions = self._layout.find(cells)
                if delimiter == " " and len(positions) < max(2, len(cells) / 2):
                    continue  # a title that happens to hold a column's name
                if len(cells) == 1 and positions.keys() != set(self._layout.required):
                    continue  # a symbol such as LOT
                if len(positions) > len(self.positions):
                    found, self._delimiter = number, delimiter
                    self._header, self.positions = cells, positions
        if found:
            self._check_header(found)
        return found

    def _check_header(self, line: int) -> None:
        names = [_bare_name(cell) for cell in self._header]
        known = " ".join(self._layout.columns.values()).split()
        unknown = [name for name in names[:200] if name not in known]
        for column, spellings in self._layout.columns.items():
            if column in self.positions:
                if names.count(names[self.positions[column]]) > 1:
                    raise bad_line(self.path, line, f"the header has two {column} columns")
            elif near := _typos(spellings.split()[0], unknown):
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
        count, names = self._layout.headerless_columns, ", ".join(self._layout.required)
        for skipped, text in enumerate(self._sample[:_HEADER_LINES] if count else []):
            self._delimiter = next((mark for mark in _DELIMITERS if mark in text.strip(" ")), ",")
            cells = _split(text, self._delimiter)
            if not text.strip(_DELIMITERS) or _REMARK.match(text) or _is_title(text, cells, count):
                continue
            rest = "".join(self._sample[skipped + 1 :])
            if re.fullmatch(r"[A-Z][a-z]+", text.strip()) and rest.isupper():
                cause = f"{text.strip()[:40]!r} looks like a header"
                raise bad_line(self.path, skipped + 1, f"{cause}; call the column {names}")
            # A file of several columns may have more that are not read.
            self._header = [""] * (max(count, len(cells)) if count > 1 else 1)
            self.positions = dict(zip(self._layout.columns, range(count), strict=False))
            return skipped
        raise BadInput(f"{self.path} has no header line that names its columns: {names}")


def _is_title(text: str, cells: list[str], columns: int) -> bool:
    """With no header to go by, a title is prose above a list, or words above rows of figures."""
    if columns == 1:
        return bool(_TITLE.match(text))
    return sum(bool(_FIGURE.fullmatch(cell[:40])) for cell in cells) < columns / 2


def _typos(name: str, written: list[str]) -> list[str]:
    """The names among `written` that look like misspellings of `name`."""
    shuffled = [other for other in written if sorted(other) == sorted(name)]
    return shuffled or get_close_matches(name, written, 1, 0.82)


def _split(text: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        text = text.strip()
    reader = csv.reader(
        [text[: csv.field_size_limit()]], delimiter=delimiter, skipinitialspace=True
    )
    return next(reader) or [""]
