import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from rasterio.transform import rowcol

from mapengine.grid import Grid


@pytest.mark.parametrize("size", [0.05, 0.1, 1 / 120])
def test_a_place_on_an_edge_falls_in_the_cell_that_rasterio_reads(size):
    grid, steps = Grid.covering((26.5, 37.5, 29, 40), size), 0.1 * np.arange(1, 25)
    lon, lat = np.round(26.5 + steps, 1), np.round(37.5 + steps, 1)
    np.testing.assert_array_equal(np.floor(grid.locate(lon, lat)), rowcol(grid.transform, lon, lat))


@given(st.integers(1, 60), st.integers(1, 60), st.integers(1, 70))
def test_tiles_cover_every_cell_once_and_are_found_again_by_their_bounds(width, height, size):
    grid, count = Grid(25.6, 42.1, 1 / 120, 1 / 120, width, height), np.zeros((height, width))
    for tile in grid.tiles(size):
        count[tile.slices] += 1
        assert grid.window(grid.crop(tile).bounds) == tile
    assert (count == 1).all()
