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
from common.readers.text import bad_line, warn
from common.readers.values import Numbers

Row = TypeVar("Row")

_DELIMITERS = "\t|;, "  # the least likely to be inside a cell comes first
_HEADER_LINES = 50  # the header must be within this many lines of the top
_EVIDENCE_LINES = 20_000  # the lines searched to settle an ambiguous number or date

_UNIT_OR_PUNCTUATION = re.compile(r"\(.*?\)|\[.*?\]|[^a-z0-9]")
_TITLE = re.compile(r"sep=|[A-Z][a-z]+\b.*(?::| \S)")
_UNNAMED_COLUMN = re.compile(r'0|x|"x"|"V1"')  # as pandas and R head one
_FIGURE = re.compile(r"[^A-Za-z]*[0-9][^A-Za-z]*")
_REMARK = re.compile(
    r"#(?!N/A|[A-Z/0]+[!?])|//|[-=_*+ ]{3,}$|\u00a9|\(?\d+ (?:row|record|symbol)s?\b"
    r"|(?:grand |sub)?totals?\b|(?:file creation time|end of|generated|exported|downloaded"
    r"|created|copyright|source|notes?|data|as of|last updated|rows|count|page)(?::| \S{2,}| \d)",
    re.IGNORECASE,
)
# A sentence, or a word that is too long for a symbol, such as the heading of a legal notice.
_PROSE = re.compile(r"\W*[A-Z]?[a-z]+\S*(?: +\S+){3}|(?:\S+ +){7}\S|[A-Z][a-z]{6,}:?$")


class RaggedRow(BadInput):
    """A line has more or fewer cells than the table has columns."""


class ShortRow(RaggedRow):
    """A line ends before a required column."""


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


class _Candidate(NamedTuple):
    """A line and a delimiter that might be the header's."""

    has_required: bool
    named: int  # how many of the layout's columns it names
    width: int  # its headings, if the rows below have as many cells, and otherwise 0
    line: int
    delimiter: str
    cells: list[str]

    def rank(self) -> tuple[int, ...]:
        """Of equals, the earliest line wins, and then the delimiter that is seen most in it."""
        marks = 0 if self.delimiter == " " else len(self.cells)
        return self.has_required, self.named, self.width, -self.line, marks


