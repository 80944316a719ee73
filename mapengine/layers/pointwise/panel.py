"""What a panel on open ground makes of a cell's typical hours.

Besides the total, the response says how it would change with shade, less sky, warmer air or
more light. The pixels around the cell then need a few multiplications each, not every hour.
"""

from typing import NamedTuple

import numpy as np

from mapengine.climate.solar_bins import (
    BAND,
    BEAM,
    CIRCUMSOLAR,
    CLEARNESS_CLASSES,
    COOLING,
    DNI,
    EAST,
    ISOTROPIC,
    NORTH,
    TEMPERATURE,
    UP,
)
from mapengine.climate.table import HOURS, Table
from mapengine.config.solar import SolarConfig
from mapengine.physics import pv
from mapengine.physics.compiled import formula, kernel
from mapengine.physics.sky import plane_normal, sky_view
from mapengine.physics.tracking import one_axis_rotation

# What is gathered: kWh/m² on the plane, kWh/kWp, or the beam or diffuse part of the light.
IRRADIATION, YIELD, BEAM_NORMAL, DIFFUSE = range(4)

FIXED, ONE_AXIS, TWO_AXIS = range(3)

# The terms of a response. The total is DIRECT, which shade takes away, plus SHADED. DOME and
# HORIZON are the parts of it that come from the isotropic sky and the horizon band. PER_KELVIN
# is its change with air temperature, and CURVATURE how far it is from growing as the light does.
DIRECT, SHADED, DOME, HORIZON, PER_KELVIN, CURVATURE = range(6)
TERMS = 6

_DIMMED = 0.9
_COLDER = 5.0


class Panel(NamedTuple):
    """A `SolarConfig` as plain numbers."""

    quantity: int
    tracker: int = FIXED
    max_rotation: float = 0.0
    ground_cover: float = 0.0
    albedo: float = 0.0
    has_glass: bool = False
    is_huld: bool = True
    cell_model: int = pv.FAIMAN
    coefficient: float = 0.0
    noct: float = 0.0
    air_temperature: float = np.nan
    """Replaces the climate's, unless NaN."""

    @classmethod
    def of(cls, solar: SolarConfig, quantity: int, has_temperature: bool) -> "Panel":
        cell_model = solar.cell_temperature or ("faiman" if solar.model == "huld" else "noct")
        return cls(
            quantity,
            {"one-axis": ONE_AXIS, "two-axis": TWO_AXIS}.get(solar.mounting, FIXED),
            float(solar.max_rotation),
            float(solar.ground_cover),
            float(solar.albedo),
            quantity == YIELD and solar.reflection_loss,
            solar.model == "huld",
            pv.CELL_TEMPERATURE_MODELS.index(cell_model),
            float(solar.temperature_coefficient),
            float(solar.noct),
            np.nan if has_temperature else float(solar.air_temperature or 0),
        )


@formula
def direct_vector(rows: np.ndarray, row: int) -> tuple[float, float, float]:
    """All the light that comes from the sun's direction."""
    return (
        rows[row, BEAM + EAST] + rows[row, CIRCUMSOLAR + EAST],
        rows[row, BEAM + NORTH] + rows[row, CIRCUMSOLAR + NORTH],
        rows[row, BEAM + UP] + rows[row, CIRCUMSOLAR + UP],
    )


@kernel
def _facing(panel: Panel, tilt: float, azimuth: float) -> tuple[float, ...]:
    """A plane's normal, the sine of its tilt, and what its glass passes of sky and ground."""
    east, north, up = plane_normal(tilt, azimuth)
    from_sky, from_ground = pv.martin_ruiz_diffuse(tilt) if panel.has_glass else (1.0, 1.0)
    return east, north, up, np.hypot(east, north), from_sky, from_ground


@formula
def _tracking(panel: Panel, east: float, north: float, up: float) -> tuple[float, float]:
    """Tilt and azimuth of a tracker. With no light to follow, it lies flat."""
    if up <= 0:
        return 0.0, 0.0
    if panel.tracker == TWO_AXIS:
        tilt = np.degrees(np.arctan2(np.hypot(east, north), up))
        return tilt, np.degrees(np.arctan2(east, north))
    rotation = one_axis_rotation(np.float64(east), up, panel.max_rotation, panel.ground_cover)
    return abs(rotation), 90.0 if rotation > 0 else 270.0


@formula
def _output(panel: Panel, on_plane: float, through_glass: float, air: float, wind: float) -> float:
    if panel.cell_model == pv.FAIMAN:
        cell = pv.faiman(on_plane, air, wind)
    elif panel.cell_model == pv.NOCT:
        cell = pv.noct(on_plane, air, panel.noct)
    else:
        cell = pv.durusu(on_plane, air, wind)
    if panel.is_huld:
        return pv.huld(through_glass, cell)
    return pv.linear_power(through_glass, cell, panel.coefficient)


