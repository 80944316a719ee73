"""A GRIB file into memory through `cfgrib.open_datasets`."""

import cfgrib
import xarray as xr


def run(file: str, indexes: str) -> dict[str, xr.DataArray]:
    # Without an index on disk it would scan the file again for each variable.
    options = {"indexpath": indexes + "/{short_hash}.idx"}
    fields = {}
    for dataset in cfgrib.open_datasets(file, backend_kwargs=options):
        # Geopotential never changes, and we read only one hour of it.
        loaded = dataset.drop_vars("z", errors="ignore").load()
        fields |= dict(loaded.data_vars) | {f"{n}_time": loaded.valid_time for n in loaded}
    return fields
