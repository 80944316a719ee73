"""Values that no weather on Earth has."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from mapengine.errors import InputError
from mapengine.weather.sources.families import Piece
from mapengine.weather.sources.units import OUR_UNITS
from mapengine.weather.sources.variables import RADIATION, kind_of

PACKING_NOISE = 150.0
"""W/m² by which the difference of two packed totals of a forecast may be off."""

NOT_A_TOTAL = "It is probably not the running total that it was read as; set weather.radiation."


class _Range(NamedTuple):
    low: float
    high: float
    floor: float = -np.inf
    """Packing leaves values a little below this; they are raised to it."""


_RANGES = {
    **dict.fromkeys(RADIATION, _Range(-PACKING_NOISE, 1700, floor=0)),
    **dict.fromkeys(("u", "v"), _Range(-120, 120)),
    **dict.fromkeys(("wind_direction", "heading"), _Range(-361, 361)),
    "wind_speed": _Range(-0.1, 120, floor=0),
    "temperature": _Range(-100, 70),
    "pressure": _Range(25_000, 115_000),
    "roughness": _Range(-0.1, 50, floor=1e-5),
    "elevation": _Range(-600, 9000),
    "shear": _Range(-np.inf, np.inf),
}
_FILL_VALUES = (-999, -9999, -99, 999, 9999, -32767, -32768, 99999, -99999)


def check_range(variable: str, values: np.ndarray, piece_of: Callable[[int], Piece]) -> None:
    """Refuse implausible fields, and raise those just below their floor, in place."""
    allowed = _RANGES[kind_of(variable)]
    lowest, highest = np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)
    if lowest < allowed.low or highest > allowed.high:
        worst = float(highest if highest > allowed.high else lowest)
        piece = piece_of(int(np.argwhere(values == worst)[0, 0]))
        raise InputError(
            f"{piece.title} reaches {worst:.6g} {OUR_UNITS[kind_of(variable)]}, outside "
            f"{max(allowed.low, round(allowed.floor, 0)):g} to {allowed.high:g}. "
            + _likely_cause(variable, worst, piece)
        )
    if lowest < allowed.floor:
        np.maximum(values, np.float32(allowed.floor), out=values)


def _likely_cause(variable: str, value: float, piece: Piece) -> str:
    scale, offset = piece.conversion.linear
    stored = (value - offset) / scale
    if abs(stored) > 1e19 or any(abs(stored - fill) < 0.01 for fill in _FILL_VALUES):
        return (
            f"The stored {stored:.6g} looks like a mark for missing data; declare it as _FillValue."
        )
    if variable in RADIATION and value < 0:
        return NOT_A_TOTAL
    guess = _guess(variable, stored)
    remedy = f'{variable} = {{ name = "{piece.stack.name}", units = "{guess or "…"}" }}'
    cause = f'Its units are given as "{piece.units}"' + (
        f' but look like "{guess}"' if guess else ""
    )
    advice = f"{cause}; correct them under [weather.variables]: {remedy}."
    if variable in RADIATION and not guess:
        return f"It may be a running total; set weather.radiation. {advice}"
    return advice


def _guess(variable: str, stored: float) -> str | None:
    guesses = {
        "temperature": {"degC": (-90, 60), "degF": (60, 140), "K": (180, 340)},
        "pressure": {"kPa": (25, 115), "hPa": (250, 1150), "Pa": (25_000, 115_000)},
        "elevation": {"m2 s-2": (9000, 90_000)},
    }.get(variable, {})
    return next((units for units, (low, high) in guesses.items() if low <= stored <= high), None)
