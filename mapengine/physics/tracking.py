"""Which way a tracker turns its panel."""

import numpy as np

from mapengine.physics.compiled import Values, formula


@formula
def one_axis_rotation(
    sun_east: Values, sun_up: Values, max_rotation: Values, ground_cover: Values
) -> Values:
    """Degrees by which a level north-south axis turns towards the east.

    Rows that cover `ground_cover` of the field turn back so as not to shade each other.
    Anderson and Mikofski 2020, NREL/TP-5K00-76626.
    """
    ideal = np.arctan2(sun_east, sun_up)
    back = np.arccos(np.minimum(np.abs(np.cos(ideal)) / np.maximum(ground_cover, 1e-9), 1.0))
    rotation = np.degrees(ideal - np.sign(ideal) * back)
    return np.minimum(np.maximum(rotation, -max_rotation), max_rotation)
