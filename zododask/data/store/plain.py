"""TOD as xarray alone opens or saves them, made into the Dataset that `open_store` gives."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
import zarr
from dask.local import get_sync

from zododask.data.store.checks import CheckedArray, check_attrs
from zododask.data.store.days import DayTable
from zododask.data.store.schema import ALONG_TIME, FORMAT, OPTIONAL, VARIABLES, whole_flags
from zododask.data.store.time_index import LazyTimeIndex
from zododask.data.store.writer import CHUNK_SAMPLES
from zododask.errors import ZododaskError
from zododask.files import storage
from zododask.geometry.times import to_datetime, to_mjd
from zododask.parallel.visibility import OpenedStore

# xarray decodes an MJD in floating point, which can move it by a microsecond.
_DECODING_ERROR = np.timedelta64(2, "us")
_DAYS = ("day_mjd", "day_samples")


def is_plain(data: xr.Dataset) -> bool:
    """Whether these are TOD that xarray's own reader opened."""
    if data.attrs.get("format") != FORMAT or "time" not in data.dims:
        return False
    if "time" not in data.variables or "direction" not in data.variables:
        return False
    return "mjd" not in data.variables or "preferred_chunks" in data.variables["mjd"].encoding


def as_tod(data: xr.Dataset) -> xr.Dataset:
    """TOD from `xarray.open_zarr`, even if sliced or changed since, as ours. Any other Dataset as it is."""
    if not is_plain(data):
        return data
    name = storage.public_name(data.encoding.get("source", "The Dataset"))
    check_attrs(data.attrs, name, complete=True)
    variables: dict[Any, xr.Variable] = {
        key: _chunked(one) for key, one in data.variables.items() if key not in _DAYS
    }
    for key, variable in variables.items():
        if roots := [array.store.root for array in _read_by(variable) if hasattr(array.store, "root")]:
            stores = [OpenedStore.at(Path(root).absolute()) for root in dict.fromkeys(roots)]
            seen = variable.data.map_blocks(_if_visible, stores, meta=variable.data._meta)
            variables[key] = variable.copy(data=seen)
    if "mjd" not in variables:
        variables |= _stored_times(data, name)
    tod = _assembled(variables, data, name)
    tod.encoding = dict(data.encoding)
    return tod


def open_saved(url: str, name: str, local: OpenedStore | None) -> xr.Dataset:
    """A store that `to_zarr` wrote. Its table of days is absent or stale, so its times are read once."""
    store = storage.zarr_store(url, read_only=True)
    data = xr.open_zarr(
        store, chunks=None, consolidated=None if storage.is_web(url) else False, create_default_indexes=False
    )
    variables = {key: one for key, one in data.variables.items() if key not in _DAYS}
    if "time" not in data.dims or "time" not in variables:
        raise ZododaskError(f"{name}: has no time dimension. Select times with a slice or a list.")
    for key, variable in variables.items():
        if "time" in variable.dims or key in OPTIONAL:
            lazy = CheckedArray(variable, str(key), name, local).lazy(variable.encoding.get("chunks", -1))
            variables[key] = xr.Variable(variable.dims, lazy, variable.attrs)
    if "mjd" not in variables:
        variables |= _own_times(variables["time"])
    return with_all_axes(_assembled(variables, data, name, get_sync if local else None))


def with_all_axes(tod: xr.Dataset) -> xr.Dataset:
    """The Dataset with its band and detector axes restored, if a selection has dropped them."""
    if "time" not in tod.dims or not tod.sizes["time"]:
        raise ZododaskError("The Dataset has no samples along time. Select times with a slice or a list.")
    for dim in ("band", "detector"):
        if dim not in tod.dims:
            lost = [name for name, variable in VARIABLES.items() if dim in variable.dims and name != dim]
            restored = {
                name: tod.variables[name].set_dims(
                    [d for d in VARIABLES[name].dims if d in (dim, *tod[name].dims)]
                )
                for name in lost
                if name in tod
            }
            coords = [name for name in restored if name in tod.coords]
            tod = (
                tod.drop_vars([dim, *restored]).assign(restored | {dim: [tod[dim].item()]}).set_coords(coords)
            )
    return tod


