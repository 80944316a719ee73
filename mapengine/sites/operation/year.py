"""The one year of a study that searches run on, since they dispatch it many times."""

from dataclasses import dataclass

import numpy as np

from mapengine.sites.operation.tariff import Market

_YEAR_HOURS, _LEAP_YEAR_HOURS = 8760, 8784


@dataclass(frozen=True)
class OneYear:
    hours: np.ndarray
    """Indices into the study's hours."""
    load: np.ndarray
    market: Market
    share: float
    """How much of a year these hours are; 1 for a study of less than a year."""


def most_usual_year(
    harvests: list[np.ndarray], weights: np.ndarray, load: np.ndarray, market: Market
) -> OneYear:
    """Of the fullest runs of twelve months, the one whose harvests are nearest their means."""
    known = np.flatnonzero(weights > 0)
    if len(weights) <= _LEAP_YEAR_HOURS + 48:
        return OneYear(known, load[known], market[known], len(known) / weights.sum())
    starts = np.arange(0, len(weights) - _YEAR_HOURS + 1, 730)
    runs = [known[slice(*np.searchsorted(known, [s, s + _YEAR_HOURS]))] for s in starts]
    fullest = max(map(len, runs))

    def oddness(hours: np.ndarray) -> float:
        means = [(h[hours].mean(), h[known].mean()) for h in harvests]
        return sum(abs(own / usual - 1) for own, usual in means if usual)

    hours = min((run for run in runs if len(run) >= 0.98 * fullest), key=oddness)
    return OneYear(hours, load[hours], market[hours], len(hours) / _YEAR_HOURS)
