"""The set of long-term means that a map is given."""

from dataclasses import dataclass, replace

import numpy as np

from mapengine.climate.means.rasters import Means, MeansFile, MeansInMemory, year_mean
from mapengine.config.means import MeansConfig
from mapengine.errors import InputError
from mapengine.grid import LON_LAT, Grid
from mapengine.period import MONTH_NAMES
from mapengine.physics.sun import extraterrestrial_horizontal
from mapengine.region import Region
from mapengine.weather.canonical import MonthlyMeans, wind_heights

# Finer means keep their detail by scaling each pixel; their climate needs no more cells.
_FINEST_CLIMATE_DEGREES = 0.2
_CLIMATE_DEGREES = 0.25


@dataclass(frozen=True)
class Atlas:
    means: dict[str, Means]
    wind_height: float | None = None
    weibull_k: float | None = None
    temperature_elevation: Means | None = None
    """The ground that the temperatures belong to, where they are coarser than the map."""

    @classmethod
    def of_files(cls, config: MeansConfig, paths: dict[str, str]) -> "Atlas":
        means = {name: MeansFile(name, paths[name], spec) for name, spec in config.rasters.items()}
        height = config.wind_speed.height if config.wind_speed else None
        k = config.weibull_k if isinstance(config.weibull_k, float) else None
        return cls(dict(means), height, k)

    @classmethod
    def of_months(cls, monthly: MonthlyMeans, label: str) -> "Atlas":
        """From weather files that hold monthly means rather than hours."""
        fields = {n: f for n, f in monthly.fields.items() if n in ("ghi", "temperature")}
        if {"ghi", "direct"} <= monthly.fields.keys():
            fields["dhi"] = monthly.fields["ghi"] - monthly.fields["direct"]
        speeds = wind_heights(name for name in monthly.fields if name.startswith("wind_speed"))
        if speeds:
            fields["wind_speed"] = monthly.fields[f"wind_speed_{speeds[-1]:g}m"]
        for values in fields.values():
            if lacking := [MONTH_NAMES[m] for m in range(12) if np.isnan(values[m]).all()]:
                raise InputError(
                    f"Annual layers need every month, but {label} ({monthly.period}) lacks "
                    f"{', '.join(lacking)}. Add those months."
                )
        means = {n: MeansInMemory(n, label, monthly.grid, values) for n, values in fields.items()}
        return cls(dict(means), speeds[-1] if speeds else None)

    def over(self, other: "Atlas") -> "Atlas":
        """These means, with the other's for the sun, wind or temperature that they lack."""
        groups = {"dni": "ghi", "dhi": "ghi"}
        kept = {n: m for n, m in other.means.items() if groups.get(n, n) not in self.means}
        return Atlas(kept | self.means, self.wind_height or other.wind_height, self.weibull_k)

    @property
    def native_grid(self) -> Grid:
        """That of the finest raster of sun or wind."""
        main = [self.means[name] for name in ("ghi", "wind_speed") if name in self.means]
        grid = min((m.grid for m in main or self.means.values()), key=lambda g: g.cell_metres)
        if grid.crs != LON_LAT or grid.bounds[2] <= 181:
            return grid
        # The same cells all round the world, from 180° west.
        west = grid.west - (grid.west + 180) // grid.cell_width * grid.cell_width
        return replace(grid, west=west, width=round(360 / grid.cell_width) + (west < -180))

    def climate_grid(self, region: Region) -> Grid:
        native = self.native_grid
        coarse_enough = native.crs == LON_LAT and native.cell_height >= _FINEST_CLIMATE_DEGREES
        if coarse_enough and (window := native.window(region.bounds, 1)):
            return native.crop(window)
        west, south, east, north = region.bounds
        margin = _CLIMATE_DEGREES
        around = (west - margin, max(south - margin, -90), east + margin, min(north + margin, 90))
        return Grid.covering(around, _CLIMATE_DEGREES)

    def on(self, grid: Grid, region: Region) -> dict[str, np.ndarray]:
        """Every raster as (band, cell), checked for believable values."""
        fields = {}
        for name, means in self.means.items():
            fields[name] = means.on(grid, region).reshape(means.bands, -1)
            if isinstance(means, MeansFile):
                means.check(fields[name])
        if (
            "dhi" in fields
            and np.nanmedian(year_mean(fields["dhi"]) / year_mean(fields["ghi"])) > 1
        ):
            raise InputError(
                f"{self.means['dhi'].label} exceeds the GHI. Check means.dhi and its units."
            )
        if len(fields.get("ghi", ())) == 12:
            _check_seasons(fields["ghi"], grid, self.means["ghi"].label)
        return fields


def _check_seasons(ghi: np.ndarray, grid: Grid, label: str) -> None:
    firsts = np.arange("2021-01", "2022-01", dtype="datetime64[M]")
    hours = (firsts[:, None] + (15 * 24 + np.arange(24)).astype("timedelta64[h]"))[..., None]
    top = extraterrestrial_horizontal(hours, grid.y, 0).mean(axis=1).repeat(grid.width, axis=1)
    too_bright = (ghi > top + 10).sum(axis=1) > np.isfinite(ghi).sum(axis=1) / 2
    if too_bright.any():
        raise InputError(
            f"{label} has more light in {MONTH_NAMES[too_bright.argmax()]} than arrives above the "
            "atmosphere. Check its units, and that its bands run from January to December."
        )
