"""A year of weather to three maps, as a whole process."""

from benchmarks.harness.bench import YEAR, Bench
from benchmarks.harness.results import Result, Target
from benchmarks.harness.yields import race_processes


def measure(bench: Bench) -> list[Result]:
    return race_processes(bench, [YEAR], "One year, whole process", Target(2, 3))
