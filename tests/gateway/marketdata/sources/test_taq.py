import random
import tempfile
from datetime import date
from operator import attrgetter

import pytest

from common.errors import BadInput, HalftickError
from common.newyork import SECOND, midnight
from gateway.marketdata.sources import timesort
from gateway.marketdata.sources.taq import Quote, Trade, read_quotes, read_tape, read_trades
from support.forms import TABLE_FORMS, TEXT_FORMS, rows_of
from support.shared import shared

DAY = date(2019, 3, 14)
OPEN = midnight(DAY) + 34_200 * SECOND

WRDS_QUOTES = """\
DATE,TIME_M,EX,BID,BIDSIZ,ASK,ASKSIZ,QU_COND,SYM_ROOT,SYM_SUFFIX
20190314,9:30:02.5,N,10.1,2,10.12,3,R,NA,
20190314,9:30:00.000000001,P,0.851,1,0.0,0,C,QQ,B
"""
DAILY_QUOTES = """\
Time|Exchange|Symbol|Bid_Price|Bid_Size|Offer_Price|Offer_Size|Quote_Condition|Sequence_Number
093002500000000|N|NA|10.1|2|10.12|3|R|7
093000000000001|P|QQ B|.851|1|0|0|C|8
"""
QUOTES = [
    Quote(OPEN + 2_500_000_000, "NA", "N", 10_1000, 200, 10_1200, 300, True),
    Quote(OPEN + 1, "QQ.B", "P", 8510, 100, 0, 0, False),
]
WRDS_TRADES = """\
DATE,TIME_M,EX,SYM_ROOT,SYM_SUFFIX,TR_SCOND,SIZE,PRICE,TR_CORR
20190314,09:30:02.500,D,NA,,@F I,7,10.11255,0
20190314,09:30:01,N,QQ,PRA,,1200,25.125,12
"""
DAILY_TRADES = """\
Time|Exchange|Symbol|Sale Condition|Trade Volume|Trade Price|Trade Correction Indicator
093002500000000|D|NA|@F I|7|10.11255|00
093001000000000|N|QQ PRA|    |1200|25.125|12
"""
TRADES = [
    Trade(OPEN + 2_500_000_000, "NA", "D", 10_1126, 7, "@FI", False),
    Trade(OPEN + SECOND, "QQ$A", "N", 25_1250, 1200, "", True),
]
FILES = {
    "WRDS quotes": (WRDS_QUOTES, ",", read_quotes, QUOTES),
    "daily quotes": (DAILY_QUOTES, "|", read_quotes, QUOTES),
    "WRDS trades": (WRDS_TRADES, ",", read_trades, TRADES),
    "daily trades": (DAILY_TRADES, "|", read_trades, TRADES),
}


