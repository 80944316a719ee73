import re
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from datetime import datetime

import numpy as np
import pytest
import rasterio

import mapengine
from mapengine.errors import InputError
from mapengine.publish.run import Run
from mapengine.sites.point_report import point_report
from mapengine.sites.report.page import number
from mapengine.weather.sample.source import SampleWeather

AT = 30.4, 38.6
MAP = {
    "name": "t",
    "title": "<b>Hills</b>",
    "region": {"area": [30.25, 38.5, 30.75, 38.75]},
    "weather": {"source": "sample", "period": "2020-06"},
}


def build(folder, **more):
    return Run.open(mapengine.build(MAP | more, out=folder).folder)


def headlines(page):
    return dict(re.findall(r"<dt>(.*?)(?: in [\d-]+)?</dt><dd><b>(.*?)</b>", page))


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return build(tmp_path_factory.mktemp("maps"))


def test_it_shows_the_maps_values_and_notice(run):
    page = point_report(run, *AT)
    with rasterio.open(run.path("pv_yield")) as raster:
        assert headlines(page)["PV yield"] == number(next(raster.sample([AT]))[0])
    assert run.about.notice in page and "&lt;b&gt;Hills" in page
    assert not re.search(r"<script|https?://|\bnan\b", page)


def test_parameters_give_what_a_build_with_them_would(run, tmp_path):
    other = build(
        tmp_path,
        solar={"tilt": 70, "azimuth": 90},
        wind={"heights": [60], "hub_height": 60, "turbine": "E-53/800"},
    )
    live = point_report(run, *AT, tilt=70, azimuth=90, height=60, turbine="E-53/800")
    assert (
        headlines(live) == headlines(point_report(other, *AT)) != headlines(point_report(run, *AT))
    )
    assert "E-53/800" in live and "at 100 m" not in live


def test_threads_get_the_same_pages(run):
    with ThreadPoolExecutor(3) as pool:
        pages = list(pool.map(lambda tilt: point_report(run, *AT, tilt=tilt), [10, 50] * 3))
    assert pages == [point_report(run, *AT, tilt=tilt) for tilt in (10, 50)] * 3


def test_a_forecast_is_drawn_hour_by_hour(tmp_path, monkeypatch):
    generate = SampleWeather.__init__

    def as_forecast(weather, *arguments):
        generate(weather, *arguments)
        weather.provenance = replace(weather.provenance, forecast_run=datetime(2020, 6, 1))

    monkeypatch.setattr(SampleWeather, "__init__", as_forecast)
    run = build(tmp_path, weather={"source": "sample", "period": "2020-06-01/2020-06-02"})
    page = point_report(run, *AT)
    with rasterio.open(run.path("pv_output")) as raster:
        assert headlines(page)["PV output, peak"] == number(next(raster.sample([AT])).max())
    assert "by UTC hour" in page and "PV yield by day" in page


def test_without_a_stored_model(tmp_path):
    run = build(tmp_path, output={"live": False, "layers": ["wind_speed_100m"]})
    assert list(headlines(point_report(run, *AT))) == ["Wind speed at 100 m"]
    with pytest.raises(InputError, match="kept no model"):
        point_report(run, *AT, height=50)


@pytest.mark.parametrize(
    ("raster", "shown", "absent"), [("ghi", "Sun", "Wind"), ("wind_speed", "Wind", "Sun")]
)
def test_only_sun_or_only_wind(tmp_path, raster, shown, absent):
    transform = rasterio.Affine(0.25, 0, 30, 0, -0.25, 39)
    layout = {"width": 4, "height": 4, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(tmp_path / "mean.tif", "w", transform=transform, **layout) as file:
        file.write(np.full((1, 4, 4), 4.5, np.float32))
    about = {"units": "kWh/m2/day"} if raster == "ghi" else {"height": 100}
    run = build(tmp_path, weather=None, means={raster: {"file": tmp_path / "mean.tif", **about}})
    page = point_report(run, *AT, tilt=10, height=80)
    assert f"<h2>{shown}</h2>" in page and f"<h2>{absent}</h2>" not in page
    assert "Modelled from means" in page


@pytest.mark.parametrize(
    ("place", "parameters"),
    [((10, 50), {}), ((np.nan, 38), {}), (AT, {"tilt": 200}), (AT, {"turbine": "own.csv"})],
)
def test_refusals(run, place, parameters):
    with pytest.raises(InputError):
        point_report(run, *place, **parameters)
