"""EnergyPlus weather files. A row is the hour that ends at its time, in local standard time."""

import re
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np

from mapengine.config.site import SiteWeatherConfig
from mapengine.sites.inputs.pvgis import CREDIT, instants_as_hours
from mapengine.sites.inputs.quantities import checked
from mapengine.sites.inputs.record import Record
from mapengine.sites.inputs.series import HOUR, is_stitched, on_typical_year, ordered
from mapengine.tables.reading import read_table
from mapengine.tables.table import Table
from mapengine.tables.times import midnights

# Each field's place in a row, counted from 1, and the value from which it marks a gap.
_FIELDS = {
    "temperature": (7, 99.9),
    "humidity": (9, 999),
    "pressure": (10, 999_999),
    "ghi": (14, 9999),
    "dni": (15, 9999),
    "dhi": (16, 9999),
    "wind_direction": (21, 999),
    "wind_speed": (22, 999),
}
_PVGIS_OFFSET = re.compile(r"Irradiance Time Offset \(h\):\s*(-?\d+(?:[.,]\d+)?)", re.IGNORECASE)


def is_epw(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(64).replace(b"\0", b"").upper()
    return path.suffix.lower() == ".epw" or bool(re.match(rb"[^\w]*LOCATION,.*,", start))


def read_epw(config: SiteWeatherConfig) -> Record:
    # Only numbers are used, so any single-byte encoding will do.
    layout = {"header_line": 0, "encoding": config.table.encoding or "latin-1"}
    whole = read_table(str(config.file), config.table.model_copy(update=layout))
    is_data = np.isfinite(whole.numbers(whole.columns[0], strict=False))
    head, table = whole.take(~is_data), whole.take(is_data)
    lat, lon, zone, elevation = _location(head)
    if not len(table) or "column 22" not in table.columns:
        raise whole.error("it holds no hours with the 35 fields of an EPW file. Download it again.")
    starts = _local_starts(table)
    if typical := is_stitched(starts):
        starts = on_typical_year(starts)
    rows = ordered(table, starts)
    if rows.step != HOUR:
        raise whole.error("it has several rows an hour. Give an hourly EPW file, or a CSV file.")
    record = Record(
        source="EPW file",
        starts=rows.stamps - np.timedelta64(round(zone * 3600), "s"),
        values={name: _field(rows.table, name) for name in _FIELDS},
        place=(lon, lat),
        elevation=elevation,
        typical=typical,
        standard_time=timedelta(hours=zone),
        notes=rows.notes,
    )
    return _as_pvgis(record, rows.stamps, head)


def _location(head: Table) -> tuple[float, float, float, float]:
    """Latitude, longitude, hours east of UTC and elevation: the last four of the first line."""
    rows = np.flatnonzero([cell.upper() == "LOCATION" for cell in head.text(head.columns[0])])
    line = head.take(rows[:1])
    filled = [column for column in line.columns if any(line.text(column))]
    numbers = [float(line.numbers(column, strict=False)[0]) for column in filled[-4:]]
    if len(numbers) < 4 or not (np.abs(numbers) <= [90, 180, 14, 9000]).all():
        raise head.error(
            "it has no LOCATION line that ends in latitude, longitude, time zone and elevation. "
            "Give a whole EPW file."
        )
    lat, lon, zone, elevation = numbers
    return lat, lon, zone, elevation


def _local_starts(table: Table) -> np.ndarray:
    year, month, day, hour = (table.numbers(f"column {place}") for place in range(1, 5))
    seconds = midnights(year, month, day) + (hour - 1) * 3600
    for row in np.flatnonzero(np.isnan(seconds) | (hour < 1) | (hour > 24)).tolist():
        raise table.error("the row does not start with a year, month, day and hour 1 to 24.", row)
    return seconds.astype("int64").astype("M8[s]")


def _field(table: Table, name: str) -> np.ndarray:
    place, gap = _FIELDS[name]
    if (column := f"column {place}") not in table.columns:
        return np.full(len(table), np.nan)
    values = table.numbers(column)
    return checked(table, column, name, np.where(values >= gap, np.nan, values))


def _as_pvgis(record: Record, stamps: np.ndarray, head: Table) -> Record:
    """PVGIS writes instants in UTC, whatever time zone its first line names."""
    text = " ".join(",".join(row) for row in zip(*map(head.text, head.columns), strict=True))
    offset = _PVGIS_OFFSET.search(text)
    if not (offset or "unknown,ECMWF/ERA,unknown" in text or ",,,ECMWF/ERA,," in text):
        return record
    # The offset counts from the hour's end; files from before it was stated have none.
    after_start = 1 + float(offset[1].replace(",", ".")) if offset else None
    starts, note = instants_as_hours(stamps, after_start)
    return replace(
        record,
        source="PVGIS typical year",
        starts=starts,
        standard_time=None,
        notes=(*record.notes, note),
        credits=(CREDIT,),
    )
