"""Opens weather files as one `Weather`."""

from pathlib import Path

import numpy as np

from mapengine.config.weather import WeatherConfig
from mapengine.errors import InputError
from mapengine.grid import Bounds, Grid
from mapengine.weather.canonical import Hours, Provenance, Weather, WeatherInMemory

_ERA5 = {
    **{"ssrd": "ghi", "fdir": "direct", "t2m": "temperature", "sp": "pressure"},
    **{"fsr": "roughness", "u10": "u_10m", "v10": "v_10m", "u100": "u_100m", "v100": "v_100m"},
}


def open_files(
    locations: list[str], config: WeatherConfig, bounds: Bounds | None, cache: Path | None
) -> Weather:
    """The weather in ERA5 NetCDF files, cropped to `bounds` and one cell around them."""
    import xarray as xr

    data = xr.combine_by_coords([xr.open_dataset(f) for f in locations], combine_attrs="override")
    data = data.rename(valid_time="time") if "valid_time" in data.dims else data
    x, y = data.longitude.values.astype(float), data.latitude.values.astype(float)
    dx, dy = (round(abs(a[1] - a[0]), 4) if len(a) > 1 else 0.25 for a in (x, y))
    grid = Grid(round(x[0], 4) - dx / 2, round(y[0], 4) + dy / 2, dx, dy, len(x), len(y))
    window = grid.window(bounds, 1) if bounds else grid.whole
    if window is None:
        raise InputError("The weather does not cover the region.")
    fields = {}
    for name in _ERA5.keys() & set(data):
        values = data[name][:, *window.slices].values.astype(np.float32)
        if name in ("ssrd", "fdir"):
            values = np.maximum(values / 3600, 0)
        fields[_ERA5[name]] = values - 273.15 if name == "t2m" else values
    starts = data.time.values.astype("datetime64[s]") - np.timedelta64(1, "h")
    provenance = Provenance("ERA5", generated="mapengine_generated" in data.attrs)
    return WeatherInMemory(Hours(starts, grid.crop(window), fields), provenance)
