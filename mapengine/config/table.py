"""How a table was saved, for what its file cannot settle itself."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, field_validator

from mapengine.config.section import Section, as_list


def _as_texts(values: Any) -> list[str]:
    return [str(value) for value in as_list(values)]


class TableFormat(Section):
    """Every key is found from the file when unset."""

    encoding: str | None = None
    delimiter: Literal[",", ";", "tab", "|", "space"] | None = None
    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    header_line: int | None = Field(None, ge=0, le=1000)
    """0: there is no header."""
    sheet: str | None = Field(None, coerce_numbers_to_str=True)
    missing: Annotated[tuple[str, ...], BeforeValidator(_as_texts)] = ()
    """More spellings of "no value", such as -9999."""

    @field_validator("decimal", "delimiter", mode="before")
    @classmethod
    def _sign_or_name(cls, value: Any, info: Any) -> Any:
        names = {"decimal": {".": "point", ",": "comma"}}.get(
            info.field_name, {"comma": ",", "semicolon": ";", "\t": "tab", " ": "space"}
        )
        return names.get(value, value) if isinstance(value, str) else value

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            "a".encode(encoding or "utf-8")
        except (LookupError, ValueError):
            raise ValueError(
                f'"{encoding}" is no encoding. Try "utf-8", "cp1254" (Turkish) or "cp1252"'
            ) from None
        return encoding
