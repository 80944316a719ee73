"""Checks and crops downloaded GRIB, message by message."""

from collections.abc import Iterator
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import eccodes
import numpy as np

from mapengine.weather.services.box import Box


class BadGribError(Exception):
    """What is wrong with a file, worded to follow "the file"."""


class Header(NamedTuple):
    param_id: int
    stamp: datetime
    experiment: str


def read_headers(path: Path, covering: Box | None = None) -> list[Header]:
    """Of every message in the file, which must hold nothing else and be whole."""
    headers = []
    for message in _messages(path):
        if covering and not headers:
            _inside(message, covering)
        day, time = (eccodes.codes_get(message, key) for key in ("validityDate", "validityTime"))
        stamp = datetime(day // 10000, day // 100 % 100, day % 100, *divmod(time, 100))
        has_experiment = eccodes.codes_is_defined(message, "expver")
        experiment = eccodes.codes_get(message, "expver", str) if has_experiment else ""
        headers.append(Header(eccodes.codes_get(message, "paramId"), stamp, experiment))
    return headers


def crop(source: Path, target: Path, box: Box) -> None:
    """Copy the cells within `box` of regular, north-up messages."""
    with target.open("wb") as file:
        for message in _messages(source):
            lon, lat, cols, rows = _inside(message, box)
            try:
                values = eccodes.codes_get_values(message).reshape(len(lat), len(lon))
            except (eccodes.CodesInternalError, ValueError):
                raise BadGribError("holds values that cannot be unpacked") from None
            keys = {
                "Ni": len(cols),
                "Nj": len(rows),
                "latitudeOfFirstGridPointInDegrees": lat[rows[0]],
                "latitudeOfLastGridPointInDegrees": lat[rows[-1]],
                "longitudeOfFirstGridPointInDegrees": lon[cols[0]] % 360,
                "longitudeOfLastGridPointInDegrees": lon[cols[-1]] % 360,
                "bitsPerValue": 24,  # so that packing again loses nothing that matters
            }
            for key, value in keys.items():
                eccodes.codes_set(message, key, value)
            eccodes.codes_set_values(message, values[np.ix_(rows, cols)].ravel())
            file.write(eccodes.codes_get_message(message))


def _messages(path: Path) -> Iterator[int]:
    count = 0
    with path.open("rb") as file:
        while True:
            try:
                message = eccodes.codes_grib_new_from_file(file)
            except eccodes.CodesInternalError:
                raise BadGribError("is cut short or damaged") from None
            if message is None:
                break
            try:
                yield message
            finally:
                eccodes.codes_release(message)
            count += 1
    if not count:
        raise BadGribError("is not GRIB")


def _inside(message: int, box: Box) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Longitudes, latitudes, and the columns and rows that span the box."""

    def key(name: str) -> float:
        return eccodes.codes_get(message, name)

    if eccodes.codes_get(message, "gridType") != "regular_ll" or key("scanningMode"):
        raise BadGribError("is not on a regular north-up grid")
    width, height = key("iDirectionIncrementInDegrees"), key("jDirectionIncrementInDegrees")
    lon = (key("longitudeOfFirstGridPointInDegrees") + width * np.arange(key("Ni")) + 180) % 360
    lon -= 180
    lat = key("latitudeOfFirstGridPointInDegrees") - height * np.arange(key("Nj"))
    cols = np.flatnonzero((lon > box.west - width * 0.99) & (lon < box.east + width * 0.99))
    rows = np.flatnonzero((lat > box.south - height * 0.99) & (lat < box.north + height * 0.99))
    if len(cols) * width < box.east - box.west or len(rows) * height < box.north - box.south:
        raise BadGribError("does not cover the region")
    return lon, lat, cols[np.argsort(lon[cols])], rows
