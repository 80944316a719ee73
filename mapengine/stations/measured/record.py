"""What a map keeps of each station: hourly means, however fine the logger's own steps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mapengine.config.stations import StationsConfig
from mapengine.period import Period
from mapengine.progress import progress
from mapengine.stations.measured.averaging import Periods
from mapengine.stations.measured.listing import Station, read_station_list
from mapengine.stations.measured.quantities import Channel
from mapengine.stations.measured.readings import Readings, logger_reader, read_station


@dataclass(frozen=True)
class Record:
    station: Station
    starts: np.ndarray
    seconds: np.ndarray
    """An hour, unless the logger's readings are longer."""
    means: dict[Channel, np.ndarray]
    latest_time: np.datetime64
    """When the last good reading ended."""
    latest: dict[Channel, float]
    generated: bool

    @classmethod
    def of(cls, readings: Readings) -> "Record":
        periods = Periods.finest(readings)
        good = np.isfinite(list(readings.values.values())).any(axis=0)
        last = np.flatnonzero(good).max(initial=0)
        return cls(
            readings.station,
            periods.starts,
            periods.seconds,
            {channel: periods.sensor(channel).astype(np.float32) for channel in readings.values},
            readings.ends[last],
            {channel: float(values[last]) for channel, values in readings.values.items()},
            readings.generated,
        )

    def overlaps(self, period: Period) -> bool:
        start, end = np.array([period.start, period.end], "M8[s]")
        first = np.searchsorted(self.starts, start - self.seconds.max().astype("m8[s]"), "right")
        return bool(first < len(self.starts) and self.starts[first] < end)


def read_records(config: StationsConfig) -> list[Record]:
    """Those of the listed stations that have readings."""
    stations = read_station_list(Path(config.list))
    read, records = logger_reader(config.table, "stations.table."), []
    with progress(f"Reading {len(stations)} stations", len(stations)) as advance:
        for station in stations:
            if readings := read_station(station, read):
                records.append(Record.of(readings))
            advance()
    return records
