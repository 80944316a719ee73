"""The list of what was written into a run, so that nothing else is ever deleted from it."""

import zlib
from contextlib import suppress
from pathlib import Path

Manifest = dict[str, dict[str, int]]
"""Relative path to `size` and, for a small file, `crc32`."""

# Styles and projects, which people edit in place, are far smaller.
_CHECKSUM_BYTES = 1_000_000


def list_files(folder: Path) -> Manifest:
    files = sorted(path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): _state(path) for path in files}


def remove_files(folder: Path, manifest: Manifest) -> None:
    """Delete the listed files that are still as they were written, and the folders that empties."""
    folder = folder.resolve()
    for name, state in manifest.items():
        path = folder / name
        if path.resolve() != path or not path.is_relative_to(folder):
            continue
        if path.is_file() and _state(path) == state:
            path.unlink()
        for parent in path.relative_to(folder).parents[:-1]:
            with suppress(OSError):
                (folder / parent).rmdir()


def _state(path: Path) -> dict[str, int]:
    size = path.stat().st_size
    if size > _CHECKSUM_BYTES:
        return {"size": size}
    return {"size": size, "crc32": zlib.crc32(path.read_bytes())}
