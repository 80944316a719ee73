"""The hours of one site's weather file, whatever its format."""

from dataclasses import dataclass
from datetime import timedelta

import numpy as np

from mapengine.grid import Grid
from mapengine.physics.sun import ephemeris, extraterrestrial_horizontal
from mapengine.weather.canonical import Hours, Provenance, WeatherInMemory

_CELL_DEGREES = 0.001


@dataclass(frozen=True)
class Plane:
    """The panel that a file's irradiance was given for."""

    tilt: float
    azimuth: float


@dataclass(frozen=True)
class Record:
    source: str
    starts: np.ndarray
    """When each hour starts: ascending UTC, whole hours apart but not always on the hour."""
    values: dict[str, np.ndarray]
    """By the names and in the units of `quantities.QUANTITIES`."""
    place: tuple[float, float] | None = None
    elevation: float | None = None
    wind_height: float = 10
    typical: bool = False
    """Whether it is a typical year, put together from months of several years."""
    standard_time: timedelta | None = None
    """The site's offset from UTC, where the file states one."""
    plane: Plane | None = None
    notes: tuple[str, ...] = ()
    credits: tuple[str, ...] = ()

    def as_weather(self, lon: float, lat: float) -> WeatherInMemory:
        """One cell around the site."""
        size = _CELL_DEGREES
        grid = Grid(lon - size / 2, lat + size / 2, size, size, 1, 1)
        series = self._sun(lon, lat) | self._wind()
        series |= {n: self.values[n] for n in ("temperature", "pressure") if n in self.values}
        fields = {name: v.astype(np.float32).reshape(-1, 1, 1) for name, v in series.items()}
        return WeatherInMemory(
            Hours(self.starts, grid, fields),
            Provenance(self.source, self.credits),
            None if self.elevation is None else np.full((1, 1), self.elevation, np.float32),
        )

    def _sun(self, lon: float, lat: float) -> dict[str, np.ndarray]:
        """Any two of global, diffuse and direct normal irradiance give the third."""
        ghi, dhi, dni = (self.values.get(name) for name in ("ghi", "dhi", "dni"))
        if ghi is not None and dhi is not None:
            return {"ghi": ghi, "direct": np.maximum(ghi - dhi, 0)}
        if dni is None:
            return {} if ghi is None else {"ghi": ghi}
        above = extraterrestrial_horizontal(self.starts, lat, lon)
        direct = dni * above / ephemeris(self.starts).extraterrestrial
        if ghi is not None:
            return {"ghi": ghi, "direct": np.minimum(direct, ghi)}
        return {} if dhi is None else {"ghi": direct + dhi, "direct": direct}

    def _wind(self) -> dict[str, np.ndarray]:
        # As a speed and not as components: an hour without a direction still has wind.
        speed = self.values.get("wind_speed")
        return {} if speed is None else {f"wind_speed_{self.wind_height:g}m": speed}
