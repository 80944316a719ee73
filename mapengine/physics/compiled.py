"""The two ways numbers get compiled: shared formulas, and the loops that call them."""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeAlias, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.extending import register_jitable

from mapengine.files import user_cache

Values: TypeAlias = Any
"""A number or an array of them; arrays broadcast."""

Function = TypeVar("Function", bound=Callable[..., Any])

# All of fastmath but the assumptions that there is no NaN or infinity: NaN marks missing data.
OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz", "afn"},
}


def formula(function: Function) -> Function:
    """Leave a function plain NumPy for Python's callers, and let kernels call it on scalars."""
    return cast(Function, register_jitable(forceinline=True, **OPTIONS)(function))


def kernel(function: Function) -> Function:
    """Compile a loop on first use, keep the result on disk, and run it without the GIL."""
    # Numba only notices edits to a kernel's own file, so the folder's name covers its callees.
    sources = _digest(Path(__file__).parent) + _digest(Path(function.__code__.co_filename).parent)
    settings: Any = numba.config
    usual = settings.CACHE_DIR
    settings.CACHE_DIR = str(Path(usual or user_cache() / "kernels") / sources)
    try:
        compiled: Any = numba.njit(nogil=True, **OPTIONS)(function)
        compiled._cache = _QuickCache(function)
        return cast(Function, compiled)
    finally:
        settings.CACHE_DIR = usual


class _QuickCache(FunctionCache):
    """Loads machine code without first importing the whole compiler, half a second's work."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        rtsys.initialize(target_context)
        with suppress(AttributeError, OSError):  # Numba's own way stands in if its insides change
            return self._load_overload(sig, target_context)
        return super().load_overload(sig, target_context)


@cache
def _digest(folder: Path) -> str:
    sources = (path.read_bytes() for path in sorted(folder.glob("*.py")))
    compiled = [
        source for source in sources if re.search(rb"\n@(kernel|formula|_in_kernels)", source)
    ]
    return hashlib.sha256(b"".join(compiled)).hexdigest()[:8]
