import numpy as np
import pandas as pd
import pytest

from mapengine.errors import InputError
from mapengine.tables.clocks import time_zone
from tests.tables.saving import table_from


def through_rome(folder, utc, rows):
    local = utc.tz_localize("UTC").tz_convert("Europe/Rome")
    text = "t,x\n" + "".join(f"{local[row]:%Y-%m-%d %H:%M},{row}\n" for row in rows(local))
    return table_from(folder, text).times("t", zone="Europe/Rome"), utc[rows(local)].to_numpy()


ORDERS = {
    "as logged": lambda local: np.arange(len(local)),
    "newest first": lambda local: np.arange(len(local))[::-1],
    "each row twice": lambda local: np.repeat(np.arange(len(local)), 2),
    "all rows again": lambda local: np.tile(np.arange(len(local)), 2),
    "sorted by wall clock": lambda local: np.argsort(local.tz_localize(None), kind="stable"),
}


@pytest.mark.parametrize("rows", ORDERS.values(), ids=ORDERS)
@pytest.mark.parametrize("step", ["10min", "1h"])
@pytest.mark.parametrize("day", ["2024-03-30", "2024-10-26"])
def test_clock_changes_lose_and_double_nothing(tmp_path, day, step, rows):
    utc = pd.date_range(f"{day} 22:00", periods=40, freq=step)
    np.testing.assert_array_equal(*through_rome(tmp_path, utc, rows))


def test_a_repeated_hour_with_equal_readings_is_still_two_hours(tmp_path):
    clocks = ["01:30", "02:00", "02:30", "02:00", "02:30", "03:00"]
    table = table_from(tmp_path, "t,ghi\n" + "".join(f"2024-10-27 {c},0\n" for c in clocks))
    assert set(np.diff(table.times("t", zone="Europe/Rome")).astype(int)) == {1800}
    table = table_from(tmp_path, "t,ghi\n" + "".join(f"2024-10-27 0{h}:00,0\n" for h in "1223"))
    assert set(np.diff(table.times("t", zone="Europe/Rome")).astype(int)) == {3600}


def test_a_skipped_time_shows_a_clock_without_summer_time(tmp_path):
    table = table_from(tmp_path, "t,x\n2024-03-31 01:30,1\n2024-03-31 02:30,2\n")
    with pytest.raises(InputError, match=r'line 3: 2024-03-31 02:30:00 never was.*"\+01:00"'):
        table.times("t", zone="Europe/Rome")
    assert np.isnat(table.times("t", zone="Europe/Rome", strict=False)).tolist() == [False, True]


@pytest.mark.parametrize("name", ["+03:00", "UTC+3", "gmt +0300", "3", "europe/İstanbul"])
def test_zone_spellings(name):
    assert pd.Timestamp("2024-01-01", tz=time_zone(name)).utcoffset().total_seconds() == 10800


def test_an_unknown_zone_suggests_the_nearest():
    with pytest.raises(InputError, match='Did you mean "Europe/Rome"'):
        time_zone("Europe/Roma")
