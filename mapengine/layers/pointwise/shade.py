"""Takes from a cell's response what each point's horizon hides, and blends the cells."""

from typing import NamedTuple

import numpy as np

from mapengine.climate.solar_bins import CLEARNESS_CLASSES
from mapengine.climate.table import HOURS, Table
from mapengine.layers.pointwise.panel import (
    CURVATURE,
    DIRECT,
    DOME,
    HORIZON,
    PER_KELVIN,
    SHADED,
    TERMS,
    direct_vector,
)
from mapengine.physics.compiled import kernel
from mapengine.physics.horizon import HORIZON_BAND, HORIZON_DIRECTIONS, HORIZON_STEP, sky_below
from mapengine.physics.sky import sky_view
from mapengine.physics.sun import HALF_HOUR

_COUNT = np.radians(HORIZON_STEP)
_AZIMUTHS = np.arange(HORIZON_DIRECTIONS) * 2 * np.pi / HORIZON_DIRECTIONS
_ON_LEVEL, _ON_WALL = np.array(sky_below(np.arange(256) * _COUNT), np.float32)
_BAND_HIDDEN = np.minimum(np.arange(256) * HORIZON_STEP / HORIZON_BAND, 1).astype(np.float32)

# How much the sun's height at one time of day varies: over a month, and over its own disc.
MONTH_SPREAD, DISC_SPREAD = np.radians([4.0, 0.5])

# The columns of a stretch of the sun's path: its lowest point and the inverse of its rise, in
# counts of a horizon; its azimuth, in directions of a horizon; its slot; its period.
_LOW, _STEEPNESS, _AZIMUTH, _SLOT, _PERIOD = range(5)


class SkyWeights(NamedTuple):
    """For each plane and direction, what turns a horizon's height into hidden sky."""

    level: np.ndarray
    wall: np.ndarray
    edge: np.ndarray
    """Below this height the sky lies behind the plane anyway."""
    behind: np.ndarray
    band: np.ndarray

    @classmethod
    def of(cls, tilts: np.ndarray, azimuths: np.ndarray) -> "SkyWeights":
        tilt, azimuth = np.radians(tilts)[..., None], np.radians(azimuths)[..., None]
        towards = np.cos(_AZIMUTHS - azimuth)
        level, wall = np.cos(tilt), np.sin(tilt) * towards
        edge = np.maximum(np.arctan2(-wall, level), 0)
        on_level, on_wall = sky_below(edge)
        share = 2 * np.pi / HORIZON_DIRECTIONS / sky_view(level)
        band = np.maximum(np.sin(tilt) * towards, 1e-9)
        weights = (
            (level * share)[..., 0],
            wall * share,
            edge / _COUNT,
            (level * on_level + wall * on_wall) * share,
            band / band.sum(axis=-1, keepdims=True),
        )
        return cls(*(np.ascontiguousarray(weight, np.float32) for weight in weights))


