"""One more month of compressed NetCDF, beside building all of it from nothing."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness.bench import YEAR, Bench
from benchmarks.harness.inputs import weather
from benchmarks.harness.maps import build, country, read_layer
from benchmarks.harness.processes import Finished
from benchmarks.harness.results import Result, Target, agreement

_TOLERANCE = 1e-4


def measure(bench: Bench) -> Iterator[Result]:
    years = bench.size.years
    files = weather(bench, [*years, f"{YEAR + 1}-01"], "compressed")
    config = country(bench, "native", files)
    build(country(bench, "native", files[:-1]), before := bench.empty_folder())
    added, whole = bench.empty_folder(), bench.empty_folder()
    last: dict[Path, Finished] = {}

    def build_in(out: Path, stored: Path) -> float:
        shutil.rmtree(out)
        shutil.copytree(stored, out, symlinks=True)
        last[out] = build(config, out)
        return last[out].seconds

    ours, full = bench.medians(
        lambda: build_in(added, before), lambda: build_in(whole, bench.empty_folder()), slow=True
    )
    report = json.loads(last[added].output)
    for layer in report["layers"]:
        agreement(layer, read_layer(added, layer), read_layer(whole, layer), _TOLERANCE)
    note = f"Read {report['months_read']} of {len(files)} months; the layers agree"
    work = f"Adding a month to {len(years)} years, compressed"
    yield Result(work, ours, "our full build", full, Target(0.2, 0.1, at_most=True), note)
