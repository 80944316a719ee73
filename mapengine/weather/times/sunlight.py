"""Gives the hours within and between intervals of radiation their share of the sun's path."""

import numpy as np

from mapengine.grid import Grid
from mapengine.physics.sun import SOLAR_CONSTANT, extraterrestrial_horizontal
from mapengine.weather.times.conventions import HOUR
from mapengine.weather.times.hourly import Terms
from mapengine.weather.times.timeline import ramps

# A low sun shines through more air, so light falls off faster than the sun's height: by this
# power of it. The powers fit the hours of real years in Berlin, Piedmont and North Carolina.
_FALL_OFF = {"ghi": 1.2, "direct": 1.45, "diffuse": 1.0, "dni": 0.45}
_DIM = 20.0
"""W/m² above the atmosphere, below which an hour counts as dark."""


def above_atmosphere(
    start: np.ndarray, end: np.ndarray, lat: np.ndarray, lon: np.ndarray, power: float = 1
) -> np.ndarray:
    """The mean over each interval of the hourly extraterrestrial irradiance to a `power`.

    `lat` and `lon` broadcast to the axes that follow the intervals'.
    """
    counts = -((start - end) // HOUR)
    first = (start + end - counts * HOUR) // 2
    starts = (np.repeat(first, counts) + HOUR * ramps(counts)).astype("datetime64[s]")
    later_axes = (1,) * max(lat.ndim, lon.ndim)
    hourly = extraterrestrial_horizontal(starts.reshape(-1, *later_axes), lat, lon).astype("f4")
    if power != 1:
        hourly **= np.float32(power)
    if len(hourly) == len(counts):
        return hourly
    sums = np.add.reduceat(hourly, np.cumsum(counts) - counts)
    return sums / counts.reshape(-1, *later_axes).astype("f4")


def follow_the_sun(
    variable: str,
    means: np.ndarray,
    intervals: tuple[np.ndarray, np.ndarray],
    terms: Terms,
    rows: np.ndarray,
    grid: Grid,
) -> np.ndarray:
    """Hourly irradiance at the clearness of the intervals, which conserves each one's energy."""
    hours, first = np.unique(terms.hour.astype(np.int64) * HOUR, return_index=True)
    lat, lon, power = grid.y[:, None], grid.x[None], _FALL_OFF[variable]
    light = terms.weighted_sums(means, rows)
    possible = terms.weighted_sums(above_atmosphere(*intervals, lat, lon, power), rows)
    ceiling = above_atmosphere(hours, hours + HOUR, lat, lon)
    with np.errstate(divide="ignore", invalid="ignore"):
        hourly = np.where(possible > 0, light * ceiling**power / possible, light)
    # Samples from twilight or the dark say little or nothing about the hours between them.
    bridged = terms.is_bridged[first, None, None]
    np.minimum(hourly, SOLAR_CONSTANT if variable == "dni" else ceiling, out=hourly, where=bridged)
    hourly[bridged & (possible == 0) & (ceiling > _DIM)] = np.nan
    return hourly
