"""Sample weather as a `Weather` that needs no files."""

from collections.abc import Collection

import numpy as np

from mapengine.errors import InputError
from mapengine.files import fingerprint
from mapengine.grid import Bounds, Window
from mapengine.period import Period
from mapengine.weather.canonical import Hours, Provenance, Weather
from mapengine.weather.sample.generator import VARIABLES, Spell
from mapengine.weather.sample.normals import normals
from mapengine.weather.sample.surface import REAL_TERRAIN, WORLD

DEFAULT_PERIOD = "2024"
MAX_YEARS = 200

_VERSION = 1
"""Raise it when the generated values change, so that stored climates are made again."""

_VALUES_AT_ONCE = 150_000
"""Few enough for the processor's cache."""


class SampleWeather(Weather):
    """Generated hours for `bounds` and one cell around, on ERA5's grid.

    A seed gives the same value for a cell and hour, whatever the bounds and period.
    """

    def __init__(self, bounds: Bounds, period: Period | None = None, seed: int = 0) -> None:
        period = period or Period.parse(DEFAULT_PERIOD)
        window = WORLD.window(bounds, margin=1)
        if window is None:
            raise InputError(f"There is no sample weather for {list(bounds)}. Give a larger area.")
        if period.end.year - period.start.year > MAX_YEARS:
            raise InputError(f"Sample weather covers at most {MAX_YEARS} years. Shorten {period}.")
        self.seed, self._period, self._window = seed, period, window
        self.grid = WORLD.crop(window)
        self.starts = whole_hours(period)
        self.variables = frozenset(VARIABLES)
        self.provenance = Provenance(
            f"Generated sample weather (seed {seed})", notes=_notes(bounds), generated=True
        )

    def read(
        self,
        period: Period,
        window: Window | None = None,
        variables: Collection[str] | None = None,
    ) -> Hours:
        return self.generate(self.starts[self.within(period)], window, variables)

    def generate(
        self,
        starts: np.ndarray,
        window: Window | None = None,
        variables: Collection[str] | None = None,
    ) -> Hours:
        """Like `read`, for any ascending whole hours, inside the period or not."""
        window = window or self.grid.whole
        grid = self.grid.crop(window)
        in_world = Window(self._window.row + window.row, self._window.col + window.col, *grid.shape)
        shape = (len(starts), *grid.shape)
        fields = {name: np.empty(shape, np.float32) for name in variables or VARIABLES}
        step = max(_VALUES_AT_ONCE // grid.size, 1)
        for first in range(0, len(starts), step):
            spell = Spell(self.seed, starts[first : first + step], in_world)
            for name, field in fields.items():
                field[first : first + step] = getattr(spell, name)
        return Hours(starts, grid, fields)

    def fingerprint(self, period: Period) -> str:
        hours = max(period.start, self._period.start), min(period.end, self._period.end)
        return fingerprint("sample", _VERSION, self.seed, self._window, hours)

    def elevation(self) -> np.ndarray:
        return normals(self._window).elevation.copy()


def whole_hours(period: Period) -> np.ndarray:
    return np.datetime64(period.start, "s") + np.arange(period.hours) * np.timedelta64(1, "h")


def _notes(bounds: Bounds) -> tuple[str, ...]:
    west, south, east, north = REAL_TERRAIN
    if west <= bounds[0] and south <= bounds[1] and bounds[2] <= east and bounds[3] <= north:
        return ()
    return (f"Outside {west}–{east}° E, {south}–{north}° N, sample weather takes land as flat.",)
