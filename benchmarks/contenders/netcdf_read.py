"""Just reading: arrays into memory with the netCDF4 library, a file at a time."""

import netCDF4


def run(files: list[str], variables: list[str]) -> None:
    for file in files:
        with netCDF4.Dataset(file) as dataset:
            dataset.set_auto_maskandscale(False)
            for name in variables:
                dataset[name][:]
