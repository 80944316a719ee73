"""The made-up climate that the generated hours vary around.

It follows from latitude, coasts and terrain, and from a few well-known features of the two shipped
countries. The numbers are chosen to look right; they are no measurements.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from mapengine.grid import Window
from mapengine.physics.air import LAPSE_RATE
from mapengine.weather.sample.surface import Surface, read_surface

# Longitude, latitude, their radii in degrees, and the strength.
_Patch = tuple[float, float, float, float, float]

_CLOUDIER: dict[str, _Patch] = {
    "eastern Black Sea coast": (39.8, 41.1, 3.2, 0.6, 0.75),
    "western Black Sea coast": (32.0, 41.4, 4.5, 0.8, 0.3),
    "Alps": (11.0, 46.6, 5.0, 1.0, 0.1),
    "southern Italy": (15.0, 39.0, 4.0, 3.0, 0.2),
    "Upper Mesopotamia": (39.5, 37.3, 4.0, 1.5, -0.15),
}
_WINDIER: dict[str, _Patch] = {
    "Aegean": (25.9, 38.8, 1.5, 3.0, 0.28),
    "Marmara": (27.5, 40.6, 2.0, 1.1, 0.25),
    "Belen gap": (36.3, 36.3, 0.8, 0.8, 0.25),
    "Gulf of Antalya": (30.8, 36.6, 1.5, 0.8, -0.3),
    "eastern Black Sea": (39.5, 41.3, 3.5, 1.0, -0.35),
    "Po valley": (9.3, 45.3, 3.2, 1.0, -0.5),
    "Tyrrhenian and northern Adriatic": (13.0, 42.0, 4.0, 4.0, -0.14),
    "Gulf of Lion": (5.0, 42.3, 3.0, 1.6, 0.35),
    "Strait of Sicily": (11.5, 37.6, 2.5, 1.5, 0.15),
    "Apulia": (16.5, 41.0, 2.0, 1.1, 0.2),
}
_ETESIANS: _Patch = (26.5, 38.5, 4.5, 4.5, 1.0)


@dataclass(frozen=True)
class Normals:
    """float32 fields. A `swing` is added at midsummer and taken away at midwinter."""

    summer: np.ndarray
    """1 in the north, −1 in the south, fading through the tropics."""
    land: np.ndarray
    elevation: np.ndarray
    roughness: np.ndarray
    transmittance: np.ndarray
    cloudiness: np.ndarray
    """In standard deviations of the cloud noise: at 0 half of all hours are mostly cloudy."""
    cloudiness_swing: np.ndarray
    temperature: np.ndarray
    temperature_swing: np.ndarray
    wind_speed: np.ndarray
    """The mean at 100 m."""
    wind_swing: np.ndarray
    """As a share of the mean."""
    steady_east: np.ndarray
    steady_north: np.ndarray
    """The prevailing wind, in standard deviations of the wind noise."""


@lru_cache(maxsize=16)
def normals(window: Window) -> Normals:
    surface = read_surface(window)
    fields = {
        "summer": np.clip(surface.lat / 25, -1, 1),
        "land": surface.land,
        "elevation": surface.elevation,
        **_sky(surface),
        **_air(surface),
        **_wind(surface),
    }
    return Normals(**{name: field.astype(np.float32) for name, field in fields.items()})


def _sky(surface: Surface) -> dict[str, np.ndarray]:
    lat, km = np.abs(surface.lat), surface.elevation / 1000
    belts = np.interp(
        lat, [0, 22, 32, 37, 41, 46, 52, 65], [0.2, -1.2, -1.05, -0.7, -0.35, -0.05, 0.45, 0.6]
    )
    uplift = np.tanh(surface.north_slope / 400) * 0.2 + np.tanh(surface.prominence / 600) * 0.2
    return {
        "transmittance": 0.82 + 0.02 * np.minimum(km, 3),
        "cloudiness": belts
        + uplift
        + 0.1 * np.minimum(km, 2)
        + _patches(surface, *_CLOUDIER.values()),
        "cloudiness_swing": np.interp(lat, [10, 25, 37, 46, 60], [0.4, -0.3, -0.75, -0.35, -0.25]),
    }


def _air(surface: Surface) -> dict[str, np.ndarray]:
    at_sea_level = 27 - 0.006 * surface.lat**2
    continental = (surface.land + 2 * surface.inland) / 3
    return {
        "temperature": at_sea_level - LAPSE_RATE * surface.elevation,
        "temperature_swing": np.minimum(np.abs(surface.lat) / 40, 1.2) * (6 + 6 * continental),
    }


def _wind(surface: Surface) -> dict[str, np.ndarray]:
    lat = np.abs(surface.lat)
    belts = np.interp(lat, [0, 15, 30, 45, 56, 80], [0.8, 1.1, 1, 1, 1.4, 1.1])
    open_sea = 1 - (surface.land + surface.inland) / 2
    exposure = 1 + 0.3 * np.tanh(surface.prominence / 500)
    regional = 1 + _patches(surface, *_WINDIER.values())
    westerlies = np.interp(lat, [5, 15, 30, 40, 55, 70], [-0.5, -1.2, 0.2, 0.6, 0.8, 0])
    etesians = _patches(surface, _ETESIANS)
    rough_land = np.log(0.15 + 0.6 * np.tanh(surface.elevation / 2000))
    return {
        "roughness": np.exp(np.log(2e-4) + np.sqrt(surface.land) * (rough_land - np.log(2e-4))),
        "wind_speed": (4.55 + 2.0 * open_sea) * belts * exposure * regional,
        "wind_swing": -0.15 + 0.2 * etesians,
        "steady_east": westerlies - 1.1 * etesians,
        "steady_north": -0.25 * np.sign(surface.lat) - 0.9 * etesians,
    }


def _patches(surface: Surface, *patches: _Patch) -> np.ndarray:
    total = np.zeros_like(surface.lon)
    for lon, lat, lon_radius, lat_radius, strength in patches:
        distance = np.hypot((surface.lon - lon) / lon_radius, (surface.lat - lat) / lat_radius)
        total += strength * np.exp(-(distance**2))
    return total
