"""Smooth random fields that drift east. A value depends on the seed, cell and hour alone."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mapengine.files import fingerprint
from mapengine.grid import Window


@dataclass(frozen=True)
class Noise:
    """Standard normal at every cell and hour.

    Random knots `cells` apart make a frame. It moves east a cell an hour and fades into the next
    over `hours`. The squares of the weights sum to 1, which keeps the variance the same everywhere.
    """

    name: str
    cells: int
    hours: int

    def field(self, seed: int, hours: np.ndarray, window: Window) -> np.ndarray:
        """float32 of (hour, row, column) at ascending whole `hours` since 1970."""
        frame, age = np.divmod(hours, self.hours)
        frames = self._frames(seed, np.arange(frame[0], frame[-1] + 2), window)
        shifted = sliding_window_view(frames, window.width, axis=2)
        older, newer = (weight[:, None, None] for weight in _weights(age / self.hours))
        field = older * shifted[frame - frame[0], :, self.hours - age]
        field += newer * shifted[frame - frame[0] + 1, :, 2 * self.hours - age]
        return field

    def _frames(self, seed: int, frames: np.ndarray, window: Window) -> np.ndarray:
        """Wide enough to drift through the window."""
        rows = np.arange(window.row, window.row + window.height)
        cols = np.arange(window.col - self.hours, window.col + window.width + self.hours)
        knot_rows, knot_cols = (
            np.arange(cells[0] // self.cells, cells[-1] // self.cells + 2) for cells in (rows, cols)
        )
        key = int(fingerprint(self.name, seed)[:16], 16)
        knots = _normal(key, *np.ix_(frames, knot_rows, knot_cols))
        by_row = self._blend(knots.swapaxes(1, 2), rows).swapaxes(1, 2)
        return self._blend(by_row, cols)

    def _blend(self, knots: np.ndarray, cells: np.ndarray) -> np.ndarray:
        knot, offset = np.divmod(cells, self.cells)
        before, after = _weights(offset / self.cells)
        return before * knots.take(knot - knot[0], -1) + after * knots.take(knot - knot[0] + 1, -1)


def _weights(share: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    angle = np.pi / 2 * share * share * (3 - 2 * share)
    return np.cos(angle).astype(np.float32), np.sin(angle).astype(np.float32)


def _normal(key: int, *coordinates: np.ndarray) -> np.ndarray:
    """Hash whole numbers (SplitMix64's mixer) into standard normal ones (Box-Muller)."""
    state = np.array([key], np.uint64)
    for coordinate in coordinates:
        state = state + coordinate.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        state = (state ^ (state >> 30)) * np.uint64(0xBF58476D1CE4E5B9)
        state = (state ^ (state >> 27)) * np.uint64(0x94D049BB133111EB)
        state ^= state >> 31
    radius, turn = (((bits & 0xFFFFFFFF) + 0.5) / 2**32 for bits in (state >> 32, state))
    return (np.sqrt(-2 * np.log(radius)) * np.cos(2 * np.pi * turn)).astype(np.float32)
