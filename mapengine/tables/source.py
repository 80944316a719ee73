"""The file that a table comes from, and the wording of what is wrong with it."""

from dataclasses import dataclass
from pathlib import Path

from mapengine.config.table import TableFormat
from mapengine.errors import InputError


@dataclass(frozen=True)
class Source:
    path: Path
    format: TableFormat
    option: str | None = None
    """What users write before a key of `format`; None where they cannot set one."""

    def error(self, problem: str, line: int | None = None) -> InputError:
        return InputError(f"{self.path}{'' if line is None else f', line {line}'}: {problem}")

    def remedy(self, in_file: str, key: str, *values: str) -> str:
        """A sentence that offers a change to the file and, if there is one, the setting."""
        if self.option is None:
            return f"{in_file}."
        settings = " or ".join(
            f"{self.option}{key}={value}"
            if self.option.startswith("-")
            else f"{self.option}{key} = " + (value if value.isupper() else f'"{value}"')
            for value in values
        )
        return f"{in_file}, or give {settings}."


def quoted(text: str) -> str:
    """A cell as a message shows it: short, on one line, with no control characters."""
    shown = "".join(letter if letter.isprintable() else " " for letter in text[:60])
    return f'"{shown}{"…" * (len(text) > 60)}"'
