import json
import re
from contextlib import suppress

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import BadInput
from common.listings import Listing, parse_symbol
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
        ('""\n0\n1\n2\n', "has only row numbers"),
        ("Code,Name\nAA,A", "line 1: the row has too many cells.*a header must name: symbol"),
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


LEGAL = "Holdings are subject to change, and nothing here is advice to buy or sell."
PUBLISHED = {
    "pandas, with an index": ",Symbol\n0,AA\n1,QQ.B\n",
    "pandas, a series with no name": ",0\n0,AA\n1,QQ.B\n",
    "pandas, with no name and no index": "0\nAA\nQQ.B\n",
    "pandas, with no header": "0,AA\n1,QQ.B\n",
    "pandas, as JSON Lines": '{"Symbol":"AA"}\n{"Symbol":"QQ.B"}\n',
    "R, a vector with no row names": '"x"\n"AA"\n"QQ.B"\n',
    "R, a matrix with no row names": '"V1"\n"AA"\n"QQ.B"\n',
    "R, write.table of a vector": '"x"\n"1" "AA"\n"2" "QQ.B"\n',
    "a fund, with Bloomberg's tickers": "Ticker,Name\nAA UW,A\nQQ.B US Equity,Q\n",
    "a watchlist, with markets": "NASDAQ:AA\nNYSE:QQ.B\n",
    "pandas, labelled by symbol": ",tier\nAA,2\nQQ.B,2\n",
    "pandas, as JSON": '{"Symbol":{"0":"AA","1":"QQ.B"},"Name":{"0":"A","1":"Q"}}',
    "pandas, as split JSON": '{"columns":["Symbol"],"index":[0,1],"data":[["AA"],["QQ.B"]]}',
    "R, write.csv": '"","ticker"\n"1","AA"\n"2","QQ.B"\n',
    "R, a vector": '"","x"\n"1","AA"\n"2","QQ.B"\n',
    "R, write.table": '"symbol" "tier"\n"1" "AA" 2\n"2" "QQ.B" NA\n',
    "R, write.table of one column": '"symbol"\n"1" "AA"\n"2" "QQ.B"\n',
    "a fund, with a quoted footer": 'A Fund\nHoldings as of,"Jan 02, 2020"\n\xa0\nTicker,Name\n'
    f'AA,A\nQQ.B,Q\n\xa0\n"{LEGAL}\n{LEGAL}"\n',
    "a fund, whose own ticker is above": "Fund Name:,A Fund,\nTicker Symbol:,FUND,\n,,\n"
    f"Name,Ticker,Weight\nA,AA,1\nQ,QQ B,2\n,,\n{LEGAL},,\n",
    "a fund, with no gap before its footer": "date,ticker,shares\n1/2/2020,AA,5\n"
    f'1/2/2020,QQ.B,6\n"{LEGAL}"\n',
    "a fund, with headings in its footer": "Ticker,Name\nAA,A\nQQ.B,Q\n\nDisclosures\n"
    "NOT FDIC INSURED\nCall us, or write, today\n",
    "the SEC's tickers": '{"0":{"cik_str":7,"ticker":"AA"},"1":{"cik_str":8,"ticker":"QQ.B"}}',
    "the SEC's tickers and exchanges": '{"fields":["cik","ticker"],"data":[[7,"AA"],[8,"QQ.B"]]}',
    "JSON under a key": '{"status":["fine"],"result":{"stocks":[{"ticker":"AA"},"QQ.B"]}}',
    "JSON symbols": '{"symbols":["AA","QQ.B"]}',
    "WRDS's master": "DATE,SYMBOL_ROOT,SYMBOL_SUFFIX\n20200102,AA,\n20200102,QQ,B\n",
}


@pytest.mark.parametrize("kind", PUBLISHED)
def test_ordinary_lists_load_without_a_warning(read, capsys, kind):
    assert read(PUBLISHED[kind]) == [Listing("AA"), Listing("QQ.B")]
    assert capsys.readouterr().err == ""


