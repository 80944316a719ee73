"""Sample weather under ERA5's names, units and time stamps."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mapengine.period import Period
from mapengine.weather.sample.source import SampleWeather, whole_hours

_VALUES_A_BLOCK = 4_000_000
_GRAVITY = 9.80665


class Field(NamedTuple):
    param_id: int
    long_name: str
    units: str
    canonical: str
    scale: float = 1
    offset: float = 0

    @property
    def accumulated(self) -> bool:
        return self.units == "J m**-2"


FIELDS = {
    "u10": Field(165, "10 metre U wind component", "m s**-1", "u_10m"),
    "v10": Field(166, "10 metre V wind component", "m s**-1", "v_10m"),
    "u100": Field(228246, "100 metre U wind component", "m s**-1", "u_100m"),
    "v100": Field(228247, "100 metre V wind component", "m s**-1", "v_100m"),
    "t2m": Field(167, "2 metre temperature", "K", "temperature", offset=273.15),
    "sp": Field(134, "Surface pressure", "Pa", "pressure"),
    "fsr": Field(244, "Forecast surface roughness", "m", "roughness"),
    "z": Field(129, "Geopotential", "m**2 s**-2", "elevation", _GRAVITY),
    "ssrd": Field(169, "Surface short-wave (solar) radiation downwards", "J m**-2", "ghi", 3600),
    "fdir": Field(228021, "Surface direct short-wave (solar) radiation", "J m**-2", "direct", 3600),
}


def hours_a_block(weather: SampleWeather) -> int:
    return max(_VALUES_A_BLOCK // weather.grid.size, 1)


def blocks(
    weather: SampleWeather, period: Period
) -> Iterator[tuple[np.ndarray, dict[str, np.ndarray]]]:
    """Stamps and their fields, a few at a time so that any region fits in memory.

    As in a download, stamps run from 00:00 of the first day to 23:00 of the last, and end an hour.
    """
    every, step = whole_hours(period), hours_a_block(weather)
    for first in range(0, len(every), step):
        ends = every[first : first + step]
        values = weather.generate(ends - np.timedelta64(1, "h")).fields
        values["elevation"] = np.broadcast_to(weather.elevation(), values["ghi"].shape)
        yield ends, {name: values[f.canonical] * f.scale + f.offset for name, f in FIELDS.items()}
