"""Fields of (hour, cell) as the binning loops take them."""

from typing import NamedTuple

import numpy as np

from mapengine.physics.compiled import kernel

ABSENT = np.empty((0, 0), np.float32)
"""Stands for a variable that the input lacks."""


class Wind(NamedTuple):
    """Both components, or the speed in place of `u` with `v` absent."""

    u: np.ndarray = ABSENT
    v: np.ndarray = ABSENT
    height: float = 10.0


@kernel
def speeds_at(wind: Wind, hour: int, out: np.ndarray) -> None:
    u, v, _ = wind
    for cell in range(len(out)):
        out[cell] = np.sqrt(u[hour, cell] ** 2 + v[hour, cell] ** 2) if v.size else u[hour, cell]


@kernel
def tally(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """How many of each cell's values are there, and their sum."""
    counts = np.zeros(values.shape[1], np.float32)
    totals = np.zeros(values.shape[1], np.float32)
    for hour in range(len(values)):
        for cell in range(values.shape[1]):
            known = not np.isnan(values[hour, cell])
            counts[cell] += np.float32(known)
            totals[cell] += values[hour, cell] if known else np.float32(0)
    return counts, totals
