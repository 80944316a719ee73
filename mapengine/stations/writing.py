"""Keeps the tables that the station commands write from replacing anything else."""

from pathlib import Path

from mapengine.errors import InputError


def check_ours(path: Path, start: str, kind: str) -> None:
    """Refuse a path that holds something, unless that begins with `start` as our own files do."""
    if not path.exists():
        return
    if path.is_file():
        with path.open("rb") as file:
            if file.read(len(start.encode())) in (start.encode(), b""):
                return
    raise InputError(f"{path} exists and is not {kind}. Choose another --out.")
