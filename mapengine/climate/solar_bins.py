"""Sorts hours of sun into bins by hour of day and clearness, whatever panel will see them."""

import numpy as np

from mapengine.climate.table import HOURS, Table
from mapengine.grid import Grid
from mapengine.physics.compiled import formula, kernel
from mapengine.physics.sky import air_mass, beam_normal, clearness_index, erbs, split_diffuse
from mapengine.physics.sun import HALF_HOUR, direction, ephemeris, sunlit_span, sunset

# The columns of a row, in W/m², °C and m/s. Beam and circumsolar light are vectors of three
# columns: the irradiance facing the sun times the direction to it. Air temperature and the
# wind that cools the panel are weighted by GHI.
BEAM, CIRCUMSOLAR, ISOTROPIC, BAND, DNI, TEMPERATURE, COOLING = 1, 4, 7, 8, 9, 10, 11
COLUMNS = 12
EAST, NORTH, UP = range(3)

CLEARNESS_CLASSES = 3
BINS = 24 * CLEARNESS_CLASSES
_CLEARNESS_EDGES = (0.3, 0.6)

ASSUMED_COOLING = 1.0
"""m/s, where the input has no wind."""

# Zenith angle and air mass by the sun's height: the only costly functions in the loop.
_HEIGHTS = 4096
_ZENITH = np.arccos((np.arange(_HEIGHTS + 1) + 0.5) / (_HEIGHTS + 1))
_AIR_MASS = air_mass(_ZENITH)


def sum_sun(
    starts: np.ndarray,
    grid: Grid,
    fields: tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray],
    sky_model: int,
    hourly: bool = False,
) -> tuple[Table, np.ndarray]:
    """Sum GHI, its direct part, temperature and cooling wind; all but the first may be empty.

    Gives the sums, and how many hours had data, dark ones too, by group and hour of day.
    With `hourly`, each hour is a period of its own, with one bin.
    """
    sun = ephemeris(starts + np.timedelta64(30, "m"))
    periods, slots, classes = (len(starts), 1, 1) if hourly else (1, 24, CLEARNESS_CLASSES)
    slot_of = starts.astype("datetime64[h]").astype(np.int64) % slots
    sums = np.zeros((periods * grid.size, slots * classes, COLUMNS), np.float32)
    seen = np.zeros((periods, slots, grid.size), np.float32)
    # Taking one hour of day at a time keeps its bins in the processor's cache.
    order = np.argsort(slot_of, kind="stable")
    lat, lon = np.radians(grid.y), np.radians(grid.x)
    _add_hours(sums, seen, order, slot_of, *sun, lat, lon, *fields, sky_model)
    return Table.of(sums), seen.transpose(0, 2, 1).reshape(-1, slots)


@formula
def global_horizontal(rows: np.ndarray, row: int) -> float:
    return rows[row, BEAM + UP] + rows[row, CIRCUMSOLAR + UP] + rows[row, ISOTROPIC]


@kernel
def typical_hours(sums: Table, weights: np.ndarray) -> np.ndarray:
    """Turn sums into means, each hour standing for `weights[group, hour of day]` hours."""
    rows = np.empty_like(sums.rows)
    for group in range(len(weights)):
        for row in range(sums.offsets[group], sums.offsets[group + 1]):
            hours, light = sums.rows[row, HOURS], global_horizontal(sums.rows, row)
            rows[row, HOURS] = hours * weights[group, sums.bins[row] // CLEARNESS_CLASSES]
            for column in range(BEAM, TEMPERATURE):
                rows[row, column] = sums.rows[row, column] / hours
            for column in range(TEMPERATURE, COLUMNS):
                rows[row, column] = sums.rows[row, column] / light
    return rows


@kernel
def _add_hours(
    sums: np.ndarray,
    seen: np.ndarray,
    order: np.ndarray,
    slot_of: np.ndarray,
    declination: np.ndarray,
    hour_angle: np.ndarray,
    extraterrestrial: np.ndarray,
    lat: np.ndarray,
    lon: np.ndarray,
    ghi: np.ndarray,
    direct: np.ndarray,
    temperature: np.ndarray,
    cooling: np.ndarray,
    sky_model: int,
) -> None:
    periods, slots, cells = seen.shape
    classes, width = sums.shape[1] // slots, len(lon)
    sin_lat, cos_lat = np.sin(lat), np.cos(lat)
    sin_hour, cos_hour = np.empty(width), np.empty(width)
    for t in order:
        period, slot, top = min(t, periods - 1), slot_of[t], extraterrestrial[t]
        sin_dec, cos_dec = np.sin(declination[t]), np.cos(declination[t])
        for x in range(width):
            sin_hour[x] = np.sin(hour_angle[t] + lon[x])
            cos_hour[x] = np.cos(hour_angle[t] + lon[x])
        for y in range(len(lat)):
            dusk = sunset(sin_lat[y] * sin_dec, cos_lat[y] * cos_dec)
            lit_throughout = np.cos(dusk - HALF_HOUR) if dusk > HALF_HOUR else 2.0
            for x in range(width):
                light = ghi[t, y, x]
                air = temperature[t, y, x] if temperature.size else 0.0
                breeze = cooling[t, y, x] if cooling.size else ASSUMED_COOLING
                # A single hour can lack just its PV output; in a sum it would spoil the others.
                if np.isnan(light) or (slots > 1 and np.isnan(air + breeze)):
                    continue
                seen[period, slot, y * width + x] += 1
                if light < 1e-3:
                    continue

                sin_h, cos_h = sin_hour[x], cos_hour[x]
                if cos_h < lit_throughout:
                    first, last = sunlit_span(hour_angle[t] + lon[x], dusk)
                    if last > first:
                        sin_h, cos_h = np.sin((first + last) / 2), np.cos((first + last) / 2)
                east, north, up = direction(sin_lat[y], cos_lat[y], sin_dec, cos_dec, sin_h, cos_h)

                clearness = clearness_index(light, up, top)
                beam = direct[t, y, x] if direct.size else np.nan
                if np.isnan(beam):
                    beam = light * (1 - erbs(clearness))
                dni = beam_normal(light, beam, up, top)
                height = int(max(up, 0.0) * _HEIGHTS)
                circumsolar, isotropic, band = split_diffuse(
                    sky_model, dni, light - dni * up, top, up, _ZENITH[height], _AIR_MASS[height]
                )

                kind = (clearness > _CLEARNESS_EDGES[0]) + (clearness > _CLEARNESS_EDGES[1])
                group, index = (
                    period * cells + y * width + x,
                    slot * classes + min(kind, classes - 1),
                )
                sums[group, index, HOURS] += 1
                sums[group, index, BEAM + EAST] += dni * east
                sums[group, index, BEAM + NORTH] += dni * north
                sums[group, index, BEAM + UP] += dni * up
                sums[group, index, CIRCUMSOLAR + EAST] += circumsolar * east
                sums[group, index, CIRCUMSOLAR + NORTH] += circumsolar * north
                sums[group, index, CIRCUMSOLAR + UP] += circumsolar * up
                sums[group, index, ISOTROPIC] += isotropic
                sums[group, index, BAND] += band
                sums[group, index, DNI] += dni
                sums[group, index, TEMPERATURE] += air * light
                sums[group, index, COOLING] += breeze * light
