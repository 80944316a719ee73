import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from mapengine.tables.reading import read_table
from mapengine.tables.writing import unique_names, write_table


def test_text_stays_text_and_numbers_stay_numbers(tmp_path):
    names = ["=1+1", "+A", "-B", "@C", 'Kaş, "Işık"']
    values = np.array([-1.5, np.nan, 0.1, -0.0, 1e6], np.float32)
    write_table(tmp_path / "t.csv", {"=name": names, "x": values})
    assert (tmp_path / "t.csv").read_text("utf-8").splitlines() == [
        *("'=name,x", "'=1+1,-1.5", "'+A,", "'-B,0.1", "'@C,0", '"Kaş, ""Işık""",1000000'),
    ]
    assert list(read_table(tmp_path / "t.csv").text("=name")) == names


@given(st.lists(st.sampled_from(["a", "b", "a (2)", "a (3)", "a (2) (2)"])))
def test_names_become_unique_and_first_ones_stay(names):
    unique = unique_names(names)
    assert len(set(unique)) == len(names)
    assert all(unique[names.index(name)] == name for name in names)
