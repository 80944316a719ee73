import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
from affine import Affine

from mapengine.errors import InputError
from mapengine.grid import Grid, Window
from mapengine.terrain.inputs import terrain_files
from tests.terrain.ground import configured, hills, relief_of, write_raster

GRID = Grid(30, 39, 1 / 1200, 1 / 1200, 60, 60)


def ramp(grid):
    lon, lat = grid.lon_lat()
    return 1000 + 4000 * (lon - 30) + 2000 * (lat - 39)


def elevation(grid, dem, **terrain):
    return relief_of(grid, dem, shading=False, **terrain).surface(grid.whole).elevation


@pytest.mark.parametrize(
    "source",
    [
        Grid(29.99, 39.01, 1 / 18000, 1 / 18000, 1300, 1300),
        Grid(29.9, 39.1, 1 / 120, 1 / 120, 40, 40),
        Grid(238_000, 4_323_000, 30, 30, 300, 300, "EPSG:32636"),
        Grid(238_000, 4_323_000, 200, 200, 45, 45, "EPSG:32636"),
    ],
    ids=["finer", "coarser", "projected finer", "projected coarser"],
)
def test_any_grid_gives_the_same_ground(tmp_path, source):
    file = write_raster(tmp_path / "dem.tif", source, ramp(source))
    assert elevation(GRID, file) == pytest.approx(ramp(GRID), abs=0.3)


def test_tiles_join_as_one_file(tmp_path):
    folder = tmp_path / "tiles [2024]"
    folder.mkdir()
    heights = hills(GRID.shape)
    for window in GRID.tiles(25):
        write_raster(
            folder / f"{window.row}_{window.col}.TIF", GRID.crop(window), heights[window.slices]
        )
    (folder / "0_0.TIF.aux.xml").write_text("<PAMDataset/>")
    finer = Grid.covering(GRID.bounds, 1 / 3600)
    whole = elevation(finer, write_raster(tmp_path / "whole.tif", GRID, heights))
    assert elevation(finer, str(folder)) == pytest.approx(whole, abs=0.01)
    assert elevation(finer, str(folder / "*")) == pytest.approx(whole, abs=0.01)


def test_a_coarser_dem_fills_what_a_finer_one_leaves(tmp_path):
    coarse, west = Grid(29.9, 39.1, 1 / 120, 1 / 120, 40, 40), GRID.crop(Window(0, 0, 60, 30))
    files = [
        write_raster(tmp_path / "coarse.tif", coarse, np.full(coarse.shape, 100.0)),
        write_raster(tmp_path / "fine.tif", west, np.full(west.shape, 200.0)),
    ]
    assert elevation(GRID, files)[7] == pytest.approx([200] * 30 + [100] * 30)


def test_south_up_and_longitudes_to_360(tmp_path):
    heights = hills(GRID.shape)
    flipped = Affine(1 / 1200, 0, 330, 0, 1 / 1200, GRID.bounds[1])
    file = write_raster(tmp_path / "dem.tif", GRID, heights[::-1], transform=flipped)
    assert elevation(Grid(-30, 39, 1 / 1200, 1 / 1200, 60, 60), file) == pytest.approx(
        heights, abs=0.01
    )


@pytest.mark.parametrize(
    ("mark", "nodata"), [(0, 0), (-32768, None), (-9999, None), (np.nan, None), (-3.4e38, None)]
)
def test_voids_are_filled_and_counted(tmp_path, mark, nodata):
    heights = ramp(GRID)
    heights[20:30, 15:35] = mark
    file = write_raster(tmp_path / "dem.tif", GRID, heights, nodata=nodata)
    assert elevation(GRID, file) == pytest.approx(ramp(GRID), abs=0.01)
    assert "200 cells (5.56 %)" in relief_of(GRID, file).notes[0]


def test_a_void_across_blocks_is_filled_without_a_seam(tmp_path):
    grid = Grid(30, 39, 1 / 1200, 1 / 1200, 1200, 40)
    heights = ramp(grid)
    heights[5:35, 960:1100] = np.nan
    found = elevation(grid, write_raster(tmp_path / "dem.tif", grid, heights))
    assert np.abs(found - ramp(grid)).max() < 0.01


def test_a_wide_gap_stays_missing(tmp_path):
    grid = Grid(30, 39, 1 / 1200, 1 / 1200, 400, 20)
    heights = ramp(grid)
    heights[:, 100:] = np.nan
    found = elevation(grid, write_raster(tmp_path / "dem.tif", grid, heights))
    np.testing.assert_array_equal(np.isnan(found), np.isnan(heights))


