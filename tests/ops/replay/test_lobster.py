import pytest

from common.errors import BadInput
from common.readers.text import InputFile
from ops.replay.lobster import Message, Type, read_messages
from support.forms import TABLE_FORMS, TEXT_FORMS, rows_of

HEADER = "Time,Type,Order_ID,Size,Price,Direction\n"
ROWS = """\
36000.000000001,1,71,1200,101200,-1
36000.25,4,71,50,101200,-1
36001.100000000004,7,0,0,-1,1
"""
MESSAGES = [
    Message(36_000_000_000_001, Type.ADD, 71, 1200, 10_1200, False),
    Message(36_000_250_000_000, Type.EXECUTE, 71, 50, 10_1200, False),
    Message(36_001_100_000_000, Type.HALT, 0, 0, -1, True),
]
NEED_A_HEADER = {"header respelled", "header repeated", "columns reversed", "index column"}


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "messages"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return list(read_messages(InputFile(path)))

    return read


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_messages_read_the_same_however_they_are_saved(read, form):
    assert read(TEXT_FORMS[form](ROWS)) == MESSAGES


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_messages_read_the_same_however_they_are_laid_out(read, form):
    assert read(TABLE_FORMS[form](rows_of(HEADER + ROWS))) == MESSAGES
    if form not in NEED_A_HEADER:
        assert read(TABLE_FORMS[form](rows_of(ROWS))) == MESSAGES


def test_a_seventh_column_is_ignored(read):
    assert read(ROWS.replace("\n", ",null\n")) == MESSAGES


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("36000.000000001", "#REF!", "line 1: the time '#REF!' is not a number"),
        ("36000.000000001", "about ten", "line 1: the time 'about ten' is not a number"),
        ("36000.25", "86400", "line 2: the time '86400' is not in seconds since midnight"),
        (",4,", ",8,", "line 2: the type '8' is not 1 to 7"),
        (",50,", ",-50,", "line 2: the size '-50' is negative"),
        ("101200", "10.12", r"line 1: the price in \$0.0001 '10.12' is not a whole number"),
        ("-1,1", "-1,0", "line 3: the direction '0' is not 1 or -1"),
        ("-1,1", "-1", "line 3: the row has too few cells"),
    ],
)
def test_a_wrong_row_is_refused_with_its_line_and_cause(read, old, new, message):
    with pytest.raises(BadInput, match=message):
        read(ROWS.replace(old, new))
