"""Finds the configs, grids and web files that ship with mapengine."""

from pathlib import Path
from typing import Literal

COUNTRIES = ("turkey", "italy")

_PACKAGE = Path(__file__).parent


def shipped(folder: Literal["configs", "grids", "tiles"], *names: str) -> Path:
    """The path of a shipped file: inside the package once installed, beside it in a checkout."""
    installed = _PACKAGE / "_shipped"
    return (installed if installed.is_dir() else _PACKAGE.parent).joinpath(folder, *names)
