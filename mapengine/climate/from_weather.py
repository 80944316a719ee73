"""Hourly weather to a climate, a month and a band of cells at a time."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property, partial, reduce
from operator import add
from typing import NamedTuple

import numpy as np

from mapengine.climate.calendar import Calendar, refuse_thin
from mapengine.climate.climate import Climate, Periods, coverage, typical
from mapengine.climate.store import FORMAT, Store
from mapengine.climate.sums import Recipe, Sums, reduce_hours
from mapengine.compute import Executor
from mapengine.files import fingerprint
from mapengine.grid import Window
from mapengine.period import HOUR, Period
from mapengine.version import __version__
from mapengine.weather.canonical import Hours, Weather

# About a country's year of sums is not read back from the store just after it was written.
_BYTES_AT_HAND = 64_000_000


class _Chunk(NamedTuple):
    month: Period
    hours: Period
    window: Window
    key: str


@dataclass
class Reduction:
    """Reads what the store lacks, then makes climates of any of those months."""

    weather: Weather
    calendar: Calendar
    recipe: Recipe
    min_coverage: float
    store: Store
    executor: Executor
    chunk_cells: int

    months_read: set[Period] = field(default_factory=set)
    hours_covered: int = 0
    _at_hand: dict[str, Sums] = field(default_factory=dict, init=False)

    def run(self) -> Climate:
        """The climate of the whole calendar."""
        missing = [chunk for chunk in self._chunks if not self.store.has(chunk.key)]
        self.months_read = {
            chunk.month for chunk in missing if chunk.hours.start == chunk.month.start
        }
        count = len(self.months_read)
        self.executor.run(
            f"Reading {count} month{'s' * (count != 1)} of weather",
            missing,
            self._task,
            self._keep,
        )
        self.store.keep_only({chunk.key for chunk in self._chunks})
        seen: dict[tuple[Period, Window], dict[str, float]] = {}
        climate = self.climate(self.calendar, seen)
        self._check(seen)
        return climate

    def climate(self, calendar: Calendar, seen: dict | None = None) -> Climate:
        """The climate of some of the months; `seen` collects how well each was covered."""
        periods, groups = calendar.periods, calendar.groups

        def merge(job: tuple[int, Window]) -> Sums:
            index, window = job
            months = groups[index]
            parts = self._stored(months, window, {} if seen is None else seen)
            expected = sum(month.hours for month in months)
            return typical(reduce(add, parts), periods.hours[index], expected, self.min_coverage)

        jobs = [(index, window) for index in range(len(groups)) for window in self._windows]
        return Climate.of(
            self.weather.grid, periods, self.recipe, self.executor.map_here(merge, jobs)
        )

    @cached_property
    def _windows(self) -> list[Window]:
        grid = self.weather.grid
        rows = max(self.chunk_cells // grid.width, 1)
        return list(grid.tiles(rows, min(self.chunk_cells, grid.width)))

    @cached_property
    def _chunks(self) -> list[_Chunk]:
        shared = (FORMAT, __version__, self.recipe, self.weather.grid)
        return [
            _Chunk(month, hours, window, fingerprint(*shared, window, repr(hours), inputs))
            for month in self.calendar.months
            for hours, inputs in self._pieces(month)
            for window in self._windows
        ]

    def _pieces(self, month: Period) -> Iterator[tuple[Period, str]]:
        """A month's last hour often comes with the next month's file, so it is kept apart."""
        last = month.end - HOUR
        for hours in (Period(month.start, last), Period(last, month.end)):
            within = self.weather.within(hours)
            if within.stop > within.start:
                yield hours, self.weather.fingerprint(hours)

    def _task(self, chunk: _Chunk) -> partial[Sums]:
        return partial(_reduce_chunk, self.weather, chunk.hours, chunk.window, self.recipe)

    def _keep(self, chunk: _Chunk, sums: Sums) -> None:
        self.store.save(chunk.key, sums)
        if sum(kept.nbytes for kept in list(self._at_hand.values())) < _BYTES_AT_HAND:
            self._at_hand[chunk.key] = sums

    def _stored(self, months: list[Period], window: Window, seen: dict) -> Iterator[Sums]:
        for month in months:
            counts: dict[str, np.ndarray] = {}
            for chunk in self._chunks:
                if (chunk.month, chunk.window) != (month, window):
                    continue
                if not (sums := self._at_hand.pop(chunk.key, None) or self.store.load(chunk.key)):
                    self.store.save(chunk.key, sums := self._task(chunk)())
                counts = {n: counts.get(n, 0) + a for n, a in sums.arrays.items() if n != "rose"}
                yield sums
            shares = coverage(Sums(arrays=counts), month.hours)
            seen[month, window] = {name: float(share.max()) for name, share in shares.items()}

    def _check(self, seen: dict[tuple[Period, Window], dict[str, float]]) -> None:
        """Refuse months that no cell has enough of, such as those with days of NaN."""
        best = {
            name: {
                month: max(seen[month, window][name] for window in self._windows)
                for month in self.calendar.months
            }
            for name in next(iter(seen.values()))
        }
        for name, shares in best.items():
            thin = {month: s for month, s in shares.items() if s < self.min_coverage - 1e-6}
            refuse_thin(f"{name} data", thin, self.min_coverage)
        self.hours_covered = sum(
            round(month.hours * min(shares[month] for shares in best.values()))
            for month in self.calendar.months
        )


def hourly_climate(weather: Weather, period: Period, window: Window, recipe: Recipe) -> Climate:
    """Every hour of `period` as a period of its own; those that the weather lacks are unknown."""
    step = np.timedelta64(1, "h")
    offset = (weather.starts[0] - np.datetime64(period.start, "s")) % step
    starts = np.arange(
        np.datetime64(period.start, "s") + offset, np.datetime64(period.end, "s"), step
    )
    grid, within = weather.grid.crop(window), weather.within(period)
    held = weather.read(period, window, recipe.variables) if within.stop > within.start else None
    if held is None or len(held.starts) != len(starts):
        shape = (len(starts), *grid.shape)
        fields = {name: np.full(shape, np.nan, np.float32) for name in recipe.variables}
        for name, values in held.fields.items() if held else ():
            fields[name][(weather.starts[within] - starts[0]) // step] = values
        held = Hours(starts, grid, fields)
    sums = typical(reduce_hours(held, recipe, hourly=True), hours=1, expected=1, min_coverage=1)
    return Climate.of(grid, Periods.of_hours(starts), recipe, [sums])


def _reduce_chunk(weather: Weather, hours: Period, window: Window, recipe: Recipe) -> Sums:
    return reduce_hours(weather.read(hours, window, recipe.variables), recipe)
