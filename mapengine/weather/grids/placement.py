"""Puts stored cells on the common grid: as they are where they line up, else resampled."""

import itertools
from collections.abc import Callable
from typing import Protocol

import numpy as np

from mapengine.grid import Grid, Window
from mapengine.weather.grids.geometry import Between, Corners, Geometry, LonLat

ReadBox = Callable[[tuple[slice, slice], np.ndarray], None]
"""Fills an array of (record, row, column) from a box of the stored grid."""


class Placement(Protocol):
    def fill(self, read: ReadBox, window: Window, out: np.ndarray) -> None:
        """Fill `out` for a window of the common grid; NaN where the stored grid does not reach."""


def place(geometry: Geometry, grid: Grid, blend: bool) -> Placement:
    """Without `blend`, resampling takes the nearest cell, which keeps a wind's distribution."""
    if isinstance(geometry, LonLat):
        axes = geometry.along_axes(grid)
        if all(map(_lines_up, axes)):
            return Aligned(*(np.where(np.isnan(axis.share), -1, axis.nearest) for axis in axes))
    return Resampled(geometry.corners(grid), blend)


def _lines_up(axis: Between) -> bool:
    inside = ~np.isnan(axis.share)
    return bool((axis.low == axis.high).all() and np.diff(axis.low[inside]).all())


class Aligned:
    """The same cells, perhaps flipped, or cut where the stored longitudes start over."""

    def __init__(self, rows: np.ndarray, columns: np.ndarray) -> None:
        self._rows, self._columns = rows, columns

    def fill(self, read: ReadBox, window: Window, out: np.ndarray) -> None:
        rows, columns = self._rows[window.slices[0]], self._columns[window.slices[1]]
        if min(rows.min(), columns.min()) < 0:
            out.fill(np.nan)
        for down, across in itertools.product(_runs(rows), _runs(columns)):
            read((down[0], across[0]), out[:, down[1], across[1]][:, :: down[2], :: across[2]])


def _runs(indices: np.ndarray) -> list[tuple[slice, slice, int]]:
    """Stretches of neighbours: where each is stored, where it goes, and which way it runs."""
    runs = []
    breaks = np.flatnonzero((np.abs(np.diff(indices)) != 1) | np.diff(indices < 0)) + 1
    for start, stop in itertools.pairwise([0, *breaks.tolist(), len(indices)]):
        first, last = int(indices[start]), int(indices[stop - 1])
        if first >= 0:
            stored = slice(min(first, last), max(first, last) + 1)
            runs.append((stored, slice(start, stop), 1 if last >= first else -1))
    return runs


class Resampled:
    """Bilinear among the neighbours that have a value, or the nearest cell."""

    def __init__(self, corners: Corners, blend: bool) -> None:
        # With the nearest first, a place has a value only if its nearest cell has one.
        order = np.argsort(-np.nan_to_num(corners.weights), axis=0, kind="stable")
        order = order[: 4 if blend else 1]
        self._corners = Corners(*(np.take_along_axis(part, order, axis=0) for part in corners))
        self._outside = np.isnan(corners.weights).any(axis=0)

    def fill(self, read: ReadBox, window: Window, out: np.ndarray) -> None:
        out.fill(np.nan)
        inside = ~self._outside[window.slices]
        if not inside.any():
            return
        rows, columns, weights = (part[:, *window.slices][:, inside] for part in self._corners)
        top, left = int(rows.min()), int(columns.min())
        height, width = int(rows.max()) + 1 - top, int(columns.max()) + 1 - left
        stored = np.empty((len(out), height, width), np.float32)
        read((slice(top, top + height), slice(left, left + width)), stored)
        out[:, inside] = _blend(
            stored.reshape(len(out), -1), (rows - top) * width + columns - left, weights
        )


def _blend(stored: np.ndarray, cells: np.ndarray, weights: np.ndarray) -> np.ndarray:
    nearest = stored.take(cells[0], axis=1)
    blended = nearest.copy()
    for corner, weight in zip(cells[1:], weights[1:], strict=True):
        change = (stored.take(corner, axis=1) - nearest) * weight
        np.add(blended, change, out=blended, where=~np.isnan(change))
    return blended
