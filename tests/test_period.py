from datetime import date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mapengine.errors import InputError
from mapengine.period import DAY, Period


@pytest.mark.parametrize(
    ("text", "start", "end"),
    [
        ("2015/2024", "2015-01-01", "2025-01-01"),
        ("2020-02", "2020-02-01", "2020-03-01"),
        (" 2020-06-01 / 2020-06-15", "2020-06-01", "2020-06-16"),
        ("The last 10 whole years", "2016-01-01", "2026-01-01"),
        ("last 12 months", "2025-03-01", "2026-03-01"),
    ],
)
def test_spellings(text, start, end):
    expected = Period(datetime.fromisoformat(start), datetime.fromisoformat(end))
    assert Period.parse(text, today=date(2026, 3, 20)) == expected


def test_a_year_is_whole_only_once_its_weather_is_published():
    assert str(Period.parse("last year", today=date(2026, 1, 2))) == "2024"


@pytest.mark.parametrize("text", ["", "2020-13", "2021/2020", "01/02/2020", "last 0 years", "9999"])
def test_nonsense_is_refused(text):
    with pytest.raises(InputError, match="period"):
        Period.parse(text)


@given(st.dates(date(1940, 1, 1), date(2100, 1, 1)), st.integers(1, 2000))
def test_a_period_reads_back_and_its_months_add_up(first, days):
    start = datetime(first.year, first.month, first.day)
    period = Period(start, start + days * DAY)
    assert Period.parse(str(period)) == period
    assert sum(month.hours for month in period.months()) == period.hours
