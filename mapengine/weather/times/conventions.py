"""The window of time that each stored value stands for. Times are seconds since 1970 UTC."""

from typing import Literal, TypeAlias

import numpy as np

from mapengine.config.weather import Radiation

HOUR = 3600
DAY = 24 * HOUR
LONGEST_STEP = 6 * HOUR
"""Anything coarser says too little about the course of a day."""

Convention: TypeAlias = Radiation | Literal["stated", "state"]
"""Beside radiation's: the windows that the file states, and the state of the air at a moment."""

MEANINGS: dict[Convention, str] = {
    "hour-ending": "the hour that ends at its time stamp",
    "step-ending": "the time step that ends at its stamp",
    "step-starting": "the time step that starts at its stamp",
    "step-centred": "the time step around its stamp",
    "instant": "the moment of its time stamp",
    "since-midnight": "the time since 00 UTC",
    "since-start": "the time since the forecast's start",
    "six-hour-cycle": "the time since the last of 00, 06, 12 and 18 UTC",
    "stated": "the window that the file states",
    "state": "the moment of its time stamp",
}


def usual_step(stamps: np.ndarray) -> int:
    """The median spacing of the distinct stamps; an hour if there is only one."""
    steps = np.diff(np.sort(stamps))
    steps = np.sort(steps[steps > 0])
    return int(steps[(len(steps) - 1) // 2]) if len(steps) else HOUR


def regular(stamps: np.ndarray, step: int, is_forecast: bool) -> np.ndarray:
    """Which spacings of ascending stamps are the data's own rhythm rather than a gap."""
    spacing = np.diff(stamps)
    stretch = np.cumsum(np.diff(spacing, prepend=-1) != 0)
    is_rhythm = (spacing <= step) | (np.bincount(stretch)[stretch] >= 4)
    if is_forecast:  # its steps grow, and never shrink again
        is_rhythm |= spacing <= np.minimum.accumulate(spacing[::-1])[::-1]
    return is_rhythm & (spacing <= LONGEST_STEP)


def windows(
    convention: Convention, stamps: np.ndarray, runs: np.ndarray, step: int
) -> tuple[np.ndarray, np.ndarray]:
    """The start and end of each value's window. `runs` are when the forecasts started."""
    brief = min(step, HOUR)
    match convention:
        case "hour-ending":
            return stamps - HOUR, stamps
        case "step-ending":
            return stamps - _steps(stamps, step, before=True), stamps
        case "step-starting":
            return stamps, stamps + _steps(stamps, step, before=False)
        case "step-centred":
            return stamps - step // 2, stamps + step // 2
        case "instant":
            return stamps - brief // 2, stamps + brief // 2
        case "since-midnight":
            return (stamps - 1) // DAY * DAY, stamps
        case "six-hour-cycle":
            return (stamps - 1) // (6 * HOUR) * (6 * HOUR), stamps
        case "since-start":
            return runs, stamps
    ends = -(-stamps // HOUR) * HOUR if brief == HOUR else stamps
    return ends - brief, ends


def _steps(stamps: np.ndarray, step: int, before: bool) -> np.ndarray:
    """The length of the step before or after each stamp; beside a gap, the usual one."""
    distinct, position = np.unique(stamps, return_inverse=True)
    lengths = np.where(regular(distinct, step, is_forecast=False), np.diff(distinct), step)
    return np.insert(lengths, 0 if before else len(lengths), step)[position]
