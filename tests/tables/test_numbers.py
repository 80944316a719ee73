import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mapengine.errors import InputError
from mapengine.tables import numbers
from tests.tables.saving import table_from


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("1.234|2,5", [1234, 2.5]),
        ("1.234|2.5", [1.234, 2.5]),
        ("1,234|0,125", [1.234, 0.125]),
        ("1,234|1,234.5", [1234, 1234.5]),
        ("1.234|1.234.567", [1234, 1234567]),
        ("1 234,5|1\xa0000|1'000.5", [1234.5, 1000, 1000.5]),
        ("−1,5|+2|1,5E3|,5", [-1.5, 2, 1500, 0.5]),
        ("1,5|2.5", [1.5, 2.5]),
        ("1|n.d.|-|#YOK|NULL|INF|", [1, *[np.nan] * 6]),
    ],
)
def test_a_column_settles_its_own_marks(tmp_path, cells, expected):
    rows = "".join(f"{row};{cell}\n" for row, cell in enumerate(cells.split("|")))
    np.testing.assert_array_equal(table_from(tmp_path, f"n;x\n{rows}").numbers("x"), expected)


def test_other_columns_settle_a_doubtful_one(tmp_path):
    assert table_from(tmp_path, "x;y\n1.234;0,5\n").numbers("x")[0] == 1234
    assert table_from(tmp_path, "x;y\n1.234;0.5\n").numbers("x")[0] == 1.234
    assert table_from(tmp_path, "x,y\n1.234,5\n").numbers("x")[0] == 1.234


@pytest.mark.parametrize(
    "text", ["x;y\n7;1\n1.234;2\n", 'x,y\n7,1\n"1,234",2\n', "x;y;z\n7;1,5;1.5\n1.234;2;2\n"]
)
def test_real_doubt_names_line_value_and_remedy(tmp_path, text):
    with pytest.raises(InputError, match=r'line 3: "1.234" under "x".*--table decimal=comma'):
        table_from(tmp_path, text).numbers("x")


def test_the_setting_or_the_range_settles_doubt(tmp_path):
    text = "x;y\n38.125;2\n"
    assert table_from(tmp_path, text, decimal=",").numbers("x")[0] == 38125
    assert table_from(tmp_path, text).numbers("x", within=(-90, 90))[0] == 38.125


def test_words_are_errors_unless_allowed(tmp_path):
    table = table_from(tmp_path, "n,x\n1,5\n2,1_0\n3,ERR\n4,1e999\n5,6\n")
    with pytest.raises(InputError, match=r'"1_0" under "x" is not a number \(and 2 more\)'):
        table.numbers("x")
    np.testing.assert_array_equal(table.numbers("x", strict=False), [5, *[np.nan] * 3, 6])


def test_stated_missing_values_match_as_numbers(tmp_path):
    table = table_from(tmp_path, "n;x\n1;-9999,0\n2;ERR\n3;4\n", missing=[-9999, "err"])
    np.testing.assert_array_equal(table.numbers("x"), [np.nan, np.nan, 4])


def test_units_in_cells(tmp_path):
    table = table_from(tmp_path, "n;x\n1;1,5 MW\n2;300kW\n3;7\n")
    assert list(table.numbers("x", units={"mw": 1000, "kw": 1})) == [1500, 300, 7]


@given(st.lists(st.floats(-1e9, 1e9), min_size=1), st.integers(0, 5), st.booleans())
def test_any_spelling_reads_back(values, decimals, grouped):
    cells = [f"{value:{',' * grouped}.{decimals}f}" for value in values]
    expected = [float(cell.replace(",", "")) for cell in cells]
    swapped = [cell.translate(str.maketrans(".,", ",.")) for cell in cells]
    assert list(numbers.parse(numbers.joined(cells), "point")) == expected
    assert list(numbers.parse(numbers.joined(swapped), "comma")) == expected
