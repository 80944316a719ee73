"""The local hours of a study, and how the weather's own hours fall on them."""

from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property

import numpy as np
import pandas as pd

from mapengine.errors import InputError
from mapengine.period import Period
from mapengine.sites.inputs.series import HOUR, TYPICAL_YEAR

_YEAR_HOURS = 8760
_LEAST_COVERAGE = 0.5


@dataclass(frozen=True)
class Timeline:
    times: pd.DatetimeIndex
    """When each hour starts, without gaps: a day on which the clocks change has 23 or 25."""
    nearest: np.ndarray
    """The weather's hour that overlaps each the most; -1 where it has none."""
    beside: np.ndarray
    """The weather's hour that overlaps the rest of it."""
    rest: float

    @classmethod
    def of(
        cls, starts: np.ndarray, zone: tzinfo, period: Period | None = None, typical: bool = False
    ) -> "Timeline":
        """`starts` are UTC and `period` is local. A typical year's end joins its start."""
        new_year = _utc(pd.Timestamp(TYPICAL_YEAR if typical else _year(starts[0]), 1, 1), zone)
        position = (starts - new_year) / HOUR
        slots = np.floor(position + 0.5).astype(int)
        lead = float(position[0] - slots[0])
        slots = slots % _YEAR_HOURS if typical else slots
        wanted = np.arange(_YEAR_HOURS) if typical else np.arange(slots[0], slots[-1] + 1)
        if period:
            first, end = (round((_utc(t, zone) - new_year) / HOUR) for t in _ends(period))
            # Beyond a day, hours outside the weather are not worth a row of gaps.
            wanted = np.arange(max(first, wanted[0] - 24), min(end, wanted[-1] + 25))
        neighbours = wanted + (-1 if lead > 0 else 1)
        find = pd.Index(slots).get_indexer
        nearest, beside = find(wanted), find(neighbours % _YEAR_HOURS if typical else neighbours)
        if period and (nearest >= 0).sum() < min(period.hours, 25) * _LEAST_COVERAGE + 0.5:
            raise _outside(period, starts, typical)
        times = pd.DatetimeIndex(new_year + wanted * HOUR, tz="UTC").tz_convert(zone)
        return cls(times, nearest, beside, abs(lead))

    def place(self, values: np.ndarray, *, blend: bool = True) -> np.ndarray:
        """Move the last axis from the weather's hours to these. Sums are kept, and gaps are NaN."""
        placed = values[..., self.nearest]
        placed[..., self.nearest < 0] = np.nan
        if not (blend and self.rest):
            return placed
        beside = values[..., self.beside]
        beside = np.where((self.beside < 0) | np.isnan(beside), placed, beside)
        return placed + self.rest * (beside - placed)

    def year_weights(self, known: np.ndarray) -> np.ndarray | None:
        """Weights that sum hourly values to an average year's; None unless they span the seasons.

        Each month and hour of the day counts for its true length, so gaps favour no season.
        """
        cell, days = self._cells
        counts = np.bincount(cell, known, minlength=12 * 24)
        if counts.min() < 28 * _LEAST_COVERAGE:
            return None
        lengths = np.bincount(cell, days * known) / counts
        return np.where(known, (lengths / counts)[cell], 0)

    def weights(self, known: np.ndarray) -> tuple[np.ndarray, bool]:
        """Those of a year, and True; or else those that sum the period, and False."""
        weights = self.year_weights(known)
        return (known * 1.0, False) if weights is None else (weights, True)

    @cached_property
    def _cells(self) -> tuple[np.ndarray, np.ndarray]:
        utc = self.times.tz_convert("UTC")
        return ((utc.month - 1) * 24 + utc.hour).to_numpy(), utc.days_in_month.to_numpy()


def _year(moment: np.datetime64) -> int:
    return pd.Timestamp(moment).year


def _ends(period: Period) -> list[pd.Timestamp]:
    return [pd.Timestamp(period.start), pd.Timestamp(period.end)]


def _utc(local: pd.Timestamp, zone: tzinfo) -> np.datetime64:
    moment = local.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
    return moment.tz_convert(None).to_datetime64().astype("M8[s]")


def _outside(period: Period, starts: np.ndarray, typical: bool) -> InputError:
    first, last = (str(moment)[:10] for moment in starts[[0, -1]])
    held = f"a typical year, laid on {TYPICAL_YEAR}" if typical else f"for {first} to {last}"
    return InputError(f"site.period is {period}, but the weather is {held}. Choose dates in it.")
