"""The ways in which one text file, or one table, reaches a user's disk."""

import csv
import gzip
import io
import re
import zipfile


def zipped(members):
    archive = io.BytesIO()
    with zipfile.ZipFile(archive, "w", zipfile.ZIP_DEFLATED) as writer:
        for name, content in members.items():
            writer.writestr(name, content)
    return archive.getvalue()


# Each turns text into the bytes of a file.
TEXT_FORMS = {
    "utf-8": str.encode,
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with a mark": lambda text: text.encode("utf-16"),
    "utf-16-le": lambda text: text.encode("utf-16-le"),
    "utf-16-be": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "windows-1252": lambda text: text.encode("cp1252"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "cr": lambda text: text.replace("\n", "\r").encode(),
    "no last line end": lambda text: text.rstrip("\n").encode(),
    "ctrl-z": lambda text: text.encode() + b"\x1a",
    "gzip": lambda text: gzip.compress(text.encode()),
    "gzip in two members": lambda text: b"".join(
        gzip.compress(part.encode()) for part in (text[:9], text[9:])
    ),
    "zip": lambda text: zipped({"in/": "", "in/a.txt": text, "__MACOSX/in/._a.txt": "\0"}),
    "gzip in zip": lambda text: zipped({"a.gz": gzip.compress(text.encode("utf-16"))}),
}


def _written(rows, above="", below="", **dialect):
    text = io.StringIO()
    csv.writer(text, lineterminator="\n", **dialect).writerows(rows)
    return above + text.getvalue() + below


def _with_decimal_commas(rows):
    return [[re.sub(r"(?<=\d)\.(?=\d)", ",", cell) for cell in row] for row in rows]


# Each turns rows of cells, with the header first, into text.
TABLE_FORMS = {
    "commas": _written,
    "tabs": lambda rows: _written(rows, delimiter="\t"),
    "pipes": lambda rows: _written(rows, delimiter="|"),
    "all quoted": lambda rows: _written(rows, quoting=csv.QUOTE_ALL),
    "semicolons, decimal commas": lambda rows: _written(_with_decimal_commas(rows), delimiter=";"),
    "quoted decimal commas": lambda rows: _written(_with_decimal_commas(rows)),
    "sep line": lambda rows: _written(rows, above="sep=;\n", delimiter=";"),
    "padded cells": lambda rows: _written([[f" {cell} " for cell in row] for row in rows]),
    "header respelled": lambda rows: _written(
        [[name.swapcase().replace("_", " ") for name in rows[0]], *rows[1:]]
    ),
    "columns reversed": lambda rows: _written([row[::-1] for row in rows]),
    "index column": lambda rows: _written([[at or "", *row] for at, row in enumerate(rows)]),
    "trailing delimiter": lambda rows: _written([rows[0], *([*row, ""] for row in rows[1:])]),
    "title": lambda rows: _written(rows, above="Symbol and price report, by time\n\n"),
    "blank rows": lambda rows: _written(
        [line for row in rows for line in (row, [], [""] * len(row))]
    ),
    "comments": lambda rows: _written(rows, above="# one, two\n", below="# three\n"),
    "trailers": lambda rows: _written(rows, below="Total,12\n(3 rows)\nExported on Monday\n"),
    "header repeated": lambda rows: _written([*rows[:2], rows[0], *rows[2:]]),
}


def rows_of(text, delimiter=","):
    return list(csv.reader(text.splitlines(), delimiter=delimiter))
