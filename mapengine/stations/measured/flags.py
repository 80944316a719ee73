"""Which readings cannot be trusted."""

from enum import IntEnum

import numpy as np

from mapengine.stations.measured.quantities import Quantity

_MIN_REPEATS = 12
"""Coarse readings in whole numbers repeat a few times by chance."""
_RESTING_HOURS = 72


class Flag(IntEnum):
    GOOD = 0
    MISSING = 1
    OUT_OF_RANGE = 2
    STUCK = 3


def flag(values: np.ndarray, seconds: np.ndarray, quantity: Quantity) -> np.ndarray:
    """A `Flag` for each of a sensor's readings, which are in order and last `seconds` each."""
    flags = np.where(np.isnan(values), Flag.MISSING, Flag.OUT_OF_RANGE).astype(np.uint8)
    valid = np.flatnonzero((values >= quantity.valid[0]) & (values <= quantity.valid[1]))
    flags[valid] = np.where(_stuck(values[valid], seconds[valid], quantity), Flag.STUCK, Flag.GOOD)
    return flags


def _stuck(values: np.ndarray, seconds: np.ndarray, quantity: Quantity) -> np.ndarray:
    run = np.cumsum(np.diff(values, prepend=np.nan) != 0)
    resting = (values >= quantity.resting[0]) & (values <= quantity.resting[1])
    allowed = 3600 * np.where(resting, _RESTING_HOURS, quantity.stuck_hours)
    return (np.bincount(run)[run] >= _MIN_REPEATS) & (np.bincount(run, seconds)[run] >= allowed)
