import numpy as np
import pytest

from mapengine.errors import InputError
from mapengine.tables.reading import read_table
from tests.tables.saving import table_from

SAVED = {
    "clean": "name,power\nEge,1.5\nVan,2\n",
    "semicolons": "name;power\nEge;1,5\nVan;2\n",
    "tabs": "name\tpower\nEge\t1,5\nVan\t2",
    "bars": "name|power\nEge|1.5\nVan|2\n",
    "declared": "sep=;\nname;power\nEge;1,5\nVan;2\n",
    "quoted": '"name","power"\n"Ege","1,5"\n"Van","2"\n',
    "padded": " name , power \n Ege , 1.5 \n Van , 2 \n",
    "title": "Plants, by power, 2024\n\nname;power\nEge;1,5\nVan;2\n",
    "padded title": "Plants;\n;\nname;power\nEge;1,5\n;\nVan;2\n;\n",
    "pairs above": "Owner;Ege Enerji\nYear;2024\n\nname;power\nEge;1,5\nVan;2\n",
    "units": "name,power\n,kW\nEge,1.5\nVan,2\n",
    "dashes for units": "name,power\n,-\nEge,1.5\nVan,2\n",
    "total": "name;power\nEge;1,5\nVan;2\nTOPLAM;3,5\n",
    "footer": "name,power\nEge,1.5\nVan,2\n\nSource: our own\nAll rights reserved\n",
    "comments": "# made today\nname,power\nEge,1.5\n# checked\nVan,2\n",
    "joined": "name,power\nEge,1.5\nname,power\nVan,2\n",
    "empty columns": ",name,power,,\n,Ege,1.5,,\n,Van,2,,\n",
    "trailing delimiter": "name,power\nEge,1.5,\nVan,2,\n",
}


@pytest.mark.parametrize("text", SAVED.values(), ids=SAVED)
def test_saved_forms_give_the_clean_table(tmp_path, text):
    table = table_from(tmp_path, text)
    assert table.columns == ("name", "power")
    assert list(table.text("name")) == ["Ege", "Van"]
    assert list(table.numbers("power")) == [1.5, 2]


def test_lines_count_titles_gaps_and_line_breaks_in_cells(tmp_path):
    table = table_from(tmp_path, 'Title\nname,power,n\n"Ege\nkuzey",1,1\n\nVan,x,2\nRize,3,3\n')
    assert list(table.lines) == [3, 6, 7]
    with pytest.raises(InputError, match=r'table.csv, line 6: "x" under "power" is not a number'):
        table.numbers("power")


def test_a_first_row_with_gaps_is_data(tmp_path):
    table = table_from(tmp_path, "name,kind,lat,lon\nA,solar,,\nB,wind,38,27\nC,wind,39,28\nD,,,\n")
    assert list(table.text("name")) == ["A", "B", "C", "D"]


def test_a_first_row_with_words_for_numbers_is_data(tmp_path):
    table = table_from(tmp_path, "name,kind,kw\nA,solar,soon\nB,wind,38\nC,wind,39\n")
    assert list(table.text("name")) == ["A", "B", "C"]


def test_one_column_of_decimal_commas(tmp_path):
    assert list(table_from(tmp_path, "load\n0,5\n1,25\n").numbers("load")) == [0.5, 1.25]


def test_columns_lined_up_with_spaces(tmp_path):
    table = table_from(tmp_path, "speed   power\n  3     0\n 12  3450\n")
    assert list(table.numbers("power")) == [0, 3450]


def test_hours_may_be_the_names_of_columns(tmp_path):
    table = table_from(tmp_path, "month,0,1,2\n1,0.5,0.6,0.7\n2,0.1,0.2,0.3\n")
    assert table.columns == ("month", "0", "1", "2")


def test_no_header(tmp_path):
    table = table_from(tmp_path, "3;0\n12;3450\n")
    assert (table.has_header, table.columns, len(table)) == (False, ("column 1", "column 2"), 2)


