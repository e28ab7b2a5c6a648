import gzip
import io
import lzma
import os
import tarfile
from pathlib import Path

import pytest

from common.errors import BadInput
from common.readers.text import MAX_LINE, MEGABYTE, UNREADABLE, open_binary, read_lines
from support.forms import TEXT_FORMS, zipped


@pytest.fixture
def file(tmp_path):
    return tmp_path / "input"


def lines_of(file, content, limit=MEGABYTE, **options):
    file.write_bytes(content)
    return list(read_lines(file, limit=limit, **options))


def tarred(content):
    archive = io.BytesIO()
    with tarfile.open(fileobj=archive, mode="w:gz") as writer:
        member = tarfile.TarInfo("a.txt")
        member.size = len(content)
        writer.addfile(member, io.BytesIO(content))
    return archive.getvalue()


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_every_form_of_a_file_gives_the_same_lines(file, form):
    lines = ["Société Générale", "", "ação 5 €"] * 8000

    assert lines_of(file, TEXT_FORMS[form]("\n".join(lines) + "\n"), 2 * MEGABYTE) == lines


def test_a_line_end_or_a_character_may_span_two_chunks(file):
    first, second = "a" * (MAX_LINE - 1), "b" * (MAX_LINE - 2) + "é"

    assert lines_of(file, f"{first}\r\n{second}\r\n".encode()) == [first, second]


def test_a_code_page_that_is_not_western_is_not_guessed_at(file):
    assert lines_of(file, "GAZ,Газпром".encode("cp1251")) == [f"GAZ,{UNREADABLE}"]


def through_a_pipe(content):
    reader, writer = os.pipe()
    os.write(writer, content)
    os.close(writer)
    try:
        return list(read_lines(Path(f"/dev/fd/{reader}"), limit=MEGABYTE))
    finally:
        os.close(reader)


def test_a_pipe_may_carry_text_or_gzip_but_not_zip():
    assert through_a_pipe(b"a\nb\n") == through_a_pipe(gzip.compress(b"a\nb\n")) == ["a", "b"]
    with pytest.raises(BadInput, match="cannot come through a pipe"):
        through_a_pipe(zipped({"a": "a"}))


@pytest.mark.parametrize("form", ["utf-8", "gzip", "zip"])
def test_the_size_limit_counts_unpacked_bytes(file, form):
    content = TEXT_FORMS[form]("abc\n" * 1000)

    assert len(lines_of(file, content, limit=4000)) == 1000
    with pytest.raises(BadInput, match="too large: the limit is 3,999 bytes"):
        lines_of(file, content, limit=3999)


def test_a_line_may_reach_its_limit_but_not_pass_it(file):
    assert lines_of(file, b"a\n" + b"b" * MAX_LINE + b"\n") == ["a", "b" * MAX_LINE]
    with pytest.raises(BadInput, match="line 2: the line is longer than 65,536"):
        lines_of(file, b"a\n" + b"b" * (MAX_LINE + 1) + b"\n")


REFUSED = {
    "is cut short": gzip.compress(b"abc\n" * 100)[:-9],
    "is damaged or cut short;": gzip.compress(b"abc\n")[:-8] + bytes(8),
    "is damaged or cut short; fetch": zipped({"a": "abc"})[:-30],
    "is damaged or cut short: it is not utf-16": "abc".encode("utf-16")[:-1],
    "holds 2 files": zipped({"a": "", "b": ""}),
    "holds 0 files": zipped({}),
    "is a spreadsheet; save it as CSV": zipped({"[Content_Types].xml": "", "xl/a.xml": ""}),
    "is a spreadsheet": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
    "is packed with xz": lzma.compress(b"abc"),
    "is packed twice": gzip.compress(gzip.compress(b"abc")),
    "is a tar archive": tarred(b"abc"),
    "is not text": bytes(range(256)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_a_file_that_is_not_whole_text_is_refused_with_the_cause(file, cause):
    with pytest.raises(BadInput, match=f"input {cause}"):
        lines_of(file, REFUSED[cause])


def test_a_missing_file_or_a_directory_is_named(file):
    with pytest.raises(BadInput, match=r"cannot read .*input: No such file"):
        open_binary(file)
    with pytest.raises(BadInput, match="Is a directory"):
        list(read_lines(file.parent, limit=MEGABYTE))


def test_progress_climbs_to_one(file):
    parts = []

    lines_of(file, b"abc\n" * MAX_LINE, progress=parts.append)

    assert parts == [0.25, 0.5, 0.75, 1.0, 1.0]


@pytest.mark.parametrize("pack", [bytes, gzip.compress, lambda content: zipped({"a": content})])
def test_a_binary_file_is_unpacked_and_left_undecoded(file, pack):
    content = bytes(range(256)) * 1000
    file.write_bytes(pack(content))

    with open_binary(file) as stream:
        assert [stream.read(3), stream.read(99_997), stream.read()] == [
            content[:3],
            content[3:100_000],
            content[100_000:],
        ]
