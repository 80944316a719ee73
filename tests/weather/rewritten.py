"""One ERA5 Dataset, written again in each convention and container. Each takes a folder to fill."""

import bz2
import zipfile

import numpy as np
import xarray as xr

from tests.weather.made import HOUR, RADIATION, era5_grib, saved, since_midnight, with_values


def netcdf3(data, folder):
    saved(data, folder / "a.nc", format="NETCDF3_64BIT", unlimited_dims=["time"])


def netcdf4_deflated(data, folder):
    chunks = {"zlib": True, "shuffle": True, "chunksizes": (100, 2, 2)}
    saved(data.rename(time="valid_time"), folder / "a.nc", encoding=dict.fromkeys(data, chunks))


def ascending_latitude(data, folder):
    saved(data.sortby("latitude"), folder / "a.nc")


def latitude_turns_midway(data, folder):
    saved(data.isel(time=slice(50)), folder / "a.nc")
    saved(data.isel(time=slice(50, None)).sortby("latitude"), folder / "b.nc")


def axes_in_another_order(data, folder):
    saved(data.transpose("longitude", "time", "latitude"), folder / "a.nc")


def expver(data, folder):
    """Where both versions have values the preliminary ones are wrong, and must not be used."""
    index = xr.DataArray(np.arange(data.sizes["time"]), dims="time")
    final = data.where(index < 80)
    preliminary = data.where(index >= 80, data * 0.9).where(index >= 60)
    both = xr.concat([final, preliminary], xr.DataArray([1, 5], dims="expver", name="expver"))
    for name in data:
        both[name].attrs = data[name].attrs
    saved(both.transpose("time", ...), folder / "a.nc", format="NETCDF3_64BIT")


def duplicate_hours(data, folder):
    saved(data.isel(time=[*range(70), *range(40, 60)]), folder / "b.nc")
    saved(data.isel(time=slice(65, None)), folder / "a.nc")


def split_zip(data, folder):
    data = data.rename(time="valid_time")
    data = data.assign_coords(number=0, expver=("valid_time", ["0001"] * data.sizes["valid_time"]))
    members = {"accum": data[list(RADIATION)], "instant": data.drop_vars(RADIATION)}
    with zipfile.ZipFile(folder / "download.nc", "w", zipfile.ZIP_DEFLATED) as archive:
        for kind, part in members.items():
            path = saved(part, folder / f"data_stream-oper_stepType-{kind}.nc")
            archive.write(path, path.name)
            path.unlink()


def a_file_a_variable(data, folder):
    for name in data:
        (folder / name).mkdir()
        saved(data[[name]], folder / name / "a.nc")


def west_and_east(data, folder):
    saved(data.isel(longitude=slice(2)), folder / "west.nc")
    saved(data.isel(longitude=slice(2, None)), folder / "east.nc")


def grib(data, folder):
    era5_grib(data, folder / "a.grib")


def grib_bzip2_beside_netcdf(data, folder):
    path = era5_grib(data[list(RADIATION)], folder / "a.grib")
    (folder / "a.grib.bz2").write_bytes(bz2.compress(path.read_bytes(), 1))
    path.unlink()
    saved(data.drop_vars(RADIATION), folder / "b.nc")


def zarr2(data, folder):
    data.to_zarr(folder / "a.zarr", zarr_format=2)


def zarr3(data, folder):
    data.to_zarr(folder / "a.zarr", zarr_format=3, consolidated=False)


def era5_land(data, folder):
    totals = data.assign({name: since_midnight(data[name]) for name in RADIATION})
    saved(totals.isel(time=slice(48)), folder / "a.nc")
    saved(totals.isel(time=slice(48, None)), folder / "b.nc")


def atlite(data, folder):
    speed, low = np.hypot(data.u100, data.v100), np.hypot(data.u10, data.v10)
    cutout = xr.Dataset(
        {
            "influx_direct": data.fdir / 3600,
            "influx_diffuse": (data.ssrd - data.fdir) / 3600,
            "wnd100m": speed,
            "wnd_shear_exp": np.log(low / speed) / np.log(10 / 100),
            "wnd_azimuth": np.arctan2(data.u100, data.v100) % (2 * np.pi),
            "temperature": data.t2m,
            "roughness": data.fsr,
            "sp": data.sp,
        },
        attrs={"module": "era5", "prepared_features": ["wind", "influx", "temperature"]},
    )
    cutout.sp.attrs["units"] = "Pa"
    cutout = cutout.sortby("latitude").rename(latitude="y", longitude="x")
    saved(cutout.assign_coords(lon=cutout.x, lat=cutout.y), folder / "a.nc")


