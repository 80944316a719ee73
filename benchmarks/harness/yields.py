"""The work that we and atlite both do: three annual maps, with the models set alike."""

from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.harness.bench import YEAR, Bench, say
from benchmarks.harness.inputs import cutout, peer_python, read_through, weather
from benchmarks.harness.maps import Config, build, from_files, read_layer
from benchmarks.harness.processes import run_contender, warm_contender
from benchmarks.harness.results import Result, Target, agreement
from mapengine.layers.turbines import library_turbine

LAYERS = ("gti", "pv_yield", "wind_yield")

_TURBINE = "V112/3450"
_TOLERANCE = 0.01
_CHUNK_HOURS = (100, 300, 1000, 3000)

# atlite's defaults and its "CSi" panel, which warms by 0.035 K for each W/m².
_SOLAR = {
    "sky_model": "isotropic",
    "reflection_loss": False,
    "cell_temperature": "noct",
    "noct": 20 + 0.035 * 800,
    "losses": 0.1,
}
_WIND = {"turbine": _TURBINE, "hub_height": 100, "density_correction": False, "losses": 0}


def with_our_defaults(files: list[Path]) -> Config:
    return from_files(files, terrain={"dem": False}, output={"layers": LAYERS})


def set_alike(files: list[Path]) -> Config:
    output = {"layers": LAYERS, "live": False}
    return with_our_defaults(files) | {"solar": _SOLAR, "wind": _WIND, "output": output}


def atlite_arguments(bench: Bench, years: Sequence[int]) -> list[dict[str, object]]:
    """As atlite comes, and tuned: an uncompressed cutout and the best chunk size."""
    return [
        _arguments(bench, years, compressed=True) | {"chunk_hours": _CHUNK_HOURS[0]},
        _arguments(bench, years, compressed=False) | {"chunk_hours": _fastest_chunk(bench)},
    ]


def check(out: Path, answers: Path) -> str:
    with np.load(answers) as theirs:
        worst = {n: agreement(n, read_layer(out, n), theirs[n], _TOLERANCE) for n in LAYERS}
    return "Worst cell differs by " + ", ".join(f"{v:.2%} ({n})" for n, v in worst.items())


def race_processes(bench: Bench, years: Sequence[int], work: str, target: Target) -> list[Result]:
    """From starting Python to its exit, with the answers on disk."""
    files, (stock, tuned) = weather(bench, years), atlite_arguments(bench, years)
    python, answers = peer_python(bench), bench.empty_folder() / "answers.npz"
    alike, usual = set_alike(files), with_our_defaults(files)
    build(alike, checked := bench.empty_folder())
    build(with_our_defaults(weather(bench, [YEAR])), bench.empty_folder())

    def ours(config: Config) -> float:
        read_through(*files)
        return build(config, bench.empty_folder()).seconds

    def atlite(arguments: dict) -> float:
        read_through(arguments["cutout"])
        return run_contender(python, "atlite_yields", **arguments, answers=answers).seconds

    seconds = bench.medians(
        lambda: ours(alike),
        lambda: atlite(stock),
        lambda: atlite(tuned),
        lambda: ours(usual),
        slow=len(years) > 1,
    )
    return results(work, target, seconds, check(checked, answers))


def results(work: str, target: Target, seconds: Sequence[float], note: str) -> list[Result]:
    ours, stock, tuned, default = seconds
    return [
        Result(work, ours, "atlite", stock, target, note),
        Result("… with our default models and `output.live`", default, "atlite", stock, target),
        Result("… beside atlite tuned", ours, "atlite", tuned, target),
    ]


def _arguments(bench: Bench, years: Sequence[int], compressed: bool) -> dict[str, object]:
    turbine = library_turbine(_TURBINE)
    speeds, megawatts = turbine.speeds.tolist(), (turbine.power_kw / 1000).tolist()
    curve = {"V": [*speeds, speeds[-1]], "POW": [*megawatts, 0], "P": max(megawatts)}
    return {
        "cutout": cutout(bench, years, compressed),
        "turbine": curve | {"hub_height": _WIND["hub_height"]},
        "years": len(years),
    }


@cache
def _fastest_chunk(bench: Bench) -> int:
    """The size of Dask chunk that suits atlite on this machine. Its default is 100 hours."""
    arguments = _arguments(bench, [YEAR], compressed=False)
    with warm_contender(peer_python(bench), "atlite_yields") as atlite:
        atlite(**arguments, chunk_hours=_CHUNK_HOURS[-1])
        seconds = {hours: atlite(**arguments, chunk_hours=hours) for hours in _CHUNK_HOURS}
    say("atlite by chunk: " + ", ".join(f"{h} hours {s:.2f} s" for h, s in seconds.items()))
    return min(seconds, key=seconds.get)
