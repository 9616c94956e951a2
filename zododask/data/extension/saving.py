"""`to_zarr` of TOD: even chunks, and a store that is marked complete only when it is."""

import inspect
import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import dask
import xarray as xr

from zododask.data.store.plain import as_tod
from zododask.data.store.schema import FORMAT, SAVED_VERSION
from zododask.data.store.writer import CHUNK_SAMPLES
from zododask.errors import ZododaskError
from zododask.files import storage, store_swap
from zododask.parallel.visibility import require_visible

_SAME_PLACE = ("store", "group", "consolidated", "storage_options", "zarr_format")


def to_zarr(own: Callable[..., Any], data: Any, *args: Any, **options: Any) -> Any:
    options = inspect.signature(own).bind(data, *args, **options).arguments
    del options["self"]
    store, mode = options.get("store"), options.get("mode")
    if isinstance(store, str | os.PathLike) and dask.is_dask_collection(data):
        # xarray would empty the folder before it reads a sample, or write rounded times over the stored ones.
        if not options.get("group") and (mode == "w" or (mode == "a" and "mjd" in data.coords)):
            _refuse_source(data, store)
        if "distributed" in sys.modules:
            require_visible(getattr(dask.base.get_scheduler(), "__self__", None), store)  # a client's `get`
    options = {"align_chunks": True} | options
    if mode not in (None, "w", "w-") or options.get("append_dim") or options.get("region"):
        return own(data, **options)
    try:
        data = as_tod(data) if isinstance(data, xr.Dataset) else data
    except ZododaskError:  # It is TOD no longer, but xarray can still save it.
        return own(data, **options)
    data = _evenly_chunked(data.drop_encoding())
    # The format of the other stores. Zarr's third has no settled type for the names of bands.
    options["zarr_format"] = options.get("zarr_format") or 2
    if isinstance(data, xr.DataArray) or data.attrs.get("format") != FORMAT or store is None:
        return own(data, **options)
    # `ingest` must not take the subset for the store that it made.
    data.attrs = {name: value for name, value in data.attrs.items() if name != "ingest"}
    data.attrs |= {"format_version": SAVED_VERSION, "complete": False}
    place = {name: options[name] for name in _SAME_PLACE if name in options}
    written = own(data, **options)
    finish = _mark_complete if options.get("compute", True) else dask.delayed(_mark_complete)
    whole = xr.Dataset(attrs=data.attrs | {"complete": True})
    return finish(written, partial(whole.to_zarr, mode="a", **place))


def _mark_complete(written: Any, write_attrs: Callable[[], Any]) -> Any:
    write_attrs()
    return written


def _refuse_source(data: Any, store: Any) -> None:
    holders = [data, *data.coords.values()]
    sources = {store_swap.real_url(one.encoding["source"]) for one in holders if "source" in one.encoding}
    if store_swap.real_url(store) in sources:
        raise ZododaskError(f"{storage.public_name(store)}: is the store that is read. Choose another name.")


def _evenly_chunked(data: Any) -> Any:
    """A slice starts within a chunk, and Zarr lets only the last chunk be short."""
    variables = [one.variable for one in data.coords.values()]
    variables += data.variables.values() if isinstance(data, xr.Dataset) else [data.variable]
    chunks = {one.chunksizes["time"] for one in variables if "time" in one.chunksizes}
    if not chunks:
        return data
    sizes = max(chunks, key=max)
    is_even = len(chunks) == 1 and set(sizes[:-1]) <= {max(sizes)}
    along = {"time": max(*sizes, 1 if is_even else CHUNK_SAMPLES), "band": 1, "detector": 1}
    return data.chunk({dim: along.get(dim, -1) for dim in data.dims})