def nasa_power(data, folder):
    def field(values, units):
        return values.drop_attrs().assign_attrs(units=units)

    stores = {
        "syn1deg": {
            "ALLSKY_SFC_SW_DWN": field(data.ssrd / 3600, "Wh/m^2"),
            "ALLSKY_SFC_SW_DIFF": field((data.ssrd - data.fdir) / 3600, "Wh/m^2"),
        },
        "merra2": {
            "T2M": field(data.t2m - 273.15, "C"),
            "PS": field(data.sp / 1000, "kPa"),
            "Z0M": data.fsr,
            "WS10M": field(np.hypot(data.u10, data.v10), "m/s"),
            "WS100M": field(np.hypot(data.u100, data.v100), "m/s"),
            "WD100M": field(np.degrees(np.arctan2(-data.u100, -data.v100)) % 360, "Degrees"),
        },
    }
    for name, fields in stores.items():
        store = xr.Dataset(fields).assign_coords(time=data.time - HOUR).sortby("latitude")
        saved(store.rename(latitude="lat", longitude="lon"), folder / f"{name}.nc")


def _standard_names(data):
    def field(values, standard_name, units):
        return values.drop_attrs().assign_attrs(standard_name=standard_name, units=units)

    def wind(part, standard_name):
        heights = xr.DataArray([10, 100], dims="height", attrs={"units": "m"})
        both = xr.concat([data[f"{part}10"], data[f"{part}100"]], heights)
        return field(both * 3.6, standard_name, "km/h")

    return xr.Dataset(
        {
            "sun": field(data.ssrd / 3600, "surface_downwelling_shortwave_flux_in_air", "W m-2"),
            "beam": field(
                data.fdir / 3.6e6, "surface_direct_downwelling_shortwave_flux_in_air", "kW/m²"
            ),
            "air": field(data.t2m - 273.15, "air_temperature", "degC"),
            "weight": field(data.sp / 100, "surface_air_pressure", "hPa"),
            "rough": field(data.fsr, "surface_roughness_length", "m"),
            "east": wind("u", "eastward_wind"),
            "north": wind("v", "northward_wind"),
        }
    )


def cf_with_bounds(data, folder):
    cf = _standard_names(data).assign_coords(time=data.time - np.timedelta64(30, "m"))
    cf["time_bnds"] = (("time", "nv"), np.stack([data.time.values - HOUR, data.time.values], 1))
    cf.time.attrs["bounds"] = "time_bnds"
    saved(cf, folder / "a.nc", encoding={"time": {"units": "days since 1949-12-01", "dtype": "f8"}})


def cf_stamped_at_the_start(data, folder):
    saved(_standard_names(data).assign_coords(time=data.time - HOUR), folder / "a.nc")


def cf_stamped_in_the_middle(data, folder):
    middles = data.time - np.timedelta64(30, "m")
    saved(_standard_names(data).assign_coords(time=middles), folder / "a.nc")


def cf_in_a_time_zone(data, folder):
    hours = (data.time.values - np.datetime64("2000-01-01")) // HOUR + 3
    time = ("time", hours, {"units": "hours since 2000-01-01 00:00:00 +03:00"})
    saved(_standard_names(data).assign_coords(time=time), folder / "a.nc")


def half_hourly(data, folder):
    cf = _standard_names(data)
    earlier = cf.assign_coords(time=cf.time - np.timedelta64(30, "m"))
    halves = xr.concat([earlier, cf], "time").sortby("time")
    sway = xr.DataArray(np.resize([1, -1], halves.sizes["time"]), dims="time")
    saved(halves.assign(air=with_values(halves.air, halves.air + sway)), folder / "a.nc")


def every_third_hour(data, folder):
    saved(data.isel(time=slice(None, None, 3)), folder / "a.nc")


def three_hour_totals(data, folder):
    totals = data.assign(
        {n: with_values(data[n], data[n].rolling(time=3, min_periods=1).sum()) for n in RADIATION}
    )
    saved(totals.isel(time=slice(None, None, 3)), folder / "a.nc")


EXACT = (
    *(netcdf3, netcdf4_deflated, ascending_latitude, latitude_turns_midway, axes_in_another_order),
    *(expver, duplicate_hours, split_zip, a_file_a_variable, west_and_east),
    *(grib, grib_bzip2_beside_netcdf, zarr2, zarr3, era5_land, atlite, nasa_power),
    *(cf_with_bounds, cf_stamped_at_the_start, cf_stamped_in_the_middle, cf_in_a_time_zone),
    half_hourly,
)
COARSER = (every_third_hour, three_hour_totals)
