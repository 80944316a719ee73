"""The units that rasters of means come in, and the values that are believable in ours."""

import re
from typing import NamedTuple

import numpy as np

from mapengine.errors import InputError

MONTH_DAYS = np.array([31, 28.25, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])

_WATT_HOURS = {"kwh": 1000, "wh": 1, "mj": 1e6 / 3600, "kj": 1e3 / 3600, "j": 1 / 3600}
_ENERGY = re.compile(r"(kwh|wh|mj|kj|j)m2(?:per)?(day|d|month|year|yr|y|a|)1?")
_SPEEDS = {"ms": 1, "ms1": 1, "kmh": 1 / 3.6, "kmh1": 1 / 3.6, "kn": 0.514444, "knots": 0.514444}
_CELSIUS = {"degc", "c", "celsius", "degreescelsius", "degreecelsius", "degreesc", "degreec"}


class Quantity(NamedTuple):
    unit: str
    usual: tuple[float, float]
    """Where the middle of any map's values lies."""
    highest: float
    choices: str


_LIGHT = '"kWh/m2/day", "kWh/m2/month", "kWh/m2/year", "MJ/m2/day" or "W/m2"'
QUANTITIES = {
    "ghi": Quantity("W/m²", (55, 340), 520, _LIGHT),
    "dni": Quantity("W/m²", (20, 470), 750, _LIGHT),
    "dhi": Quantity("W/m²", (20, 160), 260, _LIGHT),
    "temperature": Quantity("°C", (-40, 35), 50, '"degC" or "K"'),
    "wind_speed": Quantity("m/s", (0.8, 14), 40, '"m/s", "km/h" or "knots"'),
    "power_density": Quantity("W/m²", (3, 3000), 50_000, '"W/m2"'),
    "weibull_k": Quantity("", (1, 6), 20, "no units"),
}


def conversion(name: str, units: str | None, bands: int, label: str) -> tuple[np.ndarray, float]:
    """The factor for each band, and the offset, that give the unit in `QUANTITIES`."""
    word = re.sub(r"[^a-z0-9]", "", (units or "").lower().replace("²", "2"))
    factor: np.ndarray | float | None = None
    if name in ("ghi", "dni", "dhi"):
        factor = 1.0 if word == "wm2" else _energy_factor(word, bands)
    elif name == "wind_speed":
        factor = _SPEEDS.get(word or "ms")
    elif name == "temperature" and word in ("k", "kelvin"):
        return np.ones(bands), -273.15
    elif word in {"temperature": _CELSIUS, "power_density": {"wm2"}}.get(name, {"1"}) | {""}:
        factor = 1.0
    if factor is None:
        cause = f'has the units "{units}", which do not fit {name}' if units else "states no units"
        raise InputError(f"{label} {cause}. Set means.{name}.units to {QUANTITIES[name].choices}.")
    return np.broadcast_to(factor, bands), 0.0


def _energy_factor(word: str, bands: int) -> np.ndarray | float | None:
    if not (match := _ENERGY.fullmatch(word)):
        return None
    span = match[2] or ("year" if bands == 1 else "month")
    months = MONTH_DAYS if bands == 12 else MONTH_DAYS.mean()
    days = {"day": 1, "d": 1, "month": months}.get(span, MONTH_DAYS.sum())
    return _WATT_HOURS[match[1]] / (24 * days)
