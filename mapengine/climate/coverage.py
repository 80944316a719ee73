"""How much of a period's weather is there, and what is done about the rest."""

import numpy as np

from mapengine.climate.sums import Sums
from mapengine.grid import Grid
from mapengine.period import Period
from mapengine.physics.sun import extraterrestrial_horizontal

RAREST_HOUR = "rarest hour"
"""Gaps are made up by the same hour of other days, so no hour of day may be mostly absent."""

# The share of a day's light that may fall in hours of day with no data at all.
_MOST_LIGHT_MADE_UP = 0.05


def coverage(sums: Sums, expected: float) -> dict[str, np.ndarray]:
    """For each variable and group, the share of the `expected` hours that had data."""
    arrays = sums.arrays
    counts = {n: a[:, 0] for n, a in arrays.items() if n in ("temperature", "pressure")}
    if "wind_hours" in arrays:
        counts["wind"] = arrays["wind_hours"]
    if "sun_hours" in arrays:
        counts["sun"] = arrays["sun_hours"].sum(axis=1)
        counts[RAREST_HOUR] = 2 * arrays["sun_hours"].min(axis=1) * arrays["sun_hours"].shape[1]
    return {name: np.minimum(count / expected, 1) for name, count in counts.items()}


def with_dim_hours(sums: Sums, month: Period, grid: Grid) -> Sums:
    """Do without the hours of day that are absent throughout, if they are dark or nearly so.

    The last hour of a one-day download is such an hour. The others are scaled up by its share
    of the light above the atmosphere.
    """
    seen, days = sums.arrays.get("sun_hours"), month.hours // 24
    if seen is None or not (rare := (2 * seen < days) & seen.any(axis=1, keepdims=True)).any():
        return sums
    hours = 24 * np.array([0, days // 2, days - 1])[:, None] + np.arange(24)
    starts = np.datetime64(month.start, "s") + hours.astype("timedelta64[h]")
    lon, lat = (degrees.reshape(-1, 1, 1) for degrees in grid.lon_lat())
    light = extraterrestrial_horizontal(starts, lat, lon).sum(axis=1)
    lost = (light * (seen == 0)).sum(axis=1) / np.maximum(light.sum(axis=1), 1e-9)
    is_slight = lost <= _MOST_LIGHT_MADE_UP
    excused = rare & is_slight[:, None] & ((seen == 0) | (light == 0))
    table, gain = sums.tables["sun"], 1 / (1 - np.where(is_slight, lost, 0))
    rows = table.rows * np.repeat(gain.astype(np.float32), np.diff(table.offsets))[:, None]
    return Sums(
        sums.tables | {"sun": table._replace(rows=rows)},
        sums.arrays | {"sun_hours": np.where(excused, np.float32(days), seen)},
    )
