"""The plants that `mapengine plants` has worked out for a map."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fastapi.responses import JSONResponse

from mapengine.progress import log
from mapengine.server.catalogue import TheCatalogue
from mapengine.server.routes.router import ReadingRouter

router = ReadingRouter()

_FORMAT = 1
_LARGEST_FILE = 200 * 2**20


@router.get("/maps/{name}/plants")
def plants(name: str, catalogue: TheCatalogue) -> JSONResponse:
    """The newest `plants.json` for this map in the served folder or up to two folders below."""
    catalogue.run(name)
    fleets = (_read(path) for path in _newest_first(catalogue.folder))
    none = {"format": _FORMAT, "map": name, "plants": []}
    return JSONResponse(next((fleet for fleet in fleets if fleet.get("map") == name), none))


def _newest_first(folder: Path) -> list[Path]:
    return sorted(_candidates(folder), key=lambda path: path.stat().st_mtime_ns, reverse=True)


def _candidates(folder: Path) -> Iterator[Path]:
    for depth in range(3):
        for path in folder.glob("[!.]*/" * depth + "plants.json"):
            if path.is_file() and path.resolve().is_relative_to(folder):
                yield path


def _read(path: Path) -> dict[str, Any]:
    """Empty, with a warning, for a file that cannot be shown."""
    try:
        if path.stat().st_size > _LARGEST_FILE:
            raise ValueError(f"it is larger than {_LARGEST_FILE >> 20} MB")
        fleet = json.loads(path.read_bytes(), parse_constant=lambda constant: None)
        if not (isinstance(fleet, dict) and isinstance(fleet.get("plants"), list)):
            raise ValueError("mapengine plants did not write it")
        if fleet.get("format") != _FORMAT:
            raise ValueError("it is in a newer format. Upgrade mapengine")
    except (OSError, ValueError) as error:
        log.warning("%s is not shown: %s.", path, error)
        return {}
    return fleet
