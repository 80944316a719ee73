"""A month of GRIB into memory."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.harness.bench import Bench
from benchmarks.harness.inputs import peer_python, weather
from benchmarks.harness.processes import OUR_PYTHON, warm_contender
from benchmarks.harness.results import Result, Target, agreement

_TARGET = Target(5, 10)
_TOLERANCE = 1e-4

# cfgrib's name: ours, and the scale and offset that lead to our unit.
_FIELDS = {
    "ssrd": ("ghi", 1 / 3600, 0),
    "fdir": ("direct", 1 / 3600, 0),
    "t2m": ("temperature", 1, -273.15),
    "sp": ("pressure", 1, 0),
    "fsr": ("roughness", 1, 0),
    **{f"{part}{height}": (f"{part}_{height}m", 1, 0) for part in "uv" for height in (10, 100)},
}


def measure(bench: Bench) -> Iterator[Result]:
    (file,) = weather(bench, [bench.size.grib_period], "grib")
    our_folder, their_folder = bench.empty_folder(), bench.empty_folder()
    with (
        warm_contender(OUR_PYTHON, "our_grib") as ours,
        warm_contender(peer_python(bench), "cfgrib_open") as cfgrib,
    ):
        ours(file=file, indexes=our_folder, answers=our_folder / "answers.npz")
        cfgrib(file=file, indexes=their_folder, answers=their_folder / "answers.npz")
        worst = _check(our_folder / "answers.npz", their_folder / "answers.npz")
        first, their_first, again, their_again = bench.medians(
            lambda: ours(file=file, indexes=bench.empty_folder()),
            lambda: cfgrib(file=file, indexes=bench.empty_folder()),
            lambda: ours(file=file, indexes=our_folder),
            lambda: cfgrib(file=file, indexes=their_folder),
            slow=True,
        )
    note = f"Worst value differs by {worst:.4%}"
    yield Result("A month of GRIB into memory", first, "cfgrib", their_first, _TARGET, note)
    yield Result("… again, each with its stored index", again, "cfgrib", their_again, _TARGET)


def _check(our_answers: Path, their_answers: Path) -> float:
    with np.load(our_answers) as ours, np.load(their_answers) as theirs:
        return max(
            agreement(name, ours[name], _hourly(theirs, key) * scale + offset, _TOLERANCE)
            for key, (name, scale, offset) in _FIELDS.items()
        )


def _hourly(fields: np.lib.npyio.NpzFile, key: str) -> np.ndarray:
    """cfgrib lays accumulations out by forecast and step, with empty hours at either end."""
    values = fields[key].reshape(-1, *fields[key].shape[-2:])
    values = values[np.argsort(fields[f"{key}_time"].ravel())]
    return values[np.isfinite(values).any(axis=(1, 2))]
