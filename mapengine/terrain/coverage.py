"""Exactly how much of each pixel each polygon covers."""

from typing import NamedTuple

import numpy as np
import shapely
from exactextract import exact_extract
from exactextract.feature import JSONFeatureSource
from exactextract.raster import NumPyRasterSource

from mapengine.grid import Grid
from mapengine.terrain.shapes import polygons_of


class Cover(NamedTuple):
    """One entry for each pair of a polygon and a pixel that it touches."""

    polygon: np.ndarray
    pixel: np.ndarray
    """A flat index into the grid."""
    share: np.ndarray


def cover(shapes: np.ndarray, grid: Grid) -> Cover:
    """For shapes in the grid's CRS."""
    box = shapely.box(*grid.bounds)
    near = np.flatnonzero(shapely.intersects(box, shapes))
    pieces = {i: polygons_of(np.array([shapely.intersection(shapes[i], box)])) for i in near}
    pieces = {index: parts for index, parts in pieces.items() if len(parts)}
    if not pieces:
        return Cover(np.empty(0, int), np.empty(0, int), np.empty(0))
    features = [
        {"type": "Feature", "geometry": shapely.MultiPolygon(list(parts)).__geo_interface__}
        for parts in pieces.values()
    ]
    pixels = NumPyRasterSource(np.zeros(grid.shape, np.float32), *grid.bounds)
    results = exact_extract(pixels, JSONFeatureSource(features), ["cell_id", "coverage"])
    found = [result["properties"] for result in results]
    return Cover(
        np.repeat(list(pieces), [len(each["cell_id"]) for each in found]),
        np.concatenate([each["cell_id"] for each in found]).astype(int),
        np.concatenate([each["coverage"] for each in found]),
    )


def cover_within(shapes: np.ndarray, outline: shapely.Geometry, grid: Grid) -> Cover:
    """Shares not of the whole pixel but of its part inside `outline`.

    A coastal pixel's potential lies on its land, so a zone with all of that land gets all of it.
    """
    box = shapely.box(*grid.bounds)
    outline = shapely.MultiPolygon(list(polygons_of(np.array([outline.intersection(box)]))))
    shapely.prepare(outline)
    inside = shapes.copy()
    inside[~shapely.intersects(outline, shapes)] = None
    crossing = shapely.is_geometry(inside) & ~shapely.contains(outline, shapes)
    inside[crossing] = shapely.intersection(shapes[crossing], outline)
    zones, land = cover(inside, grid), cover(np.array([outline]), grid)
    whole = np.bincount(land.pixel, land.share, grid.size)[zones.pixel]
    return zones._replace(share=zones.share / np.maximum(whole, zones.share))
