"""Simple estimates that a network must beat to be worth having."""

import numpy as np
import pandas as pd

from mapengine.stations.distance import in_space, kilometres
from mapengine.stations.learned.samples import Samples

NEIGHBOURS = 8


def monthly_mean(known: Samples, asked: Samples) -> np.ndarray:
    """The station's mean of that calendar month; for a new station, the mean of all stations'."""
    means = _by_station(known, ["month"]).reindex(_months(asked, ["month"]))
    own = means.columns.get_indexer(asked.station)
    values = np.where(own >= 0, means.to_numpy()[np.arange(len(asked)), own], np.nan)
    return np.where(np.isnan(values), means.mean(axis=1), values)


def neighbours(known: Samples, asked: Samples) -> np.ndarray:
    """The nearest other stations, weighted by 1 / distance².

    They give their values of the same month and year if those are known, else their monthly means.
    """
    estimates = _weighted(known, asked, ["month"])
    if known.year is None:
        return estimates
    same_time = _weighted(known, asked, ["year", "month"])
    return np.where(np.isnan(same_time), estimates, same_time)


def _weighted(known: Samples, asked: Samples, keys: list[str]) -> np.ndarray:
    by_station = _by_station(known, keys)
    names, values = by_station.columns.to_numpy(), by_station.to_numpy()
    times = by_station.index.get_indexer(_months(asked, keys))
    distances = kilometres(_places(asked), _places(known))
    estimates = np.full(len(asked), np.nan)
    for name, distance in zip(asked.stations, distances, strict=True):
        rows = np.flatnonzero((asked.station == name) & (times >= 0))
        order = np.argsort(distance, kind="stable")
        order = order[(names[order] != name) & np.isfinite(distance[order])]
        around = values[np.ix_(times[rows], order)]
        used = np.isfinite(around) & (np.isfinite(around).cumsum(axis=1) <= NEIGHBOURS)
        weights = used / np.maximum(distance[order], 0.1) ** 2
        with np.errstate(invalid="ignore"):
            estimates[rows] = (np.nan_to_num(around) * weights).sum(axis=1) / weights.sum(axis=1)
    return estimates


def _by_station(samples: Samples, keys: list[str]) -> pd.DataFrame:
    """Means with a row for each value of `keys` and a column for each station."""
    groups = [getattr(samples, key) for key in (*keys, "station")]
    return pd.Series(samples.target).groupby(groups).mean().unstack()[samples.stations]


def _months(samples: Samples, keys: list[str]) -> pd.Index:
    columns = [getattr(samples, key) for key in keys]
    return pd.MultiIndex.from_arrays(columns) if len(keys) > 1 else pd.Index(columns[0])


def _places(samples: Samples) -> np.ndarray:
    places = pd.DataFrame({"lon": samples.lon, "lat": samples.lat}).groupby(samples.station)
    return in_space(*places.median().loc[samples.stations].to_numpy().T)
