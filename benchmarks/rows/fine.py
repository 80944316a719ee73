"""The country at 9″ beside 30″: time should grow no faster than the pixels, and memory hardly."""

from collections.abc import Iterator

from benchmarks.harness.bench import Bench
from benchmarks.harness.maps import Config, build_afresh, country
from benchmarks.harness.processes import ROOT
from benchmarks.harness.results import Result, Target

_MEANS = ROOT.parent / "shared" / "data" / "means"
_PIXEL_RATIO = (30 / 9) ** 2
_MOST_BYTES = 4e9


def measure(bench: Bench) -> Iterator[Result]:
    build_afresh(bench, _config(bench, "300s"))  # Compiles what is not yet compiled.
    coarse = build_afresh(bench, _config(bench, "30s"), watch_memory=True)
    fine = build_afresh(bench, _config(bench, "9s"), watch_memory=True)
    work, target = "Default layers with terrain at 9″", Target(_PIXEL_RATIO, at_most=True)
    note = f"From {'atlas means' if _MEANS.is_dir() else 'sample weather'}; one turn each"
    yield Result(work, fine.seconds, "at 30″", coarse.seconds, target, note)
    peak, failing = fine.peak_bytes, "over 4 GB" if fine.peak_bytes > _MOST_BYTES else ""
    note = "The limit is 4 GB"
    yield Result("… its peak memory", peak, "at 30″", coarse.peak_bytes, None, note, "B", failing)


def _config(bench: Bench, resolution: str) -> Config:
    if not _MEANS.is_dir():
        return country(bench, resolution)
    means = {
        "ghi": {"file": str(_MEANS / "ghi.tif"), "units": "kWh/m2/day"},
        "dni": {"file": str(_MEANS / "dni.tif"), "units": "kWh/m2/day"},
        "wind_speed": {"file": str(_MEANS / "wind_speed_100m.tif"), "height": 100},
        "temperature": {"file": str(_MEANS / "temperature.nc"), "units": "degC"},
    }
    return {"region": {"area": bench.size.area, "resolution": resolution}, "means": means}
