"""Irradiation of a panel that faces the equator, from monthly means on the horizontal.

Liu and Jordan's isotropic method with Klein's mean days, as in Duffie and Beckman, Solar
Engineering of Thermal Processes, section 2.19. Angles are degrees, irradiation is kWh/m² a day,
and the last axis of an array is the twelve months.
"""

import numpy as np

from mapengine.physics.compiled import Values
from mapengine.physics.sun import SOLAR_CONSTANT, sunset

MEAN_DAYS = np.array([17, 47, 75, 105, 135, 162, 198, 228, 258, 288, 318, 344])
"""The day of the year whose extraterrestrial irradiation is nearest its month's mean."""

DECLINATION = 23.45 * np.sin(2 * np.pi * (284 + MEAN_DAYS) / 365)
"""Of the mean days, by Cooper's formula, which the method is defined with."""


def extraterrestrial(latitude: float) -> np.ndarray:
    """What level ground would receive on each mean day with no atmosphere."""
    normal = SOLAR_CONSTANT / 1000 * (1 + 0.033 * np.cos(2 * np.pi * MEAN_DAYS / 365))
    return 24 / np.pi * normal * _half_day(latitude, _sunset(latitude))


def page_diffuse(ghi: Values, latitude: float) -> np.ndarray:
    """The diffuse part of monthly mean irradiation, by Page's correlation with clearness."""
    return ghi * np.clip(1 - 1.13 * _ratio(ghi, extraterrestrial(latitude)), 0, 1)


def beam_ratio(latitude: float, tilt: Values) -> np.ndarray:
    """A day's beam irradiation on the panel over that on level ground; 0 in the polar night."""
    # The panel is parallel to level ground `tilt` degrees nearer the equator.
    parallel = latitude - np.copysign(tilt, latitude)
    lit_until = np.minimum(_sunset(latitude), _sunset(parallel))
    return _ratio(_half_day(parallel, lit_until), _half_day(latitude, _sunset(latitude)))


def tilted(
    ghi: Values, diffuse: Values, latitude: float, tilt: Values, albedo: float = 0.2
) -> np.ndarray:
    """Beam, sky and ground irradiation on the panel."""
    sky_view = (1 + np.cos(np.radians(tilt))) / 2
    beam = (ghi - diffuse) * beam_ratio(latitude, tilt)
    return beam + diffuse * sky_view + ghi * albedo * (1 - sky_view)


def _terms(latitude: Values) -> tuple[Values, Values]:
    lat, declination = np.radians(latitude), np.radians(DECLINATION)
    return np.sin(lat) * np.sin(declination), np.cos(lat) * np.cos(declination)


def _sunset(latitude: Values) -> Values:
    return sunset(*_terms(latitude))


def _half_day(latitude: Values, until: Values) -> Values:
    """The integral of the sine of the sun's height from noon to an hour angle in radians."""
    steady, swing = _terms(latitude)
    return np.maximum(steady * until + swing * np.sin(until), 0)


def _ratio(top: Values, bottom: Values) -> np.ndarray:
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), 0)