def _assembled(
    variables: dict[Any, xr.Variable], data: xr.Dataset, name: str, scheduler: Any = None
) -> xr.Dataset:
    """With whole flags, a lazy index of times, and all that is small in memory."""
    variables = {key: xr.Variable(one.dims, one.data, one.attrs) for key, one in variables.items()}
    for key in set(variables) & set(VARIABLES):
        declared, dims = VARIABLES[key].dims, variables[key].dims
        if not set(dims) <= set(declared):
            raise ZododaskError(
                f"{name}: `{key}` has dimensions {dims}, not those of a store. On what xarray.open_zarr "
                "gives, `where` and arithmetic change every variable: pass it through zd.open_tod first."
            )
        if key not in ALONG_TIME and key not in OPTIONAL:
            variables[key] = variables[key].compute(scheduler=get_sync)
    if "flag" in variables:
        variables["flag"] = variables["flag"].copy(data=whole_flags(variables["flag"].data))
    del variables["time"]
    mjd = variables["mjd"].data
    try:
        table = DayTable.of_chunks(mjd, scheduler)
    except ZododaskError as error:
        raise ZododaskError(str(error) if name in str(error) else f"{name}: {error}") from None
    if isinstance(mjd, da.Array):
        time = xr.Coordinates.from_xindex(LazyTimeIndex(mjd, table))
    else:
        time = xr.Coordinates({"time": to_datetime(mjd)})
    # Zarr lists a store's arrays in no fixed order.
    added = sorted((key for key in data.data_vars if key not in VARIABLES), key=str)
    names = [key for key in ("signal", "flag", *added) if key in data.data_vars]
    held = {key: variables.pop(key) for key in names if key not in ("mjd", "sample")}
    return xr.Dataset(held, time, dict(data.attrs)).assign_coords(variables)


def _chunked(variable: xr.Variable) -> xr.Variable:
    """With `chunks=None`, xarray would read a whole variable at its first use."""
    if variable.chunks or variable._in_memory or "time" not in variable.dims:
        return variable
    return variable.chunk(variable.encoding.get("preferred_chunks", {"time": CHUNK_SAMPLES}))


def _read_by(variable: xr.Variable) -> Iterator[Any]:
    """The Zarr arrays that xarray reads for a variable. A Dataset forgets its source in `where`."""
    if not isinstance(variable.data if variable.chunks else None, da.Array):
        return
    for key, layer in variable.data.dask.layers.items():
        if key.startswith("original-") and key in layer:
            wrapper = getattr(layer[key], "value", layer[key])
            while not hasattr(wrapper, "get_array") and hasattr(wrapper, "array"):
                wrapper = wrapper.array
            if hasattr(wrapper, "get_array") and isinstance(array := wrapper.get_array(), zarr.Array):
                yield array


def _if_visible(values: np.ndarray, stores: list[OpenedStore]) -> np.ndarray:
    for store in stores:
        store.require_here()
    return values


def _stored_times(data: xr.Dataset, name: str) -> dict[str, xr.Variable]:
    """`mjd` and `sample`. Decoding has rounded the times, so they are looked up in their store."""
    time = _chunked(data.variables["time"])
    found = [array.store_path for one in data.variables.values() for array in _read_by(_chunked(one))]
    places = [(place.store, place.path.rpartition("/")[0]) for place in found[:1]]
    if not places and "source" in data.encoding:
        places = [(storage.zarr_store(data.encoding["source"], read_only=True), "")]
    for store, group in places:
        with suppress(FileNotFoundError, zarr.errors.BaseZarrError):
            stored = zarr.open_array(store, path=f"{group}/time".lstrip("/"), mode="r")
            local = OpenedStore.at(Path(store.root).absolute()) if hasattr(store, "root") else None
            checked = CheckedArray(stored, "time", name, local)
            is_mjd = str(stored.attrs.get("units")).startswith(VARIABLES["time"].units)
            if is_mjd and (at := _positions(time, checked, stored.chunks[0])) is not None:
                mjd = checked.lazy(stored.chunks)
                times = mjd[at], da.arange(mjd.size, chunks=mjd.chunks, dtype=np.int64)[at]
                return time_variables(*(times if found else dask.compute(*times, scheduler=get_sync)))
    return _own_times(time)


