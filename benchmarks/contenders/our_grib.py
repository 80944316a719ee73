"""A GRIB file into memory through the public `mapengine.open_weather`."""

import os

import xarray as xr

import mapengine


def run(file: str, indexes: str) -> xr.Dataset:
    os.environ["MAPENGINE_CACHE"] = indexes
    return mapengine.open_weather(file).load()
