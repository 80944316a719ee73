"""The files that terrain and potential are made from. Loads no heavy library."""

import re
from collections.abc import Iterable
from pathlib import Path

from mapengine.config.map import MapConfig
from mapengine.errors import InputError
from mapengine.files import is_url, with_sidecars
from mapengine.resources import COUNTRIES, shipped

_RASTER_SUFFIXES = {".tif", ".tiff", ".hgt", ".asc", ".img", ".bil", ".dem", ".dt1", ".dt2", ".nc"}
_SIDECAR_SUFFIXES = {".xml", ".ovr", ".prj", ".tfw", ".hdr", ".dbf", ".shx", ".cpg", ".qml", ".msk"}
_VRT_SOURCE = re.compile(r"<Source(?:Filename|Dataset)[^>]*>([^<]{1,250})<")


def terrain_files(config: MapConfig) -> list[str]:
    """Every file whose change changes the terrain or the potential."""
    terrain, potential = config.terrain, config.potential
    files = shipped_elevations() if terrain.dem is None else raster_files(terrain.dem or ())
    files += raster_files(terrain.land_cover or ())
    if potential:
        areas = potential.exclude + potential.solar.exclude + potential.wind.exclude
        files += [area.file for area in areas]
    return list(dict.fromkeys(part for file in files for part in with_sidecars(file)))


def shipped_elevations() -> list[str]:
    return [str(shipped("grids", f"{country}_elevation.tif")) for country in COUNTRIES]


def raster_files(locations: Iterable[str]) -> list[str]:
    """The rasters that files, folders, patterns and URLs name, in the order given."""
    files = []
    for location in locations:
        matches = [location] if is_url(location) else sorted(map(str, _matches(Path(location))))
        if not matches:
            raise InputError(
                f"{location}: no raster found there. Name a file, a folder of tiles or a pattern."
            )
        files += matches
    return list(dict.fromkeys(files))


def _matches(path: Path) -> list[Path]:
    # An ArcInfo grid is a folder.
    if path.is_file() or (path / "hdr.adf").is_file():
        return [path]
    if path.is_dir():
        return [tile for tile in _found(path, "**/*") if tile.suffix.lower() in _RASTER_SUFFIXES]
    folder = next((parent for parent in path.parents if parent.is_dir()), Path())
    found = _found(folder, str(path.relative_to(folder)))
    return [tile for tile in found if tile.suffix.lower() not in _SIDECAR_SUFFIXES]


def _found(folder: Path, pattern: str) -> list[Path]:
    return [path for path in folder.glob(pattern) if path.is_file() and path.name[0] != "."]
