import datetime as dt

import openpyxl
import pytest

from mapengine.config.table import TableFormat
from mapengine.errors import InputError
from mapengine.tables.reading import read_table


@pytest.fixture
def workbook(tmp_path):
    book = openpyxl.Workbook()
    for row in (["About", "this"], ["made by", "us"]):
        book.active.append(row)
    sheet = book.create_sheet("Santraller")
    sheet.append(["Santral listesi"])
    sheet.append([])
    sheet.append(["İsim", "Güç", "Tarih", "Saat", "Typed"])
    sheet.append(["Işık", 1.234, dt.datetime(2024, 2, 1), dt.time(9, 30), "1,234"])
    sheet.append(["Ağrı", 2.5, dt.datetime(2024, 2, 2), dt.timedelta(hours=24), "7"])
    book.save(tmp_path / "plants.xlsx")
    return tmp_path / "plants.xlsx"


def test_the_sheet_with_the_expected_names_is_read_with_its_types(workbook):
    table = read_table(workbook, expect=["isim", "guc"])
    assert list(table.numbers("Güç")) == [1.234, 2.5]
    assert list(table.text("Güç")) == ["1.234", "2.5"]
    assert list(map(str, table.times("Tarih", "Saat"))) == [
        "2024-02-01T09:30:00",
        "2024-02-03T00:00:00",
    ]
    assert list(table.lines) == [4, 5]


def test_stored_numbers_do_not_settle_typed_ones(workbook):
    with pytest.raises(InputError, match="decimals or thousands"):
        read_table(workbook, TableFormat(sheet="santraller")).numbers("Typed")


def test_an_unknown_sheet_suggests_the_nearest(workbook):
    with pytest.raises(InputError, match='Did you mean "Santraller"'):
        read_table(workbook, TableFormat(sheet="Santral"))
