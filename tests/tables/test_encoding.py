import pytest

from mapengine.errors import InputError
from tests.tables.saving import table_from

TURKISH = "İsim;Güç\nIşıklar Rüzgâr;1\nAğrı ÇEŞME;2\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1254"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_turkish_names_come_out_intact(tmp_path, encoding, newline):
    table = table_from(tmp_path, TURKISH.replace("\n", newline), encoding)
    assert table.columns == ("İsim", "Güç")
    assert list(table.text("İsim")) == ["Işıklar Rüzgâr", "Ağrı ÇEŞME"]


def test_italian_names_come_out_intact(tmp_path):
    table = table_from(tmp_path, "Località;°C\nForlì;1\nSant’Agata – Cefalù;2\n", "cp1252")
    assert list(table.text("Località")) == ["Forlì", "Sant’Agata – Cefalù"]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [("Þorlákshöfn", "cp1252"), ("Москва", "cp1251"), ("Çeşme Rüzgâr", "cp857")],
)
def test_a_doubtful_code_page_is_named_and_can_be_set(tmp_path, name, encoding):
    text = f"name,power\n{name},1\n"
    with pytest.raises(InputError, match=r"line 2: .*encoding in doubt.*--table encoding="):
        table_from(tmp_path, text, encoding)
    assert table_from(tmp_path, text, encoding, encoding=encoding).text("name")[0] == name


def test_mixed_encodings_are_refused(tmp_path):
    with pytest.raises(InputError, match="in doubt"):
        table_from(tmp_path, "name,p\nGüneş,1\n".encode() + "Güneş,2\n".encode("cp1254"))


def test_a_binary_file_is_refused(tmp_path):
    with pytest.raises(InputError, match="not a table of text"):
        table_from(tmp_path, bytes(range(256)) * 4)


def test_a_growing_file_may_end_within_a_letter(tmp_path):
    table = table_from(tmp_path, "yer,a,b\nAğrı,1,2\nAğ".encode()[:-1], growing=True)
    assert list(table.text("yer")) == ["Ağrı"]
