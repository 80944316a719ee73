"""One run of the benchmarks: how large its work is, and where its files go."""

import statistics
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

Bounds = tuple[float, float, float, float]

YEAR = 2020


class BenchError(Exception):
    """A row could not be measured, or its answers were wrong."""


class PeerMissingError(BenchError):
    """A row needs a program that is not installed."""


@dataclass(frozen=True)
class Size:
    name: str
    area: str | Bounds
    years: range
    grib_period: str
    inland: Bounds
    """Where tiles are asked for."""
    mountains: Bounds
    """Where terrain is shaded, in metres of UTM zone 37 N."""
    repeats: int
    load_seconds: int


FULL = Size(
    name="full",
    area="turkey",
    years=range(YEAR - 9, YEAR + 1),
    grib_period=f"{YEAR}-06",
    inland=(28, 37.5, 43, 40.8),
    mountains=(200_000, 4_100_000, 900_000, 4_550_000),
    repeats=5,
    load_seconds=60,
)
QUICK = Size(
    name="quick",
    area=(39.5, 39.5, 41.5, 41),
    years=range(YEAR - 1, YEAR + 1),
    grib_period=f"{YEAR}-06-01/{YEAR}-06-02",
    inland=(40, 40, 41, 40.5),
    mountains=(580_000, 4_440_000, 680_000, 4_520_000),
    repeats=1,
    load_seconds=6,
)


@dataclass(frozen=True)
class Bench:
    size: Size
    work: Path
    """Kept between runs."""
    scratch: Path
    """Removed after this one."""

    @property
    def inputs(self) -> Path:
        return self.work / self.size.name

    def empty_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def medians(self, *contenders: Callable[[], float], slow: bool = False) -> list[float]:
        """Let the contenders take turns, at most three if `slow`, and give each one's median."""
        repeats = min(self.size.repeats, 3) if slow else self.size.repeats
        rounds = [[contender() for contender in contenders] for _ in range(repeats)]
        return [statistics.median(turns) for turns in zip(*rounds, strict=True)]


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)
