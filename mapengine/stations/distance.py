"""Distances between places."""

import numpy as np

from mapengine.grid import METRES_PER_DEGREE

_EARTH_RADIUS_KM = np.degrees(METRES_PER_DEGREE) / 1000


def in_space(lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
    """Places as rows of x, y and z in km from the Earth's centre."""
    lon, lat = np.radians(np.asarray(lon, float)), np.radians(np.asarray(lat, float))
    unit = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return _EARTH_RADIUS_KM * np.stack(unit, axis=-1)


def kilometres(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """From each of `first` to each of `second`, both `in_space`.

    The straight line, which is within 0.1 % of the way over the ground up to 1,000 km.
    """
    return np.sqrt(np.maximum(2 * (_EARTH_RADIUS_KM**2 - first @ second.T), 0))


def spacing_km(lon: np.ndarray, lat: np.ndarray) -> float:
    """The median distance from a place to the nearest other one; 0 for a single place."""
    from scipy.spatial import KDTree

    places = in_space(lon, lat)
    return float(np.median(KDTree(places).query(places, k=[2])[0])) if len(places) > 1 else 0.0