def test_the_header_line_can_be_set(tmp_path):
    table = table_from(tmp_path, "a,b\nc,d\n1,2\n", header_line=2)
    assert (table.columns, table.preamble) == (("c", "d"), (("a", "b"),))


def test_a_campbell_logger_file(tmp_path):
    head = (
        '"TOA5","Mast","CR1000","1234","Std.32","CPU:mast.CR1","555","Min"\n'
        '"TIMESTAMP","RECORD","WS_Avg","Dir"\n"TS","RN","meters/second","Deg"\n"","","Avg","WVc"\n'
    )
    rows = '"2024-01-01 00:01:00",0,5.5,180\n', '"2024-01-01 00:02:00",1,"NAN",190\n'
    table = table_from(tmp_path, head + rows[0] + head + rows[1])
    assert table.unit("WS_Avg") == "meters/second"
    np.testing.assert_array_equal(table.numbers("WS_Avg"), [5.5, np.nan])


@pytest.mark.parametrize(
    ("last", "pressures"),
    [
        ("2024-01-01 00:0", [1013.2, 1013.1]),
        ("2024-01-01 00:03,5", [1013.2, 1013.1]),
        ("2024-01-01 00:03,5.5,10", [1013.2, 1013.1, np.nan]),
        ("2024-01-01 00:03,5.5,1013.0", [1013.2, 1013.1, 1013]),
    ],
)
def test_a_half_written_last_line_gives_no_wrong_value(tmp_path, last, pressures):
    text = f"time,wind,p\n2024-01-01 00:01,5.5,1013.2\n2024-01-01 00:02,5.5,1013.1\n{last}"
    table = table_from(tmp_path, text, growing=True)
    np.testing.assert_array_equal(table.numbers("p"), pressures)
    assert bool(table.notes) != last.endswith(".0")


def test_lines_broken_by_a_power_cut_are_left_out(tmp_path):
    rows = [f"2024-01-01 00:{minute:02},5.5,1013.2\n" for minute in range(30)]
    rows[5], rows[20] = rows[5][:18] + "\n", rows[20][:23]
    table = table_from(tmp_path, "time,wind,p\n" + "".join(rows), growing=True)
    assert (len(table), set(table.numbers("wind")), len(table.notes)) == (27, {5.5}, 2)


def test_many_blocks_keep_their_order(tmp_path):
    values = np.arange(120_000) % 977
    table = table_from(tmp_path, "a,b\n" + "".join(f"{i},{v}\n" for i, v in enumerate(values)))
    np.testing.assert_array_equal(table.numbers("b"), values)
    assert table.lines[-1] == 120_001


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "it is empty"),
        ("speed,power\n3,0\n3,5,40\n4,80\n", "line 3: the row has 3 cells but the header has 2"),
        ('name,power\nA,1\n"B,2\nC,3\nD,4\n', r'line 3: a quote \("\) opens'),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old or locked Excel"),
        (b"PK\x03\x04 cut short", "not a whole Excel workbook"),
    ],
)
def test_broken_files_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        table_from(tmp_path, text)


def test_missing_and_oversized_files_are_refused(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_table(tmp_path / "gone.csv")
    (tmp_path / "big.csv").write_text("a,b\n" * 300_000)
    with pytest.raises(InputError, match="over 1 MB"):
        read_table(tmp_path / "big.csv", max_bytes=1_000_000)


@pytest.mark.parametrize(
    ("name", "rows", "first_column"),
    [
        ("sites/tmy_*.csv", 8760, "time(UTC)"),
        ("sites/Timeseries_*.csv", 8760, "time"),
        ("stations/Bari*.csv", 31, "LOCALITA"),
    ],
)
def test_real_files(shared, name, rows, first_column):
    table = read_table(next(shared.glob(name)))
    assert (len(table), table.columns[0]) == (rows, first_column)
    assert len(np.unique(table.times(table.require("time", "data")))) == rows
