"""Our side: configs, builds as a user starts them, and their layers."""

import json
import shutil
from pathlib import Path

import numpy as np
import rasterio

from benchmarks.harness.bench import YEAR, Bench, Bounds
from benchmarks.harness.inputs import weather
from benchmarks.harness.processes import MAPENGINE, Finished, run

NAME = "bench"

Config = dict[str, dict[str, object]]


def from_files(files: list[Path], **sections: dict[str, object]) -> Config:
    return {"weather": {"files": [str(file) for file in files]}, **sections}


def country(bench: Bench, resolution: str, files: list[Path] | None = None) -> Config:
    """The default layers with the shipped terrain, from a year unless `files` are given."""
    region = {"area": bench.size.area, "resolution": resolution}
    return from_files(files or weather(bench, [YEAR]), region=region)


def build(config: Config, out: Path, watch_memory: bool = False) -> Finished:
    """`mapengine build --json` in a new process."""
    path = out / f"{NAME}.toml"
    keys = (
        f"{section}.{key} = {_toml(value)}\n"
        for section, values in config.items()
        for key, value in values.items()
    )
    path.write_text("".join(keys), encoding="utf-8")
    return run(*MAPENGINE, "build", path, "--out", out, "--json", watch_memory=watch_memory)


def build_afresh(bench: Bench, config: Config, watch_memory: bool = False) -> Finished:
    """Build with nothing stored, and keep nothing."""
    out = bench.empty_folder()
    finished = build(config, out, watch_memory)
    shutil.rmtree(out)
    return finished


def layer_path(out: Path, layer: str) -> Path:
    return out / NAME / "latest" / f"{layer}.tif"


def read_layer(out: Path, layer: str) -> np.ndarray:
    return read_raster(layer_path(out, layer))


def read_raster(path: Path, bounds: Bounds | None = None) -> np.ndarray:
    with rasterio.open(path) as raster:
        values = raster.read(window=raster.window(*bounds) if bounds else None, masked=True)
    return values.astype(np.float32).filled(np.nan).squeeze()


def _toml(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(each)}" for key, each in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)
