"""A sheet of an Excel workbook as rows of text."""

import datetime as dt
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

from mapengine.config.section import suggest
from mapengine.errors import InputError
from mapengine.progress import log
from mapengine.tables.layout import MAX_COLUMNS, Row, names_found
from mapengine.tables.numbers import SURE_POINT
from mapengine.tables.source import Source

MAX_UNPACKED_BYTES = 1_000_000_000


def sheet_rows(source: Source, expected: frozenset[str]) -> Iterator[Row]:
    """The chosen sheet, else the first that best fits the expected names, with row numbers."""
    import openpyxl

    try:
        with source.path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            if sum(m.file_size for m in zipfile.ZipFile(file).infolist()) > MAX_UNPACKED_BYTES:
                raise source.error("it unpacks to over 1 GB. Save the sheet as CSV.")
            book = openpyxl.load_workbook(file, read_only=True, data_only=True)
            yield from _rows(_choose(book.worksheets, source, expected))
    except InputError:
        raise
    except Exception as error:  # openpyxl lets through whatever its XML and zip readers raise
        raise source.error("it is not a whole Excel workbook. Save it as .xlsx or CSV.") from error


def _choose(sheets: list[Any], source: Source, expected: frozenset[str]) -> Any:
    if wanted := source.format.sheet:
        for sheet in sheets:
            if sheet.title.casefold() == wanted.casefold():
                return sheet
        raise source.error(f'no sheet "{wanted}". {suggest(wanted, [s.title for s in sheets])}')
    fits = {}
    for sheet in sheets:
        rows = [cells for _, cells in islice(_rows(sheet), 100) if any(cells)]
        if rows and sheet.sheet_state == "visible":
            wide = sum(sum(map(bool, cells)) > 1 for cells in rows) > 1
            fits[sheet] = (max(names_found(cells, expected) for cells in rows), wide)
    chosen = max(fits, key=fits.__getitem__, default=sheets[0])
    if len(fits) > 1:
        remedy = source.remedy("For another, save it alone", "sheet", "NAME")
        log.warning('%s: only the sheet "%s" is read. %s', source.path, chosen.title, remedy)
    return chosen


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # many programs write a wrong size
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        yield number, [_text(value) for value in values[: MAX_COLUMNS + 1]]


def _text(value: Any) -> str:
    match value:
        case None:
            return ""
        case float():
            return f"{value:.15g}".replace(".", SURE_POINT)
        case dt.datetime():
            whole = (value + dt.timedelta(milliseconds=500)).replace(microsecond=0)
            return str(whole).removesuffix(" 00:00:00")
        case dt.timedelta():
            minutes, seconds = divmod(round(value.total_seconds()), 60)
            return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return str(value)