def test_a_funds_other_tables_are_read_only_if_they_have_the_same_columns(read, capsys):
    text = (
        "Equity,as of 01/02/2020\n\n,SEDOL,HOLDINGS,TICKER,SHARES\n,1,A,AA,5\n\n"
        "Fixed income,as of 01/02/2020\n\n,SEDOL,HOLDINGS,COUPON,FACE\n,2,A bond,4.5,100\n\n"
        "Reserves,as of 01/02/2020\n\n,SEDOL,HOLDINGS,TICKER\n,3,Q,QQ.B\n"
    )

    assert read(text) == [Listing("AA"), Listing("QQ.B")]
    assert "line 8: a table with other columns is skipped" in capsys.readouterr().err


def test_the_taq_master_gives_the_directorys_spellings(read):
    rows = ["QQ B|QQ.B|40", "QQQQ L|QQQQL|100", "QQQQ A|QQQQ.A|100", "QQ PRL|QQpL|10", "QQ WS||100"]
    text = "\n".join(["Symbol|SIP_Symbol|Round_Lot", *rows, "END|20260102|5"])

    assert [(listing.symbol, listing.round_lot) for listing in read(text)] == [
        ("QQ.B", 40),
        ("QQQQL", 100),
        ("QQQQ.A", 100),
        ("QQ$L", 10),
        ("QQ.W", 100),
    ]


@pytest.mark.parametrize("heading", ["Close/Last", "Adj Close", "PX_LAST", "Prev. Day Close ($)"])
def test_a_close_is_read_under_any_usual_heading(read, heading):
    assert read(f"Symbol,{heading}\nAA,$7.25") == [Listing("AA", 7_2500)]


@pytest.mark.parametrize(
    ("text", "heading"), [("Symbol,Closing Mark\nAA,5", "Closing Mark"), ("aa\t3201", "column 2")]
)
def test_a_column_that_might_be_the_close_is_not_ignored_in_silence(read, capsys, text, heading):
    assert read(text) == [Listing("AA")]
    assert f"{heading!r} is not read; if it is the close" in capsys.readouterr().err


def test_leverage_is_a_size_whatever_its_sign(read):
    listings = read("symbol,leverage,leveraged\nA,3,Y\nB,-1.5x,Y\nC,,N\nD,0,N")

    assert [listing.leverage for listing in listings] == [3, 1.5, 1, 1]
    with pytest.raises(BadInput, match="line 2: the leverage '300' is more than 10"):
        read("symbol,leverage\nA,300")


def test_a_row_that_is_no_symbol_is_skipped_and_named(read, capsys):
    assert read('"Symbol","Name",\n"QQ~","Rights",\n"AA","A",\n"-","Cash",\n') == [Listing("AA")]
    assert re.findall(r"line (\d) is skipped: '(.*?)'", capsys.readouterr().err) == [
        ("2", "QQ~"),
        ("4", "-"),
    ]


@pytest.mark.parametrize(("odd", "allowed"), [("Q{},soon", 2), ("Q{}~,1", 20)])
def test_a_few_odd_rows_are_skipped_but_one_more_is_an_error(read, capsys, odd, allowed):
    def with_odd_rows(count):
        rows = [*map(odd.format, range(count)), *(f"S{number},1" for number in range(200))]
        return read("\n".join(["symbol,close", *rows]))

    assert len(with_odd_rows(allowed)) == 200
    assert capsys.readouterr().err.count("is skipped") == allowed
    with pytest.raises(BadInput, match="line 2: "):
        with_odd_rows(allowed + 1)


_WORDS = st.sampled_from(
    ["symbol", "close", "tier", "data", "rows", "fields", "AA", "Q B", "1", ""]
)
_JSON = st.recursive(
    _WORDS | st.none() | st.integers(),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(_WORDS, inner, max_size=3),
    max_leaves=10,
)
_TABLES = st.lists(_WORDS | st.sampled_from(',,\n\n\n" \t|;'), max_size=25).map("".join)


@settings(deadline=None, suppress_health_check=list(HealthCheck))
@given(_JSON.map(json.dumps) | _TABLES)
def test_any_list_gives_distinct_valid_symbols_or_a_clear_error(read, text):
    with suppress(BadInput):
        names = [listing.symbol for listing in read(text)]
        assert names == list(dict.fromkeys(map(parse_symbol, names)))
