import csv
import gzip

import pytest

from common.listings import SymbolIndex
from support.shared import shared

SPELLINGS = {
    "BRK.B": ["BRK-B", "BRK/B", "BRK B", "brk.b", " BRK_B "],
    "GOOGL": ["GOOG L", "GOOG.L", "googl"],
    "BAC$L": ["BAC PRL", "BAC PR L", "BAC.PR.L", "BAC^L", "BAC-L", "BAC-PL", "BACpL"],
    "TY$": ["TY PR", "TY^", "TY-", "TYp"],
    "YCY.W": ["YCY WS", "YCY.WS", "YCY/WS", "YCY-WT", "YCY+"],
    "YCY.U": ["YCY U", "YCY-UN", "YCY="],
    "XFLH.R": ["XFLH RT", "XFLH-RI", "XFLH^", "XFLHr"],
}


@pytest.mark.parametrize("symbol", SPELLINGS)
def test_every_usual_spelling_finds_the_listed_symbol(symbol):
    index = SymbolIndex(["BRK", "GOOG", "BAC", "TY", "YCY", *SPELLINGS])

    assert {index.find(text) for text in SPELLINGS[symbol]} == {symbol}


@pytest.mark.parametrize(
    ("listed", "text"), [("BRK-B", "BRK.B"), ("BAC^L", "BAC PRL"), ("BAC-PL", "BAC$L")]
)
def test_the_list_may_use_any_spelling_too(listed, text):
    assert SymbolIndex([listed]).find(text) == listed


def test_an_exact_name_wins_and_then_a_class_over_a_preferred_share():
    index = SymbolIndex(["Q-B", "Q.B", "R$B", "R.B", "AAPL"])

    found = [index.find(text) for text in ("Q-B", "q-b", "Q.B", "R-B", "R PRB", "AApL")]

    assert found == ["Q-B", "Q-B", "Q.B", "R.B", "R$B", "AAPL"]


@pytest.mark.parametrize("text", ["BRKB", "BRK.A", "BRK", "BAC L", "GOO GL", "GOOG", "", "T\u017f"])
def test_another_security_is_never_found(text):
    assert SymbolIndex([*SPELLINGS, "TS"]).find(text) is None


def test_symbols_are_numbered_from_one_and_a_suffix_may_come_apart():
    index = SymbolIndex(["A"])
    index.add("BRK.B")

    assert [index.number("a"), index.number("BRK", "B"), index.number("A", "B")] == [1, 2, 0]


def test_the_real_directorys_other_spellings_find_their_own_rows():
    with gzip.open(shared("data/symbols/nasdaqtraded.txt.gz"), "rt") as file:
        rows = list(csv.DictReader(file, delimiter="|", quoting=csv.QUOTE_NONE))[:-1]
    index = SymbolIndex(row["Symbol"] for row in rows)

    missed = {
        text: index.find(text)
        for row in rows
        for symbol in [row["Symbol"]]
        for text in (
            row["CQS Symbol"],
            row["NASDAQ Symbol"],
            symbol.replace(".", "-"),
            symbol.replace(".", " ").replace("$", " PR"),
            f"{symbol[:4]} {symbol[4]}" if len(symbol) == 5 and symbol.isalpha() else "",
        )
        if text and index.find(text) != symbol
    }

    assert missed == {"NE.WS.A": None, "NE+A": None}  # a warrant that is listed like a class
