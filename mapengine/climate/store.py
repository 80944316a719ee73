"""Sums on disk under a fingerprint of their inputs, so that no month is read twice."""

import re
from dataclasses import dataclass
from pathlib import Path
from zipfile import BadZipFile

import numpy as np

from mapengine.climate.sums import Sums
from mapengine.climate.table import Table
from mapengine.files import replacing

FORMAT = 1

_OURS = re.compile(r"\.?sums-[0-9a-f]{20}(\.[0-9a-f]{8}\.partial)?\.npz")


@dataclass(frozen=True)
class Store:
    folder: Path

    def has(self, key: str) -> bool:
        return self._path(key).is_file()

    def save(self, key: str, sums: Sums) -> None:
        with replacing(self._path(key)) as scratch:
            np.savez(scratch, allow_pickle=False, format=np.array(FORMAT), **flatten(sums))

    def load(self, key: str) -> Sums | None:
        """None if the file is gone or damaged, as after a power cut."""
        try:
            with self._path(key).open("rb") as file, np.load(file) as stored:
                arrays = dict(stored)
        except (OSError, EOFError, ValueError, BadZipFile):
            return None
        return unflatten(arrays) if arrays.pop("format", None) == FORMAT else None

    def keep_only(self, keys: set[str]) -> None:
        wanted = {self._path(key) for key in keys}
        for path in self.folder.glob("*.npz"):
            if _OURS.fullmatch(path.name) and path not in wanted:
                path.unlink(missing_ok=True)

    def _path(self, key: str) -> Path:
        return self.folder / f"sums-{key}.npz"


def flatten(sums: Sums) -> dict[str, np.ndarray]:
    """Every array under a name of its own, a table's as "sun.rows" and so on."""
    return sums.arrays | {
        f"{name}.{part}": array
        for name, table in sums.tables.items()
        for part, array in table._asdict().items()
    }


def unflatten(arrays: dict[str, np.ndarray]) -> Sums:
    names = [name.removesuffix(".rows") for name in arrays if name.endswith(".rows")]
    tables = {name: Table(*(arrays[f"{name}.{part}"] for part in Table._fields)) for name in names}
    return Sums(tables, {name: array for name, array in arrays.items() if "." not in name})
