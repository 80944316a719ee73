"""A map's hours beside the stations' readings."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mapengine.stations.mapped import MappedHours
from mapengine.stations.measured.quantities import Channel
from mapengine.stations.measured.record import Record
from mapengine.stations.scores import Scores, score

_HOUR = np.timedelta64(1, "h")
_SHIFTS = range(-6, 7)


@dataclass(frozen=True)
class Pairs:
    """One sensor and the map, over the intervals that both have."""

    starts: np.ndarray
    hours: np.ndarray
    measured: np.ndarray
    mapped: np.ndarray

    @property
    def scores(self) -> Scores:
        return score(self.mapped, self.measured)

    @property
    def ratio(self) -> float:
        """Of the measured mean to the map's."""
        mapped = self.mapped @ self.hours
        return float(self.measured @ self.hours / mapped) if mapped > 0 else np.nan

    @property
    def ratio_error(self) -> float:
        """Its relative standard error, taking days as independent and their hours as not."""
        day = np.unique(self.starts.astype("M8[D]"), return_inverse=True)[1]
        residuals = np.bincount(day, (self.measured - self.ratio * self.mapped) * self.hours)
        return float(np.linalg.norm(residuals) / (self.measured @ self.hours))

    @property
    def clock_error(self) -> int:
        """By how many hours the readings seem to be late; 0 unless that fits clearly better."""
        if len(self.starts) < 72 or self.hours.max() > 1:
            return 0
        scaled, errors = self.ratio * self.mapped, {}
        for shift in _SHIFTS:
            moved = self.starts - shift * _HOUR
            _, own, other = np.intersect1d(moved, self.starts, True, return_indices=True)
            misses = self.measured[own] - scaled[other]
            errors[shift] = np.mean(misses**2) if len(own) > len(moved) / 4 else np.inf
        best = min(errors, key=errors.__getitem__)
        return best if errors[best] < 0.7 * errors[0] else 0


Comparison = dict[Channel, Pairs]


def compare(records: Sequence[Record], mapped: MappedHours) -> list[Comparison]:
    """For each station, the sensors that share time with the map. Wind is at its own height."""
    totals = [_Totals(record) for record in records]
    for station, channel, starts, values in mapped.at(records):
        totals[station].add(channel, starts, values)
    return [total.pairs() for total in totals]


class _Totals:
    """Sums the map's hours into a station's intervals, which may be days or straddle months."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._sums: dict[Channel, np.ndarray] = {}

    def add(self, channel: Channel, starts: np.ndarray, values: np.ndarray) -> None:
        record = self._record
        edges = np.append(starts, starts[-1] + _HOUR).astype("M8[s]").astype(float)
        begins = record.starts.astype(float)
        ends = begins + record.seconds
        near = slice(np.searchsorted(ends, edges[0]), np.searchsorted(begins, edges[-1]))
        sums = self._sums.setdefault(channel, np.zeros((2, len(begins))))
        for total, hourly in zip(sums, (np.nan_to_num(values), np.isfinite(values)), strict=True):
            running = np.append(0, np.cumsum(hourly, dtype=float))
            total[near] += np.interp(ends[near], edges, running)
            total[near] -= np.interp(begins[near], edges, running)

    def pairs(self) -> Comparison:
        record, comparison = self._record, {}
        for channel in (channel for channel in record.means if channel in self._sums):
            (total, hours), measured = self._sums[channel], record.means[channel]
            both = np.isfinite(measured) & (hours > record.seconds / 3600 - 1e-3)
            if both.any():
                lengths = record.seconds[both] / 3600
                mapped = total[both] / hours[both]
                comparison[channel] = Pairs(record.starts[both], lengths, measured[both], mapped)
        return comparison
