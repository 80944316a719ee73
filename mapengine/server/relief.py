"""Shaded relief from the elevation that ships, for a base map that needs no internet."""

from functools import cache, lru_cache

import numpy as np
import rasterio

from mapengine.grid import Grid
from mapengine.resources import COUNTRIES, shipped
from mapengine.server.mercator import pixel_centres
from mapengine.server.pictures import png
from mapengine.server.rasters import cells_at, resized

_SHADOW = (38, 46, 62)
_LEVELS = 5
# The elevation ends in the middle of other countries; fading hides the edge.
_FADE_DEGREES = 0.9


@lru_cache(256)
def relief_tile(x: int, y: int, z: int) -> bytes:
    """Shadows only, on a clear ground, so that they can lie under or over colours."""
    lon, lat = pixel_centres(x, y, z, 256)
    pixels = np.empty((256, 256, 4), np.uint8)
    pixels[..., :3], pixels[..., 3] = _SHADOW, 0
    for country in COUNTRIES:
        levels = _shadows(country)
        grid, shadow = levels[sum(g.cell_width <= 360 / 2**z / 256 for g, _ in levels[1:])]
        rows, cols, inside = cells_at(grid, lon, lat)
        np.maximum(pixels[..., 3], shadow[rows, cols] * inside, out=pixels[..., 3])
    return png(pixels)


@cache
def _shadows(country: str) -> list[tuple[Grid, np.ndarray]]:
    """Opacity of the shadows at halving resolutions."""
    with rasterio.open(shipped("grids", f"{country}_elevation.tif")) as source:
        elevation, step = source.read(1, out_dtype=np.float32), source.transform
    grid = Grid(step.c, step.f, step.a, -step.e, *elevation.shape[::-1])
    levels = []
    for _ in range(_LEVELS):
        levels.append((grid, _shade(elevation, grid)))
        height, width = grid.height // 2, grid.width // 2
        elevation = elevation[: 2 * height, : 2 * width].reshape(height, 2, width, 2).mean((1, 3))
        grid = resized(
            grid.crop(grid.whole._replace(height=2 * height, width=2 * width)), height, width
        )
    return levels


def _shade(elevation: np.ndarray, grid: Grid) -> np.ndarray:
    """Lit from the north-west. Coarser cells flatten slopes, so they are exaggerated more."""
    southward, eastward = np.gradient(elevation / np.float32(grid.cell_metres**0.65 * 11))
    eastward /= np.cos(np.radians(grid.y))[:, None]
    turned_away = -(southward + eastward) + 0.45 * np.hypot(southward, eastward)
    west, south, east, north = grid.bounds
    from_edge = np.minimum.outer(
        np.minimum(north - grid.y, grid.y - south), np.minimum(grid.x - west, east - grid.x)
    )
    fade = (from_edge / _FADE_DEGREES).clip(0, 1)
    return (200 * np.tanh(2.5 * turned_away.clip(0)) * fade).astype(np.uint8)
