"""From the rows of a saved series to hours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mapengine.config.site import SeriesConfig
from mapengine.tables.table import Table

HOUR = np.timedelta64(3600, "s")
TYPICAL_YEAR = 2025
"""The calendar that a typical year is laid on, which gives it weekdays and clock changes."""

TIME_NAMES = (
    *("time", "timestamp", "datetime", "date time", "valid time", "zaman", "tarih saat"),
    *("data ora", "data e ora", "start"),
)
DATE_NAMES = ("date", "tarih", "data", "giorno", "day", "gün")
CLOCK_NAMES = ("time", "hour", "hr", "saat", "ora", "orario")
MONTH_NAMES = ("month", "mo", "ay", "mese")
STAMP_POSITION = {"start": 0.0, "middle": 0.5, "end": 1.0}

_MOST_YEARS = 100
_FULL_ENOUGH = 0.75


@dataclass(frozen=True)
class Rows:
    """A table's rows in order of time, each moment once."""

    table: Table
    stamps: np.ndarray
    """UTC."""
    step: np.timedelta64
    notes: tuple[str, ...] = ()

    def starts(self, stamps: str) -> np.ndarray:
        """When the rows' intervals start, if their times mark the start, middle or end."""
        return self.stamps - self.step * STAMP_POSITION[stamps]

    def hourly(self, stamps: str, values: dict[str, np.ndarray]) -> tuple[np.ndarray, dict]:
        """Means of the hours that have at least three quarters of their readings."""
        starts = self.starts(stamps)
        if self.step == HOUR:
            return starts, values
        hours, hour_of = np.unique((starts + self.step // 2).astype("M8[h]"), return_inverse=True)

        def mean(series: np.ndarray) -> np.ndarray:
            count = np.bincount(hour_of, ~np.isnan(series))
            enough = np.where(count >= _FULL_ENOUGH * (HOUR / self.step), count, np.nan)
            return np.bincount(hour_of, np.nan_to_num(series)) / enough

        means = {name: mean(series) for name, series in values.items()}
        if "wind_direction" in values:
            angle = np.radians(values["wind_direction"])
            turned = np.arctan2(mean(np.sin(angle)), mean(np.cos(angle)))
            means["wind_direction"] = np.degrees(turned) % 360
        return hours.astype("M8[s]"), means


def time_columns(table: Table, named: str | None = None) -> tuple[str, ...]:
    """One column of times; a date and a clock; year, month, day, hour and minute; or none."""
    if named:
        return (table.require(named),)
    parts = [table.find("year", "yıl", "anno"), table.find(*MONTH_NAMES)]
    parts += [table.find("day", "dy", "gün", "giorno"), table.find(*CLOCK_NAMES)]
    if all(parts):
        return tuple(filter(None, [*parts, table.find("minute", "dakika", "minuto")]))
    date, clock = table.find(*DATE_NAMES), table.find(*CLOCK_NAMES)
    if date and clock:
        return date, clock
    single = table.find(*TIME_NAMES) or date
    return (single,) if single else ()


def dated_rows(
    table: Table, columns: tuple[str, ...], config: SeriesConfig, site_zone: str | None, key: str
) -> Rows:
    """`key` is the config's section, for messages."""
    in_utc = any("utc" in column.lower() for column in columns)
    zone = config.time_zone or ("UTC" if in_utc else site_zone)
    has_offsets = len(columns) == 1 and table.has_offsets(columns[0])
    if zone is None and not has_offsets:
        raise table.error(
            f'its times name no time zone. Give {key}.time_zone, such as "UTC", "Europe/Rome" or, '
            'for a clock without summer time, "+01:00".'
        )
    read = table.times if len(columns) <= 2 else table.times_from_parts
    rows = ordered(table, read(*columns, zone=zone or "UTC"))
    stated = has_offsets or in_utc or config.time_zone
    notes = () if stated else (f"Times in {table.source.path.name} are read as {zone}.",)
    return Rows(rows.table, rows.stamps, rows.step, (*notes, *rows.notes))


def ordered(table: Table, stamps: np.ndarray) -> Rows:
    """Sort the rows and find their step. A copy of a row counts once."""
    dated = np.flatnonzero(~np.isnat(stamps))
    order = dated[np.argsort(stamps[dated], kind="stable")]
    again = np.flatnonzero(np.diff(stamps[order]) == np.timedelta64(0, "s"))
    for cells in table.cells.values():
        for index in again[cells.codes[order[again]] != cells.codes[order[again + 1]]]:
            raise table.error(
                f"this time is also on line {table.lines[order[index]]}, with other values. Keep "
                "one row for each time, and check the time zone if the clocks change here.",
                order[index + 1],
            )
    order = np.delete(order, again + 1)
    left_out = {"repeated rows": len(again), "rows without a time": len(stamps) - len(dated)}
    name = table.source.path.name
    notes = tuple(f"{name}: {count} {kind} left out." for kind, count in left_out.items() if count)
    table, stamps = table.take(order), stamps[order]
    return Rows(table, stamps, _step(table, stamps), notes)


def _step(table: Table, stamps: np.ndarray) -> np.timedelta64:
    if len(stamps) < 2:
        raise table.error("it has fewer than two dated rows. Give a series of hours.")
    if stamps[-1] - stamps[0] > _MOST_YEARS * 8766 * HOUR:
        raise table.error(f"its dates span over {_MOST_YEARS} years. Check this one.", 0)
    gaps = np.diff(stamps)
    steps, counts = np.unique(gaps, return_counts=True)
    step = steps[counts.argmax()]
    if step > HOUR or HOUR % step:
        minutes = step / np.timedelta64(1, "m")
        raise table.error(
            f"its rows are {minutes:g} minutes apart. Give hourly rows, or a step that divides "
            "the hour."
        )
    for row in np.flatnonzero(gaps % HOUR).tolist() if step == HOUR else ():
        raise table.error("this time is off the hourly rhythm of the others. Correct it.", row + 1)
    return step


def is_stitched(stamps: np.ndarray) -> bool:
    """Whether these make up one year out of months of several."""
    months = np.unique(stamps.astype("M8[M]"), return_counts=True)
    whole = months[0][months[1] > months[1].max() / 2].astype(int)
    return len(whole) == len(set(whole % 12)) == 12 and bool(np.ptp(whole) > 11)


def on_typical_year(stamps: np.ndarray) -> np.ndarray:
    """The same days and times in `TYPICAL_YEAR`; 29 February becomes NaT."""
    index = pd.DatetimeIndex(stamps)
    months = np.datetime64(f"{TYPICAL_YEAR}-01") + (index.month.to_numpy() - 1).astype("m8[M]")
    moved = months.astype("M8[s]") + (stamps - stamps.astype("M8[M]"))
    return np.where(moved.astype("M8[M]") == months, moved, np.datetime64("NaT", "s"))
