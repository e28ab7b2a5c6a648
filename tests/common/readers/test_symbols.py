import json

import pytest

from common.errors import BadInput
from common.listings import Listing
from common.readers import symbols
from common.readers.symbols import read_listings
from support.forms import TABLE_FORMS, TEXT_FORMS, rows_of
from support.shared import shared

OURS = """\
symbol,previous_close,tier,round_lot
NA,3.125,2,100
TRUE,0.85,,
QQ.B,1480.10,1,40
QQ$L,,2,10
"""
OUR_LISTINGS = [
    Listing("NA", 3_1250),
    Listing("TRUE", 8500),
    Listing("QQ.B", 1480_1000, 1, 40),
    Listing("QQ$L", 0, 2, 10),
]


@pytest.fixture
def read(tmp_path):
    def read(content):
        path = tmp_path / "list"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_listings(path)

    return read


@pytest.mark.parametrize("form", TEXT_FORMS)
def test_our_own_list_reads_the_same_however_it_is_saved(read, form):
    assert read(TEXT_FORMS[form](OURS)) == OUR_LISTINGS


@pytest.mark.parametrize("form", TABLE_FORMS)
def test_our_own_list_reads_the_same_however_it_is_laid_out(read, form):
    assert read(TABLE_FORMS[form](rows_of(OURS))) == OUR_LISTINGS


def test_a_typed_list_may_leave_cells_off_and_repeat_itself(read):
    assert read("ticker,close,tier\naa,5,Tier 1\nAA,5.00,1\nbb") == [
        Listing("AA", 5_0000, 1),
        Listing("BB"),
    ]


@pytest.mark.parametrize(
    "text",
    [
        "Nasdaq Traded|Symbol|Security Name|Round Lot Size|CQS Symbol|NASDAQ Symbol\n"
        'Y|QQ$L|"Q" Bank, 7.25% Preferred|10|QQpL|QQ-L\n',
        "Symbol|Security Name|Market Category|Round Lot Size|ETF|NextShares\n"
        "QQ$L|Q Bank; Preferred|G|10|N|N\n",
        "ACT Symbol|Security Name|Exchange|CQS Symbol|Round Lot Size|NASDAQ Symbol\n"
        "QQ$L|Q Bank|N|QQpL|10|QQ-L\n",
    ],
    ids=["nasdaqtraded", "nasdaqlisted", "otherlisted"],
)
def test_nasdaqs_directories_give_symbols_and_round_lots(read, text):
    assert read(text + "File Creation Time: 0102203008:00|||||\n") == [Listing("QQ$L", 0, 2, 10)]


SCREENED = [
    {"symbol": "QQ^D ", "name": "Total Q, Inc.", "lastsale": "$1,159.00"},
    {"symbol": "NA", "name": "N", "lastsale": "NA"},
]


@pytest.mark.parametrize(
    "text",
    [
        json.dumps(SCREENED),
        json.dumps({"data": {"rows": SCREENED}}, indent=2),
        json.dumps({"data": {"table": {"rows": SCREENED}}}),
        '[{"Ticker": "QQ^D", "Close": 1159.0}, "NA"]',
        'Name,Symbol,Last Sale,Time\n"Total Q, Inc.",QQ^D ,"$1,159.00",16:00\nN,NA,NA,\n',
    ],
)
def test_a_screeners_export_gives_symbols_and_closes(read, text):
    assert read(text) == [Listing("QQ^D", 1159_0000), Listing("NA")]


@pytest.mark.parametrize("above", ["", "Symbol\n", "My watchlist\n\n", "# picks\n"])
def test_no_symbol_in_a_plain_list_is_taken_for_anything_else(read, above):
    names = ["aapl ", "LOT", "NA", "TRUE", "NULL", "DATA", "SUM", "1E5", "QQ.B", "END"]

    assert read(above + "\n".join(names)) == [Listing(name.strip().upper()) for name in names]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("symbol,close\nA,1\nA,2", "line 3: A is listed twice, with different figures"),
        ("symbol,tier\nA,3", "line 2: the tier '3' is not 1 or 2"),
        ("symbol,round_lot\nA,0", "line 2: the round lot '0' is not between 1 and"),
        ("symbol,previous_clsoe\nA,1", "line 1: unknown column 'previous_clsoe'"),
        ("symbol;close\nA;1,234", "line 2: the previous close '1,234' could be 1.234 or 1234"),
        ("symbol,close\n,1", "line 2: the symbol is missing"),
        ("A,10.00\nB,11.00", "line 1: the row has too many cells"),
        ("AAA Some Company\nB", "line 1: the row has too many cells"),
        ("A\nSome Company", "line 2: 'Some Company' is not a symbol"),
        ("Stock\nA\nB", "line 1: 'Stock' looks like a header; call the column symbol"),
        ("symbol\n", "lists no symbols"),
        ('[{"symbol": "A"},\n{"name": "B"}]', "entry 2: the symbol is missing"),
        ('["A",\n"B"', "line 2: this is not JSON"),
        ('{"A": 1}', "is JSON, but not a list of symbols"),
        ("<!DOCTYPE html>", "is a web page"),
    ],
)
def test_a_wrong_list_is_refused_with_its_place_and_cause(read, text, message):
    with pytest.raises(BadInput, match=message):
        read(text)


def test_a_list_may_reach_the_symbol_limit_but_not_pass_it(read, monkeypatch):
    monkeypatch.setattr(symbols, "MAX_SYMBOLS", 2)

    assert len(read("A\nB\nB")) == 2
    with pytest.raises(BadInput, match="line 3: there are more than 2 symbols"):
        read("A\nB\nC")


def test_the_real_directory_and_screener_are_read_whole():
    directory = read_listings(shared("data/symbols/nasdaqtraded.txt.gz"))
    screener = read_listings(shared("data/symbols/screener_nasdaq_20260822.json.gz"))

    assert (len(directory), len(screener)) == (12_629, 4179)
    assert {"NA", "BRK.B", "BAC$L"} <= {listing.symbol for listing in directory}
    assert {listing.round_lot for listing in directory} == {1, 10, 40, 100}
    assert all(listing.previous_close for listing in screener)
