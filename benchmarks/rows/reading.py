"""A warm build of one year as a multiple of just reading its input."""

from collections.abc import Iterator

from benchmarks.harness.bench import YEAR, Bench
from benchmarks.harness.inputs import weather
from benchmarks.harness.maps import NAME
from benchmarks.harness.processes import OUR_PYTHON, warm_contender
from benchmarks.harness.results import Result
from benchmarks.harness.yields import with_our_defaults

_VARIABLES = ["ssrd", "fdir", "t2m", "sp", "u10", "v10", "u100", "v100"]
"""What our default models need."""


def measure(bench: Bench) -> Iterator[Result]:
    yield _race(bench, "plain")
    yield _race(bench, "compressed")


def _race(bench: Bench, kind: str) -> Result:
    files = weather(bench, [YEAR], kind)
    config = with_our_defaults(files) | {"name": NAME}
    with (
        warm_contender(OUR_PYTHON, "our_build") as build,
        warm_contender(OUR_PYTHON, "netcdf_read") as read,
    ):
        build(config=config, out=bench.empty_folder())
        ours, reading = bench.medians(
            lambda: build(config=config, out=bench.empty_folder()),
            lambda: read(files=files, variables=_VARIABLES),
        )
    return Result(f"One year of {kind} NetCDF, warm", ours, "just reading it", reading)
