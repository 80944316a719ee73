"""Tiles, points and TileJSON of stored layers."""

from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
import rasterio
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Transformer
from rio_tiler.io import Reader
from starlette.testclient import TestClient

from mapengine.grid import Grid
from mapengine.publish.ramps import ramp_colours
from mapengine.publish.runs import latest_run
from mapengine.server.app import create_app
from tests.server.made_up import (
    GHI,
    HOLE,
    HOURLY,
    HOURS,
    MARK,
    MARKED,
    numbers,
    pixels,
    tile_at,
    write_run,
)

GHI_AT = "/maps/marked/latest/ghi"
MONTHLY_AT = "/maps/marked/latest/ghi_monthly"
HOURLY_AT = "/maps/forecast/latest/pv_hourly"
POINT = "point/{},{}".format(*MARK)
TILE, PIXEL = tile_at(*MARK, 10)


def test_the_marked_cell_is_found_through_the_cog_the_point_and_a_tile(maps, client):
    with rasterio.open(maps / "marked/latest/ghi.tif") as cog:
        assert next(cog.sample([MARK]))[0] == MARKED
    assert client.get(f"{GHI_AT}/{POINT}").json()["values"] == [MARKED]
    assert client.get(f"{GHI_AT}/point/{MARK[0] + 0.005},{MARK[1]}").json()["values"][0] < 1300

    picture = pixels(client.get(f"{GHI_AT}/{TILE}.png"))
    brightest = np.argwhere((picture == (*ramp_colours("sun")[-1], 255)).all(axis=2))
    assert 9 <= len(brightest) <= 20
    assert brightest.mean(axis=0) == pytest.approx(PIXEL, abs=1)


@given(lon=st.floats(30, 33.49), lat=st.floats(38.01, 41), zoom=st.integers(5, 13))
def test_tiles_hold_what_rio_tiler_reads(maps, client, lon, lat, zoom):
    tile, _ = tile_at(lon, lat, zoom)
    z, x, y = map(int, tile.split("/")[2:])
    with Reader(str(maps / "marked/latest/ghi.tif")) as stock:
        expected = stock.tile(x, y, z).array[0].filled(np.nan)
    found = numbers(client.get(f"{GHI_AT}/{tile}.npy"))
    # The values rise by 0.5 a cell, and the two may take neighbouring cells along an edge.
    cells_a_pixel = max(360 / 2**zoom / 256 / 0.005, 1)
    assert (abs(found - expected) > cells_a_pixel).sum() <= 0.01 * np.isfinite(expected).sum()
    assert (np.isnan(found) != np.isnan(expected)).mean() < 0.01


def test_a_projected_map_has_its_marked_cell_in_place(tmp_path):
    x, y = Transformer.from_crs(4326, 32636, always_xy=True).transform(*MARK)
    values = np.full((40, 50), 1000.0)
    values[10, 20] = MARKED
    write_run(
        tmp_path / "utm", {GHI: values}, Grid(x - 10250, y + 5250, 500, 500, 50, 40, "EPSG:32636")
    )
    client = TestClient(create_app(tmp_path))
    assert client.get(f"/maps/utm/latest/ghi/{POINT}").json()["values"] == [MARKED]
    found = np.argwhere(numbers(client.get(f"/maps/utm/latest/ghi/{TILE}.npy")) == MARKED)
    assert found.mean(axis=0) == pytest.approx(PIXEL, abs=1)
    assert pixels(client.get("/maps/utm/latest/ghi/preview.png")).shape == (40, 50, 4)


def test_missing_values_are_clear_and_null_never_zero(client):
    tile, pixel = tile_at(*HOLE, 9)
    assert pixels(client.get(f"{GHI_AT}/{tile}.png"))[pixel][3] == 0
    assert client.get(f"{GHI_AT}/point/{HOLE[0]},{HOLE[1]}").json()["values"] == [None]


@pytest.mark.parametrize("query", ["", "?resampling=bilinear"])
def test_a_tile_outside_the_map_is_empty(client, query):
    picture = pixels(client.get(f"{GHI_AT}/{tile_at(-60, -20, 8)[0]}.png{query}"))
    assert picture.shape == (256, 256, 4)
    assert not picture[..., 3].any()


def test_range_colour_map_size_and_format_can_be_chosen(client):
    grey = pixels(client.get(f"{GHI_AT}/{TILE}.png?rescale=0,4000&colormap_name=gray"))
    assert tuple(grey[PIXEL]) == pytest.approx((128, 128, 128, 255), abs=1)
    assert pixels(client.get(f"{GHI_AT}/{TILE}?tilesize=512")).shape == (512, 512, 4)
    plain = pixels(client.get(f"{GHI_AT}/{TILE}.png"))[200, 20, :3]
    for extension in ("jpg", "webp"):
        packed = pixels(client.get(f"{GHI_AT}/{TILE}.{extension}"))
        assert packed[200, 20, :3] == pytest.approx(plain.astype(int), abs=8)
    with (
        rasterio.MemoryFile(client.get(f"{GHI_AT}/{TILE}.tif").content) as file,
        file.open() as tif,
    ):
        x, y = Transformer.from_crs(4326, 3857, always_xy=True).transform(*MARK)
        assert next(tif.sample([(x, y)]))[0] == MARKED


