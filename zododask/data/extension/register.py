"""Attaching the extension to xarray, without importing xarray or anything else that is slow.

xarray lets an index decide how to select, but not how to group or save. So `groupby`, `resample` and
`to_zarr` are wrapped. For anything but TOD, a wrapper only calls xarray's own method.
"""

from __future__ import annotations

import importlib
import sys
from functools import wraps

TYPE_CHECKING = False  # Importing `typing` would take almost as long as all the rest of `import zododask`.
if TYPE_CHECKING:
    from collections.abc import Callable
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import Any

_PACKAGE = __name__.rpartition(".")[0]


def extend_xarray() -> None:
    """Now if xarray is imported, and otherwise as soon as it is."""
    if "xarray" in sys.modules:
        _attach(importlib.import_module("xarray"))
    else:
        sys.meta_path.insert(0, _AfterImport())


class _AfterImport:
    """Finds xarray as the other finders do, and attaches the extension once its code has run."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        if name != "xarray":
            return None
        others = (finder for finder in sys.meta_path if hasattr(finder, "find_spec"))
        others = (finder for finder in others if not isinstance(finder, _AfterImport))
        spec: Any = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec is not None:
            spec.loader = _Loader(spec.loader)
        return spec


class _Loader:
    def __init__(self, loader: Any) -> None:
        self.loader = loader

    def __getattr__(self, name: str) -> Any:
        return getattr(self.loader, name)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self.loader
        self.loader.exec_module(module)
        _attach(module)


def _attach(xarray: ModuleType) -> None:
    if hasattr(xarray.Dataset, "zd"):  # zododask was reloaded
        return
    xarray.register_dataset_accessor("zd")(_accessor)
    xarray.register_dataarray_accessor("zd")(_accessor)
    for kind in (xarray.Dataset, xarray.DataArray):
        kind.groupby = _wrapped(kind.groupby, "groups", _has_lazy_times)
        kind.resample = _wrapped(kind.resample, "groups", _has_lazy_times)
        kind.to_zarr = _wrapped(kind.to_zarr, "saving", _is_tod)


def _accessor(data: Any) -> Any:
    """Sky coordinates, flags and binning of time-ordered data."""
    return importlib.import_module(f"{_PACKAGE}.accessor").TODAccessor(data)


def _has_lazy_times(data: Any) -> bool:
    return type(data.xindexes.get("time")).__module__ == "zododask.data.store.time_index"


def _is_tod(data: Any) -> bool:
    return str(data.attrs.get("format")) == "zododask-tod" or _has_lazy_times(data)


def _wrapped(own: Callable[..., Any], module: str, applies: Callable[[Any], bool]) -> Callable[..., Any]:
    """Where it applies, the module's function of the same name is called, with xarray's own method first."""

    @wraps(own)
    def method(self: Any, *args: Any, **options: Any) -> Any:
        if not applies(self):
            return own(self, *args, **options)
        ours = getattr(importlib.import_module(f"{_PACKAGE}.{module}"), own.__name__)
        return ours(own, self, *args, **options)

    return method
