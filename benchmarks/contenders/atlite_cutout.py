"""Turns sample weather into the cutout that atlite would prepare from ERA5. Never timed.

It is float32 with the sun's position stored. `Cutout.prepare` compresses it; atlite reads it
fastest if it is not.
"""

import numpy as np
import xarray as xr
from atlite.pv.solar_position import SolarPosition

_SOLAR_CONSTANT = 1361
_ALBEDO = 0.2


def run(files: list[str], out: str, compressed: bool) -> None:
    era5 = xr.open_mfdataset(files, chunks={"valid_time": -1}).reset_coords(drop=True)
    era5 = era5.rename(valid_time="time", longitude="x", latitude="y").isel(y=slice(None, None, -1))
    era5 = era5.assign_coords(lon=era5.x, lat=era5.y)
    sun = SolarPosition(era5, time_shift="-30min")
    nearness = 1 + 0.033 * np.cos(2 * np.pi * era5.time.dt.dayofyear / 365)
    fields = {
        "influx_toa": np.sin(sun.altitude).clip(min=0) * _SOLAR_CONSTANT * nearness,
        "influx_direct": era5.fdir / 3600,
        "influx_diffuse": (era5.ssrd - era5.fdir) / 3600,
        "albedo": xr.full_like(era5.ssrd, _ALBEDO),
        "solar_altitude": sun.altitude,
        "solar_azimuth": sun.azimuth,
        "temperature": era5.t2m,
        "wnd100m": np.hypot(era5.u100, era5.v100),
    }
    cutout = xr.Dataset(fields).transpose("time", "y", "x").astype(np.float32).drop_encoding()
    cutout.attrs = {"module": "era5", "prepared_features": ["influx", "temperature", "wind"]}
    # Level 1 is far quicker to write than atlite's 9, and about as quick to read.
    deflated = {
        "zlib": True,
        "complevel": 1,
        "shuffle": True,
        "chunksizes": (100, era5.y.size, era5.x.size),
    }
    cutout.to_netcdf(out, encoding=dict.fromkeys(fields, deflated) if compressed else None)
