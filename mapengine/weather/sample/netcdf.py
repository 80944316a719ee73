"""Writes sample weather as the Climate Data Store's NetCDF 4."""

from pathlib import Path

import netCDF4
import numpy as np

from mapengine.period import Period
from mapengine.weather.sample.era5_fields import FIELDS, blocks, hours_a_block
from mapengine.weather.sample.source import SampleWeather, whole_hours

_LABEL = "mapengine_generated"


def write_netcdf(path: Path, weather: SampleWeather, period: Period, compress: bool) -> None:
    grid, times = weather.grid, whole_hours(period)
    axes = {
        "valid_time": (times.astype(np.int64), "time", "seconds since 1970-01-01"),
        "latitude": (grid.y, "latitude", "degrees_north"),
        "longitude": (grid.x, "longitude", "degrees_east"),
    }
    chunks = (min(hours_a_block(weather), len(times)), *grid.shape)
    packing: dict = {"zlib": True, "complevel": 1, "chunksizes": chunks} if compress else {}
    with netCDF4.Dataset(path, "w") as file:
        file.setncatts({"Conventions": "CF-1.7", _LABEL: weather.provenance.source})
        for name, (values, meaning, units) in axes.items():
            file.createDimension(name, len(values))
            axis = file.createVariable(name, values.dtype, name)
            axis.setncatts({"standard_name": meaning, "long_name": meaning, "units": units})
            axis[:] = values
        file.createVariable("number", "i8")[...] = 0
        file.createVariable("expver", str, "valid_time")[:] = np.full(len(times), "0001", object)
        for name in FIELDS:
            variable = file.createVariable(name, "f4", tuple(axes), fill_value=np.nan, **packing)
            variable.setncatts(_attributes(name))
        for ends, fields in blocks(weather, period):
            first = np.searchsorted(times, ends[0])
            for name, values in fields.items():
                file[name][first : first + len(ends)] = values


def is_sample_netcdf(path: Path) -> bool:
    try:
        with netCDF4.Dataset(path) as file:
            return _LABEL in file.ncattrs()
    except OSError:
        return False


def _attributes(name: str) -> dict[str, object]:
    field = FIELDS[name]
    return {
        "GRIB_paramId": field.param_id,
        "GRIB_cfVarName": name,
        "GRIB_stepType": "accum" if field.accumulated else "instant",
        "GRIB_gridType": "regular_ll",
        "long_name": field.long_name,
        "units": field.units,
        "coordinates": "number expver",
    }
