"""Points a Windows junction at another folder in one step, which no rename can do."""

import struct
import sys
from pathlib import Path

_MOUNT_POINT = 0xA0000003
_SET_REPARSE_POINT = 0x000900A4
_BACKUP_SEMANTICS = 0x02000000
_OPEN_REPARSE_POINT = 0x00200000
_SHARE_ALL = 0x7


def retarget(junction: Path, target: Path) -> bool:
    """Whether it worked."""
    if sys.platform != "win32":
        return False
    import _winapi
    import ctypes
    from ctypes.wintypes import DWORD, HANDLE

    flags = _BACKUP_SEMANTICS | _OPEN_REPARSE_POINT
    try:
        handle = _winapi.CreateFile(
            str(junction), _winapi.GENERIC_WRITE, _SHARE_ALL, 0, _winapi.OPEN_EXISTING, flags, 0
        )
    except OSError:
        return False
    data, returned = _reparse_data(str(target)), ctypes.byref(DWORD())
    try:
        ctypes.windll.kernel32.DeviceIoControl(
            HANDLE(handle), _SET_REPARSE_POINT, data, len(data), None, 0, returned, None
        )
    finally:
        _winapi.CloseHandle(handle)
    return junction.resolve() == target


def _reparse_data(target: str) -> bytes:
    """A REPARSE_DATA_BUFFER: the name that the system follows, then the one that it shows."""
    followed, shown = f"\\??\\{target}".encode("utf-16-le"), target.encode("utf-16-le")
    body = struct.pack("<4H", 0, len(followed), len(followed) + 2, len(shown))
    body += followed + b"\0\0" + shown + b"\0\0"
    return struct.pack("<IHH", _MOUNT_POINT, len(body), 0) + body
