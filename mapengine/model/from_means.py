"""Long-term means meet the terrain: as the whole input, or as a yardstick for weather."""

from dataclasses import replace

import numpy as np

from mapengine.climate.climate import Climate
from mapengine.climate.from_weather import Reduction
from mapengine.climate.means.atlas import Atlas
from mapengine.climate.means.modelled import modelled_climate
from mapengine.climate.means.rasters import Means, MeansInMemory, year_mean
from mapengine.climate.sums import Recipe
from mapengine.compute import Executor
from mapengine.errors import InputError
from mapengine.grid import Grid, reproject_bounds
from mapengine.physics.air import (
    LAPSE_RATE,
    air_density,
    density_ratio,
    standard_pressure,
    standard_temperature,
)
from mapengine.physics.wind import power_density, weibull_shape
from mapengine.region import Region
from mapengine.terrain.relief import Relief

RAYLEIGH_K = 2.0


def climate_of(
    atlas: Atlas, region: Region, relief: Relief | None, sky_model: str, executor: Executor
) -> Climate:
    """A modelled climate on a coarse grid. Finer means are restored by scaling each pixel."""
    grid = atlas.climate_grid(region)
    elevation = relief.mean_elevation(grid).ravel() if relief else None
    fields = _fields(atlas, grid, region, relief, elevation)
    if atlas.wind_height and "weibull_k" not in fields:
        fields["weibull_k"] = _weibull_k(atlas, fields, grid, region, elevation)
    climate = modelled_climate(grid, fields, atlas.wind_height, sky_model, executor)
    return replace(climate, elevation=elevation)


def require_scalable(atlas: Atlas, recipe: Recipe, reduction: Reduction | None) -> None:
    if not (reduction and reduction.calendar.annual):
        raise InputError(
            "[means] scale whole years of weather, not a forecast or a shorter period. "
            "Remove [means], or give a year or more."
        )
    in_weather = {*recipe.variables, *(["wind_speed"] if recipe.wind_height else [])}
    for name in atlas.means.keys() - {"dni", "dhi"} - in_weather:
        raise InputError(
            f"means.{name} has nothing to scale in this weather, whose own hours are used. "
            "Remove it, or build a second map from [means] alone."
        )


def with_targets(climate: Climate, atlas: Atlas, region: Region, relief: Relief | None) -> Climate:
    """Check the means, and add the temperature that each cell should have."""
    fields = _fields(atlas, climate.grid, region, relief, climate.elevation)
    if "temperature" not in fields:
        return climate
    return climate.with_arrays(mean_temperature=fields["temperature"])


def _fields(
    atlas: Atlas, grid: Grid, region: Region, relief: Relief | None, elevation: np.ndarray | None
) -> dict[str, np.ndarray]:
    fields = atlas.on(grid, region)
    if "dhi" in fields and np.nanmedian(year_mean(fields["dhi"]) / year_mean(fields["ghi"])) > 1:
        raise InputError(
            f"{atlas.means['dhi'].label} exceeds the GHI. Check means.dhi and its units."
        )
    if "temperature" in fields and relief and elevation is not None:
        rise = elevation - _elevation_of(atlas.means["temperature"], grid, region, relief)
        fields["temperature"] -= LAPSE_RATE * np.nan_to_num(rise)
    return fields


def _elevation_of(means: Means, grid: Grid, region: Region, relief: Relief) -> np.ndarray:
    """The elevation that a raster's values belong to, brought to `grid` as they are."""
    window = means.grid.window(reproject_bounds(grid.bounds, grid.crs, means.grid.crs), margin=1)
    if not window or means.grid.cell_metres <= grid.cell_metres:
        return relief.mean_elevation(grid).ravel()
    coarse = means.grid.crop(window)
    heights = MeansInMemory("elevation", "", coarse, relief.mean_elevation(coarse)[None], bands=1)
    return heights.on(grid, region).ravel()


def _weibull_k(
    atlas: Atlas,
    fields: dict[str, np.ndarray],
    grid: Grid,
    region: Region,
    elevation: np.ndarray | None,
) -> np.ndarray:
    """As given; else what makes the mean speed carry the given power density; else 2."""
    if "power_density" not in fields:
        return np.full((1, grid.size), atlas.weibull_k or RAYLEIGH_K)
    height = 0 if elevation is None else np.nan_to_num(elevation)
    air = year_mean(fields.get("temperature", np.full((1, 1), np.nan)))
    air = np.where(np.isnan(air), standard_temperature(height), air)
    density = air_density(standard_pressure(height), air) * density_ratio(air, atlas.wind_height)
    cubes = atlas.means["wind_speed"].on(grid, region, power=3).reshape(-1, grid.size)
    steady, given = power_density(np.cbrt(cubes), density), fields["power_density"]
    if len(steady) != len(given):
        steady, given = year_mean(steady)[None], year_mean(given)[None]
    if not 1.1 < np.nanmedian(given / steady) < 6:
        raise InputError(
            f"{atlas.means['power_density'].label} does not fit the wind speed: no Weibull k "
            "from 1 to 6 gives it. Check that both are for the same height."
        )
    return weibull_shape(given / steady)
