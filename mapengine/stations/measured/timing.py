"""When each row of a logger file was measured."""

import numpy as np
import pandas as pd

from mapengine.stations import headers
from mapengine.stations.measured.listing import Station
from mapengine.tables.table import Table

HOUR, DAY = 3600, 86_400

_ROWS_AROUND = 25


def read_stamps(table: Table, station: Station, notes: list[str]) -> np.ndarray:
    """Each row's time in UTC; NaT where it has none."""
    date, clock = _time_columns(table, station)
    in_utc = any("utc" in f"{name} {table.unit(name)}".lower() for name in (date, clock) if name)
    zone = "UTC" if in_utc else station.time_zone or "UTC"
    if date:
        stamps = table.times(date, clock, zone=zone)
    else:
        parts = (headers.DAY, headers.HOUR, headers.MINUTE)
        year, month = table.require(*headers.YEAR), table.require(*headers.MONTH)
        stamps = table.times_from_parts(year, month, *(table.find(*p) for p in parts), zone=zone)
    stated = station.time_zone or in_utc or (date and table.has_offsets(clock or date))
    if not stated and (stamps[~np.isnat(stamps)].astype(int) % DAY).any():
        raise table.error(
            "its times have no offset. Give the station's time_zone, such as Europe/Rome, "
            "or +01:00 if the logger ignores summer time: in the list, or with --set time_zone=… "
            "for a lone file."
        )
    if undated := np.isnat(stamps).sum():
        notes.append(f"{table.source.path.name}: {undated:,} rows have no time and are left out.")
    return stamps


def interval_seconds(stamps: np.ndarray, at_end: bool) -> np.ndarray:
    """How long each reading lasts, from distinct ascending times.

    That is the usual step around it, so a gap stays a gap and a logger may change its rate.
    """
    gaps = np.diff(stamps).astype(float)
    own = np.concatenate([[np.nan], gaps] if at_end else [gaps, [np.nan]])
    around = pd.Series(own).rolling(_ROWS_AROUND, center=True, min_periods=1)
    usual = around.quantile(0.5, interpolation="lower").to_numpy()
    # Days and months differ in length, and clocks jitter.
    return np.where(own < 1.12 * usual, own, usual)


def _time_columns(table: Table, station: Station) -> tuple[str | None, str | None]:
    """The column of dates and that of the time of day; neither if each part has its own."""
    date: str | None
    if named := station.columns.get("time"):
        date = table.require(named)
    elif table.find(*headers.YEAR) and table.find(*headers.MONTH) and not _has_dates(table):
        return None, None
    elif not (date := table.find(*headers.TIME)):
        raise table.error(
            f"no column of times is recognised among: {', '.join(table.columns)[:300]}. "
            'Call it "time", or name it in the station\'s columns: time=HEADER.'
        )
    clocks = [column for column in table.find_all(*headers.CLOCK) if column != date]
    midnights = all(":" not in c or "00:00" in c for c in table.cells[date].distinct[:50])
    return date, clocks[0] if clocks and midnights else None


def _has_dates(table: Table) -> bool:
    columns = table.find_all(*headers.TIME)
    return any(len(cell) >= 8 for name in columns[:1] for cell in table.cells[name].distinct[:5])
