"""How the line-of-sight kernels are compiled and cached."""

import hashlib
import logging
from collections.abc import Callable
from functools import cache
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

from numba import njit
from numba.core import event
from numba.extending import register_jitable

# Without reference counts an inlined function that takes an array costs nothing.
_OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False}
_INLINED: dict[str, Any] = _OPTIONS | {
    "forceinline": True,
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}

inline: Callable[[Callable[..., Any]], Callable[..., Any]] = njit(**_INLINED)


class _Announcer(event.Listener):
    """numba tells it when it compiles a function, and not when it loads one from the cache."""

    def on_start(self, compiling: event.Event) -> None:
        if compiling.data["dispatcher"].py_func.__qualname__.endswith(_source_digest()):
            logging.getLogger(__name__).info("Compiling the kernels. They are kept for later runs.")

    def on_end(self, compiling: event.Event) -> None:
        pass


event.register("numba:compile", _Announcer())


def inline_all(module: ModuleType) -> None:
    """Let kernels call the plain functions of a module that must not import numba."""
    for function in vars(module).values():
        if isinstance(function, FunctionType) and function.__module__ == module.__name__:
            register_jitable(**_INLINED)(function)


@cache
def _source_digest() -> str:
    sources = sorted(Path(__file__).parent.rglob("*.py"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:10]


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile without the GIL, and cache on disk: beside the source, or else in the user's cache folder.

    numba notices a change only in the file that defines a kernel, not in the files that it inlines. The
    cache entry is named after the function, so a digest of them all goes into that name.
    """
    function.__qualname__ += "_" + _source_digest()
    try:
        return njit(cache=True, nogil=True, **_OPTIONS)(function)
    except RuntimeError:  # no folder at all can be written
        return njit(nogil=True, **_OPTIONS)(function)
