"""Keeps each file's index in the cache as JSON, so that opening it again reads no header."""

import base64
import contextlib
import dataclasses
import json
import zlib
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from mapengine.files import replacing
from mapengine.version import __version__
from mapengine.weather.containers.arrays import ArrayFields
from mapengine.weather.containers.cache import entry
from mapengine.weather.containers.grib_values import GribFields
from mapengine.weather.containers.layouts import Chunked, Strided
from mapengine.weather.containers.netcdf4 import ThroughHdf5
from mapengine.weather.containers.stack import Contents, File, Stack, Times
from mapengine.weather.containers.zarr_store import ThroughZarr
from mapengine.weather.grids.geometry import LonLat, Projected, Reduced

FORMAT = 1

_TYPES = {
    kind.__name__: kind
    for kind in (
        *(Contents, Stack, Times, LonLat, Projected, Reduced, ArrayFields, GribFields),
        *(Strided, Chunked, ThroughHdf5, ThroughZarr),
    )
}


def remembered(file: File, cache: Path, scan: Callable[[File], Contents]) -> Contents:
    """The stored index. One that is stale, damaged or of another format is made again."""
    path = entry(cache, file, ".json")
    validity = {"format": FORMAT, "version": __version__, "stamp": file.stamp}
    with contextlib.suppress(OSError, ValueError, TypeError, LookupError, zlib.error):
        stored = json.loads(path.read_bytes(), object_hook=_decode)
        if stored["valid_for"] == validity:
            return stored["contents"]
    text = json.dumps({"valid_for": validity, "contents": scan(file)}, default=_encode)
    with contextlib.suppress(OSError), replacing(path) as scratch:
        scratch.write_text(text, encoding="utf-8")
    return json.loads(text, object_hook=_decode)["contents"]


def _encode(value: Any) -> dict[str, Any]:
    if isinstance(value, np.ndarray):
        # Differences of times and offsets repeat, so they pack to almost nothing.
        numbers = (
            np.diff(value, prepend=0).astype("<i8")
            if value.dtype.kind == "i"
            else value.astype("<f8")
        )
        packed = base64.b64encode(zlib.compress(numbers.tobytes(), 1)).decode()
        return {"$": numbers.dtype.str, "data": packed}
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    return {"$": type(value).__name__, **fields}


def _decode(table: dict[str, Any]) -> Any:
    if (kind := table.pop("$", None)) is None:
        return table
    return _array(kind, table["data"]) if kind in ("<i8", "<f8") else _TYPES[kind](**table)


@lru_cache(maxsize=64)
def _array(dtype: str, packed: str) -> np.ndarray:
    """Cached, so that the variables of a file share their coordinates in memory."""
    numbers = np.frombuffer(zlib.decompress(base64.b64decode(packed)), dtype)
    return numbers.cumsum() if dtype == "<i8" else numbers
