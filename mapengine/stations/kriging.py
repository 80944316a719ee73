"""Spreads the stations' ratios over the map by simple kriging of their logarithms.

The prior mean is "no correction". How large the smooth part is, how far it carries and how much
is peculiar to each site are chosen by likelihood, so stations that disagree with their neighbours
move the map little. Rasmussen and Williams, Gaussian Processes for Machine Learning, ch. 2 and 5.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from mapengine.stations.distance import in_space, kilometres

_OVERSHOOT = 1.25
"""No place is corrected by more than this times the most that a station asks for."""
_PAIRS_AT_ONCE = 500_000


class _Correlation(NamedTuple):
    """How alike two ratios are, by distance: Gaussian, or else Matérn's function of order 3/2."""

    range_km: float
    gaussian: bool

    def over(self, distance: np.ndarray) -> np.ndarray:
        scaled = distance / self.range_km
        if self.gaussian:
            return np.exp(-0.5 * scaled**2)
        return (1 + np.sqrt(3) * scaled) * np.exp(-np.sqrt(3) * scaled)


_CORRELATIONS = [
    _Correlation(float(range_km), gaussian)
    for range_km, gaussian in product(np.geomspace(25, 1600, 13), (False, True))
]
_SPREADS = np.geomspace(1e-4, 0.8, 14)
"""Standard deviations of the smooth part of the log ratio."""
_NUGGETS = (1e-4, 1e-3, 0.01, 0.03, 0.1, 0.3, 1, 3, 10)
"""Variances that are peculiar to a site, as shares of the smooth part's."""


@dataclass(frozen=True)
class RatioField:
    """A multiplier for every place; exactly 1 beyond `reach_km` from all stations."""

    stations: np.ndarray
    weights: np.ndarray
    correlation: _Correlation
    limits: tuple[float, float]
    reach_km: float

    def at(self, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        places = in_space(lon, lat).reshape(-1, 3)
        logs, step = np.empty(len(places)), _PAIRS_AT_ONCE // len(self.stations)
        for first in range(0, len(places), step):
            distance = kilometres(places[first : first + step], self.stations)
            kriged = np.clip(self.correlation.over(distance) @ self.weights, *self.limits)
            logs[first : first + step] = kriged * _fade(distance.min(axis=1), self.reach_km)
        return np.exp(logs).reshape(np.shape(lon))


def fit_ratios(
    lon: np.ndarray, lat: np.ndarray, ratios: np.ndarray, errors: np.ndarray, reach_km: float
) -> tuple[RatioField, np.ndarray]:
    """The field, and what it would be at each station had that station not been there.

    `errors` are the ratios' relative standard errors. A station that is left out has no part in
    the choice of the covariance either.
    """
    stations, logs = in_space(lon, lat), np.log(ratios)
    distance = kilometres(stations, stations)
    with threadpool_limits(1, "blas"):  # its threads stall on a busy machine
        fits = [fit for shape in _CORRELATIONS for fit in _fits(shape, distance, logs, errors)]
    best = max(fits, key=lambda fit: fit.evidence)
    field = RatioField(stations, best.weights, best.correlation, _limits(logs), reach_km)

    choices = np.argmax([fit.evidence_without for fit in fits], axis=0)
    left_out = [
        np.clip(fits[choice].left_out[index], *_limits(np.delete(logs, index)))
        for index, choice in enumerate(choices)
    ]
    np.fill_diagonal(distance, np.inf)
    return field, np.exp(left_out * _fade(distance.min(axis=1), reach_km))


class _Fit(NamedTuple):
    correlation: _Correlation
    weights: np.ndarray
    evidence: float
    left_out: np.ndarray
    evidence_without: np.ndarray


def _fits(
    correlation: _Correlation, distance: np.ndarray, logs: np.ndarray, errors: np.ndarray
) -> Iterator[_Fit]:
    """One eigendecomposition serves all spreads and nuggets, and each station left out."""
    typical = np.mean(errors**2) + 1e-10
    doubt = np.sqrt((1 + errors**2 / typical) / 2)
    values, vectors = np.linalg.eigh(correlation.over(distance) / np.outer(doubt, doubt))
    vectors /= doubt[:, None]
    along, squares = logs @ vectors, vectors**2
    for spread, nugget in product(_SPREADS, _NUGGETS):
        variances = spread**2 * (values + nugget) + typical
        solved, precision = vectors @ (along / variances), squares @ (1 / variances)
        evidence = _log_prior(correlation, nugget) - (logs @ solved + np.log(variances).sum()) / 2
        own_evidence = (np.log(precision) - solved**2 / precision) / 2
        left_out = logs - solved / precision
        yield _Fit(correlation, spread**2 * solved, evidence, left_out, evidence - own_evidence)


def _log_prior(correlation: _Correlation, nugget: float) -> float:
    """A weak lean to middling values, which decides only where stations are few."""
    return -((np.log(correlation.range_km / 150) / 1.2) ** 2 + (np.log(nugget / 0.1) / 3) ** 2) / 2


def _limits(logs: np.ndarray) -> tuple[float, float]:
    return _OVERSHOOT * logs.min(initial=0), _OVERSHOOT * logs.max(initial=0)


def _fade(nearest_km: np.ndarray, reach_km: float) -> np.ndarray:
    """1 up to half the reach, then smoothly down to 0."""
    left = np.clip(2 - 2 * nearest_km / reach_km, 0, 1)
    return left * left * (3 - 2 * left)
