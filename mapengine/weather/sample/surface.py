"""The world as the generator sees it: ERA5's grid, with real coasts and smoothed terrain."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from mapengine.grid import Bounds, Grid, Window
from mapengine.resources import shipped

WORLD = Grid(-179.875, 89.875, 0.25, 0.25, 1439, 719)
"""Cell centres on multiples of 0.25°, short of the poles and the date line."""

REAL_TERRAIN: Bounds = (0, 0, 90, 50)
"""Elsewhere all land lies at one nominal height."""

_REACH = 12


@dataclass(frozen=True)
class Surface:
    """Fields of a window of `WORLD`. A cell's values do not depend on the window."""

    lon: np.ndarray
    lat: np.ndarray
    land: np.ndarray
    """The cell's share of land."""
    inland: np.ndarray
    """The share of land within about 100 km."""
    elevation: np.ndarray
    prominence: np.ndarray
    """Height above the surroundings in m; negative in basins."""
    north_slope: np.ndarray
    """How far the ground falls towards the north, in m a cell."""


def read_surface(window: Window) -> Surface:
    from scipy.ndimage import gaussian_filter

    rows = np.arange(window.row - _REACH, window.row + window.height + _REACH)
    cols = np.arange(window.col - _REACH, window.col + window.width + _REACH)
    percent, elevation = _world().take(rows, 1, mode="clip").take(cols, 2, mode="wrap") * 1.0
    inner = np.s_[_REACH:-_REACH, _REACH:-_REACH]
    return Surface(
        *WORLD.crop(window).lon_lat(),
        land=percent[inner] / 100,
        inland=gaussian_filter(percent, 3)[inner] / 100,
        elevation=elevation[inner],
        prominence=(elevation - gaussian_filter(elevation, 2.5))[inner],
        north_slope=gaussian_filter(elevation, 1, order=(1, 0))[inner],
    )


@cache
def _world() -> np.ndarray:
    import rasterio

    with rasterio.open(shipped("grids", "sample_surface.tif")) as raster:
        return raster.read()
