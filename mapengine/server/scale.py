"""Which values the colours span."""

from threading import Condition

import numpy as np
from cachetools import LRUCache, cached

from mapengine.server.view import View

Range = tuple[float, float]

_PLACES_A_SIDE = 40
_SLACK = 0.1


def colour_range(view: View) -> Range:
    """The layer's own range, widened where other equipment takes the values well out of it.

    It is not narrowed, so that moving a slider shows as a change of colour.
    """
    low, high = view.info.value_range or (0, 1)
    spread = value_spread(View(view.run, view.info, None, view.equipment)) if view.equipment else ()
    if not spread:
        return low, high
    slack = _SLACK * (high - low)
    return (
        spread[0] if spread[0] < low - slack else low,
        spread[1] if spread[1] > high + slack else high,
    )


@cached(LRUCache(1024), condition=Condition())
def value_spread(view: View) -> Range | None:
    """The 2nd and 98th percentile at places all over the map; None if these have no values."""
    west, south, east, north = view.run.bounds
    steps = (np.arange(_PLACES_A_SIDE) + 0.5) / _PLACES_A_SIDE
    lon, lat = np.meshgrid(west + steps * (east - west), south + steps * (north - south))
    if view.equipment and not view.band:
        values = view.live(lon.ravel(), lat.ravel())
    else:
        values = view.sample(lon, lat, view.raster.level_across(256))
    if np.isnan(values).all():
        return None
    low, high = np.nanpercentile(values, [2, 98])
    return float(low), float(high)
