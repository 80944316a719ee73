"""Numbers with either decimal mark. Cells are joined into one text, so regexes do the looping."""

import re
from collections.abc import Iterable

import numpy as np

SURE_POINT = "\u066b"
"""The decimal mark of numbers that a workbook stores as such: it says nothing about typed ones."""


def _cell(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"^[-+]?(?:{pattern})$", re.MULTILINE | re.ASCII)


_LEAD = r"[1-9]\d{0,2}"
_EXPONENT = r"(?:[eE][-+]?\d{1,3})?"
_EITHER = rf"{_LEAD}[.,]\d{{3}}"
_GROUPED = {
    "point": rf"{_LEAD}(?:(?:,\d{{3}})+\.\d*|(?:,\d{{3}}){{2,}})",
    "comma": rf"{_LEAD}(?:(?:\.\d{{3}})+,\d*|(?:\.\d{{3}}){{2,}})",
}
_PLAIN = str.maketrans("−–－．０１２３４５６７８９", "---.0123456789")
_SIGNS = {"point": ".", "comma": ","}

_AMBIGUOUS = _cell(_EITHER)
_PROOF = {
    mark: _cell(rf"(?!{_EITHER}$)\d*[{sign}]\d+{_EXPONENT}|{_GROUPED[mark]}")
    for mark, sign in _SIGNS.items()
}
_SPACED = re.compile(rf"^[-+]?{_LEAD}(?:[ '’\xa0\u202f\u2009]\d{{3}})+(?:[.,]\d*)?$", re.MULTILINE)
_NOT_A_NUMBER = re.compile(
    rf"^(?![-+]?(?:\d+(?:\.\d*)?|\.\d+){_EXPONENT}$|nan$).*$", re.MULTILINE | re.ASCII
)


def joined(cells: Iterable[str]) -> str:
    """One cell a line, "nan" for an empty one, with spaces between thousands taken out."""
    text = "\n".join(cell.replace("\n", " ") or "nan" for cell in cells)
    if not text.isascii():
        text = text.translate(_PLAIN)
    return _SPACED.sub(lambda number: re.sub(r"[^-+\d.,]", "", number[0]), text)


def proven_marks(text: str) -> set[str]:
    """The decimal marks of the numbers that can be read in only one way."""
    return {mark for mark, proof in _PROOF.items() if proof.search(text)}


def has_ambiguous(text: str) -> bool:
    """Whether there is a number like 1.234, which may be a thousand times more or less."""
    return bool(_AMBIGUOUS.search(text))


def parse(text: str, mark: str) -> np.ndarray:
    """NaN for what is no number. `mark` decides only those that can be read in two ways."""
    for decimal, grouped in _GROUPED.items():
        thousands = "," if decimal == "point" else "."
        if thousands in text:
            single = rf"|{_LEAD}[{thousands}]\d{{3}}" if decimal == mark else ""
            text = _without(thousands, _cell(grouped + single), text)
    text = text.replace(",", ".").replace(SURE_POINT, ".")
    values = np.array(_NOT_A_NUMBER.sub("nan", text).split("\n"), dtype=float)
    return np.where(np.isfinite(values), values, np.nan)


def _without(sign: str, numbers: re.Pattern[str], text: str) -> str:
    return numbers.sub(lambda number: number[0].replace(sign, ""), text)