@pytest.mark.parametrize(
    ("layer", "query", "expected"),
    [
        (MONTHLY_AT, "month=7", 70),
        (MONTHLY_AT, "month=July", 70),
        (MONTHLY_AT, "month=dec", 120),
        (MONTHLY_AT, "bidx=2", 20),
        (HOURLY_AT, "time=2026-01-31T08:00:00Z", 2),
        (HOURLY_AT, "time=2026-01-31T11:59", 5),
        (HOURLY_AT, "time=2026-01-31T12:00:00+03:00", 3),
        ("/maps/forecast/latest/pv_daily", "time=2026-02-01", 4),
        ("/maps/forecast/latest/pv_daily", "time=2026-02-01T23:00Z", 4),
    ],
)
def test_a_month_or_time_picks_the_band_on_every_route(client, layer, query, expected):
    assert client.get(f"{layer}/{POINT}?{query}").json()["values"] == [expected]
    tilejson = client.get(f"{layer}/WebMercatorQuad/tilejson.json?tile_format=npy&{query}").json()
    z, x, y = TILE.split("/")[2:]
    assert numbers(client.get(tilejson["tiles"][0].format(z=z, x=x, y=y)))[PIXEL] == expected


def test_with_no_band_chosen_a_tile_shows_the_first_and_a_point_gives_all(client):
    first = client.get(f"{MONTHLY_AT}/{TILE}.png?month=1").content
    assert client.get(f"{MONTHLY_AT}/{TILE}.png").content == first
    point = client.get(f"{HOURLY_AT}/{POINT}").json()
    assert point["values"] == [0, 1, 2, 3, 4, 5]
    assert point["band_descriptions"] == list(HOURS)


def test_with_no_time_chosen_a_forecast_shows_its_strongest_step(client):
    for query in ("", "?resampling=bilinear"):
        assert numbers(client.get(f"{HOURLY_AT}/{TILE}.npy{query}"))[PIXEL] == 5
    assert client.get(f"{HOURLY_AT}/legend").json()["title"].endswith(HOURS[5])
    assert f"<Default>{HOURS[5]}</Default>" in client.get("/WMTSCapabilities.xml").text


def test_now_is_the_present_step_and_is_never_cached_for_good(tmp_path):
    now = datetime.now(UTC)
    times = tuple(f"{now + timedelta(minutes=m):%Y-%m-%dT%H:%M:00Z}" for m in (-90, -30, 30))
    layer = replace(HOURLY, bands=times, times=times)
    run = write_run(tmp_path / "f", {layer: np.arange(3)[:, None, None]}, Grid(30, 41, 1, 1, 3, 3))
    answer = TestClient(create_app(tmp_path)).get(f"/maps/f/{run.id}/pv_hourly/{POINT}?time=now")
    assert answer.json()["values"] == [1]
    assert "no-cache" in answer.headers["cache-control"]


def test_tilejson_has_the_bounds_the_notice_and_an_escaped_address(client):
    tilejson = client.get(f"{GHI_AT}/WebMercatorQuad/tilejson.json").json()
    assert tilejson["bounds"] == pytest.approx([30, 38, 33.5, 41])
    assert tilejson["attribution"] == "The weather is generated. · A credit."

    odd = client.get("/maps/İç Anadolu/latest/pv_daily/WebMercatorQuad/tilejson.json")
    assert "<" not in odd.text
    assert "/maps/%C4%B0%C3%A7%20Anadolu/" in odd.json()["tiles"][0]
    assert client.get(odd.json()["tiles"][0].format(z=0, x=0, y=0)).status_code == 200


def test_info_statistics_and_legend_describe_the_layer(maps, client):
    assert client.get(f"{MONTHLY_AT}/info").json()["count"] == 12
    statistics = client.get(f"{GHI_AT}/statistics").json()["b1"]
    stored = latest_run(maps / "marked").statistics("ghi")
    assert (statistics["min"], statistics["max"], statistics["mean"]) == pytest.approx(stored)
    legend = client.get(f"{MONTHLY_AT}/legend?month=3").json()
    assert (legend["range"], legend["unit"]) == ([0, 120], "kWh/m²")
    assert legend["colours"][-1] == "#" + bytes(ramp_colours("sun")[-1]).hex()


def test_a_layer_without_any_value_is_empty_on_every_route(tmp_path):
    write_run(tmp_path / "m", {replace(GHI, value_range=None): np.nan}, Grid(30, 41, 1, 1, 3, 3))
    client = TestClient(create_app(tmp_path))
    assert not pixels(client.get(f"/maps/m/latest/ghi/{TILE}.png")).any()
    assert client.get("/maps/m/latest/ghi/statistics").json()["b1"]["valid_pixels"] == 0
    for route in ("/maps", "/maps/m/latest/ghi/legend", "/maps/m/latest/ghi/info"):
        assert client.get(route).status_code == 200


def test_one_request_gives_every_layer_at_a_point(client):
    answer = client.get(f"/maps/marked/latest/{POINT}").json()
    assert answer["layers"]["ghi"]["values"] == [MARKED]
    assert answer["layers"]["ghi_monthly"]["values"] == list(range(10, 130, 10))
    assert answer["notice"] == "The weather is generated."
