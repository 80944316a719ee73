"""Wind by height, its power, and what a turbine makes of it. Speeds are m/s, heights m."""

import math

import numpy as np

from mapengine.physics.air import STANDARD_DENSITY
from mapengine.physics.compiled import Values, formula
from mapengine.physics.vector_math import exp, log

HELLMAN_EXPONENTS = {
    "water": 0.10,
    "grassland": 0.15,
    "crops": 0.20,
    "forest": 0.25,
    "town": 0.30,
    "city": 0.40,
}
"""By landscape. Salmanoğlu and Çetin 2022, table 1."""

OPEN_LAND_EXPONENT = 1 / 7

ROUGHNESS_RANGE = (1e-5, 3.0)
"""In m. Models fold the drag of mountains into longer lengths, for which the log law fails."""

BLENDING_HEIGHT = 200.0
"""Above this the wind no longer feels the ground just below it."""

_CALM = np.float32(0.01)
_LEAST_SHEAR, _MOST_SHEAR = np.float32(-1), np.float32(1.5)


@formula
def shear_exponent(low: Values, high: Values, low_height: float, high_height: float) -> Values:
    """The Hellman exponent between two speeds, kept within −1 and 1.5 since calms run wild."""
    ratio = np.maximum(high, _CALM) / np.maximum(low, _CALM)
    exponent = log(ratio) / log(high_height / low_height)
    return np.minimum(np.maximum(exponent, _LEAST_SHEAR), _MOST_SHEAR)


@formula
def hellman(speed: Values, height: Values, to_height: Values, exponent: Values) -> Values:
    """The speed at another height, by the power law."""
    return speed * exp(exponent * np.log(to_height / height))


@formula
def log_law(speed: Values, height: Values, to_height: Values, roughness: Values) -> Values:
    """The speed at another height in neutral air, over ground of this roughness length in m."""
    return speed * np.log(to_height / roughness) / np.log(height / roughness)


def roughness_change(height: float, roughness: Values, to_roughness: Values) -> Values:
    """The factor on the speed at `height` over other ground, under the same wind aloft.

    Wieringa 1986, Q. J. R. Meteorol. Soc. 112(473).
    """
    height = min(height, BLENDING_HEIGHT)
    aloft = log_law(1.0, height, BLENDING_HEIGHT, roughness)
    return log_law(aloft, BLENDING_HEIGHT, height, to_roughness)


@formula
def power_density(speed: Values, density: Values = STANDARD_DENSITY) -> Values:
    """The wind's power through a square metre in W/m². Average this, never the speed."""
    return 0.5 * density * speed * speed * speed


def turbine_power(
    speed: Values, curve_speeds: Values, curve_power: Values, density: float = STANDARD_DENSITY
) -> Values:
    """Output in the unit of `curve_power`, and none outside the curve.

    In thinner air each point of the curve moves to a higher speed, more so near rated power,
    as suits pitch control. Svenningsen 2010, Proposal of an improved power curve correction.
    """
    exponent = np.interp(curve_speeds, [7.5, 12.5], [1 / 3, 2 / 3])
    moved = np.maximum.accumulate(curve_speeds * (STANDARD_DENSITY / density) ** exponent)
    return np.interp(speed, moved, curve_power, left=0, right=0)


def weibull_shape(energy_pattern: Values) -> Values:
    """Weibull k from the mean of the cube over the cube of the mean; kept within 1 and 6."""
    shapes = np.linspace(6, 1, 501)
    patterns = [math.gamma(1 + 3 / k) / math.gamma(1 + 1 / k) ** 3 for k in shapes]
    return np.interp(energy_pattern, patterns, shapes)