class Table:
    """Finds a file's header and delimiter at once, and then streams its rows.

    Given several layouts, it takes the first that lacks the fewest of its required columns.
    """

    def __init__(self, path: Path, lines: Iterable[str], *layouts: Layout) -> None:
        self.path = path
        self.end: list[str] = []  # the cells of a Daily TAQ END line, once it has been passed
        self.positions: dict[str, int] = {}
        self.footer_start = 0  # the first blank line after the last row read, or 0 if there is none
        self._rest = iter(lines)
        self._sample = list(islice(self._rest, _EVIDENCE_LINES))
        self._header: list[str] = []
        self._delimiter = ","
        self.layout = min(layouts, key=lambda layout: _columns_missing(self._sample, layout))
        header_line = self._find_header()
        self.has_headings = bool(header_line)
        self._start = header_line or self._find_first_row()
        self._short_rows: list[int] = []
        self.numbers = Numbers(self.evidence, english=self._delimiter != ";")

    def used_headings(self) -> dict[str, str]:
        """The file's heading for each of the layout's columns that it has."""
        return {column: self._heading(at) for column, at in self.positions.items()}

    def ignored_headings(self) -> list[str]:
        used = self.positions.values()
        return [self._heading(at) for at in range(len(self._header)) if at not in used]

    def _heading(self, at: int) -> str:
        return self._header[at].strip() or f"column {at + 1}"

    def evidence(self, *columns: str) -> Iterator[str]:
        """The cells of the first rows, in these columns or in all that are read."""
        wanted = [at for name, at in self.positions.items() if name in columns or not columns]
        for text in self._sample[self._start :]:
            cells = _split(text, self._delimiter)
            yield from (cells[at] for at in wanted if at < len(cells))

    def read(
        self,
        convert: Callable[[tuple[str, ...]], Row | None],
        only: RowFilter | None = None,
        on_error: Callable[[int, BadInput], None] | None = None,
    ) -> Iterator[Row]:
        """Call `convert` with each row's cells, in the layout's order, and yield what it makes.

        A column that the file lacks gives empty cells. A bad row raises `BadInput` with the file
        and line, unless `on_error` is given to take the line and the cause.
        `only` is an optimization: it skips most unwanted rows cheaply, but `convert` may see some.
        """
        delimiter, width = self._delimiter, len(self._header)
        pick = itemgetter(*(self.positions.get(column, width) for column in self.layout.columns))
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
            if '"' in text or delimiter == " ":
                cells = self._split_quoted(line, text, lines)
            else:
                cells = text.split(delimiter)
            try:
                if len(cells) != width or not cells[0].isdigit():
                    if self._is_not_data(cells, line):
                        continue
                    if on_error and self.footer_start and self._is_another_header(cells):
                        self._skip_other_table(cells, line, lines)
                        continue
                    cells = self._fit(cells, line)
                cells.append("")
                row = convert(pick(cells))
            except BadInput as error:
                if on_error is None:
                    raise bad_line(self.path, line, error) from None
                on_error(line, error)
                continue
            last, self.footer_start = line, 0
            if row is not None:
                yield row
        if self._short_rows == [last] and not self.layout.hand_written:
            raise bad_line(self.path, last, "the file ends in the middle of a row")

    def _split_quoted(self, line: int, text: str, lines: Iterator[tuple[int, str]]) -> list[str]:
        if text.count('"') % 2 == 0:
            return _split(text, self._delimiter)
        # A quoted cell may run over several lines.
        more = chain([text], (" " + rest for _, rest in lines))
        try:
            return next(csv.reader(more, delimiter=self._delimiter, strict=True))
        except csv.Error:
            raise bad_line(self.path, line, "a quotation mark is never closed") from None

    def _is_not_data(self, cells: list[str], line: int) -> bool:
        """Whether a line is blank, a comment, a footer, or the header of a file joined on."""
        first = cells[0].strip() or next(filter(None, map(str.strip, cells)), "")
        if first == "END" and len(cells) > 1 and re.fullmatch(r"\d{8}", cells[1].strip()):
            self.end = cells
            return True
        if not first:
            self.footer_start = self.footer_start or line
        if not first or cells == self._header:
            return True
        if not (_REMARK.match(first) or _PROSE.match(first)):
            return False
        # A company's name may start like a trailer, but then the required cells are others.
        needed = [self.positions[column] for column in self.layout.required]
        filled = all(at < len(cells) and cells[at].strip() not in ("", first) for at in needed)
        return first.startswith(("#", "//", "--")) or not filled

    def _is_another_header(self, cells: list[str]) -> bool:
        return len(set(filter(str.strip, cells)).intersection(self._header)) > 1

    def _skip_other_table(
        self, header: list[str], line: int, lines: Iterator[tuple[int, str]]
    ) -> None:
        """A fund may list its bonds below its stocks. Go on at a header that has our columns."""
        if self.layout.find(header) != self.positions:
            warn(f"{self.path}, line {line}: a table with other columns is skipped")
            for _, text in lines:
                if self.layout.find(_split(text, self._delimiter)) == self.positions:
                    return

    def _fit(self, cells: list[str], line: int) -> list[str]:
        width = len(self._header)
        if len(cells) == width:
            return cells
        needed = max(self.positions[column] for column in self.layout.required) + 1
        if len(cells) < needed or "".join(cells[width:]).strip():
            expected = f"the header has {width}"
            if not any(self._header):
                names = ", ".join(self.layout.required)
                expected = f"a file with no header has {width}; a header must name: {names}"
            error, fault = (ShortRow, "few") if len(cells) < needed else (RaggedRow, "many")
            raise error(f"the row has too {fault} cells: {len(cells)}, but {expected}")
        if len(cells) < width and len(self._short_rows) < 2:
            self._short_rows.append(line)
        return (cells + [""] * width)[:width]

    def _find_header(self) -> int:
        """Adopt the likeliest header, and return its line number, or 0 if there is none."""
        header = _best_header(self._sample, self.layout)
        if header is None:
            return 0
        self._delimiter, self._header = header.delimiter, header.cells
        self.positions = self.layout.find(header.cells)
        first = self.layout.required[0]
        rows = _rows_below(self._sample, header.line, header.delimiter)
        # pandas leaves out the heading of the column that labels its rows.
        if first not in self.positions and not header.cells[0].strip() and not _has_index(rows):
            self.positions[first] = 0
        self._check_header(header.line)
        return header.line

    def _check_header(self, line: int) -> None:
        names = [_bare_name(cell) for cell in self._header]
        known = " ".join(self.layout.columns.values()).split()
        unknown = [name for name in names[:200] if name not in known]
        for column, spellings in self.layout.columns.items():
            if column in self.positions:
                if names.count(names[self.positions[column]]) > 1:
                    raise bad_line(self.path, line, f"the header has two {column} columns")
            elif near := _typos(spellings.split()[0], unknown):
                written = self._header[names.index(near[0])].strip()
                raise bad_line(self.path, line, f"unknown column {written!r}; is it {column}?")
            elif column in self.layout.required:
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
        count, names = self.layout.headerless_columns, ", ".join(self.layout.required)
        for skipped, text in enumerate(self._sample[:_HEADER_LINES] if count else []):
            self._delimiter = next((mark for mark in _DELIMITERS if mark in text.strip(" ")), ",")
            cells = _split(text, self._delimiter)
            if not text.strip(_DELIMITERS) or _REMARK.match(text) or _is_title(text, cells, count):
                continue
            rest = "".join(self._sample[skipped + 1 :])
            if re.fullmatch(r"[A-Z][a-z]+", text.strip()) and rest.isupper():
                cause = f"{text.strip()[:40]!r} looks like a header"
                raise bad_line(self.path, skipped + 1, f"{cause}; call the column {names}")
            if count == 1 and _UNNAMED_COLUMN.fullmatch(text.strip()) and rest.isupper():
                self._sample[skipped] = names
                return self._find_header()
            rows = _rows_below(self._sample, skipped + 1, self._delimiter)
            if (count, len(cells)) == (1, 2) and _has_index([cells, *rows]) and rest.isupper():
                self._header, self.positions = ["", ""], {names: 1}
                return skipped
            if len(cells) > count and not cells[0].strip() and _has_index(rows):
                # pandas and R head an index column with nothing, and unnamed ones with anything.
                self._header = cells
                self.positions = dict(zip(self.layout.columns, range(1, count + 1), strict=False))
                return skipped + 1
            # More columns may follow, but beside a bare list only ids: a price must not be lost.
            has_more = count > 1 or all(cell.strip().isdigit() for cell in cells[1:])
            self._header = [""] * (max(count, len(cells)) if has_more else 1)
            self.positions = dict(zip(self.layout.columns, range(count), strict=False))
            return skipped
        raise BadInput(f"{self.path} has no header line that names its columns: {names}")


