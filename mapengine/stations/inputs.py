"""Which files a map's stations depend on, found without loading a heavy library."""

import glob
import json
from contextlib import suppress
from pathlib import Path

from mapengine.config.stations import StationsConfig
from mapengine.files import file_stamp, fingerprint, replacing, user_cache
from mapengine.version import __version__


def station_files(config: StationsConfig) -> list[str]:
    """The station list and every logger file that it names today."""
    listing = Path(config.list)
    loggers = {path for pattern in _patterns(listing) for path in matching(listing.parent, pattern)}
    return [str(path) for path in (listing, *sorted(loggers))]


def matching(folder: Path, pattern: str) -> list[Path]:
    """The files that a path, a glob or a folder stands for, starting from `folder`."""
    path = folder / pattern
    if path.is_file():
        return [path]
    if path.is_dir():
        found = list(path.iterdir())
    else:
        names = glob.glob(pattern, root_dir=folder, recursive=True)  # noqa: PTH207
        found = [folder / name for name in names]
    # Spreadsheets leave lock files beside the files they have open.
    return sorted(p for p in found if p.is_file() and not p.name.startswith((".", "~$")))


def _patterns(listing: Path) -> list[str]:
    """The list's `file` column. Reading a table is slow, so it is kept until the list changes."""
    memo = user_cache() / "stations" / f"{fingerprint(listing)}.json"
    stamp = fingerprint(file_stamp(listing), __version__)
    with suppress(OSError, ValueError, KeyError, TypeError):
        return json.loads(memo.read_text(encoding="utf-8"))[stamp]

    from mapengine.stations.measured.listing import read_station_list

    patterns = [station.files for station in read_station_list(listing)]
    with suppress(OSError), replacing(memo) as scratch:
        scratch.write_text(json.dumps({stamp: patterns}), encoding="utf-8")
    return patterns
