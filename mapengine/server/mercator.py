"""Where the pixels of a Web Mercator tile lie."""

import math

import numpy as np

from mapengine.grid import Bounds

DEEPEST_ZOOM = 24
EQUATOR_M = 2 * math.pi * 6_378_137


def pixel_centres(x: int, y: int, z: int, size: int) -> tuple[np.ndarray, np.ndarray]:
    """Longitudes [1, size] from the west and latitudes [size, 1] from the north."""
    steps = (np.arange(size) + 0.5) / size
    lon = (x + steps) / 2**z * 360 - 180
    lat = np.degrees(np.arctan(np.sinh(np.pi * (1 - 2 * (y + steps) / 2**z))))
    return lon[None, :], lat[:, None]


def tile_bounds(x: int, y: int, z: int) -> Bounds:
    """In metres."""
    side = EQUATOR_M / 2**z
    west, north = x * side - EQUATOR_M / 2, EQUATOR_M / 2 - y * side
    return west, north - side, west + side, north


def zoom_showing(cell_metres: float) -> int:
    """The zoom beyond which cells of this size show nothing more, their edges being sharp."""
    return min(max(math.ceil(math.log2(EQUATOR_M / 256 / cell_metres)) + 2, 0), DEEPEST_ZOOM)
