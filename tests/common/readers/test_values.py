from datetime import date

import pytest

from common.errors import BadInput
from common.newyork import SECOND
from common.readers.values import Numbers, parse_date, parse_time


def price(text, *others, english=True):
    return Numbers(lambda: others, english=english).price(text, "price")


@pytest.mark.parametrize(
    "text",
    [
        "1234.5",
        "1234,50",
        "$1,234.50",
        "1.234,50 $",
        "USD 1234.5",
        "1\u00a0234,5",
        "1'234.50",
        " +01234.500 ",
        "1.2345E+03",
        "1234.4999999999998",
    ],
)
def test_a_price_has_many_spellings(text):
    assert price(text) == 1234_5000


def test_a_price_rounds_half_up_to_a_hundredth_of_a_cent():
    assert [price(text) for text in (".00005", "0.00004", "0,125", "N/A")] == [1, 0, 1250, 0]


@pytest.mark.parametrize("text", ["about 5", "1,23,4", "1.2.3", "inf", "$", "-1", "1e7", "(5)"])
def test_what_is_not_a_price_is_refused(text):
    with pytest.raises(BadInput, match="the price"):
        price(text)


def test_other_cells_settle_whether_a_mark_parts_thousands_or_decimals():
    assert [price("1,234", "9.5"), price("1,234", "9,5")] == [1234_0000, 1_2340]
    assert [price("1.234", "9.5"), price("1.234", "9,5")] == [1_2340, 1234_0000]


def test_with_no_evidence_only_the_plain_english_reading_is_taken():
    assert price("1.234") == 1_2340
    assert Numbers(tuple).whole("1,000", "size") == 1000


@pytest.mark.parametrize(
    ("cells", "english"), [(["1,234"], True), (["1.234"], False), (["1.234", "9.5", "9,5"], True)]
)
def test_a_number_that_stays_ambiguous_is_refused(cells, english):
    with pytest.raises(BadInput, match=r"could be 1\.234 or 1234"):
        price(*cells, english=english)


@pytest.mark.parametrize(
    "text",
    [
        "20190314",
        "20190314.0",
        "2019-03-14",
        "2019/3/14",
        "2019-03-14T00:00:00",
        "3/14/19",
        "3/14/2019 12:00:00 AM",
        "14/03/2019",
        "14.03.2019",
        "14MAR2019",
        "14-Mar-19",
        "March 14, 2019",
    ],
)
def test_a_date_has_many_spellings(text):
    assert parse_date(text, tuple, None) == date(2019, 3, 14)


def test_other_dates_or_an_expected_one_settle_whether_the_month_is_first():
    assert parse_date("03/04/2019", lambda: ["03/14/2019"], None) == date(2019, 3, 4)
    assert parse_date("03/04/2019", lambda: ["14/04/2019"], None) == date(2019, 4, 3)
    assert parse_date("03/04/2019", tuple, date(2019, 4, 3)) == date(2019, 4, 3)
    with pytest.raises(BadInput, match="could be 2019-03-04 or 2019-04-03"):
        parse_date("03/04/2019", lambda: ["03/05/2019"], date(2020, 1, 1))


@pytest.mark.parametrize("text", ["", "43538", "2019-02-30", "13/13/2019", "2019-03-14 09:30"])
def test_what_is_not_a_date_is_refused(text):
    with pytest.raises(BadInput, match="is not a date"):
        parse_date(text, tuple, None)


@pytest.mark.parametrize(
    "text",
    [
        "09:30:01.25",
        "9:30:01,250",
        " 9:30:01.25 AM",
        "09:30:01.250000000001",
        "093001250",
        "093001250000",
        "093001250000000",
        "93001250000000",
    ],
)
def test_a_time_has_many_spellings(text):
    assert parse_time(text) == 34_201_250_000_000


def test_twelve_o_clock_is_midnight_or_noon():
    assert [parse_time("12:00 AM"), parse_time("12:00:00 pm")] == [0, 43_200 * SECOND]


@pytest.mark.parametrize("text", ["", "30:01.2", "09:30.5", "24:00:00", "34201.25", "9.3001E+13"])
def test_a_time_that_a_spreadsheet_has_ruined_is_refused(text):
    with pytest.raises(BadInput, match="is not a time of day"):
        parse_time(text)
