"""Chooses the one grid that all variables come out on."""

import math
from collections.abc import Iterable, Mapping

from mapengine.errors import InputError
from mapengine.grid import Bounds, Grid, Window

MAX_CELLS = 30_000_000


def common_grid(grids: Mapping[str, list[Grid]], bounds: Bounds | None, label: str) -> Grid:
    """The finest of the variables' grids, over the area that all variables have.

    Several files of a variable may each hold a part of that area. `bounds` crop it, leaving one
    cell of margin.
    """
    extents = {name: _union(grid.bounds for grid in own) for name, own in grids.items()}
    west, south, east, north = zip(*extents.values(), strict=True)
    shared = max(west), max(south), min(east), min(north)
    if shared[0] >= shared[2] or shared[1] >= shared[3]:
        areas = {describe_bounds(extent): name for name, extent in extents.items()}
        listed = "; ".join(f"{name} covers {area}" for area, name in areas.items())
        raise InputError(f"{label}: the variables share no area: {listed}. Give one area's files.")
    finest = min(
        (grid for own in grids.values() for grid in own),
        key=lambda grid: round(grid.cell_width * grid.cell_height, 9),
    )
    grid = _stretched(finest, shared)
    if bounds:
        if (window := grid.window(bounds, margin=1)) is None:
            raise InputError(
                f"{label} covers {describe_bounds(grid.bounds)}, but the region lies at "
                f"{describe_bounds(bounds)}. Change region.area (west, south, east, north) "
                "or give weather for that area."
            )
        grid = grid.crop(window)
    if grid.size > MAX_CELLS:
        raise InputError(
            f"{label} spans {grid.size:,} cells, over the limit of {MAX_CELLS:,}. "
            "Set region.area to a part of it."
        )
    return grid


def describe_bounds(bounds: Bounds) -> str:
    west, south, east, north = (f"{round(edge, 3) + 0:g}" for edge in bounds)
    return f"longitude {west} to {east}, latitude {south} to {north}"


def _union(extents: Iterable[Bounds]) -> Bounds:
    west, south, east, north = zip(*extents, strict=True)
    return min(west), min(south), max(east), max(north)


def _stretched(grid: Grid, bounds: Bounds) -> Grid:
    """The cells in line with those of `grid` whose centres lie within `bounds`."""
    west, south, east, north = bounds
    row, height = _centres(grid.north - north, grid.north - south, grid.cell_height)
    column, width = _centres(west - grid.west, east - grid.west, grid.cell_width)
    return grid.crop(Window(row, column, height, width))


def _centres(low: float, high: float, cell: float) -> tuple[int, int]:
    first = math.ceil(low / cell - 0.501)
    return first, max(math.floor(high / cell - 0.499) + 1 - first, 1)
