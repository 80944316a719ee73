import pytest
import rasterio

from mapengine.region import read_vectors
from mapengine.resources import shipped


@pytest.mark.parametrize(
    ("country", "summit", "at_least"),
    [("turkey", (44.2983, 39.7019), 4900), ("italy", (6.8652, 45.8326), 4500)],
    ids=["Ararat", "Mont Blanc"],
)
def test_the_summit_is_the_highest_cell_around(country, summit, at_least):
    with rasterio.open(shipped("grids", f"{country}_elevation.tif")) as raster:
        row, col = raster.index(*summit)
        heights = raster.read(1, window=((row - 10, row + 11), (col - 10, col + 11)))
    assert heights[10, 10] == heights.max() > at_least


@pytest.mark.parametrize(("country", "km2"), [("turkey", 783_562), ("italy", 301_340)])
def test_outlines_have_the_countrys_area(country, km2):
    outline = read_vectors(shipped("grids", f"{country}.geojson"))
    assert outline.to_crs("EPSG:6933").area.sum() / 1e6 == pytest.approx(km2, rel=0.01)
