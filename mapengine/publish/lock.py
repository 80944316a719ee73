"""A lock that the operating system drops when its process dies."""

import errno
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from mapengine.errors import MapEngineError

# A record lock, unlike flock, is not inherited by workers that outlive a killed build. But it
# belongs to the whole process, so threads are kept apart here.
_holders: dict[tuple[int, Path], object] = {}


@contextmanager
def holding(path: Path, busy: str) -> Iterator[None]:
    """Hold the lock file `path`, or raise the message `busy` at once."""
    key, token = (os.getpid(), path.resolve()), object()
    if _holders.setdefault(key, token) is not token:
        raise MapEngineError(busy)
    try:
        with path.open("ab") as file:
            if not _acquire(file.fileno()):
                raise MapEngineError(busy)
            yield
    finally:
        del _holders[key]


def _acquire(descriptor: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.lockf(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno not in (errno.EACCES, errno.EAGAIN):
            raise
        return False
    return True
