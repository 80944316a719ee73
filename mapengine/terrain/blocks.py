"""Fixed blocks of a grid.

Terrain is always computed block by block, whatever window is asked for, so a value never depends
on how the work was cut up.
"""

import threading
from collections.abc import Callable, Hashable, Iterator
from typing import Any, TypeVar

from cachetools import LRUCache

from mapengine.grid import Grid, Window

BLOCK = 256

Value = TypeVar("Value")


def blocks(window: Window, extent: Window, size: int | None = None) -> Iterator[Window]:
    """The blocks that `window` touches within `extent`, each cut to `extent`."""
    size = size or BLOCK
    if wanted := overlap(window, extent):
        for row in range(wanted.row // size * size, wanted.row + wanted.height, size):
            for col in range(wanted.col // size * size, wanted.col + wanted.width, size):
                if block := overlap(Window(row, col, size, size), extent):
                    yield block


def overlap(one: Window, other: Window) -> Window | None:
    row, col = max(one.row, other.row), max(one.col, other.col)
    height = min(one.row + one.height, other.row + other.height) - row
    width = min(one.col + one.width, other.col + other.width) - col
    return Window(row, col, height, width) if height > 0 and width > 0 else None


def widened(window: Window, margin: int) -> Window:
    row, col, height, width = window
    return Window(row - margin, col - margin, height + 2 * margin, width + 2 * margin)


def scaled(window: Window, factor: int) -> Window:
    """The same ground on a grid whose cells are `factor` times finer."""
    return Window(*(side * factor for side in window))


def refined(grid: Grid, factor: int) -> Grid:
    """The grid whose cells are `factor` times finer."""
    cell = grid.cell_width / factor, grid.cell_height / factor
    return Grid(grid.west, grid.north, *cell, grid.width * factor, grid.height * factor, grid.crs)


def coarsened(window: Window, factor: int) -> Window:
    """The cells that hold `window` on a grid whose cells are `factor` times coarser."""
    row, col = window.row // factor, window.col // factor
    bottom, right = window.row + window.height - 1, window.col + window.width - 1
    return Window(row, col, bottom // factor + 1 - row, right // factor + 1 - col)


def within(inner: Window, outer: Window) -> tuple[slice, slice]:
    """Where `inner` lies in an array that holds `outer`."""
    return inner._replace(row=inner.row - outer.row, col=inner.col - outer.col).slices


def paste(values: Any, source: Window, array: Any, target: Window) -> None:
    """Copy what `values`, which hold `source`, have of `target` into its `array`."""
    if common := overlap(source, target):
        array[within(common, target)] = values[within(common, source)]


class Recent:
    """The blocks that this process used last, up to a size, shared between its threads."""

    def __init__(self, megabytes: int) -> None:
        self._blocks: LRUCache = LRUCache(megabytes << 20, lambda block: block.nbytes)
        self._lock = threading.Lock()

    def get(self, key: Hashable, make: Callable[[], Value]) -> Value:
        with self._lock:
            block = self._blocks.get(key)
        if block is None:
            block = make()
            with self._lock:
                self._blocks[key] = block
        return block

    def clear(self) -> None:
        with self._lock:
            self._blocks.clear()
