"""Ten years of weather to three maps, as a whole process."""

from benchmarks.harness.bench import Bench
from benchmarks.harness.results import Result, Target
from benchmarks.harness.yields import race_processes


def measure(bench: Bench) -> list[Result]:
    years = bench.size.years
    return race_processes(bench, years, f"{len(years)} years, whole process", Target(6, 15))
