"""From one raster's cells to another's."""

from typing import Any

import numpy as np
from affine import Affine
from rasterio.io import MemoryFile
from rasterio.vrt import WarpedVRT
from rasterio.warp import Resampling

from mapengine.grid import LON_LAT, Grid, Window, reproject_points
from mapengine.terrain.blocks import overlap

ALIGNED = 1e-3
"""Edges that miss each other by less than this many cells coincide."""


def locate(grid: Grid, rows: Any, cols: Any, transform: Affine, crs: str) -> np.ndarray:
    """Fractional rows and columns on a raster, of those on a grid."""
    x, y = grid.west + cols * grid.cell_width, grid.north - rows * grid.cell_height
    if grid.crs == LON_LAT:
        y = np.clip(y, -90, 90)
    with np.errstate(invalid="ignore"):
        return np.array((~transform @ reproject_points(x, y, grid.crs, crs))[::-1])


def cells_below(grid: Grid, transform: Affine, crs: str) -> Window | None:
    """The cells of an endless raster below a grid; None if its CRS does not reach there."""
    rows, cols = np.meshgrid(np.linspace(0, grid.height, 33), np.linspace(0, grid.width, 33))
    places = locate(grid, rows, cols, transform, crs).reshape(2, -1)
    places = places[:, np.isfinite(places).all(axis=0)]
    if not places.size:
        return None
    first, stop = np.floor(places.min(axis=1) + ALIGNED), np.ceil(places.max(axis=1) - ALIGNED)
    return Window(*map(int, first), *map(int, np.maximum(stop - first, 1)))


def corner_on(lattice: Affine, transform: Affine, shape: tuple[int, int]) -> tuple[int, int] | None:
    """The row and column at which a raster starts on a lattice; None if its cells lie otherwise."""
    corners = np.array([[0, shape[1], 0], [0, 0, shape[0]]])
    shifts = np.array((~lattice @ transform) @ tuple(corners)) - corners
    col, row = map(round, shifts[:, 0])
    return (row, col) if np.abs(shifts - [[col], [row]]).max() < ALIGNED else None


def warp(
    cells: np.ndarray, transform: Affine, crs: str, target: Grid, method: Resampling
) -> np.ndarray:
    """`cells` are float32 and reach past the target, or end in NaN, which is no data."""
    height, width = cells.shape
    if crs == target.crs and (corner := corner_on(transform, target.transform, target.shape)):
        place = Window(*corner, *target.shape)
        if overlap(place, Window(0, 0, height, width)) == place:
            return cells[place.slices]
    # Without a nodata value GDAL is several times quicker.
    nodata = np.nan if crs != target.crs or np.isnan(cells).any() else None
    with MemoryFile() as memory:
        with memory.open("GTiff", width, height, 1, crs, transform, "float32", nodata) as source:
            source.write(cells, 1)
        with (
            memory.open() as source,
            WarpedVRT(
                source,
                crs=target.crs,
                transform=target.transform,
                width=target.width,
                height=target.height,
                resampling=method,
                # GDAL's usual shortcuts depend on the window, and would leave seams.
                tolerance=ALIGNED,
                XSCALE=1,
                YSCALE=1,
            ) as warped,
        ):
            return warped.read(1)


def square_means(values: np.ndarray, side: int) -> np.ndarray:
    """The mean of the known values in each square."""
    if side == 1:
        return values
    known = ~np.isnan(values)
    if known.all():
        return square_sums(values, side) / side**2
    with np.errstate(invalid="ignore"):
        return square_sums(np.where(known, values, 0), side) / square_sums(known, side)


def square_sums(values: np.ndarray, side: int) -> np.ndarray:
    height, width = values.shape[0] // side, values.shape[1] // side
    rows = values.reshape(height, side, -1).sum(axis=1, dtype=np.float32)
    return rows.reshape(height, width, side).sum(axis=2)
