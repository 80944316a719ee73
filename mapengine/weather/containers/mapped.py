"""A file's bytes as an array, without copying them."""

import mmap
from pathlib import Path

import numpy as np

from mapengine.errors import InputError
from mapengine.weather.containers.stack import File


def mapped(file: File, at_least: int = 1) -> np.ndarray:
    """The file as uint8. It is unmapped when the last view of it goes."""
    try:
        with Path(file.path).open("rb") as stream:
            size = stream.seek(0, 2)
            if size < at_least:
                raise file.damaged(f"{size:,} bytes of {at_least:,}")
            return np.frombuffer(mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ), np.uint8)
    except (FileNotFoundError, PermissionError) as error:
        raise InputError(f"{file.label} cannot be read: {error.strerror}.") from None
