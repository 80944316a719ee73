"""Horizons over a pyramid of heights: near ground at full detail, far ground ever coarser.

Each level is searched for about `REACH` of its cells, so the halo around a block stays small
however fine the map and however far the search.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from mapengine.grid import Grid, Window
from mapengine.physics.horizon import HORIZON_DIRECTIONS
from mapengine.terrain.blocks import coarsened, widened
from mapengine.terrain.metric import metric
from mapengine.terrain.rays import COARSENING, scan

REACH = 64
# A step is one cell, or this share of the distance where that is more.
_GROWTH = 1 / 16

_NO_SKYLINE = np.empty((0, 0, 0, 0), np.float32)
_NO_COUNTS = np.empty((0, 0, 0), np.uint8)


@dataclass(frozen=True)
class Level:
    grid: Grid
    steps: tuple[int, ...]
    """The distances at which rays are sampled, in cells."""
    extent: Window
    """All the cells that the map's rays can meet."""

    @property
    def halo(self) -> int:
        return max(self.steps, default=0) + 1


Heights = Callable[[Level, Window], np.ndarray]


def plan_levels(grid: Grid, distance_m: float) -> tuple[Level, ...]:
    """The pyramid for a search of `distance_m` around every cell of a map; the map comes first."""
    reach = distance_m * _most_cells_a_metre(grid)
    levels: list[Level] = []
    observers, first = grid.whole, 1
    while True:
        # A little more reach is cheaper than another level.
        is_last = reach < 1.5 * REACH
        level = Level(grid, _steps(first, reach if is_last else REACH), observers)
        levels.append(replace(level, extent=widened(observers, level.halo)))
        if is_last:
            return tuple(levels)
        observers, first, reach = _observers(observers), REACH // COARSENING, reach / COARSENING
        grid = replace(
            grid,
            cell_width=grid.cell_width * COARSENING,
            cell_height=grid.cell_height * COARSENING,
            width=math.ceil(grid.width / COARSENING),
            height=math.ceil(grid.height / COARSENING),
        )


def horizons(
    levels: tuple[Level, ...], heights: Heights, window: Window, distance_m: float
) -> np.ndarray:
    """uint8[row, column, direction], in counts of HORIZON_STEP."""
    counts = np.empty((window.height, window.width, HORIZON_DIRECTIONS), np.uint8)
    _search(levels, heights, window, distance_m, _NO_SKYLINE, counts)
    return counts


def _search(
    levels: tuple[Level, ...],
    heights: Heights,
    window: Window,
    distance_m: float,
    skyline: np.ndarray,
    counts: np.ndarray,
) -> None:
    level, coarser = levels[0], levels[1:]
    far, beyond = _observers(window), _NO_SKYLINE
    if coarser:
        beyond = np.empty((far.height, HORIZON_DIRECTIONS, 2, far.width), np.float32)
        _search(coarser, heights, far, distance_m, beyond, _NO_COUNTS)
    origin = (window.row - far.row * COARSENING, window.col - far.col * COARSENING)
    ground = heights(level, widened(window, level.halo))
    steps = np.array(level.steps, np.int64)
    edges, cells = metric(level.grid, window)
    limit_m = float(distance_m)
    scan(ground, level.halo, edges, cells, steps, limit_m, beyond, origin, skyline, counts)


def _observers(window: Window) -> Window:
    """The cells of the next level between which a window's cells lie."""
    return widened(coarsened(window, COARSENING), 1)


def _steps(first: int, last: float) -> tuple[int, ...]:
    steps = []
    while first <= last:
        steps.append(first)
        first += max(int(first * _GROWTH), 1)
    return tuple(steps)


def _most_cells_a_metre(grid: Grid) -> float:
    """Over the map's first, middle and last row."""
    rows = (Window(row, 0, 1, grid.width) for row in (0, grid.height // 2, grid.height - 1))
    lengths = np.concatenate([np.linalg.norm(metric(grid, row).cells, axis=-1) for row in rows])
    return float(lengths[np.isfinite(lengths)].max(initial=0))
