"""Which values the colours span."""

from dataclasses import replace
from threading import Condition

import numpy as np
from cachetools import LRUCache, cached

from mapengine.server.live import Equipment
from mapengine.server.rasters import resized
from mapengine.server.view import View

Range = tuple[float, float]

_PROBES = 32
_SLACK = 0.1


def colour_range(view: View) -> Range:
    """The layer's own range, widened where other equipment takes the values well out of it.

    It is never narrowed, so that moving a slider shows as a change of colour.
    """
    low, high = view.info.value_range or (0, 1)
    if not view.equipment:
        return low, high
    least, most = _reach(replace(view, band=None))
    slack = _SLACK * (high - low)
    return least if least < low - slack else low, most if most > high + slack else high


@cached(LRUCache(1024), condition=Condition())
def _reach(view: View) -> Range:
    """About the lowest and highest values with the view's equipment; NaN if there are none."""
    values = view.live(*_probes(replace(view, equipment=Equipment())))
    known = values[np.isfinite(values)]
    low, high = np.percentile(known, [1, 99]) if known.size else (np.nan, np.nan)
    return float(f"{low:.4g}"), float(f"{high:.4g}")


@cached(LRUCache(256), condition=Condition())
def _probes(view: View) -> tuple[np.ndarray, np.ndarray]:
    """Places from the stored layer's poorest to its best: other equipment ranks them alike."""
    raster = view.raster
    lon, lat = (part.ravel() for part in resized(raster.grid, 96, 96).lon_lat())
    stored = raster.sample(raster.count // 2 + 1, raster.level_across(96), lon, lat)
    ranked = np.argsort(stored)[: np.isfinite(stored).sum()]
    if ranked.size:
        ranked = ranked[(np.linspace(0.02, 0.98, _PROBES) * ranked.size).astype(int)]
    return lon[ranked], lat[ranked]
