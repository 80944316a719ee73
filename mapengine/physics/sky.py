"""Where daylight comes from, and how much of it reaches a tilted plane. Irradiances are W/m².

Every sky model here splits diffuse light into three parts that do not depend on the plane:
circumsolar light that arrives like the beam, an isotropic dome, and a band along the horizon.
"""

import numpy as np

from mapengine.physics.compiled import Values, formula, select

SKY_MODELS = ("perez", "haydavies", "isotropic")
PEREZ, HAY_DAVIES, ISOTROPIC = range(3)

LOWEST_BEAM = float(np.sin(np.radians(3)))
"""Below this height of the sun, dividing by it would turn small errors into a huge beam."""

_COS_85 = float(np.cos(np.radians(85)))

# Perez et al. 1990, Solar Energy 44(5), table 6. A column for each class of sky clearness.
_F11 = np.array([-0.008, 0.130, 0.330, 0.568, 0.873, 1.132, 1.060, 0.678])
_F12 = np.array([0.588, 0.683, 0.487, 0.187, -0.392, -1.237, -1.600, -0.327])
_F13 = np.array([-0.062, -0.151, -0.221, -0.295, -0.362, -0.412, -0.359, -0.250])
_F21 = np.array([-0.060, -0.019, 0.055, 0.109, 0.226, 0.288, 0.264, 0.156])
_F22 = np.array([0.072, 0.066, -0.064, -0.152, -0.462, -0.823, -1.127, -1.377])
_F23 = np.array([-0.022, -0.029, -0.026, -0.014, 0.001, 0.056, 0.131, 0.251])


@formula
def clearness_index(ghi: Values, cos_zenith: Values, extraterrestrial: Values) -> Values:
    """GHI as a share of what arrives above the atmosphere, bounded for a low sun."""
    return np.minimum(ghi / (extraterrestrial * np.maximum(cos_zenith, 0.065)), 1.0)


@formula
def erbs(clearness: Values) -> Values:
    """The diffuse share of an hour's GHI. Erbs, Klein and Duffie 1982, Solar Energy 28(4)."""
    k = clearness
    broken = 0.9511 + k * (-0.1604 + k * (4.388 + k * (-16.638 + k * 12.336)))
    return select(k > 0.8, 0.165, select(k > 0.22, broken, 1 - 0.09 * k))


@formula
def beam_normal(
    ghi: Values, direct: Values, cos_zenith: Values, extraterrestrial: Values
) -> Values:
    """DNI from direct light on the horizontal. What its bounds cut off counts as diffuse."""
    direct = np.minimum(np.maximum(direct, 0.0), ghi)
    dni = np.minimum(direct / np.maximum(cos_zenith, LOWEST_BEAM), extraterrestrial)
    return select(cos_zenith < LOWEST_BEAM, 0.0, dni)


@formula
def air_mass(zenith: Values) -> Values:
    """Relative optical air mass; `zenith` in radians. Kasten and Young 1989, Appl. Opt. 28(22)."""
    return 1 / (np.cos(zenith) + 0.50572 * (96.07995 - np.degrees(zenith)) ** -1.6364)


@formula
def perez(
    dni: Values, dhi: Values, extraterrestrial: Values, zenith: Values, mass: Values
) -> tuple[Values, Values]:
    """The circumsolar and horizon coefficients F1 and F2; `zenith` in radians, `mass` of air.

    Perez, Ineichen, Seals, Michalsky and Stewart 1990, Solar Energy 44(5).
    """
    clearness = 1 + dni / (np.maximum(dhi, 1e-6) * (1 + 1.041 * zenith * zenith * zenith))
    kind = 0 + (clearness >= 1.065) + (clearness >= 1.23) + (clearness >= 1.5)
    kind = kind + (clearness >= 1.95) + (clearness >= 2.8) + (clearness >= 4.5) + (clearness >= 6.2)
    brightness = dhi * mass / extraterrestrial
    return (
        np.maximum(_F11[kind] + _F12[kind] * brightness + _F13[kind] * zenith, 0.0),
        _F21[kind] + _F22[kind] * brightness + _F23[kind] * zenith,
    )


@formula
def split_diffuse(
    sky_model: int,
    dni: Values,
    dhi: Values,
    extraterrestrial: Values,
    cos_zenith: Values,
    zenith: Values,
    mass: Values,
) -> tuple[Values, Values, Values]:
    """Circumsolar light (facing the sun), isotropic light and the horizon band.

    Hay and Davies 1980 take the beam's share of the extraterrestrial light as circumsolar.
    """
    circumsolar = band = 0.0 * dhi
    if sky_model == PEREZ:
        around_sun, along_horizon = perez(dni, dhi, extraterrestrial, zenith, mass)
        circumsolar = dhi * around_sun / np.maximum(cos_zenith, _COS_85)
        band = dhi * along_horizon
    elif sky_model == HAY_DAVIES:
        circumsolar = dhi * dni / (extraterrestrial * np.maximum(cos_zenith, LOWEST_BEAM))
    is_day = cos_zenith > 0
    circumsolar, band = circumsolar * is_day, band * is_day
    return circumsolar, dhi - circumsolar * cos_zenith, band


@formula
def plane_normal(tilt: Values, azimuth: Values) -> tuple[Values, Values, Values]:
    """The unit vector (east, north, up) that a plane faces; angles in degrees."""
    tilt, azimuth = np.radians(tilt), np.radians(azimuth)
    return np.sin(tilt) * np.sin(azimuth), np.sin(tilt) * np.cos(azimuth), np.cos(tilt)


@formula
def sky_view(cos_tilt: Values) -> Values:
    """The share of an isotropic sky that a plane on open ground sees; the rest is ground."""
    return (1 + cos_tilt) / 2


def tilted_irradiance(
    tilt: Values,
    azimuth: Values,
    sun_zenith: Values,
    sun_azimuth: Values,
    dni: Values,
    dhi: Values,
    *,
    extraterrestrial: Values = 1366.1,
    sky_model: str = "perez",
    albedo: Values = 0.2,
) -> Values:
    """Global irradiance on a plane in W/m², from sun, sky and ground. Angles are in degrees."""
    plane, sun = plane_normal(tilt, azimuth), plane_normal(sun_zenith, sun_azimuth)
    cos_incidence = np.maximum(sum(p * s for p, s in zip(plane, sun, strict=True)), 0)
    zenith = np.radians(np.minimum(sun_zenith, 90))
    circumsolar, isotropic, band = split_diffuse(
        SKY_MODELS.index(sky_model), dni, dhi, extraterrestrial, sun[2], zenith, air_mass(zenith)
    )
    view, ghi = sky_view(plane[2]), dhi + dni * np.maximum(sun[2], 0)
    diffuse = circumsolar * cos_incidence + isotropic * view + band * np.sin(np.radians(tilt))
    return dni * cos_incidence + np.maximum(diffuse, 0) + albedo * ghi * (1 - view)
