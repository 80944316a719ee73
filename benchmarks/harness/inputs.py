"""Inputs that are made on first need and kept: the peers' environment, weather and cutouts."""

import os
import shutil
from collections.abc import Callable, Iterable
from pathlib import Path

from benchmarks.harness.bench import Bench, say
from benchmarks.harness.processes import MAPENGINE, OUR_PYTHON, ROOT, run, run_contender

REQUIREMENTS = ROOT / "benchmarks" / "requirements.txt"

_SAMPLE_OPTIONS = {"plain": (), "compressed": ("--compress",), "grib": ("--format", "grib")}


def peer_python(bench: Bench) -> Path:
    folder = bench.work / "peers"
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    installed = folder / REQUIREMENTS.name
    if not installed.exists() or installed.read_text() != REQUIREMENTS.read_text():
        say(f"Installing the peers in {folder}")
        run(OUR_PYTHON, "-m", "venv", folder)
        run(python, "-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS)
        shutil.copy(REQUIREMENTS, installed)
    return python


def kept(bench: Bench, name: str, make: Callable[[Path], object]) -> Path:
    """A folder of inputs that `make` fills once. It appears only when it is whole."""
    folder = bench.inputs / name
    if not folder.exists():
        say(f"Preparing {folder}")
        make(partial := bench.empty_folder())
        folder.parent.mkdir(parents=True, exist_ok=True)
        if not folder.exists():  # Another run may have been quicker.
            partial.rename(folder)
    return folder


def weather(bench: Bench, periods: Iterable[int | str], kind: str = "plain") -> list[Path]:
    """The monthly files of years or months of sample weather: plain, compressed or grib."""
    return [file for period in periods for file in sorted(_sample(bench, period, kind).iterdir())]


def cutout(bench: Bench, years: Iterable[int], compressed: bool) -> Path:
    """The same weather as atlite wants it."""
    years = list(years)

    def prepare(folder: Path) -> None:
        files = weather(bench, years)
        run_contender(
            peer_python(bench),
            "atlite_cutout",
            files=files,
            out=folder / "cutout.nc",
            compressed=compressed,
        )

    name = f"cutouts/{years[0]}-{years[-1]}" + "-compressed" * compressed
    return kept(bench, name, prepare) / "cutout.nc"


def read_through(*files: Path) -> None:
    """Bring files into the page cache, so that no contender waits for the disk."""
    block = bytearray(2**24)
    for path in files:
        with path.open("rb", buffering=0) as file:
            while file.readinto(block):
                pass


def _sample(bench: Bench, period: int | str, kind: str) -> Path:
    area = bench.size.area
    where = area if isinstance(area, str) else ",".join(map(str, area))
    command = (*MAPENGINE, "sample", "--area", where, "--period", period, *_SAMPLE_OPTIONS[kind])
    return kept(bench, f"{kind}/{period}", lambda folder: run(*command, "--out", folder))