@kernel
def sun_paths(
    sun: Table, periods: int, slots: int, cells: np.ndarray, lat: np.ndarray, spread: float
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `cells`, a range of half-hour stretches of the sun's path, the lowest first."""
    offsets, bins, rows = sun
    cell_count = (len(offsets) - 1) // periods
    starts = np.zeros(len(cells) + 1, np.int64)
    paths = np.empty((len(cells) * periods * slots * 2, 5), np.float32)
    found = np.empty((periods * slots * 2, 5), np.float32)
    for index in range(len(cells)):
        sin_lat, cos_lat, count = np.sin(lat[index]), np.cos(lat[index]), 0
        for period in range(periods):
            group = period * cell_count + cells[index]
            row = offsets[group]
            while row < offsets[group + 1]:
                hour = bins[row] // CLEARNESS_CLASSES
                east = north = up = 0.0
                while row < offsets[group + 1] and bins[row] // CLEARNESS_CLASSES == hour:
                    to_east, to_north, to_up = direct_vector(rows, row)
                    east += rows[row, HOURS] * to_east
                    north += rows[row, HOURS] * to_north
                    up += rows[row, HOURS] * to_up
                    row += 1
                if up <= 0:
                    continue
                # The sun turns about the earth's axis: this far up and round in half an hour.
                across = max(np.sqrt(east * east + north * north), 1e-3 * up)
                height, azimuth = np.arctan(up / across), np.arctan2(east, north)
                climb = HALF_HOUR * cos_lat * east / across
                turn = HALF_HOUR * (sin_lat - cos_lat * north * up / (across * across))
                # At dawn and dusk only part of the hour is lit.
                part = min(height / max(abs(climb), 1e-9), 1.0)
                for side in (-0.5, 0.5):
                    middle = height + side * part * climb
                    rise = min(np.sqrt((part * climb) ** 2 + spread**2), 2 * middle)
                    around = (azimuth + side * part * min(max(turn, -1.0), 1.0)) / (2 * np.pi)
                    found[count, _LOW] = (middle - rise / 2) / _COUNT
                    found[count, _STEEPNESS] = _COUNT / rise
                    found[count, _AZIMUTH] = (around - np.floor(around)) * HORIZON_DIRECTIONS
                    found[count, _SLOT] = period * slots + hour
                    found[count, _PERIOD] = period
                    count += 1

        # A counting sort by whole counts is enough to let a point stop at its highest ridge.
        place = np.zeros(258, np.int64)
        for stretch in range(count):
            place[int(found[stretch, _LOW]) + 1] += 1
        for level in range(1, len(place)):
            place[level] += place[level - 1]
        for stretch in range(count):
            level = int(found[stretch, _LOW])
            for column in range(5):
                paths[starts[index] + place[level], column] = found[stretch, column]
            place[level] += 1
        starts[index + 1] = starts[index] + count
    return starts, paths[: starts[-1]].copy()


@kernel
def at_points(
    terms: np.ndarray,
    by_slot: np.ndarray,
    pairs: np.ndarray,
    corners: np.ndarray,
    weights: np.ndarray,
    horizon: np.ndarray,
    path_starts: np.ndarray,
    paths: np.ndarray,
    sky: SkyWeights,
    plane_set: np.ndarray,
    direct_scale: np.ndarray,
    diffuse_scale: np.ndarray,
    warming: np.ndarray,
) -> np.ndarray:
    """Values by point, plane and period. `pairs` gives each corner's row of the response.

    An empty `horizon` means open ground. Scales and warming have one column or one a period.
    """
    _, planes, _, periods = terms.shape
    flat_terms = terms.reshape(len(terms), planes * TERMS * periods)
    out = np.empty((len(pairs), planes, periods), np.float32)
    blended = np.empty(planes * TERMS * periods, np.float32)
    hidden = np.empty((planes, periods), np.float32)
    ring = np.empty(HORIZON_DIRECTIONS + 2, np.float32)
    on_level, on_wall, in_band = np.empty_like(ring), np.empty_like(ring), np.empty_like(ring)
    zero, one, half = np.float32(0), np.float32(1), np.float32(0.5)
    for point in range(len(pairs)):
        highest = 0
        if horizon.size:
            for way in range(HORIZON_DIRECTIONS):
                count = horizon[point, way]
                highest = max(highest, np.int64(count))
                ring[way], in_band[way] = count, _BAND_HIDDEN[count]
                on_level[way], on_wall[way] = _ON_LEVEL[count], _ON_WALL[count]
            ring[HORIZON_DIRECTIONS], ring[HORIZON_DIRECTIONS + 1] = ring[0], ring[1]

        blended[:] = 0
        hidden[:] = 0
        for corner in range(4):
            weight, pair, cell = (
                weights[point, corner],
                pairs[point, corner],
                corners[point, corner],
            )
            if weight == 0:
                continue
            for term in range(len(blended)):
                blended[term] += weight * flat_terms[pair, term]
            if highest == 0:
                continue
            for stretch in range(path_starts[cell], path_starts[cell + 1]):
                if paths[stretch, _LOW] >= highest:
                    break
                way = np.uint32(paths[stretch, _AZIMUTH])
                between = paths[stretch, _AZIMUTH] - np.float32(way)
                ridge = ring[way] + between * (ring[way + np.uint32(1)] - ring[way])
                share = (ridge - paths[stretch, _LOW]) * paths[stretch, _STEEPNESS]
                if share > 0:
                    share = half * weight * min(share, one)
                    slot, when = (
                        np.uint32(paths[stretch, _SLOT]),
                        np.uint32(paths[stretch, _PERIOD]),
                    )
                    for plane in range(planes):
                        hidden[plane, when] += share * by_slot[pair, plane, slot]

        for plane in range(planes):
            no_dome = no_band = zero
            if highest:
                which = plane_set[point]
                level = sky.level[which, plane]
                for way in range(HORIZON_DIRECTIONS):
                    strip = level * on_level[way] + sky.wall[which, plane, way] * on_wall[way]
                    strip -= sky.behind[which, plane, way]
                    no_dome += strip if ring[way] > sky.edge[which, plane, way] else zero
                    no_band += sky.band[which, plane, way] * in_band[way]
            first = plane * TERMS * periods
            for period in range(periods):
                direct = blended[first + DIRECT * periods + period]
                shaded = blended[first + SHADED * periods + period]
                lost = no_dome * blended[first + DOME * periods + period]
                lost += no_band * blended[first + HORIZON * periods + period]
                of_direct = direct_scale[point, min(period, direct_scale.shape[1] - 1)]
                of_diffuse = diffuse_scale[point, min(period, diffuse_scale.shape[1] - 1)]
                value = of_direct * (direct - hidden[plane, period]) + of_diffuse * (shaded - lost)

                per_total = one / max(direct + shaded, np.float32(1e-12))
                brighter = (of_direct * direct + of_diffuse * shaded) * per_total - one
                change = brighter * blended[first + CURVATURE * periods + period]
                kelvin = warming[point, min(period, warming.shape[1] - 1)]
                change += kelvin * blended[first + PER_KELVIN * periods + period]
                value += value * change * per_total
                out[point, plane, period] = zero if value < 0 else value
    return out
