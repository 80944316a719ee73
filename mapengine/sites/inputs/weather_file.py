"""Opens a site's weather file, in whichever format it is."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from mapengine.config.site import PlaceConfig, SiteWeatherConfig
from mapengine.errors import InputError
from mapengine.files import display_name, is_url
from mapengine.sites.inputs import epw, pvgis
from mapengine.sites.inputs.daylight import check_daylight
from mapengine.sites.inputs.quantities import QUANTITIES
from mapengine.sites.inputs.record import Record
from mapengine.sites.inputs.series import DATE_NAMES, TIME_NAMES
from mapengine.sites.inputs.weather_table import read_weather_table
from mapengine.tables.reading import read_table
from mapengine.tables.source import Source

MAX_BYTES = 300_000_000

_GRIDDED = (b"GRIB", b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_LIKELY_NAMES = (*TIME_NAMES, *DATE_NAMES, *(n for q in QUANTITIES.values() for n in q.names))


def read_weather_file(config: SiteWeatherConfig, site: PlaceConfig) -> Record:
    """The record always has its `place`: the project's if it gives one, else the file's."""
    record, name = _read(config, site), Path(str(config.file)).name
    if not (place := site.at or record.place) or abs(place[0]) > 180 or abs(place[1]) > 90:
        raise InputError(f"{config.file} does not say where it is. Add --at LON,LAT, or site.at.")
    if record.place and np.abs(np.subtract(place, record.place)).max() > 2:
        raise InputError(
            f"{config.file} is for longitude {record.place[0]:g}, latitude {record.place[1]:g}, "
            f"far from the site at {place[0]:g}, {place[1]:g}. Give the longitude first, or leave "
            "the place to the file."
        )
    values = {name: series for name, series in record.values.items() if np.isfinite(series).any()}
    if not values.keys() - {"temperature", "pressure", "humidity", "wind_direction"}:
        raise InputError(f"{config.file} has no values of irradiance or wind. Check the file.")
    if "ghi" in values:
        check_daylight(str(config.file), record.starts, values["ghi"], *place)
    empty = [quantity for quantity in record.values if quantity not in values]
    notes = (*record.notes, *([f"{name} has no values of {', '.join(empty)}."] if empty else []))
    source = f"{record.source} {name}"
    return replace(record, source=source, values=values, place=place, notes=notes)


def _read(config: SiteWeatherConfig, site: PlaceConfig) -> Record:
    path = Path(str(config.file))
    if is_url(str(config.file)) or not path.is_file():
        name = display_name(str(config.file)) if is_url(str(config.file)) else path
        raise InputError(f"{name} is not a file here. Give the path of an EPW, PVGIS or CSV file.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is over 300 MB, too large for one site. Give fewer years.")
    with path.open("rb") as file:
        start = file.read(64)
    if start.startswith(_GRIDDED):
        raise InputError(
            f"{path} holds gridded weather. Name it under [weather] in a map's config, "
            "and give that config with --at LON,LAT."
        )
    if epw.is_epw(path):
        return epw.read_epw(config)
    if start.lstrip(b"\xef\xbb\xbf \r\n\t").startswith(b"{"):
        return pvgis.read_pvgis(*pvgis.read_json(Source(path, config.table)))
    table = read_table(path, config.table, option="weather.table.", expect=_LIKELY_NAMES)
    if pvgis.is_pvgis(table):
        return pvgis.read_pvgis(table, pvgis.stated_facts(table))
    return read_weather_table(table, config, site)
