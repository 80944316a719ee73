"""What a horizon hides: the sun, and part of the sky."""

import numpy as np

from mapengine.physics.compiled import Values, formula

HORIZON_DIRECTIONS = 36
"""A horizon is this many elevation angles, clockwise from true north."""

HORIZON_STEP = 90 / 255
"""Degrees a count: each angle is stored in one byte."""

HORIZON_BAND = 6.5
"""How many degrees high the bright band of the Perez sky reaches."""


@formula
def sky_below(elevation: Values) -> tuple[Values, Values]:
    """Light from a strip of isotropic sky up to `elevation` (radians), a radian of azimuth wide.

    The first part falls on level ground, the second on a wall that faces the strip; any plane
    takes a mix of the two. The whole sky gives level ground 1. Dozier and Frew 1990, IEEE TGRS 28.
    """
    return (
        np.sin(elevation) ** 2 / (2 * np.pi),
        (elevation + np.sin(2 * elevation) / 2) / (2 * np.pi),
    )
