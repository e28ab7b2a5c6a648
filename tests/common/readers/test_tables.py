from pathlib import Path

import pytest

from common.errors import BadInput
from common.readers.tables import Layout, Table
from support.forms import TABLE_FORMS, rows_of

LAYOUT = Layout(
    {"item": "item", "unit_price": "unitprice price", "remark": "remark"},
    required=["item", "unit_price"],
)


def read(text):
    table = Table(Path("t.csv"), text.split("\n"), LAYOUT)

    def convert(cells):
        item, price, remark = cells
        return item.strip(), table.numbers.price(price, "price"), remark.strip()

    return list(table.read(convert))


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_every_form_of_a_table_gives_the_same_rows(form):
    rows = rows_of('item,unit_price,remark\nA,1.5,"Total, or ""all"""\nB,2.125,\n')

    assert read(TABLE_FORMS[form](rows)) == [("A", 1_5000, 'Total, or "all"'), ("B", 2_1250, "")]


def test_columns_may_be_lined_up_with_spaces():
    assert read("item   price\nA        1.5\n BB       20") == [
        ("A", 15000, ""),
        ("BB", 200000, ""),
    ]


def test_the_best_spelling_of_a_column_wins_and_its_unit_is_ignored():
    assert read("item,price,Unit Price ($)\nA,1,2") == [("A", 2_0000, "")]


def test_a_quoted_cell_may_span_lines_and_a_stray_quote_is_text():
    text = 'item,price,remark\nA,1,"two\nlines"\nB,2,12" wide\n'

    assert read(text) == [("A", 1_0000, "two lines"), ("B", 2_0000, '12" wide')]
    with pytest.raises(BadInput, match="line 5"):
        read(text + "C,x,")


def test_rows_may_lack_their_last_empty_cells_unless_only_the_last_row_does():
    assert read("item,price,remark\nA,1\nB,2") == [("A", 1_0000, ""), ("B", 2_0000, "")]
    with pytest.raises(BadInput, match="line 3: the file ends in the middle of a row"):
        read("item,price,remark\nA,1,\nB,2\n")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n \n", "t.csv is empty"),
        ("A,1", "t.csv has no header line that names its columns: item, unit_price"),
        ("\nitem,cost\nA,1", "t.csv, line 2: the header has no unit_price column"),
        ("item,price,remrak", "t.csv, line 1: unknown column 'remrak'; is it remark?"),
        ("item,price,Price", "t.csv, line 1: the header has two unit_price columns"),
        ("A,1\nitem,price\nZ,2", "t.csv, line 1: a row comes before the header on line 2"),
        (
            "item,price\nA,1,50",
            "t.csv, line 2: the row has too many cells: 3, but the header has 2",
        ),
        ("item,price\n\nA", "t.csv, line 3: the row has too few cells: 1, but the header has 2"),
        ('item,price\n"A,1\nB,2', "t.csv, line 2: a quotation mark is never closed"),
        ("item,price\nA,#REF!", "t.csv, line 2: the price '#REF!' is not a number"),
    ],
)
def test_an_error_names_the_file_the_line_and_the_cause(text, message):
    with pytest.raises(BadInput) as caught:
        read(text)

    assert str(caught.value) == message


def test_a_missing_column_is_named_for_the_layout_that_comes_closest():
    near = Layout({"a": "a", "b": "b", "c": "c"}, required=["a", "b", "c"])
    far = Layout({"x": "x", "y": "y", "a": "a"}, required=["x", "y", "a"])

    with pytest.raises(BadInput, match="the header has no c column"):
        Table(Path("file"), ["a,b", "1,2"], near, far)
