"""Files that are not a year of hours, all the way to a map."""

import numpy as np
import pytest
import rasterio

import mapengine
from tests.weather.made import era5, era5_grib, saved, truth


def built(folder, layer, **keys):
    config = {"weather": {"files": str(folder), **keys}, "output": {"layers": layer, "live": False}}
    result = mapengine.build(config | {"terrain": {"dem": False}}, folder.parent / "maps")
    with rasterio.open(result.layers[layer]) as raster:
        return result, raster.read(1)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "weather").mkdir()
    return tmp_path / "weather"


def test_a_few_days_of_one_cell(folder):
    data = era5("2020-06-01T01", lat=[41], lon=[29])
    saved(data, folder / "a.nc")
    _, ghi = built(folder, "ghi", period="2020-06-01/2020-06-05")
    assert ghi.item() == pytest.approx(truth(data)["ghi"].sum() / 1000, rel=1e-3)


def test_monthly_means_are_labelled_as_modelled(folder):
    months = (
        era5("2021-01-01T01", hours=8760)[["ssrd"]].resample(time="MS").mean()[{"time": slice(12)}]
    )
    saved(months.assign(ssrd=(months.ssrd * 24).assign_attrs(units="J m**-2")), folder / "a.nc")
    result, ghi = built(folder, "ghi")
    hours = months.time.dt.days_in_month * 24
    np.testing.assert_allclose(ghi, (months.ssrd * hours).sum("time") / 3.6e6, rtol=2e-3)
    assert "means" in result.notice


def test_only_a_new_or_replaced_month_is_read(folder):
    data = era5("2020-01-01", hours=24 * 91)[["u100", "v100"]]
    for month in ("2020-01", "2020-02"):
        era5_grib(data.sel(time=month), folder / f"{month}.grib")
    assert built(folder, "wind_speed_100m", period="2020-01/2020-02")[0].months_read == 2
    saved(data.sel(time="2020-03"), folder / "2020-03.nc")
    assert built(folder, "wind_speed_100m", period="2020-01/2020-03")[0].months_read == 1
    era5_grib(data.sel(time="2020-02"), folder / "2020-02.grib", expver="0001")
    assert built(folder, "wind_speed_100m", period="2020-01/2020-03")[0].months_read == 1
