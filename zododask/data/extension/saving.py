"""`to_zarr` of TOD: even chunks, and a store that is marked complete only when it is."""

import inspect
import os
import sys
from collections.abc import Callable
from typing import Any

import dask
import xarray as xr

from zododask.data.store.dataset import store_attrs
from zododask.data.store.plain import as_tod
from zododask.data.store.schema import FORMAT, NEVER_WRITTEN, SAVED_VERSION
from zododask.data.store.writer import CHUNK_SAMPLES
from zododask.errors import ZododaskError
from zododask.files import storage, store_swap
from zododask.parallel.visibility import require_visible

_STATE = ("format_version", "complete")
_UNLOADED: dict[str, Any] = {"chunks": None, "create_default_indexes": False, "consolidated": False}
_SAME_PLACE = ("store", "group", "consolidated", "storage_options", "zarr_format")


def to_zarr(own: Callable[..., Any], data: Any, *args: Any, **options: Any) -> Any:
    options = inspect.signature(own).bind(data, *args, **options).arguments
    del options["self"]
    store, mode = options.get("store"), options.get("mode")
    adds = mode in ("a", "a-") or options.get("append_dim")
    if isinstance(store, str | os.PathLike) and dask.is_dask_collection(data):
        # xarray would empty the folder before it reads a sample, or write rounded times over the stored ones.
        if not options.get("group") and (mode == "w" or (mode == "a" and "mjd" in data.coords)):
            _refuse_source(data, store)
        if "distributed" in sys.modules:
            require_visible(getattr(dask.base.get_scheduler(), "__self__", None), store)  # a client's `get`
    options = {"align_chunks": True} | options
    if adds and isinstance(store, str | os.PathLike) and not options.get("group"):
        data = _fit_to_add(data, store, bool(options.get("append_dim")))
    if adds or mode == "r+" or options.get("region"):
        return own(data, **options)
    # The format of the other stores. Zarr's third has no settled type for the names of bands.
    options["zarr_format"] = options.get("zarr_format") or 2
    try:
        data = as_tod(data) if isinstance(data, xr.Dataset) else data
    except ZododaskError:  # It is TOD no longer, but xarray can still save it.
        return own(_evenly_chunked(data.drop_encoding()), **options)
    data = _evenly_chunked(data.drop_encoding())
    if isinstance(data, xr.DataArray) or data.attrs.get("format") != FORMAT or store is None:
        return own(data, **options)
    # `ingest` must not take the subset for the store that it made.
    data.attrs = {name: value for name, value in data.attrs.items() if name != "ingest"}
    data.attrs |= {"format_version": SAVED_VERSION, "complete": False}
    if {"flag", "mjd"} <= set(data.variables) and data["flag"].dtype == "uint32":
        # As in any store, the samples of a lost chunk then count as flagged.
        data.variables["flag"].encoding["_FillValue"] = NEVER_WRITTEN
    place = {name: options[name] for name in _SAME_PLACE if name in options}
    if isinstance(store, str | os.PathLike):
        place["store"] = storage.absolute(store)  # A worker may mark it, from another folder.
    written = own(data, **options)
    finish = _mark_complete if options.get("compute", True) else dask.delayed(_mark_complete)
    return finish(written, data.attrs, place)


def _mark_complete(written: Any, attrs: dict[str, Any], place: dict[str, Any]) -> Any:
    # xarray's own method, since ours keeps the state of a store that it adds to.
    inspect.unwrap(xr.Dataset.to_zarr)(xr.Dataset(attrs=attrs | {"complete": True}), mode="a", **place)
    return written


def _refuse_source(data: Any, store: Any) -> None:
    holders = [data, *data.coords.values()]
    sources = {store_swap.real_url(one.encoding["source"]) for one in holders if "source" in one.encoding}
    if store_swap.real_url(store) in sources:
        raise ZododaskError(f"{storage.public_name(store)}: is the store that is read. Choose another name.")


def _fit_to_add(data: Any, store: Any, appends: bool) -> Any:
    """xarray replaces a store's attributes, and all that is not along time, with those of the new data."""
    try:
        attrs = store_attrs(store)
    except ZododaskError:  # There are no TOD to spoil.
        return data
    name = storage.public_name(store)
    if not isinstance(data, xr.Dataset):
        raise ZododaskError(
            f"{name}: is a TOD store, whose attributes this would erase. Choose another name."
        )
    if attrs.get("format_version") != SAVED_VERSION:
        if appends or "mjd" in data.coords:
            raise ZododaskError(
                f"{name}: was not written by to_zarr, which would spoil its times. Add to it with zd.ingest."
            )
    elif appends:
        stored, data = xr.open_zarr(storage.zarr_store(store, read_only=True), **_UNLOADED), as_tod(data)
        for key in set(stored.variables) & set(data.variables):
            old, new = stored.variables[key], data.variables[key]
            if "time" not in old.dims and not old.equals(new):
                raise ZododaskError(f"{name}: has another `{key}` than these TOD. Join them with zd.ingest.")
        last, first = stored.variables["mjd"][-1:].values, data.variables["mjd"][:1].values
        if (first <= last).any():
            raise ZododaskError(f"{name}: does not end before these TOD start. Join them with zd.ingest.")
    data = data.copy()
    if "mjd" in data.coords:
        attrs.pop("coordinates", None)  # xarray lists them anew
    state = {key: attrs[key] for key in _STATE if key in attrs}
    data.attrs = attrs if appends else attrs | data.attrs | state
    return data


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
