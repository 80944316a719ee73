"""Colour ramps, and the round ranges of values that they span."""

import json
import math
from functools import cache

from mapengine.layers.info import Ramp
from mapengine.resources import shipped

Colour = tuple[int, int, int]

# Float32 noise on a constant layer is no range worth a ramp.
_NOISE = 1e-5


@cache
def ramp_stops(name: Ramp) -> tuple[str, ...]:
    """Evenly spaced colours from low to high, as "#rrggbb"."""
    return tuple(json.loads(shipped("tiles", "ramps.json").read_bytes())["ramps"][name])


def ramp_colours(name: Ramp) -> list[Colour]:
    """256 colours from low to high."""
    stops = [bytes.fromhex(stop[1:]) for stop in ramp_stops(name)]
    return [_between(stops, level / 255 * (len(stops) - 1)) for level in range(256)]


def round_range(low: float, high: float) -> tuple[float, float]:
    """The nearest round numbers outside `low` and `high`; never the same number twice."""
    if high - low <= _NOISE * max(abs(low), abs(high)):
        margin = abs(high) / 20
        low, high = (low - margin, high + margin) if margin else (0, 1)
    step = _round_step((high - low) / 20)
    first, last = math.floor(low / step + _NOISE), math.ceil(high / step - _NOISE)
    return _tidy(first * step), _tidy(last * step)


def round_ticks(low: float, high: float) -> list[float]:
    """Up to nine round values between `low` and `high`, for a legend."""
    step = 90.0 if (low, high) == (0, 360) else _round_step((high - low) / 8)
    first, last = math.ceil(low / step - _NOISE), math.floor(high / step + _NOISE)
    return [_tidy(count * step) for count in range(first, last + 1)]


def _between(stops: list[bytes], position: float) -> Colour:
    index = min(int(position), len(stops) - 2)
    share = position - index
    pairs = zip(stops[index], stops[index + 1], strict=True)
    red, green, blue = (round(low + (high - low) * share) for low, high in pairs)
    return red, green, blue


def _round_step(least: float) -> float:
    decade = 10.0 ** math.floor(math.log10(least))
    return next(digit * decade for digit in (1, 2, 5, 10) if digit * decade >= least * (1 - _NOISE))


def _tidy(value: float) -> float:
    return float(f"{value:.12g}")
