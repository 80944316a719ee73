"""Bytes to text: Unicode where the file is, else the Windows code page its letters point to."""

import codecs
import re

from mapengine.tables.source import Source, quoted

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# The six letters in which cp1254 differs from cp1252, where they are Icelandic.
_TURKISH_ONLY = re.compile("[ĞİŞğış]")
_ICELANDIC = re.compile("[áíóúæÁÍÓÚÆ]")
# What other code pages, or UTF-8 mixed in, look like when read as one of those two.
_GARBLED = re.compile(
    r"[\ufffd]|[ÃÄÅÂ][\xa0-\xbfŸœ–‡]|(?![çğıöşüÇĞİÖŞÜ]{4})[À-ÿĞİŞğış]{4}"
    r"|[^\W\d][‚ƒ„†‡ˆ‰Š‹Œ•˜š›œŸ¡¢£¤¥¦§¨¯¹³¿][^\W\d]|¨[^\x00-\x7f]"
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")


def decode(data: bytes, source: Source, *, growing: bool = False) -> str:
    """The text with "\\n" between lines. A growing file may end in the middle of a letter."""
    marked = next((name for mark, name in _MARKS if data.startswith(mark)), None)
    stated = marked or source.format.encoding or _utf16_without_mark(data)
    try:
        text = codecs.getincrementaldecoder(stated or "utf-8")().decode(data, final=not growing)
    except UnicodeError:
        if stated:
            raise source.error(f"it is not whole {stated} text. {_remedy(source)}") from None
        text = data.decode("cp1254", errors="replace")
        _refuse_binary(text, source)
        text = _code_page(data, text, source)
    # Loggers pad with NUL after a power cut; DOS programs end with Ctrl-Z.
    text = text.rstrip("\x00\x1a").replace("\ufeff", "")
    _refuse_binary(text, source)
    return text.replace("\x00", "").replace("\r\n", "\n").replace("\r", "\n")


def _utf16_without_mark(data: bytes) -> str | None:
    start = data[:2000]
    even, odd = start[0::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _refuse_binary(text: str, source: Source) -> None:
    if len(_CONTROL.findall(text[:1000])) > 3:
        raise source.error("it is not a table of text. Give a CSV file or an Excel workbook.")


def _code_page(data: bytes, turkish: str, source: Source) -> str:
    has_turkish = _TURKISH_ONLY.search(turkish)
    text = turkish if has_turkish else data.decode("cp1252", errors="replace")
    for number, line in enumerate(text.splitlines(), start=1):
        if line.isascii():
            continue
        if odd := _GARBLED.search(line) or (has_turkish and _ICELANDIC.search(line)):
            sample = quoted(line[max(odd.start() - 12, 0) : odd.end() + 12])
            raise source.error(
                f"the file is not UTF-8, and {sample} leaves its encoding in doubt. "
                + _remedy(source),
                number,
            )
    return text


def _remedy(source: Source) -> str:
    return source.remedy('Save it as "CSV UTF-8"', "encoding", "cp1254", "NAME")
