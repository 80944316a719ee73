"""The catalogue, WMTS, files, plants and the base map."""

import io
import json
import os
import shutil
import subprocess
import sys
import zipfile
from xml.etree import ElementTree

import numpy as np
import pytest
from starlette.testclient import TestClient

from mapengine.server.app import create_app
from tests.server.made_up import HOURS, MARK, MARKED, MARKUP, pixels, tile_at

XML = {"": "http://www.opengis.net/wmts/1.0", "ows": "http://www.opengis.net/ows/1.1"}

# GDAL holds the GIL while it opens an address, which would stall a server in the same process.
READ_WITH_GDAL = """
import sys, rasterio
from rasterio.warp import transform
lon, lat = map(float, sys.argv[1:3])
for address in sys.argv[3:]:
    with rasterio.open(address) as source:
        (x,), (y,) = transform("EPSG:4326", source.crs, [lon], [lat])
        print(next(source.sample([(x, y)])).tolist())
"""


def test_the_catalogue_describes_maps_and_layers(client):
    maps = {each["name"]: each for each in client.get("/maps").json()["maps"]}
    assert list(maps) == ["forecast", "marked", "İç Anadolu"]
    ghi, monthly = maps["marked"]["layers"]
    assert (ghi["unit"], ghi["range"], ghi["months"]) == ("kWh/m²", [1000, 2000], [])
    assert monthly["months"] == list(range(1, 13))
    assert maps["forecast"]["layers"][0]["times"] == list(HOURS)
    assert maps["forecast"]["period"] == "2026-01-31/2026-02-01"


def test_a_map_in_a_newer_format_does_not_hide_the_others(maps, tmp_path):
    for name in ("good", "newer"):
        shutil.copytree(maps / "forecast", tmp_path / name)
    item = next((tmp_path / "newer").glob("2*/item.json"))
    item.write_bytes(item.read_bytes().replace(b'"mapengine:format": 1', b'"mapengine:format": 9'))
    client = TestClient(create_app(tmp_path))
    assert [each["name"] for each in client.get("/maps").json()["maps"]] == ["good"]
    assert client.get("/maps/newer").status_code == 503
    assert str(tmp_path) not in client.get("/maps/newer").text


def test_a_damaged_cog_is_logged_and_its_path_is_not_told(maps, tmp_path, caplog):
    shutil.copytree(maps / "forecast", tmp_path / "f")
    next((tmp_path / "f").glob("2*/pv_daily.tif")).write_text("not a TIFF")
    answer = TestClient(create_app(tmp_path)).get("/maps/f/latest/pv_daily/point/31,39")
    assert answer.status_code == 503
    assert "pv_daily.tif" in caplog.text
    assert "pv_daily.tif" not in answer.text


def test_wmts_lists_every_layer_with_a_working_template_and_markup_as_text(client):
    document = ElementTree.fromstring(client.get("/WMTSCapabilities.xml?SERVICE=WMTS").content)
    layers = {
        layer.findtext("ows:Identifier", namespaces=XML): layer
        for layer in document.iterfind("Contents/Layer", XML)
    }
    assert len(layers) == 6
    assert layers["İç Anadolu.pv_daily"].findtext("ows:Title", namespaces=XML).startswith(MARKUP)
    assert "generated" in layers["marked.ghi"].findtext("ows:Abstract", namespaces=XML)
    z, x, y = tile_at(*MARK, 7)[0].split("/")[2:]
    for layer in layers.values():
        default = layer.findtext("Dimension/Default", namespaces=XML)
        template = layer.find("ResourceURL", XML).get("template")
        for month, time in ((default, default), ("{month}", "{time}")):
            tile = template.format(TileMatrix=z, TileCol=x, TileRow=y, month=month, time=time)
            assert pixels(client.get(tile))[..., 3].any()


def test_gdal_finds_the_marked_cell_through_vsicurl_and_wmts(maps, client, running, tmp_path):
    with running(create_app(maps)) as address:
        sources = [
            f"/vsicurl/{address}/maps/marked/latest/ghi.tif",
            f"WMTS:{address}/WMTSCapabilities.xml,layer=marked.ghi",
        ]
        command = [sys.executable, "-c", READ_WITH_GDAL, *map(str, MARK), *sources]
        local = os.environ | {"no_proxy": "127.0.0.1", "GDAL_ENABLE_WMS_CACHE": "NO"}
        done = subprocess.run(command, capture_output=True, text=True, cwd=tmp_path, env=local)
    tile, pixel = tile_at(*MARK, 12)
    colour = pixels(client.get(f"/maps/marked/latest/ghi/{tile}.png"))[pixel].tolist()
    assert list(map(json.loads, done.stdout.splitlines())) == [[MARKED], colour], done.stderr


def test_a_cog_is_served_whole_or_by_range(maps, client):
    stored = (maps / "marked/latest/ghi.tif").read_bytes()
    assert client.get("/maps/marked/latest/ghi.tif").content == stored
    part = client.get("/maps/marked/latest/ghi.tif", headers={"Range": "bytes=100-199"})
    assert (part.status_code, part.content) == (206, stored[100:200])


def test_a_download_resumes_only_within_one_run(client):
    cog = "/maps/marked/latest/ghi.tif"
    for etag, status in ((client.head(cog).headers["etag"], 206), ('"another"', 200)):
        assert (
            client.get(cog, headers={"Range": "bytes=9-", "If-Range": etag}).status_code == status
        )


def test_the_qgis_project_comes_with_every_file_it_names(maps, client, tmp_path):
    zipfile.ZipFile(io.BytesIO(client.get("/maps/marked/latest/qgis.zip").content)).extractall(
        tmp_path
    )
    (project,) = tmp_path.glob("marked-*/project.qgs")
    sources = [source.text for source in ElementTree.parse(project).iter("datasource")]
    assert len(sources) >= 2
    for source in sources:
        assert (project.parent / source).read_bytes() == (
            maps / "marked/latest" / source
        ).read_bytes()


def test_the_newest_readable_plants_of_that_map_are_served(maps, tmp_path):
    shutil.copytree(maps / "forecast", tmp_path / "f")
    client = TestClient(create_app(tmp_path))
    assert client.get("/maps/f/plants").json()["plants"] == []
    fleets = {
        "old": {"format": 1, "map": "f", "plants": ["old"]},
        "fleet/today": {"format": 1, "map": "f", "plants": ["wanted"]},
        "other": {"format": 1, "map": "g", "plants": ["other"]},
        "newer": {"format": 2, "map": "f", "plants": ["newer"]},
        "foreign": [],
    }
    for age, (name, fleet) in enumerate(fleets.items()):
        path = tmp_path / name / "plants.json"
        path.parent.mkdir(parents=True)
        path.write_text(json.dumps(fleet))
        os.utime(path, (1e9 + age, 1e9 + age))
    assert client.get("/maps/f/plants").json()["plants"] == ["wanted"]


@pytest.mark.parametrize(
    ("place", "shaded"),
    [((41.2, 40.9), True), ((7.5, 45.8), True), ((34, 43), False)],
    ids=["Kaçkar", "Alps", "Black Sea"],
)
def test_relief_shades_mountains_and_leaves_the_sea_clear(client, place, shaded):
    tile, (row, col) = tile_at(*place, 6)
    picture = pixels(client.get("/base/relief/" + tile.split("/", 2)[2] + ".png"))
    around = picture[max(row - 8, 0) : row + 8, max(col - 8, 0) : col + 8, 3]
    assert np.mean(around) > 20 if shaded else not around.any()
