import pytest

from common.errors import BadInput
from common.newyork import SECOND
from common.readers.times import Times

HALF_PAST_NINE = 34_200 * SECOND
INSTANT = 1_552_570_200 * SECOND  # that time in New York on 2019-03-14


def time_of_day(*cells):
    return Times(lambda: cells).time_of_day(cells[0])


@pytest.mark.parametrize(
    "text", ["34200.25", "34200250", "34200250000", " 34200250000000", "34200250000000.0"]
)
def test_a_count_since_midnight_is_told_from_a_time_before_the_market_opens(text):
    assert time_of_day(text) == HALF_PAST_NINE + SECOND // 4


def test_a_pandas_timedelta_is_a_time_of_day_and_has_no_date():
    text = "0 days 09:30:00.250000"

    assert not Times(lambda: [text]).has_dates
    assert time_of_day(text) == HALF_PAST_NINE + SECOND // 4


def test_the_other_rows_settle_digits_that_could_be_either():
    assert time_of_day("41500000", "57599000") == 41_500 * SECOND
    assert time_of_day("41500000", "93000000") == (4 * 60 + 15) * 60 * SECOND
    assert time_of_day("34200000", "100000000") == (3 * 60 + 42) * 60 * SECOND
    with pytest.raises(BadInput, match="could be HHMMSS or a count since midnight"):
        time_of_day("41500000", "41501000")


@pytest.mark.parametrize(
    "text",
    [
        "2019-03-14 09:30:00.25",
        "2019-03-14T13:30:00.250000000Z",
        "2019-03-14 09:30:00.25-04:00",
        "2019-03-14 19:00:00,25 +0530",
        "20190314-09:30:00.250",
        "2019.03.14D09:30:00.250000000",
        "14MAR2019:09:30:00.25",
        "3/14/2019 9:30:00.25 AM EDT",
        "1552570200.25",
        "1552570200250",
        "1552570200250000000",
    ],
)
def test_a_timestamp_holds_a_date_and_is_in_new_york_unless_it_says_otherwise(text):
    times = Times(lambda: [text])

    assert (times.has_dates, times.instant(text)) == (True, INSTANT + SECOND // 4)


@pytest.mark.parametrize("text", ["09:30:00.25", "093000250000000", "9:30 AM", "093000"])
def test_a_time_of_day_is_no_timestamp(text):
    assert not Times(lambda: [text]).has_dates


@pytest.mark.parametrize(
    "text", ["03/04/2019 09:30", "2019-03-14 25:00", "2019-03-14 09:30+99", "9" * 19, "09:30"]
)
def test_a_wrong_or_ambiguous_timestamp_is_refused(text):
    with pytest.raises(BadInput):
        Times(lambda: [text]).instant(text)
