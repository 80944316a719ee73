"""The files in ../shared/data, against what xarray and ecCodes find in them."""

import json
import zipfile

import eccodes
import numpy as np
import pytest
import xarray as xr
from pyproj import Geod

from mapengine.errors import InputError
from mapengine.period import Period
from tests.weather.made import assert_reads_as, everything, examined, opened, read, stacks


def points(path, name):
    """Longitudes, latitudes and values of the first message of that name."""
    with path.open("rb") as file:
        while (
            eccodes.codes_get(handle := eccodes.codes_grib_new_from_file(file), "shortName") != name
        ):
            pass
    return [eccodes.codes_get_array(handle, key) for key in ("longitudes", "latitudes", "values")]


def at(hours, name, lon, lat):
    rows, columns = hours.grid.locate((np.asarray(lon) + 180) % 360 - 180, np.asarray(lat))
    return hours.fields[name][:, rows.astype(int), columns.astype(int)]


def test_berlin(shared):
    path = shared / "era5/berlin_2017_hourly.nc"
    hours = everything(opened(path))
    assert at(hours, "ghi", 13.1, 52.6).sum() / 1000 == pytest.approx(1030.8, abs=0.05)
    assert hours.wind_speed(100)[:, 0, 0].mean() == pytest.approx(6.039, abs=0.001)
    assert_reads_as(opened(path), xr.load_dataset(path))


def test_alps(shared):
    path = shared / "era5/era5_alps_hourly_ssrd_202001.nc"
    weather, data = opened(path), xr.load_dataset(path)
    assert weather.variables == {"ghi", "temperature", "pressure"}
    assert_reads_as(weather, data)
    np.testing.assert_allclose(weather.elevation(), data.z[0] / 9.80665, atol=0.01)


def test_era5_land_across_the_equator(shared):
    path = shared / "era5/era5land_ssrd_daily_accum_valid_time_indonesia.nc"
    weather, totals = opened(path), xr.load_dataset(path).ssrd.values
    ghi = everything(weather).fields["ghi"]
    assert (weather.provenance.source, len(ghi)) == ("ERA5-Land", 23)
    np.testing.assert_allclose(ghi[0], totals[1] / 3600, rtol=1e-5)
    np.testing.assert_allclose(ghi.sum(axis=0), totals[-1] / 3600, rtol=1e-5)


def test_era5_land_at_one_point_on_separate_days(shared):
    weather = opened(shared / "era5/era5land_ssrd_campania_point.grib")
    np.testing.assert_allclose(weather.grid.bounds, (13.95, 40.95, 14.05, 41.05))
    for day, joules in (("2019-02-01", 3_422_750), ("2019-02-07", 12_109_806)):
        assert weather.read(Period.parse(day)).fields["ghi"].sum() == pytest.approx(joules / 3600)
    assert len(weather.starts) == 48


def test_era5_land_in_two_editions_of_grib(shared):
    path = shared / "era5/era5land_mixed_grib1_grib2.zip"
    fields = everything(examined(path)).fields
    assert fields["temperature"].shape == (744, 11, 14) and np.isfinite(fields["pressure"]).all()
    assert fields["temperature"][0].mean() == pytest.approx(270.52499 - 273.15, abs=1e-4)
    assert fields["pressure"][2].mean() == pytest.approx(96_800.21)


def test_a_zip_named_nc(shared, tmp_path):
    path = shared / "era5/era5land_zip_named_nc.nc"
    with zipfile.ZipFile(path) as archive:
        expected = xr.load_dataset(archive.extract("data_0.nc", tmp_path)).tp
    file, [stack] = stacks(path, tmp_path)
    np.testing.assert_array_equal(read(file, stack, range(744), np.s_[0:11, 0:14]), expected)


def test_monthly_means_in_two_versions(shared):
    path = shared / "era5/italy_monthly_expver_packed.nc"
    t2m = xr.load_dataset(path).t2m.sel(time=slice("2023", None))
    assert t2m.sel(expver=1).isnull().any()
    expected = t2m.sel(expver=1).fillna(t2m.sel(expver=5)) - 273.15
    means = examined(path).monthly_means(Period.parse("2023"))
    assert list(means.fields) == ["temperature"]
    np.testing.assert_allclose(means.fields["temperature"][:10], expected, atol=1e-4)


@pytest.mark.parametrize(
    ("file", "stored", "name", "offset"),
    [
        ("gfs_10u_step0.grib", "10u", "u_10m", 0),
        ("gfs_dswrf_step27.grib", "sdswrf", "ghi", 0),
        ("ifs_opendata_2t_msl.grib2", "2t", "temperature", -273.15),
    ],
)
def test_global_grids(file, stored, name, offset, shared):
    lon, lat, values = points(shared / "grib" / file, stored)
    hours = everything(examined(shared / "grib" / file))
    np.testing.assert_allclose(at(hours, name, lon, lat).mean(axis=0), values + offset, 1e-5, 1e-4)


def test_gfs_radiation_covers_its_three_hours(shared):
    weather = opened(shared / "grib/gfs_dswrf_step27.grib")
    assert str(weather.span) == "2025-01-30 06:00 to 2025-01-30 09:00 UTC"
    assert (np.diff(at(everything(weather), "ghi", 33, 39)) > 0).all()


def _nearest(lon, lat, to_lon, to_lat):
    lon, lat, to_lon, to_lat = map(np.radians, (lon, lat, to_lon, to_lat))
    return np.argmax(
        np.sin(lat) * np.sin(to_lat) + np.cos(lat) * np.cos(to_lat) * np.cos(lon - to_lon)
    )


def test_reduced_gaussian(shared):
    lon, lat, values = points(path := shared / "grib/reduced_gg_10u.grib", "10u")
    hours = everything(examined(path))
    for row, column in ((25, 113), (20, 40), (70, 150), (12, 190)):
        x, y = hours.grid.x[column], hours.grid.y[row]
        around = [values[_nearest(lon, lat, x + nudge, y)] for nudge in (-0.01, 0.01)]
        assert np.isclose(hours.fields["u_10m"][0, row, column], around).any()


def test_rotated_winds(shared):
    path = shared / "grib/rotated_wind_20x20.grib"
    (lon, lat, u), (_, _, v) = points(path, "10u"), points(path, "10v")
    hours = everything(opened(path))
    for row, column in ((2, 10), (4, 4), (5, 13)):
        i = _nearest(lon, lat, hours.grid.x[column], hours.grid.y[row])
        east, north = (hours.fields[name][0, row, column] for name in ("u_10m", "v_10m"))
        grid_north = Geod(a=1, b=1).inv(lon[i], lat[i], 140, 20)[0]
        expected = (v[i] + 1j * u[i]) * np.exp(1j * np.radians(grid_north))
        assert north + 1j * east == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("file", "said"),
    [
        ("era5/era5land_mixed_grib1_grib2.zip", "solar layers need global radiation"),
        ("era5/era5land_zip_named_nc.nc", "from tp: solar layers need .* wind layers need"),
        ("era5/italy_monthly_expver_packed.nc", "u and v are not a mean wind speed"),
        ("grib/gfs_10u_step0.grib", "need v_10m"),
        ("grib/reduced_gg_10u.grib", "need v_10m"),
        ("grib/ifs_opendata_2t_msl.grib2", "solar layers need .* wind layers need"),
    ],
)
def test_says_what_is_lacking(file, said, shared, cli):
    with pytest.raises(InputError, match=f"{file.partition('/')[2]}.*{said}"):
        opened(shared / file)
    assert json.loads(cli("inspect", shared / file, "--json").out)["layers"] == []
