"""Holds a file's irradiance against the sun, which shows a wrong clock or place."""

import numpy as np

from mapengine.errors import InputError
from mapengine.physics.sun import extraterrestrial_horizontal

_CLEAREST_SKY = 0.85
_HOURS_LOOKED_AT = 9000
_NOTICEABLE, _WRONG = 0.001, 0.005
"""Shares of the irradiation that come when no clear sky could give them."""


def stray_light(starts: np.ndarray, ghi: np.ndarray, lon: float, lat: float) -> float:
    """The share of irradiation beyond a clear sky's. Clouds add none, whenever they come."""
    lit = np.flatnonzero(ghi > 0)[:_HOURS_LOOKED_AT]
    possible = _CLEAREST_SKY * extraterrestrial_horizontal(starts[lit], lat, lon)
    return float(np.maximum(ghi[lit] - possible, 0).sum() / max(ghi[lit].sum(), 1))


def best_fit(stray: dict[str, float]) -> str:
    """The first reading of a file's times, unless another fits the sun clearly better."""
    usual, best = next(iter(stray)), min(stray, key=stray.__getitem__)
    return best if stray[usual] > max(_NOTICEABLE, 2 * stray[best]) else usual


def check_daylight(name: str, starts: np.ndarray, ghi: np.ndarray, lon: float, lat: float) -> None:
    if np.isfinite(ghi).sum() > 72 and 0 < np.nanmax(ghi) < 5 and abs(lat) < 60:
        raise InputError(
            f"{name}: irradiance never reaches 5 W/m². State its unit in the header, "
            'such as "GHI (kW/m2)".'
        )
    stray = stray_light(starts, ghi, lon, lat)
    if stray <= _WRONG:
        return
    by_shift = {
        minutes: stray_light(starts + np.timedelta64(minutes, "m"), ghi, lon, lat)
        for minutes in range(-720, 720, 30)
    }
    shift = min(by_shift, key=lambda minutes: (by_shift[minutes], abs(minutes)))
    place = f"longitude {lon:g}, latitude {lat:g}"
    if abs(shift) >= 60 and stray > 2 * by_shift[shift]:
        raise InputError(
            f"{name}: its daylight comes about {abs(shift) / 60:g} h "
            f"{'before' if shift > 0 else 'after'} the sun's at {place}. "
            "Check the place, weather.time_zone and weather.stamps."
        )
    if stray > 10 * _WRONG:
        raise InputError(
            f"{name}: {stray:.0%} of its irradiation is more than a clear sky gives level ground "
            f"at {place}. Check the place, the unit, and that the sensor is level."
        )
