"""Makes hours of weather from the normals and drifting noise."""

from functools import cached_property

import numpy as np

from mapengine.grid import Window
from mapengine.physics.air import standard_pressure
from mapengine.physics.sun import SOLAR_CONSTANT, extraterrestrial_horizontal
from mapengine.weather.sample.noise import Noise
from mapengine.weather.sample.normals import normals
from mapengine.weather.sample.surface import WORLD

VARIABLES = (
    *("ghi", "direct", "temperature", "pressure", "roughness"),
    *("u_10m", "v_10m", "u_100m", "v_100m"),
)

_FRONTS = Noise("fronts", cells=36, hours=60)
_SHOWERS = Noise("showers", cells=6, hours=8)
_WARMTH = Noise("warmth", cells=60, hours=120)
_EASTWARD = Noise("eastward", cells=28, hours=36)
_NORTHWARD = Noise("northward", cells=28, hours=30)

_HOURS_A_YEAR = 8765.82
_MIDSUMMER = 205 * 24
"""Hours into the year; the air lags the sun by a month."""


class Spell:
    """Some hours in a window of `WORLD`. Each of `VARIABLES` is made when first asked for."""

    def __init__(self, seed: int, starts: np.ndarray, window: Window) -> None:
        self._seed, self._starts, self._window = seed, starts, window
        self._hours = starts.astype("datetime64[h]").astype(np.int64)
        self._grid, self._normal = WORLD.crop(window), normals(window)

    @cached_property
    def ghi(self) -> np.ndarray:
        return self._clear_sky * (1 - self._cloud * (0.55 + 0.3 * self._cloud))

    @property
    def direct(self) -> np.ndarray:
        gaps = 1 - self._cloud
        share = 0.97 * self._sun_height / (self._sun_height + 0.13)
        return self._clear_sky * share * gaps * (0.15 + 0.85 * gaps)

    @property
    def temperature(self) -> np.ndarray:
        normal = self._normal
        seasonal = normal.temperature + normal.temperature_swing * self._summer
        daily = normal.land * (5.5 + 1.5 * self._summer - 4 * self._cloud) * self._afternoon
        return seasonal + daily + (1 + 1.6 * normal.land) * self._noise(_WARMTH)

    @property
    def pressure(self) -> np.ndarray:
        return standard_pressure(self._normal.elevation) * (1 - 0.006 * self._fronts)

    @property
    def roughness(self) -> np.ndarray:
        return self._normal.roughness

    @cached_property
    def u_100m(self) -> np.ndarray:
        eddies = 0.96 * self._noise(_EASTWARD) + 0.28 * self._showers
        return (self._normal.steady_east + eddies) * self._wind_scale

    @cached_property
    def v_100m(self) -> np.ndarray:
        return (self._normal.steady_north + self._noise(_NORTHWARD)) * self._wind_scale

    @property
    def u_10m(self) -> np.ndarray:
        return self.u_100m * self._near_ground

    @property
    def v_10m(self) -> np.ndarray:
        return self.v_100m * self._near_ground

    def _noise(self, noise: Noise) -> np.ndarray:
        return noise.field(self._seed, self._hours, self._window)

    @cached_property
    def _fronts(self) -> np.ndarray:
        """High where a low passes, with cloud and wind."""
        return self._noise(_FRONTS)

    @cached_property
    def _showers(self) -> np.ndarray:
        return self._noise(_SHOWERS)

    @cached_property
    def _summer(self) -> np.ndarray:
        """1 at midsummer, −1 at midwinter."""
        northern = np.cos(2 * np.pi * (self._hours - _MIDSUMMER) / _HOURS_A_YEAR)
        return northern.astype(np.float32)[:, None, None] * self._normal.summer[:, :1]

    @cached_property
    def _afternoon(self) -> np.ndarray:
        """1 at half past two by the sun, −1 twelve hours later."""
        solar_time = self._hours[:, None, None] % 24 + 0.5 + self._grid.x / 15
        return np.cos(np.pi * (solar_time - 14.5) / 12).astype(np.float32)

    @cached_property
    def _cloud(self) -> np.ndarray:
        """From 0, a clear sky, to 1, thick overcast."""
        usual = self._normal.cloudiness + self._normal.cloudiness_swing * self._summer
        excess = usual + 0.85 * self._fronts + 0.53 * self._showers
        return 1 / (1 + np.exp(0.5 - 1.9 * excess))

    @cached_property
    def _sun_height(self) -> np.ndarray:
        """About the sine of the sun's elevation, and 0 at night."""
        starts, grid = self._starts[:, None, None], self._grid
        above_the_air = extraterrestrial_horizontal(starts, grid.y[:, None], grid.x)
        return above_the_air.astype(np.float32) / SOLAR_CONSTANT

    @cached_property
    def _clear_sky(self) -> np.ndarray:
        height = self._sun_height
        clearness = self._normal.transmittance * (height + 0.04) / (height + 0.13)
        return SOLAR_CONSTANT * height * clearness

    @cached_property
    def _wind_scale(self) -> np.ndarray:
        """A steady wind plus normal eddies is Rice-distributed: near Weibull, with k about 2."""
        normal = self._normal
        rice_mean = np.sqrt(np.pi / 2 + 0.85 * (normal.steady_east**2 + normal.steady_north**2))
        spells = 1 + normal.wind_swing * self._summer + 0.11 * self._fronts
        return normal.wind_speed / rice_mean * spells

    @cached_property
    def _near_ground(self) -> np.ndarray:
        """Wind at 10 m over wind at 100 m. Over land, clear nights shear more and days less."""
        roughness = self._normal.roughness
        neutral = np.log(np.log(10 / roughness) / np.log(100 / roughness))
        stability = self._normal.land * (0.45 - 0.3 * self._cloud) * self._afternoon
        return np.exp(neutral * (1 - stability))
