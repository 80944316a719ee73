"""The stations of a list, or the one that a lone logger file stands for."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from mapengine.errors import InputError
from mapengine.stations import headers
from mapengine.stations.measured.listing import Station, describe, read_list_table, stations_of
from mapengine.stations.measured.readings import Reader
from mapengine.tables.table import Table


def open_stations(path: Path, settings: Iterable[str], read: Reader) -> list[Station]:
    """`settings` are "key=value" texts that describe a lone file, as a list's columns would."""
    given = {name.strip(): value.strip() for name, _, value in (s.partition("=") for s in settings)}
    if table := _as_list(path):
        if given:
            raise InputError(
                f"{path} is a station list, so --set is not used. Fill in its columns."
            )
        return stations_of(table)
    table = read(path)
    column = table.find(*headers.STATION)
    names = set(table.text(column)) - {""} if column else set()
    name = names.pop() if len(names) == 1 else path.stem
    try:
        return [describe(name, path.parent, given | {"file": path.name})]
    except InputError as error:
        raise InputError(f"--set: {error}") from None


def _as_list(path: Path) -> Table | None:
    """A list names files, or has places and no times. Faults show when it is read as a logger's."""
    with suppress(InputError):
        table = read_list_table(path)
        placed = table.find(*headers.LATITUDE, *headers.LONGITUDE)
        if table.find("file") or (placed and not table.find(*headers.TIME, *headers.MONTH)):
            return table
    return None
