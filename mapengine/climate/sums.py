"""A block of hours reduced to sums. Sums add, so blocks can be reduced in any order."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field

import numpy as np

from mapengine.climate import solar_bins, wind_bins
from mapengine.climate.table import Table
from mapengine.physics.air import air_density
from mapengine.physics.compiled import kernel
from mapengine.physics.sky import SKY_MODELS
from mapengine.physics.wind import OPEN_LAND_EXPONENT, hellman, shear_exponent
from mapengine.weather.canonical import Hours, wind_heights

ABSENT = np.empty((0, 0, 0), np.float32)
_BINS = {"sun": solar_bins.BINS, "wind": wind_bins.BINS}
_COOLING_HEIGHT = 10.0


@dataclass(frozen=True)
class Recipe:
    """Which variables are reduced, and how."""

    variables: tuple[str, ...]
    sky_model: str

    @classmethod
    def of(cls, available: Collection[str], sky_model: str) -> "Recipe":
        """Of many wind heights: the one nearest a turbine's hub, and the lowest other one."""
        heights = sorted(wind_heights(available), key=lambda height: abs(np.log(height / 100)))
        winds = heights[:1] + sorted(heights[1:])[:1]
        wanted = {"ghi", "direct", "temperature"} if "ghi" in available else {"temperature"}
        for height in winds:
            wanted |= {f"u_{height:g}m", f"v_{height:g}m", f"wind_speed_{height:g}m"}
            wanted |= {"roughness", "pressure"} if "temperature" in available else {"roughness"}
        return cls(tuple(sorted(wanted & set(available))), sky_model)

    @property
    def wind_height(self) -> float | None:
        """The reference height of the wind bins."""
        heights = wind_heights(self.variables)
        return min(heights, key=lambda height: abs(np.log(height / 100)), default=None)

    @property
    def second_height(self) -> float | None:
        return next((h for h in wind_heights(self.variables) if h != self.wind_height), None)


@dataclass
class Sums:
    """Tables "sun" and "wind", and plain arrays by group, each there only if the input has it.

    `sun_hours` and `wind_hours` count the hours with data; `temperature`, `pressure` and
    `roughness` hold that count and a sum; `rose` holds both for each sector.
    """

    tables: dict[str, Table] = field(default_factory=dict)
    arrays: dict[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def total(cls, parts: Iterable["Sums"]) -> "Sums":
        """Add up sums over the same cells, holding one part in memory at a time."""
        dense: dict[str, np.ndarray] = {}
        arrays: dict[str, np.ndarray] = {}
        for part in parts:
            for name, table in part.tables.items():
                if name not in dense:
                    shape = (len(table.offsets) - 1, _BINS[name], table.rows.shape[1])
                    dense[name] = np.zeros(shape, np.float32)
                table.add_to(dense[name])
            arrays = {name: arrays.get(name, 0) + array for name, array in part.arrays.items()}
        return cls({name: Table.of(sums) for name, sums in dense.items()}, arrays)


def reduce_hours(hours: Hours, recipe: Recipe, hourly: bool = False) -> Sums:
    """Sum a block into one period or, with `hourly`, make each hour a period."""
    sums = Sums()

    def companion(name: str, values: np.ndarray | None, keep: bool = True) -> np.ndarray:
        """A variable that goes with sun or wind. Its gaps should not cost their hours."""
        if values is None:
            return ABSENT
        tally = _tally(values.reshape(1, -1) if hourly else values.reshape(len(values), -1))
        if keep:
            sums.arrays[name] = tally
        if hourly or tally[:, 0].min() == len(values):
            return values
        mean = tally[:, 1] / np.where(tally[:, 0] > 0, tally[:, 0], np.nan)
        return np.where(np.isnan(values), mean.reshape(values.shape[1:]), values)

    temperature = companion("temperature", hours.fields.get("temperature"))
    speeds = {height: hours.wind_speed(height) for height in wind_heights(recipe.variables)}
    if "ghi" in recipe.variables:
        cooling = companion("cooling", _cooling_wind(speeds), keep=False)
        fields = (hours.fields["ghi"], hours.fields.get("direct", ABSENT), temperature, cooling)
        sums.tables["sun"], sums.arrays["sun_hours"] = solar_bins.sum_sun(
            hours.starts, hours.grid, fields, SKY_MODELS.index(recipe.sky_model), hourly
        )
    if height := recipe.wind_height:
        companion("roughness", hours.fields.get("roughness"))
        pressure = companion("pressure", hours.fields.get("pressure"))
        density = air_density(pressure, temperature) if pressure.size else ABSENT
        shear = ABSENT
        if second := recipe.second_height:
            shear = shear_exponent(speeds[second], speeds[height], second, height)
        sums.tables["wind"], sums.arrays["wind_hours"] = wind_bins.sum_wind(
            speeds[height], shear, density, hourly
        )
        if f"u_{height:g}m" in hours.fields and not hourly:
            u, v = hours.fields[f"u_{height:g}m"], hours.fields[f"v_{height:g}m"]
            sums.arrays["rose"] = wind_bins.sum_rose(u, v, speeds[height])
    return sums


def _cooling_wind(speeds: dict[float, np.ndarray]) -> np.ndarray | None:
    if not speeds:
        return None
    height = min(speeds)
    if height <= _COOLING_HEIGHT:
        return speeds[height]
    return speeds[height] * float(hellman(1.0, height, _COOLING_HEIGHT, OPEN_LAND_EXPONENT))


@kernel
def _tally(values: np.ndarray) -> np.ndarray:
    """How many of each column's values are there, and their sum."""
    counts = np.zeros(values.shape[1], np.float32)
    totals = np.zeros(values.shape[1], np.float32)
    for t in range(len(values)):
        for cell in range(values.shape[1]):
            known = not np.isnan(values[t, cell])
            counts[cell] += np.float32(known)
            totals[cell] += values[t, cell] if known else np.float32(0)
    tally = np.empty((len(counts), 2), np.float32)
    for cell in range(len(counts)):
        tally[cell, 0], tally[cell, 1] = counts[cell], totals[cell]
    return tally