@kernel
def respond(
    sun: Table,
    known: np.ndarray,
    cells: np.ndarray,
    tilts: np.ndarray,
    azimuths: np.ndarray,
    panel: Panel,
    in_detail: bool,
    slots: int,
) -> tuple[np.ndarray, np.ndarray]:
    """For each of `cells` and each of its planes: the terms by period, and DIRECT by time slot.

    A slot is an hour of day in a period; `slots` a period are kept. Without `in_detail`, only
    the sum of DIRECT and SHADED is right.
    """
    offsets, bins, rows = sun
    periods, cell_count = known.shape
    count, planes = tilts.shape
    terms = np.zeros((count, planes, TERMS, periods), np.float32)
    by_slot = np.zeros((count, planes, periods * slots), np.float32)
    for pair in range(count):
        for plane in range(planes):
            facing = _facing(panel, tilts[pair, plane], azimuths[pair, plane])
            for period in range(periods):
                group = period * cell_count + cells[pair]
                direct = shaded = dome = horizon = per_kelvin = curvature = 0.0
                for row in range(offsets[group], offsets[group + 1]):
                    east, north, up = direct_vector(rows, row)
                    if panel.tracker != FIXED:
                        tilt, azimuth = _tracking(panel, east, north, up)
                        facing = _facing(panel, tilt, azimuth)
                    to_east, to_north, to_up, sin_tilt, sky_passes, ground_passes = facing

                    sunlight = max(east * to_east + north * to_north + up * to_up, 0.0)
                    if panel.quantity == BEAM_NORMAL:
                        sunlight = rows[row, DNI]
                    elif panel.quantity == DIFFUSE:
                        sunlight = rows[row, CIRCUMSOLAR + UP]
                    view = sky_view(to_up)
                    isotropic = 0.0 if panel.quantity == BEAM_NORMAL else rows[row, ISOTROPIC]
                    from_dome, from_band = isotropic * view, rows[row, BAND] * sin_tilt
                    reflected = panel.albedo * (1 - view)
                    in_shade = max(from_dome + from_band + reflected * isotropic, 0.0)
                    in_sun = in_shade + sunlight + reflected * up

                    hours = rows[row, HOURS]
                    lit, unlit, marginal = in_sun / 1000, in_shade / 1000, 1 / 1000
                    if panel.quantity == YIELD:
                        passes = 1.0
                        if panel.has_glass and sunlight > 0:
                            # As in IEC 61853-3, circumsolar light passes like the rest of the sky.
                            length = np.sqrt(east * east + north * north + up * up)
                            beam = min(rows[row, DNI] / length, 1.0)
                            passes = beam * pv.martin_ruiz(sunlight / length)
                            passes += (1 - beam) * sky_passes
                        dim = (from_dome + from_band) * sky_passes
                        dim = max(dim + reflected * isotropic * ground_passes, 0.0)
                        bright = dim + sunlight * passes + reflected * up * ground_passes
                        air, wind = panel.air_temperature, rows[row, COOLING]
                        if np.isnan(air):
                            air = rows[row, TEMPERATURE]
                        lit = unlit = _output(panel, in_sun, bright, air, wind)
                        if in_detail:
                            unlit = _output(panel, in_shade, dim, air, wind)
                            colder = _output(panel, in_sun, bright, air - _COLDER, wind)
                            dimmed = _output(panel, _DIMMED * in_sun, _DIMMED * bright, air, wind)
                            slope = (lit - dimmed) / (1 - _DIMMED)
                            marginal = sky_passes * slope / max(bright, 1e-9)
                            per_kelvin += hours * (lit - colder) / _COLDER
                            curvature += hours * (slope - lit)

                    direct += hours * (lit - unlit)
                    shaded += hours * unlit
                    dome += hours * marginal * from_dome
                    horizon += hours * marginal * from_band
                    if slots:
                        slot = period * slots + bins[row] // CLEARNESS_CLASSES
                        by_slot[pair, plane, slot] += hours * (lit - unlit)

                terms[pair, plane, DIRECT, period] = direct
                terms[pair, plane, SHADED, period] = (
                    shaded if known[period, cells[pair]] else np.nan
                )
                terms[pair, plane, DOME, period] = dome
                terms[pair, plane, HORIZON, period] = horizon
                terms[pair, plane, PER_KELVIN, period] = per_kelvin
                terms[pair, plane, CURVATURE, period] = curvature
    return terms, by_slot
