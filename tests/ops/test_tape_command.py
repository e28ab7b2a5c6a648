import csv
import gzip

import pytest

from ops.cli import main
from support.shared import shared

QUOTES = """\
DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,SYM_ROOT
20240305,10:00:00.25,N,10.10,1,10.14,2,R,AAA
20240305,10:00:01.000001,P,10.10,3,0,0,R,AAA
20240305,10:00:02,P,10.11,3,10.12,1,C,AAA
20240305,10:01:00,N,9.45,1,9.46,1,R,AAA
20240306,09:00:00.000000001,P,0,0,10.20,1,R,AAA
20240305,10:00:00,N,0.9999,1,1.00,1,R,BBB
"""
TRADES = """\
DATE,TIME_M,EX,SYM_ROOT,TR_SCOND,SIZE,PRICE,TR_CORR
20240305,10:00:30,N,AAA,,100,9.00,0
"""


@pytest.fixture
def tape(capsys):
    def run(*words):
        assert main(["tape", *map(str, words)]) == 0
        return capsys.readouterr().out.splitlines()

    return run


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "quotes.csv").write_text(QUOTES)
    (tmp_path / "trades.csv").write_text(TRADES)
    (tmp_path / "symbols.csv").write_text("symbol,previous_close,tier\nAAA,10.00,1\n")


def test_nbbo_gives_a_row_for_each_quote_in_the_files_order(tape, files):
    assert tape("--quotes", "quotes.csv", "--what", "nbbo") == [
        "date,time,symbol,bid,bid_size,bid_venue,ask,ask_size,ask_venue",
        "2024-03-05,10:00:00.250,AAA,10.10,100,N,10.14,200,N",
        "2024-03-05,10:00:01.000001,AAA,10.10,300,P,10.14,200,N",
        "2024-03-05,10:00:02.000,AAA,10.10,100,N,10.14,200,N",
        "2024-03-05,10:01:00.000,AAA,9.45,100,N,9.46,100,N",
        "2024-03-06,09:00:00.000000001,AAA,,,,10.20,100,P",
        "2024-03-05,10:00:00.000,BBB,0.9999,100,N,1.00,100,N",
    ]


def test_status_gives_a_row_for_each_change_at_the_time_that_it_happens(tape, files):
    words = "--quotes quotes.csv --trades trades.csv --symbols symbols.csv --what status"
    assert tape(*words.split()) == [
        "date,time,symbol,lower,upper,reference,ssr,state",
        "2024-03-05,10:00:00.250,AAA,9.50,10.50,10.00,off,trading",
        "2024-03-05,10:00:30.000,AAA,8.55,9.45,9.00,on,straddle",
        "2024-03-05,10:01:00.000,AAA,8.55,9.45,9.00,on,limit",
        "2024-03-05,10:01:15.000,AAA,8.55,9.45,9.00,on,paused",
        "2024-03-05,10:06:15.000,AAA,8.98,9.92,9.45,on,trading",
        "2024-03-05,15:35:00.000,AAA,8.51,10.40,9.45,on,trading",
        "2024-03-05,16:00:00.000,AAA,,,,on,trading",
    ]


def test_a_missing_file_gets_one_line_and_no_output(capsys, files):
    assert main(["tape", "--quotes", "absent.csv", "--what", "nbbo"]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n"), "absent.csv" in error) == ("", 1, True)


def consolidated_flag(before, after, venue):
    """What the consolidated feed would say of a quote from `venue` that had this effect."""
    if not any(after):
        return "O"
    if after == before:
        return "A"
    return "G" if {after[2], after[5]} <= {venue, ""} else "U"


def test_nbbo_agrees_with_the_consolidated_feed_on_all_real_quotes_but_one(tape):
    path = shared("data/taq/quotes.csv.gz")
    ours = [line.split(",")[3:] for line in tape("--quotes", path, "--what", "nbbo")[1:]]
    with gzip.open(path, "rt") as file:
        theirs = [(row["EX"], row["NATBBO_IND"]) for row in csv.DictReader(file)]
    agreed = sum(
        consolidated_flag(before, after, venue) == flag
        for before, after, (venue, flag) in zip([None, *ours[:-1]], ours, theirs, strict=True)
    )
    assert (agreed, len(theirs)) == (464_220, 464_221)


def test_two_quiet_real_days_have_ten_percent_bands_from_the_open_to_the_close(tape):
    quotes, trades = shared("data/taq/quotes.csv.gz"), shared("data/taq/trades.csv.gz")
    rows = list(csv.DictReader(tape("--quotes", quotes, "--trades", trades, "--what", "status")))
    assert [(row["date"], row["time"][:5], bool(row["upper"])) for row in rows] == [
        ("2018-01-02", "09:30", True),
        ("2018-01-02", "11:23", True),
        ("2018-01-02", "16:00", False),
        ("2018-01-03", "09:30", True),
        ("2018-01-03", "16:00", False),
    ]
    assert {(row["ssr"], row["state"]) for row in rows} == {("off", "trading")}
    for row in (row for row in rows if row["reference"]):
        around = [float(row["reference"]) * share for share in (0.9, 1.1)]
        assert [float(row["lower"]), float(row["upper"])] == pytest.approx(around, abs=0.005)
