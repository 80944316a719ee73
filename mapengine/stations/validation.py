"""How well a map fits its stations, and whether correcting it helps where there is none."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from mapengine.stations.comparison import Comparison, Pairs
from mapengine.stations.measured.listing import Station
from mapengine.stations.measured.quantities import TEMPERATURE
from mapengine.stations.scores import rounded, score

_WORTHWHILE = 0.05
"""A smaller share of the error comes and goes by chance."""


def sensors(comparison: Comparison) -> dict[str, Any]:
    """The uncorrected map against each of a station's sensors."""
    return {
        channel.name: {
            "unit": channel.quantity.unit,
            "hours": round(pairs.hours.sum()),
            "measured": rounded(np.average(pairs.measured, weights=pairs.hours)),
            "map": rounded(np.average(pairs.mapped, weights=pairs.hours)),
            **pairs.scores,
            "ratio": None if channel.quantity is TEMPERATURE else rounded(pairs.ratio),
        }
        for channel, pairs in comparison.items()
    }


def validate(used: Sequence[tuple[Station, Pairs]], left_out: np.ndarray) -> dict[str, Any]:
    """The errors at the stations, given the factor that each gets from the others alone."""
    ratios = np.array([pairs.ratio for _, pairs in used])
    measured = np.concatenate([pairs.measured for _, pairs in used])

    def errors(factors: np.ndarray) -> dict[str, Any]:
        mapped = [factor * pairs.mapped for factor, (_, pairs) in zip(factors, used, strict=True)]
        percent = 100 * np.sqrt(np.mean((factors / ratios - 1) ** 2))
        return {"error_percent": rounded(percent), **score(np.concatenate(mapped), measured)}

    before, after = errors(np.ones(len(used))), errors(left_out)
    removed = 1 - after["error_percent"] / before["error_percent"] if before["error_percent"] else 0
    return {
        "uncorrected": before,
        "left_out": after,
        "share_removed": rounded(removed),
        "helps": bool(removed > _WORTHWHILE),
        "stations": {
            station.name: {"ratio": rounded(ratio), "left_out": rounded(factor)}
            for (station, _), ratio, factor in zip(used, ratios, left_out, strict=True)
        },
    }


def describe(resource: str, result: dict[str, Any]) -> str:
    count = len(result["stations"])
    if count == 1:
        return f"The {resource} is corrected by one station, so nothing shows whether that helps."
    before, after = (result[name]["error_percent"] for name in ("uncorrected", "left_out"))
    sentence = (
        f"The {resource} is corrected by {count} stations. At a station left out, the mean is off "
        f"by {after:.2f} % with the correction and by {before:.2f} % without."
    )
    if result["helps"]:
        return sentence
    return f'{sentence} It does not help: consider taking "{resource}" out of stations.correct.'
