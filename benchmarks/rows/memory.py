"""Peak memory for ten years beside that for one."""

from collections.abc import Iterator

from benchmarks.harness.bench import YEAR, Bench
from benchmarks.harness.inputs import weather
from benchmarks.harness.maps import build_afresh, country
from benchmarks.harness.results import Result, Target

_MOST_BYTES = 2e9


def measure(bench: Bench) -> Iterator[Result]:
    years = bench.size.years
    long, short = (country(bench, "native", weather(bench, span)) for span in (years, [YEAR]))
    build_afresh(bench, short)  # Compiling takes memory too.
    many, one = bench.medians(
        lambda: build_afresh(bench, long, watch_memory=True).peak_bytes,
        lambda: build_afresh(bench, short, watch_memory=True).peak_bytes,
        slow=True,
    )
    target, failing = Target(1.25, 1.1, at_most=True), "over 2 GB" if many > _MOST_BYTES else ""
    work = f"Peak memory, {len(years)} years"
    yield Result(work, many, "one year", one, target, unit="B", failing=failing)
