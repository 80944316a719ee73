"""Blocks of terrain kept on disk, in a folder named for all that they depend on."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mapengine.files import replacing
from mapengine.grid import Window
from mapengine.progress import log

FORMAT = 1
"""Part of the fingerprint too, so another version's blocks are never read, only replaced."""

_OUR_FOLDER = re.compile(r"horizons-[0-9a-f]{20}")
_OUR_FILE = re.compile(r"\d+_\d+\.npz|\.\d+_\d+\.[0-9a-f]+\.partial\.npz")

Arrays = dict[str, np.ndarray]


@dataclass(frozen=True)
class BlockCache:
    folder: Path

    @classmethod
    def open(cls, parent: Path, fingerprint: str) -> "BlockCache":
        """Also removes the blocks of other fingerprints, and nothing else."""
        cache = cls(parent.absolute() / f"horizons-{fingerprint}")
        for folder in cache.folder.parent.glob("horizons-*"):
            if folder != cache.folder and _OUR_FOLDER.fullmatch(folder.name):
                _remove(folder)
        return cache

    def get(self, block: Window, make: Callable[[], Arrays]) -> Arrays:
        path = self.folder / f"{block.row}_{block.col}.npz"
        arrays = self._load(path, block)
        if arrays is None:
            arrays = make()
            try:
                with replacing(path) as scratch:
                    np.savez(scratch, allow_pickle=False, label=self._label(block), **arrays)
            except OSError as error:
                log.debug("%s is not cached: %s", path, error)
        return arrays

    def _load(self, path: Path, block: Window) -> Arrays | None:
        """None if it is missing or damaged, which the zip's checksums show."""
        try:
            with path.open("rb") as file, np.load(file) as stored:
                arrays = {} if stored.zip.testzip() else dict(stored)
        except Exception:  # Damage raises nearly anything, and the remedy is always the same.
            return None
        return arrays if str(arrays.pop("label", "")) == self._label(block) else None

    def _label(self, block: Window) -> str:
        return f"format {FORMAT}, {self.folder.name}, {tuple(block)}"


def _remove(folder: Path) -> None:
    if folder.is_symlink():
        return
    with suppress(OSError):
        for file in folder.iterdir():
            if _OUR_FILE.fullmatch(file.name):
                file.unlink()
        folder.rmdir()
