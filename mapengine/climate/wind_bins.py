"""Sorts hours of wind into bins by speed and shear, and by direction for the wind rose."""

import numpy as np

from mapengine.climate.table import HOURS, Table
from mapengine.physics.compiled import kernel

# The columns of a row: m/s at the reference height, the Hellman exponent, kg/m³ at the surface.
SPEED, SHEAR, DENSITY = 1, 2, 3
COLUMNS = 4

SPEED_STEP = 0.5
SPEED_CLASSES = 80
BINS = 2 * SPEED_CLASSES
_SHEAR_EDGE = 0.2

SECTORS = 12
"""Of the wind rose: where the wind comes from, the first centred on north."""

_TAN_15, _TAN_75 = np.float32(np.tan(np.radians([15, 75])))


def sum_wind(
    speed: np.ndarray, shear: np.ndarray, density: np.ndarray, hourly: bool = False
) -> tuple[Table, np.ndarray]:
    """Sum fields of (hour, row, column), of which shear and density may be empty.

    Gives the sums and how many hours each group had. With `hourly`, each hour is a period of
    its own, with one bin.
    """
    cells = speed.shape[1] * speed.shape[2]
    periods, bins = (len(speed), 1) if hourly else (1, BINS)
    sums = np.zeros((periods * cells, bins, COLUMNS), np.float32)
    seen = np.zeros(periods * cells, np.float32)
    _add_hours(sums, seen, *(field.reshape(-1, cells) for field in (speed, shear, density)))
    return Table.of(sums), seen


def sum_rose(u: np.ndarray, v: np.ndarray, speed: np.ndarray) -> np.ndarray:
    """Hours and summed speed, by cell and sector."""
    cells = speed.shape[1] * speed.shape[2]
    rose = np.zeros((cells, SECTORS, 2), np.float32)
    _add_directions(rose, *(field.reshape(-1, cells) for field in (u, v, speed)))
    return rose


@kernel
def typical_hours(sums: Table, weights: np.ndarray) -> np.ndarray:
    """Turn sums into means, each hour standing for `weights[group]` hours."""
    rows = np.empty_like(sums.rows)
    for group in range(len(weights)):
        for row in range(sums.offsets[group], sums.offsets[group + 1]):
            rows[row, HOURS] = sums.rows[row, HOURS] * weights[group]
            for column in range(SPEED, COLUMNS):
                rows[row, column] = sums.rows[row, column] / sums.rows[row, HOURS]
    return rows


@kernel
def _add_hours(
    sums: np.ndarray, seen: np.ndarray, speed: np.ndarray, shear: np.ndarray, density: np.ndarray
) -> None:
    hours, cells = speed.shape
    last_period, last_bin = len(sums) // cells - 1, sums.shape[1] - 1
    zero = np.float32(0)
    for t in range(hours):
        first = min(t, last_period) * cells
        for cell in range(cells):
            wind = speed[t, cell]
            exponent = shear[t, cell] if shear.size else zero
            air = density[t, cell] if density.size else zero
            if np.isnan(wind + exponent + air):
                continue
            speed_class = min(int(max(wind, zero) / SPEED_STEP), SPEED_CLASSES - 1)
            group, index = first + cell, min(2 * speed_class + (exponent > _SHEAR_EDGE), last_bin)
            seen[group] += 1
            sums[group, index, HOURS] += 1
            sums[group, index, SPEED] += wind
            sums[group, index, SHEAR] += exponent
            sums[group, index, DENSITY] += air


@kernel
def _add_directions(rose: np.ndarray, u: np.ndarray, v: np.ndarray, speed: np.ndarray) -> None:
    hours, cells = speed.shape
    sectors = np.empty(cells, np.uint8)
    for t in range(hours):
        for cell in range(cells):
            # Comparisons find the sector far faster than an arc tangent would.
            across, along = abs(u[t, cell]), abs(v[t, cell])
            turn = (across > _TAN_15 * along) + (across > along) + (across > _TAN_75 * along)
            turn = SECTORS // 2 - turn if v[t, cell] > 0 else turn
            sectors[cell] = SECTORS - turn if u[t, cell] > 0 and turn > 0 else turn
        for cell in range(cells):
            if speed[t, cell] > 0:
                rose[cell, sectors[cell], HOURS] += 1
                rose[cell, sectors[cell], SPEED] += speed[t, cell]
