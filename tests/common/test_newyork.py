from datetime import date

from common.newyork import SECOND, date_of, midnight


def test_midnight_is_five_hours_after_utc_in_winter_and_four_in_summer():
    assert midnight(date(1970, 1, 1)) == 5 * 3600 * SECOND
    assert midnight(date(1970, 7, 1)) == (181 * 24 + 4) * 3600 * SECOND


def test_a_date_starts_at_its_midnight_to_the_nanosecond():
    start = midnight(date(2019, 3, 14))

    assert [date_of(start - 1), date_of(start)] == [date(2019, 3, 13), date(2019, 3, 14)]
