"""The rows that a network learns from: one a station and month."""

from dataclasses import dataclass, replace

import numpy as np

MIN_ROWS = 12


@dataclass(frozen=True)
class Samples:
    """`year`, `month`, `lon` and `lat` are None where the table has no such column."""

    station: np.ndarray
    inputs: np.ndarray
    target: np.ndarray
    year: np.ndarray | None = None
    month: np.ndarray | None = None
    lon: np.ndarray | None = None
    lat: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.target)

    def take(self, rows: np.ndarray) -> "Samples":
        columns = {name: values[rows] for name, values in vars(self).items() if values is not None}
        return replace(self, **columns)

    @property
    def stations(self) -> np.ndarray:
        return np.unique(self.station)

    @property
    def independent_rows(self) -> int:
        """A station's Januaries are much alike, so they count once."""
        if self.month is None:
            return min(len(self), 12 * len(self.stations))
        return len(set(zip(self.station.tolist(), self.month.tolist(), strict=True)))

    def station_folds(self, count: int, seed: int) -> list[np.ndarray]:
        """Masks of the rows of `count` random groups of stations; fewer if stations are."""
        names, station = np.unique(self.station, return_inverse=True)
        fold = np.random.default_rng(seed).permutation(len(names))[station] % count
        return [fold == index for index in range(min(count, len(names)))]
