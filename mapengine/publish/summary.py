"""Statistics of a layer, gathered as its windows go by."""

import math

import numpy as np

from mapengine.grid import Grid, Window
from mapengine.publish.ramps import round_range

_SAMPLE_VALUES = 200_000
_RAMP_SHARES = (0.01, 0.99)


class Summary:
    def __init__(self, grid: Grid, bands: int) -> None:
        self._pixels = grid.size
        self._count, self._sum, self._squares = np.zeros((3, bands))
        self._min, self._max = np.full((2, bands), np.nan)
        self._stride = math.ceil(math.sqrt(grid.size * bands / _SAMPLE_VALUES))
        self._sample = [np.empty(0, np.float32)]

    def add(self, window: Window, values: np.ndarray) -> None:
        """Count float32[bands, h, w], in which NaN is nodata."""
        flat = values.reshape(len(values), -1)
        self._min = np.fmin(self._min, np.fmin.reduce(flat, axis=1))
        self._max = np.fmax(self._max, np.fmax.reduce(flat, axis=1))
        for band, row in enumerate(flat):
            valid = row[~np.isnan(row)].astype(np.float64)
            self._count[band] += valid.size
            self._sum[band] += valid.sum()
            self._squares[band] += np.einsum("i,i", valid, valid)
        # The lattice is the grid's, so the sample does not depend on how the grid was cut.
        step = self._stride
        sample = values[:, -window.row % step :: step, -window.col % step :: step]
        self._sample.append(sample[~np.isnan(sample)])

    @property
    def is_empty(self) -> bool:
        return not self._count.any()

    def statistics(self, band: int | None = None) -> dict[str, float]:
        """Of one band, counted from 0, or of all; under the names that STAC gives them."""
        bands = slice(None) if band is None else slice(band, band + 1)
        counts = self._count[bands]
        if not (count := float(counts.sum())):
            return {"valid_percent": 0.0}
        mean = float(self._sum[bands].sum()) / count
        return {
            "minimum": float(np.fmin.reduce(self._min[bands])),
            "maximum": float(np.fmax.reduce(self._max[bands])),
            "mean": mean,
            "stddev": math.sqrt(max(self._squares[bands].sum() / count - mean**2, 0)),
            "valid_percent": 100 * count / (self._pixels * len(counts)),
        }

    def value_range(self) -> tuple[float, float]:
        """Round numbers around nearly all values, so that a few outliers do not pale the map."""
        if sample := np.sort(np.concatenate(self._sample)).data:
            low, high = (sample[round(share * (len(sample) - 1))] for share in _RAMP_SHARES)
            if high > low:
                return round_range(low, high)
        everything = self.statistics()
        return round_range(everything.get("minimum", 0), everything.get("maximum", 0))