def test_a_dem_of_part_of_the_map_makes_no_cliff(tmp_path):
    west = GRID.crop(Window(0, 0, 60, 30))
    terrain = relief_of(GRID, write_raster(tmp_path / "dem.tif", west, ramp(west)))
    surface = terrain.surface(GRID.whole)
    assert np.isnan(surface.elevation[:, 30:]).all()
    assert np.isnan(surface.slope[:, 30:]).all()
    assert not surface.horizon[:, 30:].any()
    assert np.ptp(surface.slope[:, :30]) < 0.01
    assert "covers 50 %" in terrain.notes[0]


def test_the_sea_floor_is_raised_before_averaging(tmp_path):
    heights = np.where(np.arange(60) < 30, -2000.0, 400) * np.ones(GRID.shape)
    file = write_raster(tmp_path / "dem.tif", GRID, heights)
    coarse = Grid(30, 39, 1 / 60, 1 / 60, 3, 3)
    assert elevation(coarse, file)[1] == pytest.approx([0, 200, 400])
    assert elevation(coarse, file, lowest_m=-430)[1, 0] == -430
    assert "sea floor" in relief_of(coarse, file).notes[0]


def test_feet_are_converted_when_stated_and_refused_when_too_high(tmp_path):
    feet = np.full(GRID.shape, 10_000.0)
    stated = write_raster(tmp_path / "stated.tif", GRID, feet, unit="US survey foot")
    silent = write_raster(tmp_path / "silent.tif", GRID, feet)
    assert elevation(GRID, stated) == pytest.approx(3048)
    assert elevation(GRID, silent, dem_units="ft") == pytest.approx(3048)
    with pytest.raises(InputError, match=r"silent.tif has heights up to 10,000 m.*dem_units"):
        relief_of(GRID, silent)


def test_feet_that_could_be_metres_are_doubted(tmp_path):
    grid = Grid.covering((32.4, 37.8, 32.9, 38.1), 1 / 120)
    konya = elevation(grid, None)
    assert not relief_of(grid, write_raster(tmp_path / "m.tif", grid, konya)).notes
    (note,) = relief_of(grid, write_raster(tmp_path / "ft.tif", grid, konya / 0.3048)).notes
    assert 'dem_units = "ft"' in note


def test_files_that_cannot_be_a_dem_are_refused(tmp_path):
    heights = hills(GRID.shape)
    metres = Affine(30, 0, 238_000, 0, -30, 4_323_000)
    (tmp_path / "text.tif").write_text("hello")
    cut = Path(write_raster(tmp_path / "cut.tif", GRID, heights))
    cut.write_bytes(cut.read_bytes()[:5000])
    write_raster(tmp_path / "far.tif", GRID.crop(Window(500, 0, 60, 60)), heights)
    write_raster(tmp_path / "void.tif", GRID, heights * np.nan)
    write_raster(tmp_path / "photo.tif", GRID, np.zeros((3, 60, 60), "u1"))
    write_raster(tmp_path / "bare.tif", GRID, heights, crs=None, transform=metres)
    write_raster(tmp_path / "wrong.tif", GRID, heights, transform=metres)
    for name, cause in {
        "absent": "no raster found",
        "text": "cannot be read",
        "cut": "cannot be read",
        "far": "outside the map",
        "void": "no heights",
        "photo": "colour picture",
        "bare": "does not say where",
        "wrong": "claims degrees",
    }.items():
        with pytest.raises(InputError, match=f"{name}.tif.*{cause}"):
            relief_of(GRID, str(tmp_path / f"{name}.tif"))


def test_every_input_is_listed(tmp_path):
    names = ["a.asc", "a.prj", "cover.tif", "parks.shp", "parks.prj"]
    for name in names:
        (tmp_path / name).touch()
    config = configured(
        terrain={"dem": tmp_path / "a.*", "land_cover": tmp_path / "cover.tif"},
        potential={"wind": {"exclude": tmp_path / "parks.shp"}},
    )
    assert [Path(file).name for file in terrain_files(config)] == names


def test_a_vrt_is_read_and_its_sources_are_inputs(tmp_path):
    tile = write_raster(tmp_path / "tile.tif", GRID, hills(GRID.shape))
    rasterio.shutil.copy(tile, tmp_path / "all.vrt", driver="VRT")
    assert elevation(GRID, tmp_path / "all.vrt") == pytest.approx(hills(GRID.shape))
    assert tile in terrain_files(configured(terrain={"dem": tmp_path / "all.vrt"}))


def test_listing_inputs_loads_nothing_heavy():
    code = "import sys, mapengine.terrain.inputs; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
