"""A year of weather to three maps, in a process that has done it before."""

from collections.abc import Iterator

from benchmarks.harness import yields
from benchmarks.harness.bench import YEAR, Bench
from benchmarks.harness.inputs import peer_python, weather
from benchmarks.harness.maps import NAME
from benchmarks.harness.processes import OUR_PYTHON, warm_contender
from benchmarks.harness.results import Result, Target


def measure(bench: Bench) -> Iterator[Result]:
    files, (stock, tuned) = weather(bench, [YEAR]), yields.atlite_arguments(bench, [YEAR])
    alike = yields.set_alike(files) | {"name": NAME}
    usual = yields.with_our_defaults(files) | {"name": NAME}
    checked, answers = bench.empty_folder(), bench.empty_folder() / "answers.npz"
    with (
        warm_contender(OUR_PYTHON, "our_build") as build,
        warm_contender(peer_python(bench), "atlite_yields") as atlite,
    ):
        build(config=alike, out=checked)
        build(config=usual, out=bench.empty_folder())
        atlite(**stock, answers=answers)
        note = yields.check(checked, answers)
        seconds = bench.medians(
            lambda: build(config=alike, out=bench.empty_folder()),
            lambda: atlite(**stock),
            lambda: atlite(**tuned),
            lambda: build(config=usual, out=bench.empty_folder()),
        )
    yield from yields.results("One year, warm process", Target(8, 20), seconds, note)
