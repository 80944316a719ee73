import json

import geopandas
import pytest
import shapely

from mapengine.config.region import RegionConfig
from mapengine.errors import InputError
from mapengine.region import open_region, read_vectors

POINT = {"type": "Point", "coordinates": [44, 40]}
TEXT = json.dumps(
    {"type": "Feature", "properties": {"name": "Iğdır"}, "geometry": POINT}, ensure_ascii=False
)


@pytest.mark.parametrize(
    ("encoding", "words"),
    [
        ("utf-16", "is in the encoding UTF-16"),
        ("utf-16-be", "is in the encoding UTF-16"),
        ("cp1254", "another encoding than UTF-8, such as 'I.d.r'"),
    ],
)
def test_a_geojson_in_another_encoding_is_told_so(tmp_path, encoding, words):
    (path := tmp_path / "a.geojson").write_text(TEXT, encoding=encoding)
    with pytest.raises(InputError, match=words):
        read_vectors(path)


def test_a_shapefile_without_its_index_is_told_so(tmp_path):
    (tmp_path / "a.geojson").write_text(TEXT, encoding="utf-8-sig")
    read_vectors(tmp_path / "a.geojson").to_file(tmp_path / "a.shp")
    (tmp_path / "a.shx").unlink()
    with pytest.raises(InputError, match=r"lacks its \.shx"):
        read_vectors(tmp_path / "a.shp")


@pytest.mark.parametrize("crs", [4326, 32636])
def test_geojson_gives_the_outline_that_any_other_format_does(tmp_path, crs):
    shapes = geopandas.GeoSeries(
        [shapely.box(32, 38, 33, 39), shapely.box(32.5, 38.5, 34, 40)], crs=4326
    )
    for name in ("area.geojson", "area.gpkg"):
        shapes.to_crs(crs).to_file(tmp_path / name)
    quick, usual = (
        open_region(RegionConfig(area=tmp_path / n)) for n in ("area.geojson", "area.gpkg")
    )
    assert quick.outline.area == pytest.approx(3)
    assert quick.outline.symmetric_difference(usual.outline).area < 1e-9