@pytest.fixture
def save(tmp_path):
    def save(content, name="tape"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize("kind", FILES)
def test_a_tape_reads_the_same_however_it_is_saved(save, kind):
    text, _, read, rows = FILES[kind]

    found = {name: list(read(save(form(text)), date=DAY)) for name, form in TEXT_FORMS.items()}

    assert found == dict.fromkeys(TEXT_FORMS, rows)


@pytest.mark.parametrize("form", TABLE_FORMS)
@pytest.mark.parametrize("kind", FILES)
def test_a_tape_reads_the_same_however_it_is_laid_out(save, kind, form):
    text, delimiter, read, rows = FILES[kind]
    path = save(TABLE_FORMS[form](rows_of(text, delimiter)))

    assert list(read(path, date=DAY)) == rows
    assert list(read(path, date=DAY, symbols={rows[1].symbol})) == rows[1:]


def test_a_daily_file_takes_its_date_from_the_caller_its_name_or_its_end_line(save):
    ended = DAILY_QUOTES + "END|20190314|2||||||\n"

    assert list(read_quotes(save(DAILY_QUOTES, "bbo_20200102"), date=DAY)) == QUOTES
    assert list(read_quotes(save(DAILY_QUOTES, "bbo_20190314"))) == QUOTES
    assert list(read_quotes(save(ended))) == QUOTES
    with pytest.raises(BadInput, match="has no date column and no END line"):
        read_quotes(save(DAILY_QUOTES))
    with pytest.raises(BadInput, match="was read as 2020-01-02, but its END line says 20190314"):
        list(read_quotes(save(ended, "bbo_2020-01-02"), symbols={"NA"}))


def test_a_date_that_could_be_either_way_round_needs_the_files_name(save):
    text = WRDS_QUOTES.replace("20190314", "03/04/2019")

    assert [quote.time for quote in read_quotes(save(text, "q_20190403"))] == [
        quote.time - midnight(DAY) + midnight(date(2019, 4, 3)) for quote in QUOTES
    ]
    with pytest.raises(BadInput, match="line 2: the date '03/04/2019' could be"):
        list(read_quotes(save(text)))


def test_quote_sizes_are_round_lots_until_november_2025_and_shares_after(save):
    def sizes(day):
        quotes = read_quotes(save(DAILY_QUOTES), date=day, round_lots={"NA": 10, "QQ.B": 1})
        return [quote.bid_size for quote in quotes]

    assert [sizes(date(2025, 10, 31)), sizes(date(2025, 11, 3))] == [[200, 1], [2, 1]]


def test_a_fraction_of_a_share_is_dropped_from_2026_and_refused_before(save):
    path = save(DAILY_TRADES.replace("1200", "1.200"))

    assert [trade.shares for trade in read_trades(path, date=date(2026, 1, 2))] == [7, 1]
    with pytest.raises(BadInput, match=r"line 3: the size '1\.200' is not a whole number"):
        list(read_trades(path, date=date(2025, 12, 31)))


@pytest.mark.parametrize("symbol", ["QQ$A", "QQ^A", "QQ-A", "QQ.PRA"])
def test_a_picked_symbol_keeps_the_spelling_in_which_it_was_picked(save, symbol):
    trades = read_trades(save(DAILY_TRADES), date=DAY, symbols={symbol, "QQ"})

    assert list(trades) == [TRADES[1]._replace(symbol=symbol)]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("PRICE", "COST", "line 1: the header has no price column"),
        ("25.125", "", "line 3: the trade has no price or no size"),
        ("1200", "-5", "line 3: the size '-5' is not between"),
        ("09:30:01", "30:01.0", "line 3: '30:01.0' is not a time of day"),
        (",D,", ",,", "line 2: '' is not an exchange's code"),
        ("@F I", "odd lot", "line 2: 'odd lot' is not a condition"),
        (",NA,", ",,", "line 2: the symbol is missing"),
        (".125,12\n", "", "line 3: the file ends in the middle of a row"),
    ],
)
def test_a_wrong_row_is_refused_with_its_line_and_cause(save, old, new, message):
    with pytest.raises(BadInput, match=message):
        list(read_trades(save(WRDS_TRADES.replace(old, new))))


def test_a_tape_is_in_time_order_with_quotes_before_trades_at_one_time(save):
    parts = []

    tape = read_tape(save(WRDS_QUOTES, "q"), save(WRDS_TRADES, "t"), progress=parts.append)

    assert list(tape) == [QUOTES[1], TRADES[1], QUOTES[0], TRADES[0]]
    assert parts == sorted(parts)
    assert parts[-1] == 1


@pytest.mark.parametrize("count", [0, 4, 5, 135, 299])
def test_a_tape_larger_than_memory_sorts_as_one_in_memory_does(monkeypatch, count):
    monkeypatch.setattr(timesort, "RUN_ROWS", 5)
    monkeypatch.setattr(timesort, "FAN_IN", 3)
    times = random.Random(count).choices(range(20), k=count)
    trades = [TRADES[0]._replace(time=time, shares=at) for at, time in enumerate(times)]

    found = list(timesort.sort_by_time(iter(trades), Trade))

    assert found == sorted(trades, key=attrgetter("time"))
    assert all(type(trade) is Trade for trade in found)


def test_a_sort_with_nowhere_to_write_says_so(monkeypatch, tmp_path):
    monkeypatch.setattr(timesort, "RUN_ROWS", 1)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "gone"))

    with pytest.raises(HalftickError, match=r"cannot sort the tape in .*gone"):
        timesort.sort_by_time(iter(TRADES), Trade)


def test_the_real_tapes_are_read_whole():
    wrds = read_tape(shared("data/taq/quotes.csv.gz"), shared("data/taq/trades.csv.gz"))
    daily = read_tape(
        shared("data/taq/dailytaq_bbo_20250701.excerpt.psv"),
        shared("data/taq/dailytaq_trade_20250701.excerpt.psv"),
    )

    for tape, count in (wrds, 464_221 + 77_263), (daily, 36):
        times = [row.time for row in tape]
        assert (len(times), times) == (count, sorted(times))
