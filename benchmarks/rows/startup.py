"""Commands that have nothing to compute, and so should load no heavy library."""

import json
from collections.abc import Iterator

from benchmarks.harness.bench import Bench
from benchmarks.harness.maps import build, country
from benchmarks.harness.processes import MAPENGINE, run
from benchmarks.harness.results import Result, require


def measure(bench: Bench) -> Iterator[Result]:
    config, out = country(bench, "native"), bench.empty_folder()

    def build_again() -> float:
        finished = build(config, out)
        require(not json.loads(finished.output)["changed"], "The same build made a new run.")
        return finished.seconds

    build(config, out)
    helping, idle = bench.medians(lambda: run(*MAPENGINE, "--help").seconds, build_again)
    yield Result("`mapengine --help`", helping)
    yield Result("A build with nothing to do", idle)