def has_header(lines: Sequence[str], layout: Layout) -> bool:
    """Whether one of a file's first lines names all the columns that `layout` requires."""
    return not _columns_missing(lines, layout)


def _columns_missing(lines: Sequence[str], layout: Layout) -> int:
    header = _best_header(lines, layout)
    return len(set(layout.required).difference(layout.find(header.cells) if header else ()))


def _best_header(lines: Sequence[str], layout: Layout) -> _Candidate | None:
    """The line and delimiter that name the most columns and, among those, fit the widest rows."""
    candidates = []
    for line, text in enumerate(lines[:_HEADER_LINES], 1):
        for delimiter in _DELIMITERS:
            cells = _split(text, delimiter)
            named = layout.find(cells).keys()
            has_required = named >= set(layout.required)
            if not named or (len(cells) == 1 and not has_required):
                continue  # a lone cell may be a symbol, such as LOT
            if delimiter == " " and len(cells) > 1 and len(named) < max(2, len(cells) / 2):
                continue  # a title that happens to hold a column's name
            rows = _rows_below(lines, line, delimiter)
            if _has_index(rows) and all(len(row) == len(cells) + 1 and row[-1] for row in rows):
                cells = ["", *cells]  # R's `write.table` gives its row numbers no heading
            fits = any(len(row) == len(cells) for row in rows)
            width = 1 + sum(bool(_bare_name(cell)) for cell in cells[1:]) if fits else 0
            candidates.append(_Candidate(has_required, len(named), width, line, delimiter, cells))
    return max(candidates, key=_Candidate.rank, default=None)


def _rows_below(lines: Sequence[str], line: int, delimiter: str) -> list[list[str]]:
    return [_split(text, delimiter) for text in lines[line : line + 10] if text.strip()]


def _has_index(rows: list[list[str]]) -> bool:
    """Whether the first column holds row numbers."""
    firsts = {row[0].strip() for row in rows}
    return len(firsts) == len(rows) > 0 and all(n.isdigit() and len(n) < 8 for n in firsts)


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
    text = text[: csv.field_size_limit()]
    return next(csv.reader([text], delimiter=delimiter, skipinitialspace=True)) or [""]