def _own_times(time: xr.Variable) -> dict[str, xr.Variable]:
    if not time.chunks:
        return time_variables(_as_mjd(time.values), np.arange(time.size))
    mjd = time.data.map_blocks(_as_mjd, meta=np.empty(0))
    return time_variables(mjd, da.arange(mjd.size, chunks=mjd.chunks, dtype=np.int64))


def _as_mjd(times: np.ndarray) -> np.ndarray:
    # `to_mjd` rounds down to the microsecond.
    return to_mjd(times + np.timedelta64(500, "ns") if times.dtype.kind == "M" else times)


def time_variables(mjd: Any, sample: Any) -> dict[str, xr.Variable]:
    return {
        "mjd": xr.Variable("time", mjd, {"long_name": "time as MJD (UTC)"}),
        "sample": xr.Variable("time", sample, {"long_name": "position along the store's time axis"}),
    }


def _positions(time: xr.Variable, stored: CheckedArray, chunk: int) -> slice | np.ndarray | None:
    """Where the times are on the stored axis, or None if some are not on it. One chunk is held at a time."""
    runs: list[Any] = []
    start, held, used = 0, np.empty(0, "datetime64[ns]"), 0
    for wanted in _pieces(time):
        while wanted.size:
            if used == held.size:
                start, used = start + held.size, 0
                if start >= stored.shape[0]:
                    return None
                held = to_datetime(stored[start : start + chunk])
            left, count = held[used:], min(held.size - used, wanted.size)
            at: Any = range(count)
            if not np.all(abs(left[:count] - wanted[:count]) <= _DECODING_ERROR):
                # Samples that share a time take its places one after the other.
                order = np.arange(wanted.size)
                at = np.maximum.accumulate(np.searchsorted(left, wanted - _DECODING_ERROR) - order) + order
                at = at[at < left.size]
                if not np.all(abs(left[at] - wanted[: at.size]) <= _DECODING_ERROR):
                    return None
            if len(at):
                runs.append(_compact(at, start + used))
            wanted = wanted[len(at) :]
            used = held.size if wanted.size else used + int(at[-1]) + 1
    return _joined(runs)


def _pieces(time: xr.Variable) -> Iterator[np.ndarray]:
    if time.chunks:
        pieces = (piece.compute(scheduler=get_sync) for piece in time.data.to_delayed())
    else:
        pieces = (time[k : k + CHUNK_SAMPLES].values for k in range(0, time.size, CHUNK_SAMPLES))
    # With decode_times=False they are still MJD.
    return (piece if piece.dtype.kind == "M" else to_datetime(piece) for piece in pieces)


def _compact(at: Any, offset: int) -> range | np.ndarray:
    step = int(at[1] - at[0]) if len(at) > 1 else 1
    if isinstance(at, range) or np.all(np.diff(at) == step):
        return range(offset + int(at[0]), offset + int(at[-1]) + 1, step)
    return at + offset


def _joined(runs: list[Any]) -> slice | np.ndarray:
    """A slice if the positions are evenly spaced."""
    if not runs:
        return slice(0)
    first, last, size = int(runs[0][0]), int(runs[-1][-1]), sum(map(len, runs))
    whole = range(first, last + 1, max((last - first) // max(size - 1, 1), 1))
    starts = np.cumsum([0, *map(len, runs)]).tolist()
    if all(
        isinstance(run, range) and run == whole[k : k + len(run)]
        for run, k in zip(runs, starts, strict=False)
    ):
        return slice(whole.start, whole.stop, whole.step)
    return np.concatenate([np.arange(r.start, r.stop, r.step) if isinstance(r, range) else r for r in runs])
