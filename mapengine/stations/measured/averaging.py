"""Means of readings by hour, day, month or year, and what follows from them."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from mapengine.physics import air, wind
from mapengine.stations.measured.quantities import (
    PRESSURE,
    TEMPERATURE,
    WIND_DIRECTION,
    WIND_SPEED,
    Channel,
)
from mapengine.stations.measured.readings import Readings
from mapengine.tables.clocks import time_zone

By = Literal["hour", "day", "month", "year"]

MIN_COVERAGE = 0.75
LONGEST_SECONDS = {"hour": 3600, "day": 25 * 3600, "month": 745 * 3600, "year": 8785 * 3600}

_CALENDAR = {"hour": "M8[h]", "day": "M8[D]", "month": "M8[M]", "year": "M8[Y]"}
_SCREEN_HEIGHT = 2.0
"""Where temperature and pressure are measured, in m."""


@dataclass(frozen=True)
class Periods:
    """The periods that hold readings, and which reading belongs to which."""

    readings: Readings
    labels: np.ndarray
    starts: np.ndarray
    seconds: np.ndarray
    index: np.ndarray
    min_coverage: float = MIN_COVERAGE

    @classmethod
    def by(cls, readings: Readings, by: By, min_coverage: float = MIN_COVERAGE) -> "Periods":
        """Hours are UTC's; days, months and years are those of the station's time zone."""
        zone = time_zone("UTC" if by == "hour" else readings.station.time_zone or "UTC")
        middles = readings.starts + (readings.seconds / 2).astype("m8[s]")
        local = pd.DatetimeIndex(middles, tz="UTC").tz_convert(zone).tz_localize(None)
        labels, index = np.unique(local.to_numpy().astype(_CALENDAR[by]), return_inverse=True)
        starts, ends = (
            pd.DatetimeIndex(edges.astype("M8[s]"))
            .tz_localize(zone, ambiguous=np.ones(len(edges), bool), nonexistent="shift_forward")
            .tz_convert(None)
            .to_numpy("M8[s]")
            for edges in (labels, labels + np.ones(1, _CALENDAR[by].replace("M8", "m8")))
        )
        return cls(readings, labels, starts, (ends - starts).astype(float), index, min_coverage)

    @classmethod
    def finest(cls, readings: Readings) -> "Periods":
        """Hours, or the readings' own intervals if any are longer."""
        if readings.seconds.max() <= 1.12 * LONGEST_SECONDS["hour"]:
            return cls.by(readings, "hour")
        starts = readings.starts
        return cls(readings, starts, starts, readings.seconds, np.arange(len(starts)))

    def coverage(self, values: np.ndarray) -> np.ndarray:
        """The share of each period in which `values` are known."""
        return np.minimum(self._sum(np.isfinite(values)) / self.seconds, 1)

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Weighted by time; NaN where too little of the period is known."""
        with np.errstate(invalid="ignore"):
            means = self._sum(np.nan_to_num(values)) / self._sum(np.isfinite(values))
        return np.where(self.coverage(values) >= self.min_coverage - 1e-9, means, np.nan)

    def sensor(self, channel: Channel) -> np.ndarray:
        values = self.readings.values[channel]
        return self._direction(channel) if channel.quantity is WIND_DIRECTION else self.mean(values)

    def power_density(self, channel: Channel) -> np.ndarray:
        """W/m², from the mean of the cube."""
        density = _air_density(self.readings, channel.height or _SCREEN_HEIGHT)
        return self.mean(wind.power_density(self.readings.values[channel], density))

    def shear(self) -> np.ndarray | None:
        """The Hellman exponent between the lowest and highest anemometer, while both work."""
        channels = self.readings.channels(WIND_SPEED)
        if len(channels) < 2:
            return None
        low, high = (self.readings.values[channels[end]] for end in (0, -1))
        low, high = (
            self.mean(values) for values in np.where(np.isnan(low + high), np.nan, [low, high])
        )
        return wind.shear_exponent(low, high, channels[0].height or 0, channels[-1].height or 0)

    def _direction(self, channel: Channel) -> np.ndarray:
        """Of the mean vector, weighted by the nearest anemometer's speed; NaN if it is nil."""
        angle = np.radians(self.readings.values[channel])
        speeds = self.readings.channels(WIND_SPEED)
        length = np.ones(len(angle))
        if speeds:
            nearest = min(
                speeds, key=lambda other: abs((other.height or 0) - (channel.height or 0))
            )
            length = self.readings.values[nearest]
        east, north = self.mean(length * np.sin(angle)), self.mean(length * np.cos(angle))
        direction = np.degrees(np.arctan2(east, north)).round(6) % 360
        return np.where(np.hypot(east, north) > 1e-9, direction, np.nan)

    def _sum(self, values: np.ndarray) -> np.ndarray:
        return np.bincount(self.index, values * self.readings.seconds, len(self.starts))


def _air_density(readings: Readings, height: float) -> np.ndarray:
    """From the measured pressure and temperature; else the standard atmosphere's at the station."""
    elevation = readings.station.elevation or 0
    pressure, temperature = (
        readings.values.get(Channel(quantity), np.nan) for quantity in (PRESSURE, TEMPERATURE)
    )
    pressure = np.where(np.isnan(pressure), air.standard_pressure(elevation), 100 * pressure)
    temperature = np.where(np.isnan(temperature), air.standard_temperature(elevation), temperature)
    above = air.density_ratio(temperature, height - _SCREEN_HEIGHT)
    return air.air_density(pressure, temperature) * above
