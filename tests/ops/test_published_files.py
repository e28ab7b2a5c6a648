"""Files in the shapes that publishers give them, through `halftick tape` and `halftick inspect`."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from common.errors import BadInput
from gateway.marketdata.sources.taq import read_tape
from support.commands import run

WRDS = "DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND\n"
DAILY_NBBO = """\
Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|\
Best_Bid_Exchange|Best_Bid_Price|Best_Bid_Size|Best_Offer_Exchange|Best_Offer_Price|Best_Offer_Size
100000000000000|P|QQ|20.10|1|20.15|1|R|P|20.10|1|N|20.12|3
100001000000000|K|QQ|0|0|0|0|C|N|20.02|5|Z|20.04|2
END|20190314|2
"""
WRDS_NBBO = """\
DATE,TIME_M,SYM_ROOT,BEST_BIDEX,BEST_BID,BEST_BIDSIZ,BEST_ASKEX,BEST_ASK,BEST_ASKSIZ
20190314,10:00:00,QQ,P,20.10,1,N,20.12,3
20190314,10:00:01,QQ,N,20.02,5,Z,20.04,2
"""
COMPLETE_NBBO = """\
DATE,TIME_M,SYM_ROOT,Best_Bid,Best_BidSizeShares,Best_Ask,Best_AskSizeShares
20190314,10:00:00,QQ,20.10,100,20.12,300
"""


@pytest.fixture
def tape(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def tape(what="nbbo", **files):
        for name, text in files.items():
            Path(name).write_text(text)
        code, out, err = run("tape", "--what", what, *(f"--{name}={name}" for name in files))
        assert code == 0, err
        return [row.removeprefix("2019-03-14,") for row in out.splitlines()[1:]], err

    return tape


@pytest.mark.parametrize("spellings", [("ABCD,", "ABCD,L", "QQ,B"), ("ABCD,", "ABCD L,", "QQ B,")])
def test_a_fifth_letter_finds_its_symbol_and_one_with_no_rows_is_named(tape, spellings):
    quotes = [
        f"20190314,10:00:00,Q,{name},{n}.00,1,9.00,2,R" for n, name in enumerate(spellings, 1)
    ]

    rows, warnings = tape(quotes=WRDS + "\n".join(quotes), symbols="ABCDL\nQQ-B\nZZ")

    assert rows == [
        "10:00:00.000,ABCDL,2.00,100,Q,9.00,200,Q",
        "10:00:00.000,QQ-B,3.00,100,Q,9.00,200,Q",
    ]
    assert warnings == "halftick: warning: quotes has no rows for 1 of the 3 listed symbols: ZZ\n"


def test_a_tape_with_no_rows_says_so(tape):
    assert tape(quotes=WRDS) == ([], "halftick: warning: quotes has no rows\n")


@pytest.mark.parametrize("text", [DAILY_NBBO, WRDS_NBBO])
def test_an_nbbo_file_gives_its_best_quote_columns(tape, text):
    assert tape(quotes=text)[0] == [
        "10:00:00.000,QQ,20.10,100,P,20.12,300,N",
        "10:00:01.000,QQ,20.02,500,N,20.04,200,Z",
    ]


def test_a_complete_nbbo_has_sizes_in_shares_and_half_an_nbbo_is_refused(tape):
    assert tape(quotes=COMPLETE_NBBO)[0] == ["10:00:00.000,QQ,20.10,100,NBBO,20.12,300,NBBO"]
    with pytest.raises(AssertionError, match="like an NBBO file, but not both best prices"):
        tape(quotes=DAILY_NBBO.replace("Best_Offer_Size", "Other"))


def test_todays_round_lot_does_not_shrink_an_old_tapes_sizes(tape):
    quotes = WRDS + "20190314,10:00:00,Q,QQ,,30.00,5,30.01,1,R"

    rows, _ = tape(quotes=quotes, symbols="Symbol|Round Lot Size\nQQ|40")

    assert rows == ["10:00:00.000,QQ,30.00,500,Q,30.01,100,Q"]


@pytest.mark.parametrize(
    ("headings", "cells"),
    [("DATE,TIME_M", "20190314,34200115000000"), ("Timestamp", "2019-03-14T13:30:00.115Z")],
)
def test_a_time_may_count_from_midnight_or_hold_the_date(tape, headings, cells):
    rows, _ = tape(quotes=f"{headings},EX,SYMBOL,BID,BIDSIZ,ASK,ASKSIZ\n{cells},N,QQ,1,1,2,1")

    assert rows == ["09:30:00.115,QQ,1.00,100,N,2.00,100,N"]


def test_a_timestamp_that_contradicts_the_date_column_is_refused(tape):
    with pytest.raises(AssertionError, match="is not on the date '20190314'"):
        tape(quotes=WRDS + "20190314,1970-01-01 10:00:00,Q,QQ,,30.00,5,30.01,1,R")


def test_an_opening_cross_sets_the_reference_price_and_can_trigger_the_ssr(tape):
    rows, _ = tape(
        "status",
        quotes=WRDS + "20190314,9:29:00,Q,QQ,,43.90,1,44.10,1,R",
        trades="DATE,TIME_M,EX,SYM_ROOT,TR_SCOND,SIZE,PRICE\n20190314,9:30:00.1,Q,QQ,@O X,900,44",
        symbols="symbol,previous_close\nQQ,50",
    )

    assert rows[-1] == "09:30:00.100,QQ,39.60,48.40,44.00,on,trading"


def test_only_the_venue_that_declared_a_halt_ends_it(tmp_path):
    rows = {  # venue, size, condition, security status, source
        "N,0,I,,C": None,  # an order imbalance is not a regulatory halt
        "N,0,D,,C": True,
        "P,0,P,,C": None,
        "P,1,R,,C": None,
        "P,0,T,,C": None,
        "N,0,R,,C": None,
        "N,1,O,,C": False,
        "N,0,,M,C": True,
        "N,0,,T,C": False,
        "Q,0,,G,C": None,  # a price indication to CTA, but a halt to UTP
        "Q,0,,G,N": True,
        "Q,1,R,,N": False,
        "S,0,,1,C": True,  # from the consolidated tape, which never quotes
        "Z,1,R,,C": False,
    }
    header = "DATE,TIME_M,SYM_ROOT,BID,ASK,ASKSIZ,EX,BIDSIZ,QU_COND,SECSTAT_IND,QU_SOURCE"
    lines = [f"20190314,10:{minute:02},QQ,5,0,0,{row}" for minute, row in enumerate(rows)]
    (tmp_path / "quotes").write_text("\n".join([header, *reversed(lines)]))

    assert [row.halted for row in read_tape(tmp_path / "quotes", None)] == list(rows.values())


@settings(deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.sampled_from([DAILY_NBBO, WRDS_NBBO, COMPLETE_NBBO.replace("10:", "2019-03-14 10:")]),
    st.lists(st.tuples(st.integers(0, 400), st.text('019.:-+ ,|"TZQ\n', max_size=4)), max_size=3),
)
def test_a_damaged_nbbo_file_is_read_in_time_order_or_refused(tmp_path, text, splices):
    for place, replacement in splices:
        at = place % len(text)
        text = text[:at] + replacement + text[at + 1 :]
    (tmp_path / "quotes").write_text(text)

    with suppress(BadInput):
        times = [row.time for row in read_tape(tmp_path / "quotes", None)]
        assert times == sorted(times)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (
            "Ticker,Name,Last\nQQ,A company,7.5",
            [
                "format: a symbol list, of 1 symbols",
                "used: 'Ticker' as symbol, 'Last' as previous_close",
                "ignored: 'Name'",
                "listing QQ 7.50 2 100 1.0",
            ],
        ),
        (
            "Timestamp,Ex,Symbol,Price,Size,Id\n2019-03-14 10:00:00,N,QQ,7.5,9,1",
            [
                "format: a TAQ trade file",
                "used: 'Timestamp' as time, 'Symbol' as symbol, 'Ex' as exchange, "
                "'Price' as price, 'Size' as size",
                "ignored: 'Id'",
                "trade 2019-03-14 10:00:00.000000000 QQ N 7.50 9 - no",
            ],
        ),
        (
            "sec,type,id,qty,price,side,firm\n36000,1,4,9,75000,1,MPID",
            [
                "format: a LOBSTER message file",
                "used: 'sec' as time, 'type' as type, 'id' as order id, 'qty' as size, "
                "'price' as price, 'side' as direction",
                "ignored: 'firm'",
                "add 10:00:00.000000000 4 QQ yes 9 7.50 no",
            ],
        ),
    ],
)
def test_inspect_shows_the_columns_that_are_used_and_those_that_are_not(tmp_path, text, expected):
    path = tmp_path / "QQ_2019-03-14.csv"
    path.write_text(text)

    lines = run("inspect", path).out.splitlines()

    assert [*lines[:3], " ".join(lines[-1].split())] == expected


def test_a_letter_that_the_locale_lacks_does_not_stop_a_command(tmp_path):
    (tmp_path / "s.txt").write_text("scenario Ren\xe9e sells\nsell x 100 10.00\n", "utf-8")
    ascii_only = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    command = [sys.executable, "-m", "ops", "scenario", "s.txt", "--trace"]

    done = subprocess.run(command, cwd=tmp_path, env=os.environ | ascii_only, capture_output=True)

    assert (done.returncode, done.stdout.splitlines()[-1]) == (0, b"1 passed, 0 failed")


def test_inspect_shows_the_flow_in_a_state_directory():
    done = run("inspect", Path(__file__).with_name("state") / "kept/format-2-stopped")

    assert done.code == 0
    assert done.out.startswith("format: a state directory\n\nROW")
