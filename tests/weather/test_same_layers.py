"""The Berlin year gives the same maps, however it is written."""

import numpy as np
import pytest
import rasterio
import xarray as xr

import mapengine
from tests.weather import rewritten
from tests.weather.made import saved

LAYERS = ["ghi", "dni", "gti", "pv_yield", "wind_speed_100m", "power_density_100m", "wind_yield"]
LAYERS += ["wind_speed_50m", "power_density_150m"]


def layers(files, out):
    config = {"weather": {"files": str(files)}, "output": {"layers": LAYERS, "live": False}}
    found = {}
    for name, path in mapengine.build(config, out).layers.items():
        with rasterio.open(path) as raster:
            found[name] = raster.read(1, masked=True).filled(np.nan)
    return found


@pytest.fixture(scope="module")
def berlin(shared, tmp_path_factory):
    path = shared / "era5/berlin_2017_hourly.nc"
    return xr.load_dataset(path).drop_encoding(), layers(path, tmp_path_factory.mktemp("maps"))


def assert_same(found, expected, tolerance):
    assert set(found) == set(LAYERS)
    for name in LAYERS:
        np.testing.assert_allclose(
            found[name], expected[name], tolerance, equal_nan=False, err_msg=name
        )


@pytest.mark.parametrize("write", [*rewritten.EXACT, *rewritten.COARSER])
def test_each_convention_and_container(write, berlin, tmp_path):
    data, expected = berlin
    (folder := tmp_path / "weather").mkdir()
    write(data, folder)
    assert_same(layers(folder, tmp_path), expected, 0.02 if write in rewritten.COARSER else 0.002)


def test_longitudes_of_0_to_360_across_greenwich(berlin, tmp_path):
    """The year is moved 15° west, where the sun comes an hour later, between copies of itself."""
    data, _ = berlin
    data = data.isel(longitude=np.arange(12) % 3).assign_coords(longitude=-1.9 + np.arange(12) / 4)
    data = data.assign_coords(time=data.time + np.timedelta64(1, "h"))
    turned = data.assign_coords(longitude=data.longitude % 360).sortby("longitude")
    found = layers(saved(turned, tmp_path / "a.nc"), tmp_path)
    assert_same({name: values[:, :3] for name, values in found.items()}, berlin[1], 0.002)
