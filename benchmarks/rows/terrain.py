"""Annual irradiation in mountains, from a bare DEM, so that horizons count."""

import shutil
from collections.abc import Iterator
from pathlib import Path

import geopandas
import numpy as np
import rasterio
import shapely
from rasterio.transform import from_origin
from rasterio.warp import Resampling, reproject

from benchmarks.harness.bench import YEAR, Bench, PeerMissingError
from benchmarks.harness.inputs import kept, weather
from benchmarks.harness.maps import Config, build, from_files, layer_path, read_raster
from benchmarks.harness.processes import OUR_PYTHON, ROOT, run
from benchmarks.harness.results import Result, Target, require

_CRS = "EPSG:32637"
_PIXEL_M = 1000
_LEAST_CORRELATION = 0.9
_WIDEST_RATIO = 1.5


def measure(bench: Bench) -> Iterator[Result]:
    if not shutil.which("grass"):
        raise PeerMissingError("GRASS is not on PATH.")
    dem = kept(bench, "dem", lambda folder: _write_dem(bench, folder)) / "dem.tif"
    note = _check(bench, dem)
    config = _config(bench, dem, ["ghi"])
    ours, theirs = bench.medians(
        lambda: build(config, bench.empty_folder()).seconds,
        lambda: _r_sun(dem, bench.empty_folder() / "year.tif", "glob_rad"),
        slow=True,
    )
    work = f"Annual irradiation with terrain shading, {read_raster(dem).size:,} pixels"
    yield Result(work, ours, "GRASS r.sun", theirs, Target(5, 20), note)


def _config(bench: Bench, dem: Path, layers: list[str], shading: bool = True) -> Config:
    return from_files(
        weather(bench, [YEAR]),
        region={"area": str(dem.with_suffix(".geojson")), "resolution": "1km", "crs": _CRS},
        terrain={"dem": str(dem), "shading": shading},
        output={"layers": layers, "live": False},
    )


def _r_sun(dem: Path, out: Path, output: str, *flags: str) -> float:
    script = ROOT / "benchmarks" / "contenders" / "grass_sun.py"
    session = ("grass", "--tmp-location", dem, "--exec")
    return run(*session, OUR_PYTHON, script, dem, out, output, *flags).seconds


def _check(bench: Bench, dem: Path) -> str:
    """r.sun's sky is clear and ours has clouds, so compare the share of beam that terrain hides."""

    def their_beams(folder: Path) -> None:
        _r_sun(dem, folder / "shaded.tif", "beam_rad")
        _r_sun(dem, folder / "open.tif", "beam_rad", "-p")

    def our_beam(shading: bool) -> np.ndarray:
        build(_config(bench, dem, ["ghi", "dhi"], shading), out := bench.empty_folder())
        ghi, dhi = (read_raster(layer_path(out, n), bench.size.mountains) for n in ("ghi", "dhi"))
        return ghi - dhi

    beams = kept(bench, "r.sun", their_beams)
    theirs = 1 - read_raster(beams / "shaded.tif") / read_raster(beams / "open.tif")
    ours = 1 - our_beam(shading=True) / our_beam(shading=False)
    both = np.isfinite(ours + theirs)
    ours, theirs = ours[both], theirs[both]
    correlation, ratio = np.corrcoef(ours, theirs)[0, 1], ours.mean() / theirs.mean()
    note = f"Beam hidden: {ours.mean():.2%} and {theirs.mean():.2%}, r = {correlation:.2f} by pixel"
    require(correlation >= _LEAST_CORRELATION and 1 / _WIDEST_RATIO < ratio < _WIDEST_RATIO, note)
    return note


def _write_dem(bench: Bench, folder: Path) -> None:
    """The shipped elevation in metres of a projection, as r.sun needs it, and its outline."""
    west, south, east, north = bench.size.mountains
    grid = {
        "crs": _CRS,
        "transform": from_origin(west, north, _PIXEL_M, _PIXEL_M),
        "width": (east - west) // _PIXEL_M,
        "height": (north - south) // _PIXEL_M,
    }
    with (
        rasterio.open(ROOT / "grids" / "turkey_elevation.tif") as source,
        rasterio.open(folder / "dem.tif", "w", count=1, dtype="float32", **grid) as dem,
    ):
        reproject(rasterio.band(source, 1), rasterio.band(dem, 1), resampling=Resampling.bilinear)
    outline = shapely.box(west, south, east, north).buffer(-_PIXEL_M / 2).segmentize(_PIXEL_M)
    geopandas.GeoSeries([outline], crs=_CRS).to_file(folder / "dem.geojson")
